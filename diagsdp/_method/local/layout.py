"""The order of an agent's rows: in memory and in a sweep, with the threads that take its spans.

Private rows come first, then the shared rows that the agent owns, then those that it borrows. The order does not
depend on the number of threads, so neither does the result.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TypeAlias, TypeVar

import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.record import record
from diagsdp._kernel import Matrix
from diagsdp._method.topology import colour_table

_BLOCK = 4096  # rows that are sorted together, and stay in the cache meanwhile
_TASK = 2 * _BLOCK  # the fewest rows that are worth handing to a thread
_MOST_TASKS = 64  # bounds the table of which tasks are joined by an edge


@record
class Span:
    """Consecutive rows, and the batches that they make up."""

    first: int
    last: int
    first_batch: int
    last_batch: int


Stage: TypeAlias = list[Span]  # spans with no edge between them, which threads may take in any order


@record
class Layout:
    order: Indices  # the part's row at each position
    position: Indices  # the position of each of the part's rows
    batches: Array  # the bounds of batches, which are short runs of rows with no edge between them
    before_shared: list[Stage]  # the private rows that a sweep updates before the shared ones
    beside_shared: Stage  # private rows with no edge to a shared row, which can be updated during an exchange
    slots: list[Span]  # the owned shared rows, which are updated slot by slot
    first_shared: int
    first_borrowed: int
    colours: Indices | None  # by position, if one colouring covers all private rows

    @cached_property
    def private(self) -> list[Stage]:
        return [stage for stage in (*self.before_shared, self.beside_shared) if stage]

    @cached_property
    def only_span(self) -> Span | None:
        """The private rows, if they are few enough to be one span."""
        spans = [span for stage in self.private for span in stage]
        return spans[0] if len(spans) == 1 else None


def lay_out(matrix: Matrix, slots: list[Indices], borrowed: Indices) -> Layout:
    """Order the rows, given the owned shared rows of each slot and the borrowed rows, which keep their order."""
    private = visit = _nearby_order(matrix)
    if slots or len(borrowed):
        is_private = np.ones(matrix.size, bool)
        for rows in (*slots, borrowed):
            is_private[rows] = False
        private = visit[is_private[visit]]
    task_size = max(_TASK, -(-len(private) // (_MOST_TASKS * _BLOCK)) * _BLOCK)
    stage_of_task = _colour_tasks(matrix, private, task_size)

    blocks = 1 if stage_of_task is None else -(-len(private) // _BLOCK)
    segment = np.full(matrix.size, -1, np.int32)
    segment[private] = np.arange(len(private), dtype=np.int32) // _BLOCK if blocks > 1 else 0
    for number, rows in enumerate(slots, start=blocks):
        segment[rows] = number
    order = np.concatenate([private, *slots, borrowed], dtype=np.int32)
    owned, colours = len(order) - len(borrowed), matrix.colour(segment, visit)
    run_bounds, batches = matrix.sort_into_runs(order[:owned], segment, colours)

    def spans(bounds: list[int]) -> list[Span]:
        ends = zip(bounds, batches.searchsorted(np.array(bounds, np.int32)).tolist(), strict=True)
        return [Span(first, last, begin, end) for (first, begin), (last, end) in pairwise(ends)]

    if stage_of_task is None:
        runs = run_bounds[run_bounds <= len(private)].tolist()
        stages = [spans(_chop(first, last, _TASK)) for first, last in pairwise(runs)]
    else:
        tasks = spans(_chop(0, len(private), task_size))
        stages = [
            [task for task, own in zip(tasks, stage_of_task, strict=True) if own == stage]
            for stage in sorted(set(stage_of_task))
        ]
    position = np.empty_like(order)
    position[order] = np.arange(len(order), dtype=np.int32)
    slot_spans = spans(list(accumulate([len(private), *map(len, slots)]))) if slots else []
    beside: Stage = []
    if stages and len(private) < matrix.size:
        stages[-1], beside = _split_by_contact(matrix, order, len(private), stages[-1])
    whole = colours[order] if blocks == 1 else None
    return Layout(order, position, batches, stages, beside, slot_spans, len(private), owned, whole)


def _split_by_contact(matrix: Matrix, order: Indices, first_shared: int, stage: Stage) -> tuple[Stage, Stage]:
    """The spans that an edge joins to a shared row, and the others."""
    classes = np.full(matrix.size, -1, np.int32)
    classes[order[first_shared:]] = 0
    for number, span in enumerate(stage, start=1):
        classes[order[span.first : span.last]] = number
    touching = dict(zip(stage, matrix.contacts(classes, len(stage) + 1)[0, 1:], strict=True))
    return [span for span in stage if touching[span]], [span for span in stage if not touching[span]]


def _nearby_order(matrix: Matrix) -> Indices:
    """The given order, unless the rows overflow the cache and a breadth-first one keeps neighbours much nearer."""
    given = np.arange(matrix.size, dtype=np.int32)
    if matrix.size <= 4 * _BLOCK or not len(matrix.columns):
        return given
    entries = np.linspace(0, len(matrix.columns) - 1, 4001).astype(np.int32)
    rows, columns = np.searchsorted(matrix.starts, entries, side="right") - 1, matrix.columns[entries]
    far = np.mean(abs(rows - columns) > _BLOCK)
    if far < 0.05:
        return given
    order = matrix.breadth_first()
    position = np.empty_like(order)
    position[order] = given
    return order if np.mean(abs(position[rows] - position[columns]) > _BLOCK) < far / 2 else given


def _colour_tasks(matrix: Matrix, private: Indices, task_size: int) -> list[int] | None:
    """Colour the tasks, which are consecutive pieces of the private rows. None if too few could run in parallel."""
    count = -(-len(private) // task_size)
    if count < 8:
        return list(range(count))
    task = np.full(matrix.size, -1, np.int32)
    task[private] = np.arange(len(private), dtype=np.int32) // task_size
    touches = matrix.contacts(task, count)
    stages = colour_table(touches)
    return stages.tolist() if stages.max() < count / 2 else None


def _chop(first: int, last: int, size: int) -> list[int]:
    """The bounds of pieces that are no longer than `size`."""
    return [*range(first, last, size), last]


Work: TypeAlias = Callable[[Span], float | None]
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Threads:
    def __init__(self, count: int, clock: Callable[[], float]) -> None:
        self.count = count
        self.busy = 0.0  # seconds spent in `run` and `timed`
        self._clock = clock
        self._pool: ThreadPoolExecutor | None = None  # A small problem has no use for one.

    def run(self, work: Work, stage: Stage) -> list[float]:
        return [result or 0.0 for result in self.timed(lambda: self.map(work, stage))]

    def timed(self, work: Callable[[], _Result]) -> _Result:
        started = self._clock()
        result = work()
        self.busy += self._clock() - started
        return result

    def map(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> list[_Result]:
        """Return the results in order. All threads draw from one queue, since a future for each task is too slow."""
        if self.count < 2 or len(tasks) < 2:
            return [work(task) for task in tasks]
        self._pool = self._pool or ThreadPoolExecutor(self.count - 1)
        results: dict[int, _Result] = {}
        left = iter(range(len(tasks)))

        def drain() -> None:
            for number in left:
                results[number] = work(tasks[number])

        helpers = [self._pool.submit(drain) for _ in tasks[1 : self.count]]
        drain()
        for helper in helpers:
            helper.result()
        return [results[number] for number in range(len(tasks))]

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
