"""Limits on the threads of BLAS and OpenMP.

Left alone, each such library keeps a thread for every core, and these spin while they wait for work. Processes that
share a host then take the cores from each other.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OMP_NUM_THREADS",
)

# The limit of a `blas_threads` that began before SciPy's own BLAS was loaded, and the stack that will undo it.
_pending: ContextVar[tuple[int, ExitStack] | None] = ContextVar("pending", default=None)
_limit_from_start: int | None = None  # if `limit_blas_threads` came before any library was loaded


@contextmanager
def blas_threads(threads: int) -> Iterator[None]:
    """Set the limit for a while, in a process that is the user's. `limit_late_blas` extends it to SciPy's library."""
    with _limited(threads), ExitStack() as later:
        token = _pending.set(None if "scipy.linalg" in sys.modules else (threads, later))
        try:
            yield
        finally:
            _pending.reset(token)


def limit_late_blas() -> None:
    """SciPy's linear algebra loads slowly, so it is imported only where it is used. Call this afterwards."""
    if (pending := _pending.get()) and "scipy.linalg" in sys.modules:
        threads, later = pending
        later.enter_context(_limited(threads))
        _pending.set(None)


@contextmanager
def _limited(threads: int) -> Iterator[None]:
    # Looking for the libraries takes longer than a small solve. Until one is looked for, none can have been changed.
    if threads == _limit_from_start and not _libraries.cache_info().currsize:
        yield
        return
    counts = [(library, library.get_num_threads()) for library in _libraries(len(sys.modules))]
    others = [(library, count) for library, count in counts if count != threads]
    try:
        for library, _ in others:
            library.set_num_threads(threads)
        yield
    finally:
        for library, count in others:
            library.set_num_threads(count)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> list[Any]:
    """The loaded BLAS libraries. Finding them takes a millisecond, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def limit_blas_threads(threads: int) -> None:
    """Set the limit for the rest of this process's life, whatever its environment said.

    A library reads the variables once, as it loads. So they reach those that load later, such as SciPy's own OpenBLAS.
    Call this before NumPy is imported if possible, since its surplus threads are then never started.
    """
    global _limit_from_start
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)
        _limit_from_start = None
    else:
        _limit_from_start = threads
