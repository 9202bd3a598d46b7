"""Commands, and the typed figures with which agents answer them.

Each field of a `Figures` class says how the agents' values are merged. An agent fills it with its own values, and the
coordinator gets the same class with the merged ones. In between they travel as a `Report`. Under masks the
coordinator learns only the total of what is summed, and all else goes in the clear.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import field, fields
from enum import Enum, auto
from functools import cache
from types import UnionType
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeAlias, TypeVar, Union, cast, get_args

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.errors import ProtocolError, RunError
from diagsdp._base.record import record
from diagsdp._method.exchange import fixed_point


class Merge(Enum):
    SUM = auto()
    SUM_OF_SOME = auto()  # an agent may leave the figure out, and the others' sum is still of use
    MAX = auto()
    MIN = auto()
    EACH = auto()  # one number from each agent, in the order of the topology
    POOL = auto()  # all agents' lists, one after another
    NESTED = auto()  # another command's figures, which travel beside these


Total: TypeAlias = Annotated[float, Merge.SUM]
Totals: TypeAlias = Annotated[Floats, Merge.SUM]
Largest: TypeAlias = Annotated[float, Merge.MAX]
Smallest: TypeAlias = Annotated[float, Merge.MIN]
Each: TypeAlias = Annotated[tuple[float, ...], Merge.EACH]
Pooled: TypeAlias = Annotated[tuple[float, ...], Merge.POOL]


_SUMMED = (Merge.SUM, Merge.SUM_OF_SOME)
_LISTED = (Merge.EACH, Merge.POOL)
Cover: TypeAlias = Callable[[Array, str], None]  # adds an agent's masks to the integers of the figure of this name


@record
class Masked:
    """A list of numbers that mean something only in their sum over all agents."""

    count: int
    integers: bytes


@record
class Report:
    """An agent's figures as they travel: lists of numbers under their names.

    `bytes` is the payload that the agent has sent to others since its last report.
    """

    sums: dict[str, tuple[float, ...]] = field(default_factory=dict)
    masked: dict[str, Masked] = field(default_factory=dict)

    def under(self, prefix: str) -> "Report":
        """The figures whose names begin with `prefix`, without it."""
        return Report(
            {name.removeprefix(prefix): values for name, values in self.sums.items() if name.startswith(prefix)},
            {name.removeprefix(prefix): values for name, values in self.masked.items() if name.startswith(prefix)},
        )


@record
class Figures:
    """The base of all answers to commands. Once merged, an optional field is None unless every agent gave it."""

    def as_report(self, cover: Cover | None = None) -> Report:
        report = Report()
        for rule in _rules(cast("type", type(self))):
            value, name = getattr(self, rule.name), rule.wire_name
            if value is None:
                if not (cover and rule.merge is Merge.SUM_OF_SOME and rule.kind is float):
                    continue
                value = 0.0  # masks cancel only if all agents add to the sum
            if isinstance(value, Figures):
                nested = value.as_report(cover)
                report.sums.update(nested.sums)
                report.masked.update(nested.masked)
            elif cover and rule.merge in _SUMMED:
                report.masked[name] = _mask(value, name, cover)
            elif rule.kind is float:
                report.sums[name] = (float(value),)
            else:
                report.sums[name] = value if type(value) is tuple else tuple(np.ravel(value).tolist())
        return report

    def unreported(self, agent: str) -> Self:
        """What `merged` would make of this agent's report alone. It saves a tenth of a small solve's time."""
        values: list[object] = []
        for name, value in vars(self).items():
            total = 0.0
            if isinstance(value, Figures):
                value = value.unreported(agent)
            elif isinstance(value, np.ndarray):
                value = value.astype(float).ravel()
                total = np.add.reduce(value)
            elif isinstance(value, tuple):
                total = sum(value)
            elif value is not None:
                total = value = float(value)
            if not math.isfinite(total):
                raise _not_finite(agent, name)
            values.append(value)
        return type(self)(*values)

    @classmethod
    def merged(cls, reports: Sequence[Report], names: Sequence[str]) -> Self:
        """The figures of all agents together. `names` are the agents', for the errors."""
        return cls(**{rule.name: rule.merge_from(reports, names) for rule in _rules(cast("type", cls))})


@record
class Traffic(Figures):
    """What every report has besides its command's figures."""

    bytes: Total


F = TypeVar("F", bound=Figures, covariant=True)


@record
class Command:
    """What the coordinator tells all agents at once."""

    figures: ClassVar[type[Figures]]  # the type of the agents' answer
    wire_name: ClassVar[str]  # the name of its message in proto/, which never changes


