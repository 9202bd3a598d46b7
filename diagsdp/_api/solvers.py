"""The solvers as Python functions. They print nothing unasked, and leave their arguments and random state alone."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal, TypedDict, Unpack

import numpy as np

from diagsdp._api.notes import Notes
from diagsdp._api.run import run, with_read_time
from diagsdp._base.arrays import Array, Floats
from diagsdp._base.errors import InputError
from diagsdp._base.outcome import Progress, Result
from diagsdp._base.record import record
from diagsdp._base.settings import Settings
from diagsdp._inputs.constraint_list import with_constraints
from diagsdp._inputs.linear_list import with_linear_rows
from diagsdp._inputs.objects import as_instance, ising_instance, phases_instance
from diagsdp._inputs.warm_start import starting_rows
from diagsdp._problems.formulate import check_balance, formulate
from diagsdp._problems.instance import Instance
from diagsdp._problems.names import DUPLICATE_RULES, check_choice
from diagsdp._problems.quadratic import Quadratic
from diagsdp._results.advice import gap_notes


class _RunOptions(TypedDict, total=False):
    tol: float
    abs_tol: float | None
    exact: bool
    tighten: bool
    balance: bool
    cardinality: int | None
    seed: int | None
    time_limit: float | None
    max_iterations: int | None
    rank: int | Literal["auto", "paper"]
    step: Literal["auto", "paper"]
    polish: float
    threads: int | None
    agents: int | None
    algorithm: Literal["dsa", "daa"]
    warm_start: object
    callback: Callable[[Progress], object] | None
    verbose: bool


class Options(_RunOptions, total=False):
    """The keyword arguments that every solver takes. `ising` also takes `offset` by position."""

    offset: float


def maxcut(
    graph: object,
    *,
    maximize: bool | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Split the vertices in two, so that the edges between the sides weigh the most. Labels are 0 and 1.

    The other solvers take the keyword options that are listed here too.

    Args:
        graph: A SciPy or NumPy adjacency matrix, a networkx, igraph or rustworkx graph, a table or list of edges, a
            dict from pairs to weights, a path, or what `read` returns.
        maximize: False asks for the lightest cut, as in graph bisection with `balance`.
        duplicates: How to merge a pair that has several weights: sum, mean, max or first. By default it is refused.
        weight: The name of the column or edge attribute that holds the weights.

    Keyword Args:
        tol (float): The certified relative gap at which to stop. The default is 1e-4.
        abs_tol (float): Also go on until the bound is this close to the relaxation.
        time_limit (float): Stop the sweeps after this many seconds, and give the best result so far.
        max_iterations (int): Stop after this many sweeps.
        offset (float): A constant to add to the objective.
        balance (bool): For `maxcut`, make the sides equal in size, or differ by one.
        cardinality (int): For `maxcut` and `qubo`, the number of labels that must be 1.
        exact (bool): Go on by branch and bound until the assignment is `proved` the best. That can take exponential
            time, and cannot be combined with `agents`.
        tighten (bool): Add cutting planes. `bound` then holds for every assignment, and no longer for every X.
        polish (float): Seconds to spend on a better assignment, beyond `time_limit`.
        seed (int): The random seed, 0 by default. One seed gives one result in one process and under DSA, unless
            `time_limit` or `polish` lets the clock decide.
        rank (int | str): The number of columns of the factor. The default, "auto", starts low and grows as needed;
            "paper" is above √(2n).
        step (str): "auto", the default, for adaptive over-relaxation, or "paper" for the paper's step.
        threads (int): Threads in each process. The default is all cores, or 1 for each agent.
        agents (int): Solve across this many `agentd` processes on this machine.
        algorithm (str): How agents sweep: "dsa", the default, is synchronous and "daa" is asynchronous.
        warm_start (object): An earlier `Result` or a dict of labels, matched by id; or a factor or an assignment,
            matched by position.
        callback (Callable): Called with each [`Progress`][diagsdp.Progress]. If it returns True, the run ends with the
            best result so far.
        verbose (bool): Print the solver's decisions on standard error. They also go to the logger `diagsdp`, at DEBUG.

    Raises:
        InputError: The input or an option is wrong, or it is proved that the constraints cannot be met.
        RunError: The run failed. Reaching a limit is not an error, and shows in `status`.
    """
    started = time.perf_counter()
    return solve_instance(as_instance(graph, weight=weight), "maxcut", maximize, duplicates, options, started)


