"""diagsdp against Mixing's default run, on the Gset graphs beyond the twelve of the main table."""

from itertools import groupby
from statistics import geometric_mean, median

from instances import Graph
from page import table
from programs import run_diagsdp, run_mixing

_SHORT_SECONDS, _SHORT_REPEATS = 0.25, 7  # Mixing's; such runs are the noisiest


def speedup(graph: Graph, cap: float) -> float:
    """The runs take turns, so that both see the same machine."""
    runs = [(run_mixing(graph, cap).seconds, run_diagsdp(graph).seconds)]
    if runs[0][0] < _SHORT_SECONDS:
        runs += [(run_mixing(graph, cap).seconds, run_diagsdp(graph).seconds) for _ in range(_SHORT_REPEATS - 1)]
    theirs, ours = map(median, zip(*runs, strict=True))
    print(f"{graph.name}: diagsdp {ours:.4f}; Mixing {theirs:.4f}", flush=True)
    return float(theirs / ours)


def against_mixing(graphs: list[Graph], cap: float) -> str:
    ratios = {graph.name: speedup(graph, cap) for graph in graphs}

    def row(label: str, members: list[Graph]) -> list[object]:
        names = [graph.name for graph in members]
        lowest = min(names, key=ratios.__getitem__)
        mean = geometric_mean(ratios[name] for name in names)
        return [label, len(names), f"{mean:.1f}", f"{ratios[lowest]:.1f} ({lowest})"]

    by_size = sorted(graphs, key=lambda graph: graph.vertices)
    rows = [row(label, list(members)) for label, members in groupby(by_size, _size_class)]
    return (
        f"Mixing's time over ours. Where it is under {_SHORT_SECONDS} s, both are medians of {_SHORT_REPEATS} runs."
        f"\n\n{table(['vertices', 'graphs', 'geometric mean', 'lowest'], [*rows, row('all', graphs)])}"
    )


def _size_class(graph: Graph) -> str:
    return "up to 1,000" if graph.vertices <= 1000 else "up to 3,000" if graph.vertices <= 3000 else "more"