class Answered(Command, Generic[F]):
    """`Answered[F]` is a command that the agents answer with figures of type F."""

    def __init_subclass__(cls, wire_name: str | None = None) -> None:
        cls.wire_name = wire_name or cls.__name__
        for base in getattr(cls, "__orig_bases__", ()):
            if (arguments := get_args(base)) and isinstance(arguments[0], type):
                cls.figures = arguments[0]


def shaped(figures: Floats, *shape: int) -> Floats:
    """A list of figures in the shape that its command calls for."""
    if figures.size != math.prod(shape):
        raise _mismatch(f"the agents reported {figures.size} numbers where {math.prod(shape)} were due")
    return figures.reshape(shape)


def require(holds: bool, what: str) -> None:
    """Refuse a command, which `what` describes, unless the condition holds."""
    if not holds:
        raise _mismatch(f"the orchestrator sent {what}")


_T = TypeVar("_T")


def expect(state: _T | None) -> _T:
    """Return state that an earlier command should have made. If it is missing, refuse the present command."""
    if state is None:
        raise _mismatch("the orchestrator gave a command out of turn")
    return state


class _Rule(NamedTuple):
    """How one field travels and is merged. A string in its annotation is its name on the wire."""

    name: str
    wire_name: str
    merge: Merge
    kind: Any
    optional: bool

    def merge_from(self, reports: Sequence[Report], names: Sequence[str]) -> object:
        if self.merge is Merge.NESTED:
            first = _rules(self.kind)[0].wire_name
            is_given = all(first in report.sums or first in report.masked for report in reports)
            return self.kind.merged(reports, names) if is_given else None
        if self.merge in _SUMMED and any(self.wire_name in report.masked for report in reports):
            return self._unmask([report.masked.get(self.wire_name) for report in reports], names)
        given = {name: report.sums.get(self.wire_name) for name, report in zip(names, reports, strict=True)}
        lists = [values for values in given.values() if values is not None]
        if self.optional and len(lists) < (1 if self.merge is Merge.SUM_OF_SOME else len(given)):
            return None
        for name, values in given.items():
            if values is not None or not self.optional:
                self._check(name, values, lists)
        if self.merge in _LISTED:
            return tuple(value for values in lists for value in values)
        if self.kind is not float:
            return np.array(lists, float).sum(axis=0)
        numbers = [values[0] for values in lists]
        return math.fsum(numbers) if self.merge in _SUMMED else (max if self.merge is Merge.MAX else min)(numbers)

    def _unmask(self, given: list[Masked | None], names: Sequence[str]) -> object:
        lists = [masked for masked in given if masked]
        if self.optional and len(lists) < len(given):
            return None
        count = 1 if self.kind is float else lists[0].count
        form = fixed_point.for_report(count)
        for name, masked in zip(names, given, strict=True):
            if masked is None or len(masked.integers) != 8 * form.words * count:
                raise self._misreported(name)
        total = form.total([np.frombuffer(masked.integers, "<u8") for masked in lists])
        if not np.isfinite(total).all():
            raise _not_finite("the agents", self.wire_name)
        return float(total[0]) if self.kind is float else total

    def _misreported(self, agent: str) -> ProtocolError:
        return _mismatch(f"{agent} did not report `{self.wire_name}` as the protocol has it")

    def _check(self, agent: str, values: tuple[float, ...] | None, lists: list[tuple[float, ...]]) -> None:
        single = self.kind is float or self.merge is Merge.EACH
        if values is None or (self.merge is not Merge.POOL and len(values) != (1 if single else len(lists[0]))):
            raise self._misreported(agent)
        if not math.isfinite(sum(values)):
            raise _not_finite(agent, self.wire_name)


def _mask(values: Array, name: str, cover: Cover) -> Masked:
    count = np.ravel(values).size
    try:
        integers = fixed_point.for_report(count).encode(values)
    except OverflowError:
        raise _not_finite("this agent", name) from None
    cover(integers, name)
    return Masked(count, integers.astype("<u8", copy=False).tobytes())


def _mismatch(fault: str) -> ProtocolError:
    return ProtocolError(f"{fault}. Run the same release on every host.")


def _not_finite(who: str, figure: str) -> RunError:
    return RunError(
        f"{who} computed NaN or infinity for `{figure}`. The weights may be too far apart for floating point: "
        "rescale them. If they are ordinary, please report this."
    )


@cache
def _rules(kind: Any) -> tuple[_Rule, ...]:
    rules = []
    for member in fields(kind):
        annotation: Any = member.type
        hint, (merge, *renamed) = annotation.__origin__, annotation.__metadata__
        optional = isinstance(hint, UnionType) or getattr(hint, "__origin__", None) is Union
        wire_name = renamed[0] if renamed else member.name
        rules.append(_Rule(member.name, wire_name, merge, hint.__args__[0] if optional else hint, optional))
    return tuple(rules)
