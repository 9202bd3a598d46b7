"""The quality of the cuts: against MQLib's BURER2002 in the same time, and against known optima."""

from statistics import fmean

from instances import Graph
from page import table
from programs import burer_cut, find, run_diagsdp


def against_burer(graphs: list[Graph], short: float, long: float) -> str:
    header = ["graph", "best known", "diagsdp, default", f"diagsdp, {short:g} s", f"BURER2002, {short:g} s"]
    header += [f"diagsdp, `--polish {long:g}`", "BURER2002, same time"]
    cuts, longest = [], 0.0
    for graph in graphs:
        cut, seconds = _our_cut(graph, 0)
        row: list[float | None] = [cut]
        for budget, polish in ((short, max(short - seconds, 0)), (long, long)):
            cut, taken = _our_cut(graph, polish)
            row += [cut, burer_cut(graph, max(budget, taken)) if find("MQLib") else None]
            longest = max(longest, taken / budget)
        print(f"{graph.name}: {row}", flush=True)
        cuts.append(row)
    best = [graph.known["best_known_cut"] for graph in graphs]
    rows = [
        [graph.name, *("–" if cut is None else f"{cut:,.0f}" for cut in (known, *row))]
        for graph, known, row in zip(graphs, best, cuts, strict=True)
    ]
    shares = [
        "–" if None in column else f"**{fmean(cut / known for cut, known in zip(column, best, strict=True)):.4f}**"
        for column in zip(*cuts, strict=True)
    ]
    return (
        "Cuts on one thread, from one seed. Our time has the solve, the certificate and the rounding in it; neither "
        f"side's has the reading. Where we ran over the stated time (by at most {max(longest - 1, 0):.0%}), BURER2002 "
        "got as long.\n\n" + table(header, [*rows, ["**mean share of best known**", "", *shares]])
    )


def against_optima(graphs: list[Graph], polish: float) -> str:
    misses = []
    for graph in graphs:
        cut, optimum = _our_cut(graph, polish)[0], graph.known["optimal_cut"]
        print(f"{graph.name}: {cut:.0f} of {optimum:.0f}", flush=True)
        if cut != optimum:
            misses.append(f"{graph.name} ({cut:,.0f} of {optimum:,.0f})")
    return (
        f"With `--polish {polish:g}`, {len(graphs) - len(misses)} of the {len(graphs)} Biq Mac instances with a "
        "published optimal cut reach it." + (f" The others: {', '.join(misses)}." if misses else "")
    )


def _our_cut(graph: Graph, polish: float) -> tuple[float, float]:
    result = run_diagsdp(graph, "--polish", polish).result
    return result["value"], result["seconds"]["total"] - result["seconds"]["read"]
