"""An agent's computing threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias, TypeVar

from diagsdp._method.local.layout import Span, Stage

Work: TypeAlias = Callable[[Span], float | None]
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Threads:
    def __init__(self, count: int, clock: Callable[[], float]) -> None:
        self.count = count
        self.busy = 0.0  # seconds spent in `run`
        self._clock = clock
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None

    def run(self, work: Work, stage: Stage) -> list[float]:
        started = self._clock()
        results = [result or 0.0 for result in self.map(work, stage)]
        self.busy += self._clock() - started
        return results

    def map(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> list[_Result]:
        """Return the results in order. All threads draw from one queue, since a future for each task is too slow."""
        if self._pool is None or len(tasks) < 2:
            return [work(task) for task in tasks]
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
