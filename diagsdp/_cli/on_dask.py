"""`--scheduler`: `solve` and `split` on a running Dask cluster, whose workers read the files."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from diagsdp._base.outcome import Progress, Summary
from diagsdp._base.settings import Settings
from diagsdp._cli.around_run import interruptible
from diagsdp._cli.inputs import note_printer
from diagsdp._console.parsing import option

if TYPE_CHECKING:
    from diagsdp._dask.parts import Parts
    from diagsdp._dask.tasks import Tasks
    from diagsdp._partition.split import Split

Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Work on this Dask cluster, without reading the edges here.")
]


@dataclass(frozen=True)
class OnDask:
    """The command's flags."""

    scheduler: str
    file: Path
    format: str | None
    weight: str | None
    problem: str | None
    maximize: bool | None
    duplicates: str | None
    settings: Settings
    agents: int | None
    quiet: bool

    def solve(
        self, threads: int | None, out: Path | None, on_progress: Callable[[Progress], None], verbose: bool
    ) -> Summary:
        from diagsdp._console.decisions import show_decisions

        note = note_printer(self.quiet)
        with show_decisions(verbose), self._tasks(on_progress) as tasks:
            from diagsdp._dask.job import plan_placement, run_job

            placement = plan_placement(tasks, threads, out, note)
            parts = self._parts(tasks)
            with interruptible(self.quiet) as stop:  # until here there is no result that Ctrl-C could wait for
                summary, _ = run_job(tasks, parts, self.settings, placement, stop)
        if out is not None:
            note(f"The workers have written a folder for each agent into {out}. `diagsdp gather` joins them.")
        return summary

    @contextmanager
    def splitting(self) -> Iterator[Callable[[], Split]]:
        """Yield the function that makes the parts."""
        from diagsdp._console.live import watch

        with watch(self.quiet) as show, self._tasks(show) as tasks:
            from diagsdp._dask.parts import fetch_parts

            yield lambda: fetch_parts(tasks, self._parts(tasks))

    @contextmanager
    def _tasks(self, on_progress: Callable[[Progress], None]) -> Iterator[Tasks]:
        from diagsdp._dask.connection import connected

        with connected(self.scheduler) as client:
            from diagsdp._dask.tasks import Tasks

            with Tasks(client, self.agents, on_progress) as tasks:
                yield tasks

    def _parts(self, tasks: Tasks) -> Parts:
        from diagsdp._dask.parts import make_parts, question_of
        from diagsdp._dask.reading import from_files
        from diagsdp._inputs.text.document import Request

        question, note = (
            question_of(self.problem, self.maximize, self.duplicates, self.settings),
            note_printer(self.quiet),
        )
        edges = from_files(tasks, self.file, Request(self.format, self.weight), note)
        return make_parts(tasks, edges, question, self.settings, note)
