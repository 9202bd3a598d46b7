"""Progress on standard error: redrawn in place on a terminal, plain lines elsewhere.

A thread of its own does the showing, so a run pays next to nothing for a report, and the clock ticks on while a
long step or a lost agent holds the reports up.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from diagsdp._base.outcome import Progress, TreeProgress
from diagsdp._base.text import printable
from diagsdp._console import figures
from diagsdp._console.agents import TROUBLES, mark_slow
from diagsdp._console.terminal import note

_TICK_SECONDS = 0.25  # a run that is over sooner shows nothing, and never loads Rich
_PHASE_SECONDS = 1.0  # between plain lines, if the phase has changed
_LINE_SECONDS = (2.0, 60.0)  # between plain lines otherwise: a tenth of the time so far, within these limits
_NAMES_SHOWN = 5


@contextmanager
def watch(quiet: bool = False, log: Callable[[str], None] | None = None) -> Iterator[Callable[[Progress], None]]:
    """Yield the function that takes a run's reports. With `log`, lines go there and nothing is drawn."""
    reports = _Reports()
    if quiet:
        yield reports.add
        return
    if log is None and _can_draw():
        thread = threading.Thread(target=_draw, args=(reports,), name="progress", daemon=True)
    else:
        thread = threading.Thread(target=_print_lines, args=(reports, log or note), name="progress", daemon=True)
    thread.start()
    try:
        yield reports.add
    finally:
        reports.over.set()
        thread.join()


def progress_line(progress: Progress) -> str:
    parts = [progress.phase]
    if isinstance(progress, TreeProgress):
        parts += [f"{progress.nodes:,} nodes", f"{progress.open_nodes:,} open"]
        parts += [f"value {figures.objective(progress.objective)}", f"bound {figures.objective(progress.bound)}"]
    elif progress.objective is not None:
        parts += [f"iteration {progress.iteration:,}", f"objective {figures.objective(progress.objective)}"]
    if progress.gap is not None:
        parts.append(f"gap {figures.gap(progress.gap)}")
    if progress.estimated_gap not in (None, progress.gap):
        parts.append(f"estimated gap {progress.estimated_gap:.0e}")
    line = f"[{figures.duration(progress.seconds)}] {', '.join(parts)}"
    agents = mark_slow(progress.agents)
    for trouble in TROUBLES:
        if names := [agent.name for agent in agents if agent.state == trouble]:
            more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
            line += f"; {'not yet seen' if trouble == 'waiting' else trouble}: {', '.join(names[:_NAMES_SHOWN])}{more}"
    return printable(line)


class _Reports:
    """The latest report of a run, handed from its thread to the one that shows it."""

    def __init__(self) -> None:
        self.over = threading.Event()
        self._latest: tuple[Progress, float] | None = None

    def add(self, progress: Progress) -> None:
        self._latest = progress, time.monotonic()

    def ticks(self) -> Iterator[Progress]:
        """The clock never goes back: it counts from now, or from earlier if the job was resumed."""
        origin = time.monotonic()
        while not self.over.wait(_TICK_SECONDS):
            if self._latest:
                progress, received = self._latest
                origin = min(origin, received - progress.seconds)
                yield replace(progress, seconds=time.monotonic() - origin)


def _can_draw() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


def _draw(reports: _Reports) -> None:
    ticks = reports.ticks()
    if first := next(ticks, None):
        from diagsdp._console.screen import draw

        with suppress(OSError):  # the terminal has gone, which is no reason to lose the run
            draw(first, ticks)


def _print_lines(reports: _Reports, emit: Callable[[str], None]) -> None:
    started = printed = time.monotonic()
    phase, states = "", None
    for progress in reports.ticks():
        now = time.monotonic()
        pause = min(max((now - started) / 10, _LINE_SECONDS[0]), _LINE_SECONDS[1])
        new_states = [agent.state for agent in progress.agents]
        if new_states != states or now - printed >= (pause if progress.phase == phase else _PHASE_SECONDS):
            emit(progress_line(progress))
            printed, phase, states = now, progress.phase, new_states
