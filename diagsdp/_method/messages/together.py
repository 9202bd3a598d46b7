"""Two commands as one. The agents carry them out side by side, so that their packets share trips."""

from collections.abc import Sequence
from typing import Self

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Command, Figures, Report

_PREFIXES = ("first.", "second.")  # of the names in the report, since both commands may use one name


@record
class Both(Figures):
    """The reports as they came: only the two commands know how to merge their halves."""

    reports: Sequence[Report]
    names: Sequence[str]

    @classmethod
    def merged(cls, reports: Sequence[Report], names: Sequence[str]) -> Self:
        return cls(reports, names)


@record
class Together(Answered[Both]):
    """The two must use different kinds of packet, and neither may change what the other reads."""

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
