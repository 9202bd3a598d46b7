"""Dask tasks over the blocks of a graph, and the exchanges between the blocks.

Each vertex has a number. It lies in the block `number % blocks`, at the place `number // blocks`. Every task gives the
same result each time that it runs, so that Dask can compute again whatever a lost worker held.
"""

import math
import pkgutil
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from operator import getitem
from typing import Any, NamedTuple, Self, TypeAlias
from weakref import WeakValueDictionary

import distributed
import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.errors import InputError, RunError
from diagsdp._base.outcome import Progress
from diagsdp._base.version import __version__

Future: TypeAlias = Any
Futures: TypeAlias = list[Future]

LEAST_BLOCK_EDGES = 1_000_000
POLL_SECONDS = 0.05
NO_WORKER_SECONDS = 120.0  # for a cluster that has lost all its workers to bring one back
_LOOK_SECONDS = 0.5
_INSTALL = f'Install "diagsdp[dask]=={__version__}" on the scheduler and on every worker.'


class Values(NamedTuple):
    """A value for some vertices of one block."""

    places: Indices
    values: Array


class Tasks:
    """The tasks of one job. Leaving the `with` block by an error, or by Ctrl-C, cancels them all."""

    def __init__(self, client: Any, agents: int | None, on_progress: Callable[[Progress], None] | None) -> None:
        if not isinstance(client, distributed.Client) or client.asynchronous or client.status != "running":
            raise InputError("the first argument must be a Dask Client that is open and not asynchronous.")
        self.client: Any = client
        self.threads: dict[str, int] = dict(sorted(self.client.nthreads().items()))
        if not self.threads:
            raise RunError("the Dask cluster has no workers. Scale it up, and call client.wait_for_workers(N) first.")
        self.agents = int(agents or len(self.threads))
        self.blocks = max(self.agents, len(self.threads))
        self.phase: str | None = None  # which is reported while the daemons do not yet report their own
        self.on_progress = on_progress
        self._made: WeakValueDictionary[object, Future] = WeakValueDictionary()
        self._began = self._looked = self._saw_worker = time.monotonic()

    def __enter__(self) -> Self:
        self.begin("reading")
        self._check_installations()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is None:
            return
        self.cancel(self._made.values())
        if isinstance(error, MemoryError | distributed.KilledWorker):
            raise RunError(
                "a worker ran out of memory, or was lost again and again. Use more workers, or give each more memory."
            ) from error

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def fit_blocks(self, edges: int) -> None:
        """An exchange takes a task for each pair of blocks, so a smaller graph is done sooner in fewer of them."""
        self.blocks = min(self.blocks, max(2, math.ceil(edges / LEAST_BLOCK_EDGES)))

    def begin(self, phase: str) -> None:
        self.phase = phase
        self._report()

    def submit(self, place: int, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        """The tasks of one place prefer one worker, which has their data. Any other will do."""
        worker = list(self.threads)[place % len(self.threads)]
        future = self.client.submit(
            function, *arguments, **options, pure=False, workers=[worker], allow_other_workers=True
        )
        return self.own([future])[0]

    def each(self, function: Callable[..., Any], /, *arguments: Iterable[Any], **options: Any) -> Futures:
        """A task for each block, as `map` would make them. All get the same `options`."""
        return [self.submit(k, function, *own, **options) for k, own in enumerate(zip(*arguments, strict=True))]

    def own(self, futures: Futures) -> Futures:
        self._made.update({future.key: future for future in futures})
        return futures

    def exchange(self, outboxes: Futures, receivers: int | None = None) -> list[Futures]:
        """Each outbox is a list with a piece for each receiver. Each receiver gets its pieces in the senders' order."""
        count, senders = receivers or self.blocks, len(outboxes)
        wanted = [receiver for receiver in range(count) for _ in outboxes]
        pieces = self.own(self.client.map(getitem, outboxes * count, wanted, pure=False))
        return [pieces[start : start + senders] for start in range(0, len(pieces), senders)]

    def look_up(self, known: Futures, numbers: Futures) -> Futures:
        """For each block's array of vertex numbers, the values that the vertices have in their own blocks' `Values`."""
        questions = self.exchange(self.each(_ask, numbers, blocks=self.blocks))
        return self.each(_in_order, numbers, self.exchange(self.each(_answer, known, questions)))

    def gather(self, futures: Futures) -> list[Any]:
        while not all(future.done() for future in futures):
            self.pause()
        return list(self.client.gather(futures))

    def pause(self) -> None:
        """One turn of any wait: show that the job is alive, and give up on a cluster that has no workers left."""
        time.sleep(POLL_SECONDS)
        if (now := time.monotonic()) < self._looked + _LOOK_SECONDS:
            return
        self._looked = now
        self._report()
        if self.workers():
            self._saw_worker = now
        elif now > self._saw_worker + NO_WORKER_SECONDS:
            raise RunError(
                f"the Dask cluster has had no workers for {NO_WORKER_SECONDS:g} s. Scale it up, and solve again."
            )

    def workers(self) -> list[str]:
        """Those that are there now."""
        with suppress(OSError, RuntimeError):
            if self.client.status == "running":
                return list(self.client.nthreads())
        raise RunError("the connection to the Dask scheduler is lost. See its log, connect again and solve again.")

    def cancel(self, futures: Iterable[Future]) -> None:
        with suppress(OSError, RuntimeError):
            if self.client.status == "running":
                self.client.cancel(list(futures))

    def _report(self) -> None:
        if self.on_progress and self.phase:
            self.on_progress(Progress(self.phase, seconds=self.seconds))

    def _check_installations(self) -> None:
        """The tasks are private code, which differs between releases."""
        found = self.client.run(pkgutil.resolve_name, "diagsdp:__version__", on_error="return")
        try:
            found["the scheduler"] = self.client.run_on_scheduler(pkgutil.resolve_name, "diagsdp:__version__")
        except ImportError as error:
            found["the scheduler"] = error
        for where, version in found.items():
            if isinstance(version, ImportError):
                raise RunError(f"{where} cannot import diagsdp. {_INSTALL}")
            if isinstance(version, str) and version != __version__:
                raise RunError(f"{where} has diagsdp {version}. {_INSTALL}")


def sorted_into(receivers: Array, count: int) -> list[Indices]:
    """For each receiver, the positions at which it is named, in rising order."""
    small = receivers.astype(np.int16)  # which NumPy sorts by counting
    return np.split(np.argsort(small, kind="stable"), np.cumsum(np.bincount(small, minlength=count))[:-1])


def put_back(receivers: Array, answers: Sequence[Array]) -> Array:
    """Undo `sorted_into`: the receivers' answers, in the order of the questions."""
    joined = np.concatenate(answers)
    values = np.empty_like(joined)
    values[np.argsort(receivers.astype(np.int16), kind="stable")] = joined
    return values


def joined_fields(pieces: Sequence[Sequence[Array]]) -> list[Array]:
    """The pieces of an inbox are tuples of arrays, which are joined field by field."""
    return [np.concatenate(field) for field in zip(*pieces, strict=True)]


def _ask(numbers: Indices, blocks: int) -> list[Array]:
    places = (numbers // blocks).astype(np.int32)
    return [places[asked] for asked in sorted_into(numbers % blocks, blocks)]


def _answer(known: Values, questions: list[Indices]) -> list[Array]:
    by_place = np.empty(known.places.max(initial=-1) + 1, known.values.dtype)
    by_place[known.places] = known.values
    return [by_place[places] for places in questions]


def _in_order(numbers: Indices, answers: list[Array]) -> Array:
    return put_back(numbers % len(answers), answers)
