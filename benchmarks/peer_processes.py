"""Whole processes, as a user waits for them: start-up, reading, solving, rounding and output."""

import sys
from pathlib import Path
from statistics import median

from instances import Graph
from page import table
from programs import diagsdp_command, execute, find, mixing_command

_IMPORTS = "import numpy, scipy.sparse, scipy.linalg"
_ROUNDS = 21


def whole_processes(graphs: list[Graph], scratch: Path) -> str:
    graphs = [graph for graph in graphs if graph.name in ("G1", "G81")]
    baseline = f'`python -c "{_IMPORTS}"`'
    commands: dict[str, list[object]] = {
        baseline: [sys.executable, "-c", _IMPORTS],
        "`diagsdp --help`": [sys.executable, "-m", "diagsdp", "--help"],
        **{f"`diagsdp solve {graph.name}.txt`": diagsdp_command(graph) for graph in graphs},
    }
    # Taking turns spreads the machine's noise evenly. The first round only warms the caches.
    rounds = [{name: _seconds(command, scratch) for name, command in commands.items()} for _ in range(_ROUNDS + 1)]
    seconds = {name: median(times[name] for times in rounds[1:]) for name in commands}
    rows = [[name, f"{time:.3f}", f"{time / seconds[baseline]:.2f}", ""] for name, time in seconds.items()]
    for graph in graphs if find("Mixing") else []:
        time, ours = _seconds(mixing_command(graph), scratch), seconds[f"`diagsdp solve {graph.name}.txt`"]
        rows.append([f"`mixing -s maxcut {graph.name}.txt`", f"{time:.3f}", "", f"{time / ours:.2f}"])
    return (
        f"Wall time on one thread: the median of {_ROUNDS} runs, and one run of Mixing, which also writes its factor "
        "as text.\n\n" + table(["command", "seconds", "over the imports", "over diagsdp"], rows)
    )


def _seconds(command: list[object], scratch: Path) -> float:
    process = execute(command, scratch)
    if process.code:
        raise SystemExit(f"{command} failed: {process.output}")
    return process.seconds
