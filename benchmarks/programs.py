"""Running diagsdp and its peers, each as a new process on one thread, and reading what they report."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from instances import Graph

PEERS = {
    "Mixing": ("mixing",),
    "LoRADS": ("LoRADS_v_2_0_1-alpha", "LoRADS", "lorads"),
    "SDPLR": ("sdplr",),
    "MQLib": ("MQLib",),
}
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_REPEATS, _REPEAT_SECONDS = 3, 2.5


@dataclass(frozen=True)
class Process:
    output: str
    seconds: float
    code: int | None  # None: killed at the cap


@dataclass(frozen=True)
class Run:
    """One solve. If it was capped, `seconds` is less than it would have taken."""

    ending: Literal["finished", "capped", "failed"]
    seconds: float
    objective: float = math.nan
    history: list[tuple[float, float]] = field(default_factory=list)  # seconds and objective, where they are logged
    result: dict[str, Any] = field(default_factory=dict)  # diagsdp's JSON


def find(peer: str) -> str | None:
    return next(filter(None, map(shutil.which, PEERS[peer])), None)


def execute(command: list[object], folder: Path, cap: float | None = None) -> Process:
    # Bytecode is cached, as it is after any installation.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    arguments = list(map(str, command))
    started = time.perf_counter()
    try:
        done = subprocess.run(arguments, capture_output=True, cwd=folder, env=environment | _ONE_THREAD, timeout=cap)
    except subprocess.TimeoutExpired as expired:
        return Process((expired.stdout or b"").decode(errors="replace"), time.perf_counter() - started, None)
    seconds = time.perf_counter() - started
    return Process((done.stdout or done.stderr).decode(errors="replace"), seconds, done.returncode)


def median_run(solve: Callable[[], Run]) -> Run:
    """Repeat a short run, whose time is the noisiest."""
    started = time.perf_counter()
    runs = [solve()]
    if time.perf_counter() - started < _REPEAT_SECONDS / 2:
        runs += [solve() for _ in range(_REPEATS - 1)]
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def diagsdp_command(graph: Graph, *flags: object) -> list[object]:
    return [sys.executable, "-m", "diagsdp", "solve", graph.edge_file, "--threads", 1, "--json", "--quiet", *flags]


def run_diagsdp(graph: Graph, *flags: object) -> Run:
    """The time is that of solving and certifying."""
    process = execute(diagsdp_command(graph, *flags), graph.scratch)
    if process.code not in (0, 3):
        raise SystemExit(f"diagsdp failed on {graph.name}: {process.output}")
    result = json.loads(process.output)
    seconds = result["seconds"]["solve"] + result["seconds"]["certify"]
    return Run("finished" if process.code == 0 else "capped", seconds, result["relaxation"], result=result)


def mixing_command(graph: Graph, *flags: object) -> list[object]:
    return [find("Mixing"), "-s", "maxcut", *flags, graph.edge_file]


def run_mixing(graph: Graph, cap: float, *flags: object) -> Run:
    """The time is that of its sweeps, by its own clock."""
    rounding, factor = (Path(f"{graph.edge_file}.{suffix}") for suffix in ("rounding", "sol"))
    rounding.unlink(missing_ok=True)
    process = execute(mixing_command(graph, *flags), graph.scratch, cap)
    factor.unlink(missing_ok=True)  # hundreds of megabytes for a large graph
    lines = re.findall(r"^iter +\d+ time (\S+)\tfval (\S+)\t", process.output, re.MULTILINE)
    history = [(float(seconds), -float(objective)) for seconds, objective in lines]
    if not history or process.code:
        return _unfinished(process)
    return Run("finished" if rounding.exists() else "capped", *history[-1], history)


def run_lorads(graph: Graph, cap: float) -> Run:
    """The time is its `all_time`, which leaves out reading and preprocessing and has the check of the dual."""
    process = execute([find("LoRADS"), graph.sdpa_file], graph.scratch, cap)
    seconds = re.search(r"^all_time: (\S+)", process.output, re.MULTILINE)
    objective = re.search(r"Primal Objective: +: (\S+)", process.output)
    if not (seconds and objective):
        return _unfinished(process)
    return Run("finished", float(seconds[1]), -float(objective[1]))


def run_sdplr(graph: Graph, cap: float) -> Run:
    """The time is that of the process: its own clock counts whole seconds, and reading is a small part."""
    process = execute([find("SDPLR"), graph.sdpa_file], graph.scratch, cap)
    objectives = re.findall(r"^ *\d+ +\d+ +(\S+e\S+) +\S+ +\d+ *$", process.output, re.MULTILINE)
    if process.code != 0 or not objectives:
        return _unfinished(process)
    return Run("finished", process.seconds, -float(objectives[-1]))


def burer_cut(graph: Graph, seconds: float) -> float:
    """The best cut that MQLib's BURER2002 finds. Its clock starts once the graph is read."""
    command = [find("MQLib"), "-fM", graph.edge_file, "-h", "BURER2002", "-r", f"{seconds:.3f}", "-s", 1]
    process = execute(command, graph.scratch)
    cut = re.search(r'",([^,]+),[^,]+,\[', process.output)
    if process.code or not cut:
        raise SystemExit(f"MQLib failed on {graph.name}: {process.output}")
    return float(cut[1])


def _unfinished(process: Process) -> Run:
    return Run("capped" if process.code is None else "failed", process.seconds)
