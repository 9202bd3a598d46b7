"""Run a job: in this process, as one agent that owns everything, or on a local cluster."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._base.blas import blas_threads, limit_late_blas
from diagsdp._base.errors import InputError, RunError
from diagsdp._base.outcome import Progress, Result
from diagsdp._base.settings import EXACT_IS_ALONE, Settings, check_counts
from diagsdp._console.decisions import show_decisions
from diagsdp._method.agent import Agent
from diagsdp._method.answer.optimality import is_proved, with_attainable_bound
from diagsdp._method.coordinator import Coordinator
from diagsdp._method.features import ALL_FEATURES
from diagsdp._method.setup.agent import Setup
from diagsdp._method.strategy import Job
from diagsdp._method.topology import Seat, Topology
from diagsdp._problems.quadratic import Quadratic

_R = TypeVar("_R", bound=Result)


def run(
    quadratic: Quadratic,
    settings: Settings,
    *,
    agents: int | None = None,
    threads: int | None = None,
    warm_start: Array | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    verbose: bool = False,
    parts: Sequence[Quadratic] | None = None,
    proof_folder: Path | None = None,
) -> Result:
    """Solve `quadratic`. `parts` are the agents' own; `agents` asks for that many, by METIS.

    Under `exact` the proof, which can be large, is kept only if there is a `proof_folder` on whose disk it can wait.
    """
    check_counts(agents=agents, threads=threads)
    settings.check_for(quadratic.problem, len(quadratic.ids))
    if settings.exact and (agents is not None or parts is not None):
        raise InputError(EXACT_IS_ALONE)
    try:
        with show_decisions(verbose):
            if settings.exact:
                from diagsdp._api.exact import run_exactly

                relax = partial(run, quadratic, threads=threads, warm_start=warm_start, stop=stop)
                return run_exactly(quadratic, settings, relax, threads or _cores(), on_progress, stop, proof_folder)
            if agents is None and parts is None:
                threads = threads or _cores()
                # BLAS threads slow the thin products down. They pay only in factorizing a large dense matrix.
                dense = quadratic.couplings.nnz > max(1e6, quadratic.size**2 / 20)
                with blas_threads(threads if dense else 1):
                    result = _run_here(quadratic, settings, threads, warm_start, on_progress, stop)
                    result = _judged(result, quadratic, settings)
                if settings.tighten:
                    from diagsdp._api.cliques import with_cliques

                    return with_cliques(result, quadratic, settings, stop)
                return result

            from diagsdp._api.local_cluster import run_local_cluster
            from diagsdp._partition.partition import partition

            parts = partition(quadratic, agents or 1) if parts is None else parts
            result = run_local_cluster(
                quadratic, parts, settings, threads=threads, warm_start=warm_start, on_progress=on_progress, stop=stop
            )
            return _judged(result, quadratic, settings)
    except MemoryError as error:
        raise RunError("out of memory. Lower the rank, or split the problem over several hosts.") from error


def with_read_time(result: _R, seconds: float) -> _R:
    return replace(result, seconds={**result.seconds, "read": seconds, "total": result.seconds["total"] + seconds})


def _judged(result: Result, quadratic: Quadratic, settings: Settings) -> Result:
    """With the whole matrix at hand, more is known about `proved` than the coordinator could tell."""
    if result.relaxation_bound is not None:
        return with_attainable_bound(result, quadratic, settings)
    proved = is_proved(quadratic, result.value, result.bound, settings)
    return result if proved == result.proved else replace(result, proved=proved)


def _run_here(
    quadratic: Quadratic,
    settings: Settings,
    threads: int,
    warm_start: Array | None,
    on_progress: Callable[[Progress], None] | None,
    stop: threading.Event | None,
) -> Result:
    nothing = np.zeros(0, np.int64)
    seat = Seat(0, ("local",), (), nothing)
    topology = Topology(seat.names, {}, (), (seat,))
    clock = time.perf_counter
    job = Job(settings, topology, quadratic.problem, quadratic.maximize, ALL_FEATURES, {})
    coordinator = Coordinator(job, clock, on_progress)
    with closing(Agent(Setup(quadratic, seat, nothing, clock, warm_start, trusted=True, threads=threads))) as agent:
        commands = coordinator.commands()
        command = next(commands)
        while True:
            limit_late_blas()
            figures = agent.answer_alone(command)
            if stop and stop.is_set():
                coordinator.stop()
            try:
                command = commands.send(figures)
            except StopIteration as done:
                return Result(
                    **vars(done.value), **vars(agent.rows), _proof=agent.cuts.as_proof() if agent.cuts else None
                )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