def solve(
    M: object,
    *,
    constraints: Iterable[tuple[object, str, float]] | None = None,
    maximize: bool | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimize ⟨M, X⟩ over X ⪰ 0 with diag X = 1, and round to x'Mx with labels ±1.

    With a complex `M`, X is Hermitian and the labels are complex numbers of modulus 1.

    Args:
        M: A matrix, or any other input that `maxcut` takes. Every cell of a matrix counts once.
        constraints: Triples `(A, "<=", b)`, or likewise with `==` or `>=`, that limit ⟨A, X⟩. A is a matrix, or a
            vector a that stands for aa'. If no assignment is found that meets them, `value` and `assignment` are None.
        maximize: True maximizes instead. An SDPA file is maximized unless this is False.
        duplicates: How to merge a pair that has several weights: sum, mean, max or first. By default it is refused.
        weight: The name of the column or edge attribute that holds the weights.
        **options: The options of [`maxcut`][diagsdp.maxcut].
    """
    started = time.perf_counter()
    instance = with_constraints(as_instance(M, "M", weight=weight), constraints)
    return solve_instance(instance, "sdp", maximize, duplicates, options, started)


def qubo(
    Q: object,
    *,
    linear: Iterable[tuple[object, str, float]] | None = None,
    maximize: bool | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimize x'Qx over labels 0 and 1.

    Args:
        Q: A matrix or a dict {(i, j): weight}, in which every entry counts once; a dimod model, or what its `to_qubo`
            returns; a path, or what `read` returns.
        linear: Triples `(a, "<=", b)`, or likewise with `==` or `>=`, that limit a·x. Each a is a vector or a dict by
            id. If no assignment is found that meets them, `value` and `assignment` are None. If none exists, and that
            is proved, an `InputError` says so.
        maximize: True maximizes instead. By default a file that states its sense keeps it.
        duplicates: How to merge a pair that has several weights: sum, mean, max or first. By default it is refused.
        weight: The name of the column or edge attribute that holds the weights.
        **options: The options of [`maxcut`][diagsdp.maxcut].
    """
    started = time.perf_counter()
    instance = with_linear_rows(as_instance(Q, "Q", weight=weight), linear)
    return solve_instance(instance, "qubo", maximize, duplicates, options, started)


def ising(
    h: object,
    J: object = None,
    offset: float = 0.0,
    *,
    linear: Iterable[tuple[object, str, float]] | None = None,
    maximize: bool | None = None,
    weight: str | None = None,
    **options: Unpack[_RunOptions],
) -> Result:
    """Minimize Σ J_ij s_i s_j + Σ h_i s_i + offset over labels ±1.

    Args:
        h: The fields, as a dict, a vector or None. A path, what `read` returns and a dimod model hold both `h` and `J`,
            and are given alone.
        J: The couplings, as a dict {(i, j): weight}, a matrix or a networkx graph. Every entry counts once, so a
            symmetric matrix counts each pair twice.
        offset: A constant to add to the objective.
        linear: Constraints as in [`qubo`][diagsdp.qubo], on the labels ±1.
        maximize: True maximizes instead.
        weight: The name of the column or edge attribute that holds the weights.
        **options: The options of [`maxcut`][diagsdp.maxcut].
    """
    started = time.perf_counter()
    if isinstance(h, Instance | str | os.PathLike) and J is None:
        h, J = None, h
    instance, constant = ising_instance(h, J, weight=weight)
    instance = with_linear_rows(replace(instance, constant=instance.constant + constant), linear)
    return solve_instance(instance, "ising", maximize, None, {**options, "offset": offset}, started)


def phases(
    table: object,
    *,
    maximize: bool | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Maximize Σ w·cos(θ_source − θ_target − angle) over the rows of `table`. The labels are the θ, in radians.

    Args:
        table: A data frame or a file with the columns source, target, angle and perhaps weight, such rows in a list or
            an array, a dict {(source, target): angle}, or a networkx DiGraph whose edges have an `angle`. Angles are
            radians, unless their name says degrees, as `angle_deg` does.
        maximize: False minimizes instead.
        duplicates: As in `maxcut`.
        weight: The name of the column or edge attribute that holds the weights.
        **options: The options of [`maxcut`][diagsdp.maxcut].
    """
    started = time.perf_counter()
    return solve_instance(phases_instance(table, weight), "phases", maximize, duplicates, options, started)


@record
class RunArguments:
    """A caller's options, checked, in the form that `run` takes."""

    settings: Settings
    agents: int | None
    threads: int | None
    warm_start: Floats | None
    on_progress: Callable[[Progress], None] | None
    stop: threading.Event
    verbose: bool


def run_arguments(options: Options, ids: Array, *, is_complex: bool = False) -> RunArguments:
    rest: dict[str, Any] = dict(options)
    for name in rest:
        if name not in Options.__annotations__:
            raise InputError(f"there is no option {name!r}. The options are {', '.join(Options.__annotations__)}.")
    agents, threads, start, callback = (
        rest.pop(name, None) for name in ("agents", "threads", "warm_start", "callback")
    )
    if callback is not None and not callable(callback):
        raise InputError("callback cannot be called. Give a function that takes a Progress.")
    if not isinstance(verbose := rest.pop("verbose", False), Integral | np.bool_):
        raise InputError(f"verbose cannot be {verbose!r}. Give True or False.")
    settings = Settings(**rest)
    stop = threading.Event()

    def on_progress(progress: Progress) -> None:
        answer = callback(progress)
        if isinstance(answer, bool | np.bool_) and answer:  # not any true value: file.write returns a count
            stop.set()

    rows = starting_rows(start, ids, settings.seed, is_complex=is_complex)
    return RunArguments(settings, agents, threads, rows, None if callback is None else on_progress, stop, bool(verbose))


def solve_quadratic(quadratic: Quadratic, options: Options, *, parts: Sequence[Quadratic] | None = None) -> Result:
    given = run_arguments(options, quadratic.ids, is_complex=quadratic.is_complex)
    # Labels may be any Python objects, which only this process knows.
    numbered = quadratic if parts else replace(quadratic, ids=np.arange(len(quadratic.ids)))
    result = run(
        numbered,
        given.settings,
        agents=given.agents,
        threads=given.threads,
        warm_start=given.warm_start,
        on_progress=given.on_progress,
        stop=given.stop,
        verbose=given.verbose,
        parts=parts,
    )
    return result if parts else replace(result, ids=quadratic.ids[result.ids])


def solve_instance(
    instance: Instance,
    problem: str,
    maximize: bool | None,
    duplicates: str | None,
    options: Options,
    started: float,
) -> Result:
    check_choice("duplicates", duplicates, DUPLICATE_RULES)
    if not isinstance(maximize, bool | np.bool_ | None):
        raise InputError(f"maximize cannot be {maximize!r}. Give True or False.")
    check_balance(instance, np.array_equal(options.get("balance", False), True))
    notes = Notes()
    quadratic = formulate(
        replace(instance, duplicates=duplicates) if duplicates else instance, problem, maximize, notes
    )
    seconds = time.perf_counter() - started
    result = solve_quadratic(quadratic, options)
    if (
        instance.multiplier_signs is not None and result.multipliers is not None
    ):  # a constraint that is −aa' was negated on the way in
        result = replace(result, multipliers=instance.multiplier_signs * result.multipliers + 0.0)
    if advice := gap_notes(quadratic, result):
        result = replace(result, notes=advice)
    return notes.attach(with_read_time(result, seconds))
