"""`diagsdp solve`."""

import time
from pathlib import Path
from typing import Annotated

from diagsdp._base.blas import limit_blas_threads
from diagsdp._base.outcome import Progress
from diagsdp._base.settings import Settings, check_counts
from diagsdp._cli import options as own
from diagsdp._cli.around_run import interruptible
from diagsdp._cli.inputs import note_printer, read_problem
from diagsdp._cli.outputs import check_outputs
from diagsdp._console import options as shared
from diagsdp._console.command import loading
from diagsdp._console.live import watch
from diagsdp._console.options import with_flags
from diagsdp._console.parsing import option
from diagsdp._console.plot import check_plot, write_plot
from diagsdp._console.results import exit_code, print_result
from diagsdp._results.trace import Trace


def solve(
    file: own.File,
    problem: own.Problem = None,
    minimize: own.Minimize = False,
    maximize: own.Maximize = False,
    format: own.Format = None,
    duplicates: own.Duplicates = None,
    weight: own.Weight = None,
    offset: shared.Offset = None,
    balance: shared.Balance = None,
    tighten: shared.Tighten = None,
    cardinality: shared.Cardinality = None,
    exact: Annotated[bool, option("--exact", None, "Go on until the assignment is proved the best.")] = False,
    tol: shared.Tol = None,
    abs_tol: shared.AbsTol = None,
    time_limit: shared.TimeLimit = None,
    max_iterations: shared.MaxIterations = None,
    seed: shared.Seed = None,
    rank: shared.Rank = None,
    step: shared.Step = None,
    polish: shared.Polish = None,
    threads: own.Threads = None,
    agents: own.Agents = None,
    algorithm: shared.Algorithm = None,
    staleness: shared.Staleness = None,
    out: own.ResultFolder = None,
    trace: Annotated[Path | None, option("--trace", "FILE.csv", "Write the figures of every sweep here.")] = None,
    plot: Annotated[Path | None, option("--plot", "FILE.png", "Draw the convergence curves here.")] = None,
    as_json: shared.Json = False,
    quiet: shared.Quiet = False,
    verbose: shared.Verbose = False,
) -> int:
    """Solve a problem: a certified bound, and an assignment.

    Ctrl-C gives the best result so far. Exit codes: 0 solved, 1 the run failed, 2 wrong usage or
    input, 3 stopped at a limit, 130 interrupted.
    """
    settings = with_flags(
        Settings(trace="sweeps" if trace or plot else "none"),
        offset=offset,
        balance=balance,
        tighten=tighten,
        cardinality=cardinality,
        exact=exact,
        tol=tol,
        abs_tol=abs_tol,
        time_limit=time_limit,
        max_iterations=max_iterations,
        seed=seed,
        rank=rank,
        step=step,
        polish=polish,
        algorithm=algorithm,
        staleness=staleness,
    )
    sense = own.chosen_sense(minimize, maximize)
    check_counts("--", agents=agents, threads=threads)
    check_outputs(file, {"--trace": trace, "--plot": plot}, out)
    if plot:
        check_plot(plot)
    if threads is not None:
        limit_blas_threads(threads)

    with loading(scipy=True):
        from diagsdp._api.run import run, with_read_time
        from diagsdp._results.advice import gap_notes
        from diagsdp._results.summary import summary_json

    started = time.perf_counter()
    quadratic = read_problem(file, format, duplicates, problem, sense, quiet, weight, settings.balance)
    reading = time.perf_counter() - started
    history = Trace()
    with interruptible(quiet) as stop:
        with watch(quiet) as show:

            def on_progress(progress: Progress) -> None:
                history.record(progress)
                show(progress)

            listener = None if quiet and not (trace or plot) else on_progress
            result = run(
                quadratic,
                settings,
                agents=agents,
                threads=threads,
                on_progress=listener,
                stop=stop,
                verbose=verbose,
                proof_folder=out,
            )
        result = with_read_time(result, reading)
        try:
            if out:
                from diagsdp._results.folder import write_result

                write_result(out, result)
            if trace:
                history.write(trace)
            if plot:
                write_plot(plot, history, result)
        finally:  # a full disk should not cost the figures too
            print_result(summary_json(result), as_json)
        for text in gap_notes(quadratic, result):
            note_printer(quiet)(text)
    return exit_code(result.status, by_signal=True)
