"""The notes of a Python call, which prints nothing."""

import inspect
import warnings
from dataclasses import replace
from typing import TypeVar

from diagsdp._base.outcome import Result
from diagsdp._base.text import Caution

_R = TypeVar("_R", bound=Result)


class Notes:
    """A `Note` that keeps what it is told. What may change the answer is also a warning, before the solve begins."""

    def __init__(self) -> None:
        self._texts: list[str] = []

    def __call__(self, text: str) -> None:
        self._texts.append(str(text))
        if isinstance(text, Caution):
            warnings.warn(str(text), UserWarning, stacklevel=_callers_level())

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(self._texts)

    def attach(self, result: _R) -> _R:
        return replace(result, notes=(*self._texts, *result.notes)) if self._texts else result


def _callers_level() -> int:
    """The `stacklevel` of the user's own line, which is the first outside this package."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "diagsdp":
        frame, level = frame.f_back, level + 1
    return level
