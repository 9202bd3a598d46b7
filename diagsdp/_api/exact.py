"""A run under `exact`: the usual one, and then branch and bound."""

import secrets
import threading
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path

from diagsdp._base.outcome import Progress, Result
from diagsdp._base.settings import Settings
from diagsdp._method.answer.optimality import is_proved
from diagsdp._method.exact.closing import Closing, Deadline, check_exact
from diagsdp._method.exact.forest import Effort
from diagsdp._method.exact.tuning import LARGE_ROWS, LINEAR_TOL
from diagsdp._problems.quadratic import Quadratic
from diagsdp._results.proof_spool import ProofSpool

Listener = Callable[[Progress], None]


def run_exactly(
    quadratic: Quadratic,
    settings: Settings,
    relax: Callable[..., Result],
    threads: int,
    on_progress: Listener | None,
    stop: threading.Event | None,
    proof_folder: Path | None,
) -> Result:
    """`relax` solves the relaxation and rounds it. The proof is kept only if it is to go into a folder."""
    check_exact(quadratic)
    began = time.perf_counter()

    def relay(progress: Progress) -> None:
        if on_progress and progress.phase != "done":
            on_progress(progress)

    # The tolerances are about the assignment now, and the search needs no closer a relaxation than the usual one.
    usual = replace(settings, exact=False, tol=max(settings.tol, Settings().tol), abs_tol=None)
    if quadratic.linear and quadratic.size <= LARGE_ROWS:
        usual = replace(usual, tol=max(usual.tol, LINEAR_TOL))
    start = relax(usual, on_progress=on_progress and relay)
    start = replace(start, tol=float(settings.tol), abs_tol=settings.abs_tol and float(settings.abs_tol))
    deadline = Deadline(settings, time.perf_counter, time.perf_counter() - began, lambda: bool(stop and stop.is_set()))
    effort = Effort(threads, secrets.randbits(63) if settings.seed is None else int(settings.seed))
    if quadratic.size > LARGE_ROWS and is_proved(quadratic, start.value, start.bound, settings):
        effort = replace(effort, most_nodes=0)
    with closing(ProofSpool(proof_folder)) if proof_folder else nullcontext() as spool:
        return Closing(quadratic, settings, start, effort).run(deadline, spool, on_progress)
