"""`--agents`: real daemons on loopback, with temporary certificates."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from diagsdp._api.linear import round_here
from diagsdp._api.processes import Child, Workspace, reserved_address
from diagsdp._base.arrays import Array
from diagsdp._base.cuts import join_cuts
from diagsdp._base.errors import InputError, RunError
from diagsdp._base.outcome import AgentProgress, Progress, Result, Rows
from diagsdp._base.settings import Settings
from diagsdp._console.decisions import log
from diagsdp._hosts.folder_writer import FolderWriter
from diagsdp._hosts.names import LOOPBACK, ORCHESTRATOR, numbered_names
from diagsdp._partition.parts import find_shared, locate_parts
from diagsdp._problems.quadratic import Quadratic
from diagsdp._results.cuts_file import read_cuts
from diagsdp._results.folder import read_multipliers
from diagsdp._results.gather import join_multipliers
from diagsdp._results.summary import SUMMARY_FILE, read_summary

_OUTPUT = "out"
_LAST_WORD_SECONDS = 1.0  # after an agent fails: the orchestrator may be about to say why


def run_local_cluster(
    quadratic: Quadratic,
    parts: Sequence[Quadratic],
    settings: Settings,
    *,
    threads: int | None = None,
    warm_start: Array | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """Solve `quadratic` with an `agentd` of `threads` threads for each part. `on_progress` runs in this thread."""
    began = time.perf_counter()
    names = numbered_names(len(parts))
    with reserved_address() as address, Workspace() as workspace:
        try:
            writer = FolderWriter(workspace.open())
            theirs = replace(settings, polish=0.0) if quadratic.linear else settings  # `round_here` gets that time.
            job = job_keys(names, quadratic.problem, quadratic.maximize, theirs)
            config = writer.orchestrator(job | {"listen": address, "output_dir": _OUTPUT})
            orchestrator = workspace.start(ORCHESTRATOR, ["orchestrator", "start", "--config", str(config)], talks=True)

            # The daemons get row numbers for ids, since the user's may be any objects.
            agents = []
            rows = locate_parts(quadratic, parts)
            threads = int(threads or 1)
            keys = {"listen": f"{LOOPBACK}:0", "orchestrator": address, "threads": threads, "output_dir": _OUTPUT}
            for name, part, held, shared in zip(names, parts, rows, find_shared(rows), strict=True):
                start = None if warm_start is None else warm_start[held]
                config = writer.agent_with_part(name, keys, replace(part, ids=held), shared, start)
                agents.append(workspace.start(name, ["agentd", "--config", str(config), "--once"]))
        except OSError as error:
            raise RunError(
                f"cannot start {len(parts)} agents: {error.strerror or error}. "
                "Use fewer, or set TMPDIR to a folder with room for the problem."
            ) from error

        _relay(orchestrator, agents, on_progress, stop)
        output = writer.root / ORCHESTRATOR / _OUTPUT
        if not (output / SUMMARY_FILE).exists():
            raise RunError(orchestrator.epitaph())
        summary = read_summary(output)
        folders = [writer.root / name / _OUTPUT for name in names]
        gathered = _gather(quadratic, folders, has_labels=summary.value is not None)
        if summary.infeasibility is not None:
            numbers = [part.constraints.numbers if part.constraints else None for part in parts]
            common = summary.balance or summary.cardinality is not None
            multipliers = join_multipliers([read_multipliers(folder) for folder in folders], numbers, common)
            gathered = replace(gathered, multipliers=multipliers)
        proof = None
        if summary.relaxation_bound is not None:
            proof = join_cuts(list(map(read_cuts, folders)), np.arange(len(quadratic.ids)))
    seconds = summary.seconds | {"total": time.perf_counter() - began}
    result = Result(**vars(replace(summary, seconds=seconds)), **vars(gathered), _proof=proof)
    return round_here(quadratic, settings, result, stop) if quadratic.linear else result


def job_keys(names: list[str], problem: str, maximize: bool, settings: Settings) -> dict[str, object]:
    """For the orchestrator's file. The settings become text, as they may be NumPy scalars, which YAML cannot hold."""
    job = {"agents": names, "problem": problem, "maximize": maximize, "verbose": log.isEnabledFor(logging.DEBUG)}
    return job | {key: value if value is None else str(value) for key, value in asdict(settings).items()}


def pass_on(message: dict[str, Any], on_progress: Callable[[Progress], None] | None) -> bool:
    """Act on a supervised orchestrator's message. True if it shows the job under way, with a result to stop with."""
    if "error" in message:
        raise (InputError if message["exit"] == 2 else RunError)(message["error"])
    if "decision" in message:
        log.debug("%s", message["decision"])
    if (progress := message.get("progress")) and on_progress:
        on_progress(Progress(**progress | {"agents": tuple(AgentProgress(**agent) for agent in progress["agents"])}))
    return progress is not None and progress["phase"] != "waiting"


def _relay(
    orchestrator: Child,
    agents: Sequence[Child],
    on_progress: Callable[[Progress], None] | None,
    stop: threading.Event | None,
) -> None:
    """Pass progress and decisions out and `stop` in, until the orchestrator ends or an agent fails."""
    under_way = stop_sent = False
    failure: tuple[Child, float] | None = None
    for message in orchestrator.messages():
        under_way |= pass_on(message, on_progress)
        if under_way and not stop_sent and stop is not None and stop.is_set():
            orchestrator.process.send_signal(signal.SIGINT)
            stop_sent = True
        if failure is None:
            failure = next(((agent, time.monotonic()) for agent in agents if agent.process.poll()), None)
        elif time.monotonic() > failure[1] + _LAST_WORD_SECONDS:
            raise RunError(failure[0].epitaph())


def _gather(quadratic: Quadratic, folders: Sequence[Path], *, has_labels: bool) -> Rows:
    """Put the rows that each agent owns back in the user's order, under the user's ids.

    The files are this run's own and their ids are row numbers, so they need none of the slow care of `read_rows`.
    """
    count = len(quadratic.ids)
    kind = np.float64 if quadratic.problem == "phases" else np.complex128 if quadratic.is_complex else np.int64
    line = np.dtype([("row", np.int64), ("label", kind if has_labels else "U1")])
    assignment, dual, factor = np.empty(count, line["label"]), np.empty(count), np.empty((count, 0))
    owners = np.zeros(count, np.int16)
    for folder in folders:
        own_factor = np.load(folder / "factor.npy")
        if len(own_factor) == 0:
            continue
        if factor.size == 0:
            factor = np.empty((count, own_factor.shape[1]), own_factor.dtype)
        lines = np.loadtxt(folder / "assignment.csv", line, delimiter=",", skiprows=1, ndmin=1)
        rows, labels = lines["row"], lines["label"]
        assignment[rows], factor[rows], dual[rows] = labels, own_factor, np.load(folder / "dual.npy")
        owners[rows] += 1
    if (owners != 1).any():
        raise RunError("the agents' results do not cover every vertex once. Run again, and report this if it recurs.")
    return Rows(quadratic.ids, assignment if has_labels else None, factor, dual)
