"""A picture of a trace."""

from importlib.util import find_spec
from pathlib import Path

from diagsdp._base.errors import InputError
from diagsdp._base.files import write_atomically
from diagsdp._base.outcome import Summary
from diagsdp._base.text import counted
from diagsdp._console import figures
from diagsdp._results.trace import Trace

_SUFFIXES = (".png", ".svg", ".pdf")
_CURVE, _GUIDE = "#1f6fb5", "#b4451f"


def check_plot(path: Path) -> None:
    """Refuse now what would fail after the solve."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot tell the format of the plot {path}. End its name in {', '.join(_SUFFIXES)}.")
    if find_spec("matplotlib") is None:
        raise InputError('--plot needs Matplotlib. Install it with: pip install "diagsdp[plot]"')


def write_plot(path: Path, trace: Trace, summary: Summary) -> None:
    """Draw the paper's three curves. The certified bound stands in for the optimum, which lies within the gap."""
    import numpy as np
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    columns = {name: np.asarray(values) for name, values in trace.columns.items()}
    iterations = columns["iteration"]
    marker = "." if len(trace) < 40 else ""
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    first, *others = figure.subplots(2, 2, sharex=True).flat

    first.plot(iterations, columns["objective"], color=_CURVE, marker=marker, label="objective")
    bound = summary.bound if summary.relaxation_bound is None else summary.relaxation_bound
    first.axhline(bound, color=_GUIDE, linestyle="--", label=f"bound {bound:.8g}")
    first.set_title("Objective")
    first.legend(loc="center right")
    curves = {
        "Distance from the objective to the bound": abs(columns["objective"] - bound),
        r"Change in $X$, $\|X(k+1) - X(k)\|_F$": columns["x_change"],
        "Norm of the Riemannian gradient": columns["gradient_norm"],
    }
    for axes, (title, values) in zip(others, curves.items(), strict=True):
        measured = ~np.isnan(values)
        axes.plot(iterations[measured], values[measured], color=_CURVE, marker=marker)
        if (values > 0).any():
            axes.set_yscale("log", nonpositive="mask")
        axes.set_title(title)
    for axes in figure.axes:
        for iteration in iterations[1:][np.diff(columns["rank"]) > 0]:
            axes.axvline(iteration, color="grey", linestyle=":")
        axes.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in others[1:]:
        axes.set_xlabel("iteration" + (" (dotted: the rank grows)" if len(set(columns["rank"])) > 1 else ""))

    where = f", {summary.algorithm.upper()} on {summary.agents} agents" if summary.agents > 1 else ""
    verdict = "relaxation solved" if summary.status == "optimal" else summary.status
    size = counted(summary.vertices, "vertex", "vertices")
    figure.suptitle(f"{summary.problem}, {size}{where}: {verdict}, gap {figures.gap(summary.gap)}", weight="bold")
    with write_atomically(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=120)
