"""The frame of a command: however it fails, the user gets one message and the documented exit code."""

import gc
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from diagsdp._base.errors import DiagsdpError, InputError
from diagsdp._console.parsing import App
from diagsdp._console.results import ExitCode
from diagsdp._console.terminal import note

_YOUNG_OBJECTS = 10_000  # between two collections. At Python's 700, one of them is a twentieth of a small solve


def invoke(app: App, arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit code."""
    try:
        return app.run(arguments)
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("DIAGSDP_DEBUG"):
            traceback.print_exc()
        message, code = explain(error)
        note(message if code == ExitCode.INTERRUPTED else f"error: {message}")
        return code


@contextmanager
def loading(*, scipy: bool = False) -> Iterator[None]:
    """For imports, with or without SciPy. The garbage collector would find nothing in them, and need not look."""
    gc.disable()
    try:
        if scipy:
            _defer_numpy_extras()
        yield
    finally:
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        gc.enable()


class _Deferred(ModuleType):
    """Stands for a module until it is first used."""

    def __getattr__(self, name: str) -> object:
        return getattr(import_module(self.__name__), name)


def _defer_numpy_extras() -> None:
    """SciPy copies every name of NumPy as it loads, and so imports these, which takes a quarter of a small command.

    This is done only in a process of our own. A real import replaces the stand-in.
    """
    import numpy as np

    for name in ("f2py", "testing", "polynomial", "ctypeslib", "char", "rec", "ma"):
        if name not in vars(np) and f"numpy.{name}" not in sys.modules:
            setattr(np, name, _Deferred(f"numpy.{name}"))


def explain(error: BaseException) -> tuple[str, int]:
    """Return the message and the exit code for whatever ended a command."""
    match error:
        case InputError():
            return str(error), ExitCode.WRONG_INPUT
        case DiagsdpError():
            return str(error), ExitCode.FAILED
        # An extension module that is interrupted while it loads reports an ImportError.
        case KeyboardInterrupt() | ImportError(__cause__=KeyboardInterrupt()):
            return "Interrupted, with no result.", ExitCode.INTERRUPTED
        case MemoryError():
            return "out of memory. Give a lower --rank, or split the problem over more hosts.", ExitCode.FAILED
        case OSError(strerror=str(cause)):
            place = f"{error.filename}: " if error.filename else ""
            return f"{place}{cause}. Check paths, permissions, free space and the system's limits.", ExitCode.FAILED
    return (
        f"unexpected {error_place(error)}: {error}. This is a fault in diagsdp. "
        "Please report it, with the output of the same command under DIAGSDP_DEBUG=1.",
        ExitCode.FAILED,
    )


def error_place(error: BaseException) -> str:
    """Name an exception's type and origin. Unlike its text, these cannot quote an id or a weight."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return type(error).__name__ + place
