"""`--verbose`: shows the solver's decisions, which the method logs to the logger `diagsdp` at DEBUG."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from diagsdp._console import figures
from diagsdp._console.terminal import note

log = logging.getLogger("diagsdp")


@contextmanager
def show_decisions(verbose: bool, send: Callable[[str], None] | None = None) -> Iterator[None]:
    """If `verbose`, print this thread's decisions on standard error, or pass them to `send`.

    The logger is left as it was found, even if several threads are in here at once.
    """
    if not verbose:
        yield
        return
    started = time.monotonic()

    def print_line(text: str) -> None:
        if not _is_printed_anyway(log):
            note(f"[{figures.duration(time.monotonic() - started)}] {text}")  # `note` keeps clear of the live view

    with _Listener(send or print_line):
        yield


class _Listener(logging.Handler):
    """Takes one thread's DEBUG records. The first listener lowers the logger's level, and the last restores it."""

    _turn = threading.Lock()
    _count = 0
    _level_found = logging.NOTSET

    def __init__(self, send: Callable[[str], None]) -> None:
        super().__init__()
        self._send, self._thread = send, threading.get_ident()

    def __enter__(self) -> None:
        with _Listener._turn:
            if not _Listener._count:
                _Listener._level_found = log.level
                log.setLevel(logging.DEBUG)
            _Listener._count += 1
            log.addHandler(self)

    def __exit__(self, *error: object) -> None:
        with _Listener._turn:
            log.removeHandler(self)
            _Listener._count -= 1
            if not _Listener._count:
                log.setLevel(_Listener._level_found)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.DEBUG and threading.get_ident() == self._thread:
            self._send(record.getMessage())


def _is_printed_anyway(logger: logging.Logger) -> bool:
    """Whether the program's own logging puts DEBUG records on standard error, as after `logging.basicConfig()`."""
    if any(getattr(one, "stream", None) is sys.stderr and one.level <= logging.DEBUG for one in logger.handlers):
        return True
    return logger.propagate and logger.parent is not None and _is_printed_anyway(logger.parent)
