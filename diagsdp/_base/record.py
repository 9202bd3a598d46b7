"""Frozen dataclasses for the package's own use, in a fifth of the time.

`dataclass(frozen=True)` compiles six methods for each class, which would be a fifth of a small command's time. Here all
classes share theirs but for `__init__`, and the type checker sees to it that no field is changed.
"""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

_T = TypeVar("_T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(cls: type[_T]) -> type[_T]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # else `dataclass` writes one, slowly
    for name, method in (("__eq__", _equals), ("__hash__", _hash), ("__repr__", _describe)):
        setattr(cls, name, method)
    return dataclass(eq=False, repr=False)(cls)


def _values(self: Any) -> tuple[object, ...]:
    return tuple(getattr(self, member.name) for member in fields(self))


def _equals(self: object, other: object) -> bool:
    return type(self) is type(other) and _values(self) == _values(other)


def _hash(self: object) -> int:
    return hash(_values(self))


def _describe(self: Any) -> str:
    listed = ", ".join(f"{member.name}={getattr(self, member.name)!r}" for member in fields(self))
    return f"{type(self).__name__}({listed})"
