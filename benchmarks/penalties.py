"""Penalty models: whether each run ends by itself, and how good its assignment is.

    python benchmarks/penalties.py [endings] [optima] [peers] [rows] [--sizes 100] [--penalties 1e2] [--page FILE]

`endings` solves each family at two tolerances. `optima` compares default assignments with brute force. `peers` gives
the tabu search and the annealer of dwave-samplers as long as our rounding took under `--polish`. `rows` solves
models with linear rows as they are, and with those rows as penalties.
"""

import argparse
import itertools
import math
import sys
import time
from collections import Counter
from pathlib import Path
from statistics import fmean

import numpy as np
from page import machine, table, write_section

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support import linear
from support.penalties import FAMILIES, PENALTIES, shortest_tour, tour

TOLERANCES = (1e-4, 1e-6)
PATIENCE = 120  # seconds, after which a run is taken not to end
TOURS = 20


def models(options, name, size):
    for penalty, seed in itertools.product(options.penalties, range(options.seeds)):
        yield FAMILIES[name](size, penalty, seed)


def endings(options):
    rows = []
    for name in options.families:
        rows.append([name])
        for size in options.sizes:
            statuses, longest = Counter(), 0.0
            for model, tol in itertools.product(models(options, name, size), TOLERANCES):
                started = time.process_time()
                statuses[model.solve(tol=tol, time_limit=PATIENCE, threads=1).status] += 1
                longest = max(longest, time.process_time() - started)
            rows[-1].append(f"{statuses['optimal']} of {statuses.total()}, {longest:.2f} s")
        print(*rows[-1], sep=" | ", flush=True)
    note = "Runs that end `optimal` by themselves at tol 1e-4 and 1e-6, and the processor time of the slowest."
    return f"{note}\n\n{table(['family', *(f'{size:,} variables' for size in options.sizes)], rows)}"


def optima(options):
    tiny = [model for name in options.families for size in (8, 14, 20) for model in models(options, name, size)]
    exact = sum(model.value(model.solve().assignment) == model.optimum() for model in tiny)
    shortest = 0
    for penalty, seed in itertools.product(options.penalties, range(TOURS)):
        model = tour(64, penalty, seed)
        shortest += model.value(model.solve().assignment) + model.offset == shortest_tour(8, seed)
    text = (
        f"Default assignments are optimal on {exact} of {len(tiny)} models of up to 20 variables, and on {shortest} of "
        f"{TOURS * len(options.penalties)} tours of 8 cities."
    )
    print(text, flush=True)
    return text


