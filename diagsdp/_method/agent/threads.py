"""An agent's computing threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias

from diagsdp._method.agent.layout import Span, Stage

Work: TypeAlias = Callable[[Span], float | None]


class Threads:
    def __init__(self, count: int, clock: Callable[[], float]) -> None:
        self.count = count
        self.busy = 0.0  # seconds spent in `run`
        self._clock = clock
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None

    def run(self, work: Work, stage: Stage) -> list[float]:
        """The results in the order of the spans. The caller works too, since a future for each span costs too much."""
        started = self._clock()
        results, left = [0.0] * len(stage), iter(range(len(stage)))

        def drain() -> None:
            for number in left:
                results[number] = work(stage[number]) or 0.0

        helpers = [self._pool.submit(drain) for _ in stage[1 : self.count]] if self._pool else []
        drain()
        for helper in helpers:
            helper.result()
        self.busy += self._clock() - started
        return results

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
