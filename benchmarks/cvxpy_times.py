"""Time models through CVXPY, with Diagsdp and with SCS. Results go into docs/performance.md."""

import argparse
import time
from statistics import geometric_mean

import cvxpy as cp
import numpy as np
from cvxpy_models import MODELS
from page import machine, table, write_section
from threadpoolctl import threadpool_limits

from diagsdp.cvxpy import Diagsdp


def max_cut(vertices: int, degree: float) -> cp.Problem:
    upper = np.triu(np.random.default_rng(0).random((vertices, vertices)) < degree / vertices, 1).astype(float)
    laplacian = np.diag((upper + upper.T).sum(axis=1)) - upper - upper.T
    X = cp.Variable((vertices, vertices), symmetric=True)
    return cp.Problem(cp.Maximize(cp.trace(laplacian @ X) / 4), [X >> 0, cp.diag(X) == 1])


def timed(problem: cp.Problem, solver: object) -> float:
    """The processor time of `problem.solve`, CVXPY's own work included."""
    started = time.process_time()
    problem.solve(solver=solver)
    seconds = time.process_time() - started
    if problem.status != cp.OPTIMAL:
        raise SystemExit(f"{solver} ended with the status {problem.status}")
    return seconds


def with_many_constraints(sizes: list[int], peer_seconds: float) -> str:
    """SCS is stopped after `peer_seconds`, and its time is then a lower bound."""
    rows, ratios = [], []
    for name, model in MODELS.items():
        cells = []
        for size in sizes:
            ours, theirs = model(size, seed=size), model(size, seed=size)
            fast, started = timed(ours, Diagsdp(threads=1)), time.process_time()
            theirs.solve(solver=cp.SCS, time_limit_secs=peer_seconds)
            slow, is_solved = time.process_time() - started, theirs.status == cp.OPTIMAL
            if is_solved and abs(ours.value / theirs.value - 1) > 1e-2:
                raise SystemExit(f"{name}, {size} rows: the values {ours.value} and {theirs.value} differ")
            ratios.append(slow / fast)
            cells.append(f"{fast:.2f} / {'' if is_solved else 'over '}{slow:.2f}")
            print(name, size, cells[-1], flush=True)
        rows.append((name, *cells))
    return table(("model", *(f"{size} rows" for size in sizes)), rows) + (
        "\n\nProcessor seconds of `problem.solve` with Diagsdp / with SCS, at their defaults and on one thread. "
        f"SCS takes {geometric_mean(ratios):.1f} times as long in the geometric mean, and {min(ratios):.1f} times at "
        f"the least. In CVXPY {cp.__version__} on {machine()}. `python benchmarks/cvxpy_times.py --rows "
        f"{' '.join(map(str, sizes))}`"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=500)
    parser.add_argument("--degrees", type=float, nargs="+", default=[10], help="SCS takes minutes for each")
    parser.add_argument("--rows", type=int, nargs="+", help="time the models with many constraints, at these sizes")
    parser.add_argument("--peer-seconds", type=float, default=60, help="stop SCS on those models after this time")
    parser.add_argument("--write", action="store_true", help="put the table into the performance page")
    given = parser.parse_args()
    solvers, rows = (Diagsdp(threads=1), cp.SCS), []
    with threadpool_limits(1):
        for solver in solvers:  # so that no import is timed
            timed(max_cut(10, 3), solver)
        if given.rows:
            print(text := with_many_constraints(given.rows, given.peer_seconds))
            if given.write:
                write_section("many-constraints", text)
            return
        for degree in given.degrees:
            ours, theirs = (max_cut(given.vertices, degree) for _ in solvers)
            fast, slow = map(timed, (ours, theirs), solvers)
            times = (f"{fast:.2f}", f"{ours.solver_stats.solve_time:.2f}", f"{slow:.1f}", f"{slow / fast:.0f}")
            rows.append((f"{degree:g}", *times, f"{abs(ours.value / theirs.value - 1):.0e}"))
    header = ("mean degree", "with Diagsdp, s", "of which the solver, s", "with SCS, s", "ratio", "values differ by")
    text = (
        f"Max-Cut on random graphs of {given.vertices} vertices: processor time of `problem.solve`, with each solver's "
        f"defaults and one thread, in CVXPY {cp.__version__} on {machine()}. `python benchmarks/cvxpy_times.py`\n\n"
    ) + table(header, rows)
    print(text)
    if given.write:
        write_section("cvxpy", text)


if __name__ == "__main__":
    main()
