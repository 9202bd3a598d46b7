"""How the coordinator gives a command, or two at once so that their packets share network trips."""

from collections.abc import Generator, Sequence
from typing import Any, Self, TypeAlias, TypeVar, cast

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Command, Figures, Report

_PREFIXES = ("first.", "second.")  # these keep the figures of the two commands apart in one report


@record
class Both(Figures):
    """The unmerged reports on a `Together`. Each of its two commands merges its own half of them."""

    reports: Sequence[Report]
    names: Sequence[str]

    @classmethod
    def merged(cls, reports: Sequence[Report], names: Sequence[str]) -> Self:
        return cls(reports, names)


@record
class Together(Answered[Both]):
    """Two commands at once. They must use different kinds of packet, and neither may change what the other reads."""

    first: Command
    second: Command

    def split(self, both: Both) -> list[Figures]:
        return [
            command.figures.merged([report.under(prefix) for report in both.reports], both.names)
            for command, prefix in zip((self.first, self.second), _PREFIXES, strict=True)
        ]


def join_reports(halves: Sequence[Report]) -> Report:
    named = list(zip(_PREFIXES, halves, strict=True))
    return Report(
        {prefix + name: values for prefix, half in named for name, values in half.sums.items()},
        {prefix + name: values for prefix, half in named for name, values in half.masked.items()},
    )


_T = TypeVar("_T")
_U = TypeVar("_U")
_F = TypeVar("_F", bound=Figures)
Commands: TypeAlias = Generator[Command, Figures, _T]


def ask(command: Answered[_F]) -> Commands[_F]:
    """Give all agents a command, and return their merged figures."""
    return cast("_F", (yield command))


def together(first: Commands[_T], second: Commands[_U]) -> Commands[tuple[_T, _U]]:
    """Run two stages side by side: their k-th commands go out as one, which lasts as long as the longer."""
    stages: list[Commands[Any]] = [first, second]
    results: dict[int, Any] = {}
    answers: dict[int, Any] = {0: None, 1: None}
    while True:
        pending: dict[int, Command] = {}
        for number, figures in answers.items():
            try:
                pending[number] = stages[number].send(figures)
            except StopIteration as done:
                results[number] = done.value
        if not pending:
            return results[0], results[1]
        if len(pending) == 2:
            pair = Together(pending[0], pending[1])
            answers = dict(enumerate(pair.split((yield from ask(pair)))))
        else:
            [(number, command)] = pending.items()
            answers = {number: (yield command)}
