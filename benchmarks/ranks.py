"""The default rank against fixed ones, on graphs of 100,000 vertices. Writes into docs/performance.md."""

import math

from generated import power_law, random_regular, roads
from page import machine, table, write_section

import diagsdp

VERTICES = 100_000
ROUNDS = 2  # the best of each rank's runs counts
PATIENCE = 1.2  # a fixed rank that has taken this many times the default's time cannot be the best


def timed(graph: object, **options: object) -> tuple[float, diagsdp.Result]:
    result = diagsdp.maxcut(graph, threads=1, **options)
    return result.seconds["solve"] + result.seconds["certify"] if result.status == "optimal" else math.inf, result


def main() -> None:
    graphs = {
        "3-regular": random_regular(VERTICES, 3),
        "6-regular": random_regular(VERTICES, 6),
        "power law, exponent 2.3": power_law(VERTICES, 2.3),
        "power law, exponent 3": power_law(VERTICES, 3.0),
        "roads": roads(VERTICES),
    }
    rows = []
    for name, graph in graphs.items():
        seconds, result = timed(graph)
        limit, seconds = PATIENCE * seconds, math.inf
        fixed = dict.fromkeys(range(result.rank - 16, result.rank + 17, 8), math.inf)
        for _ in range(ROUNDS):
            for rank in fixed:
                fixed[rank] = min(fixed[rank], timed(graph, rank=rank, time_limit=limit)[0])
            seconds = min(seconds, timed(graph)[0])
        best, rank = min(zip(fixed.values(), fixed, strict=True))
        rows.append(
            [name, result.rank, result.iterations, f"{seconds:.2f}", rank, f"{best:.2f}", f"{seconds / best:.2f}"]
        )
        print(*rows[-1], flush=True)
    header = ["graph", "default rank", "sweeps", "seconds", "best fixed rank", "seconds", "ratio"]
    method = (
        f"Solve and certificate on one thread, the best of {ROUNDS} runs, against fixed ranks within 16 of the default."
    )
    write_section(
        "ranks", f"{table(header, rows)}\n\n{method} Measured by `python benchmarks/ranks.py` on {machine()}."
    )


if __name__ == "__main__":
    main()