def peer_values(model, seconds):
    """Of tabu search and of annealing. Their time for taking the model in is not counted."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

    kind = "BINARY" if model.problem == "qubo" else "SPIN"
    bqm = dimod.BQM(np.diag(model.weights), np.triu(model.weights, 1), 0, kind)

    def anneal(sweeps, reads=1, **more):
        samples = SimulatedAnnealingSampler().sample(bqm, num_sweeps=sweeps, num_reads=reads, seed=1, **more)
        return samples, samples.info["timing"]["sampling_ns"] / 1e9

    trial, taken = anneal(1000)
    sweeps = max(1, int(1000 * seconds / taken))
    reads = max(1, round(math.sqrt(sweeps / 1000)))  # more time goes to longer reads and to more of them alike
    annealed, _ = anneal(sweeps // reads, reads, beta_range=trial.info["beta_range"])
    tabu = TabuSampler().sample(bqm, timeout=math.ceil(1000 * seconds), seed=1)
    orders = [np.argsort(list(samples.variables)) for samples in (tabu, annealed)]
    return [
        min((model.value(row) for row in samples.record.sample[:, order]), key=lambda value: model.sign * value)
        for samples, order in zip((tabu, annealed), orders, strict=True)
    ]


def peers(options):
    rows = []
    for name, size in itertools.product(options.families, options.sizes):
        runs = []
        for model in models(options, name, size):
            result = model.solve(polish=options.polish, max_iterations=options.max_iterations, threads=1)
            values = [model.value(result.assignment), *peer_values(model, result.seconds["round"])]
            runs.append([value + model.offset for value in values])
        ours, *others = model.sign * np.array(runs).T
        wins = f"{(ours < np.min(others, axis=0)).sum()} / {(ours > np.min(others, axis=0)).sum()}"
        means = [f"{fmean(column):,.8g}" for column in zip(*runs, strict=True)]
        rows.append([name + " (maximized)" * (model.sign < 0), f"{size:,}", *means, f"{wins} of {len(runs)}"])
        print(*rows[-1], sep=" | ", flush=True)
    note = (
        f"The mean objective, with its constant, under `--polish {options.polish:g}`. Each of dwave-samplers' methods "
        "had as long as our whole rounding. The last column counts the models on which we beat both, and lost to one."
    )
    return f"{note}\n\n{table(['family', 'variables', 'diagsdp', 'tabu', 'annealing', 'won / lost'], rows)}"


def rows(options):
    lines = []
    for name, size in itertools.product(options.row_families, options.sizes):
        runs = []
        for seed in range(options.seeds):
            model = linear.FAMILIES[name](size, seed)
            started = time.process_time()
            ours = model.solve(time_limit=PATIENCE, threads=1)
            seconds = time.process_time() - started
            # No flip can gain more than this, so it is about the least penalty that is safe.
            penalized = model.as_penalties(abs(model.objective + np.triu(model.objective, 1).T).sum(axis=1).max())
            theirs = penalized.solve(offset=penalized.offset, time_limit=PATIENCE, threads=1)
            if ours.assignment is None or not model.allows(ours.assignment):
                raise SystemExit(f"{name} of {size} variables with seed {seed} has no feasible assignment.")
            if ours.bound > model.by_highs(options.highs):
                raise SystemExit(f"HiGHS beats the bound of {name} of {size} variables with seed {seed}.")
            runs.append([ours.value, theirs.value, ours.value_gap, theirs.value_gap, seconds, ours.status == "optimal"])
        *means, seconds, solved = np.mean(runs, axis=0)
        figures = [
            f"{mean:,.{digits}g}" if abs(mean) < 1e3 else f"{mean:,.0f}"
            for mean, digits in zip(means, (5, 5, 3, 3), strict=True)
        ]
        lines.append([name, size, *figures, f"{seconds:.1f} s", f"{solved * len(runs):.0f} of {len(runs)}"])
        print(*lines[-1], sep=" | ", flush=True)
    note = "Means of the minimized `value` and of `value_gap`, with linear rows and with the same rows as penalties."
    header = ["family", "variables", "value", "with penalties", "`value_gap`", "with penalties", "time", "`optimal`"]
    return f"{note}\n\n{table(header, lines)}"


def main():
    parts = {part.__name__: part for part in (endings, optima, peers, rows)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=list(FAMILIES))
    parser.add_argument("--row-families", nargs="+", default=list(linear.FAMILIES), choices=list(linear.FAMILIES))
    parser.add_argument(
        "--highs", type=float, default=1, help="for `rows`: the seconds in which HiGHS may beat a bound"
    )
    parser.add_argument("--sizes", nargs="+", type=int, default=[100, 1000])
    parser.add_argument("--penalties", nargs="+", type=float, default=PENALTIES)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--polish", type=float, default=0.5)
    parser.add_argument("--max-iterations", type=int, help="for `peers`: cut the solve short, which saves time")
    parser.add_argument("--page", type=Path, help="write the results into this page")
    options = parser.parse_args()
    for name in options.parts:
        text = parts[name](options)
        if options.page:
            penalties = ", ".join(f"{penalty:.0e}".replace("+0", "") for penalty in options.penalties)
            setting = f"{options.seeds} seeds" if name == "rows" else f"penalties {penalties}"
            source = f"Measured by `python benchmarks/penalties.py {name}` with {setting}, on {machine()}."
            write_section(f"penalties-{name}", f"{text}\n\n{source}", options.page)


if __name__ == "__main__":
    main()
