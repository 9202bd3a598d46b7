"""The commands that turn a complex V into unit phases."""

from typing import TypeVar

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Figures, Total, Totals

_F = TypeVar("_F", bound=Figures, covariant=True)


class PhasesCommand(Answered[_F]):
    """Carried out by `agent/phases.py`."""


@record
class Narrow(PhasesCommand[Figures]):
    """Start a trial: project V onto four random complex columns."""

    seed: int
    trial: int


@record
class Squeezed(Figures):
    falls: Totals  # of the objective, sweep by sweep
    value: Total  # the objective at the phases of the first column


@record
class Squeeze(PhasesCommand[Squeezed]):
    """For each factor, multiply all of the trial's columns but the first by it, and sweep."""

    factors: tuple[float, ...]
    omega: float
    damped: bool  # update all shared rows in one exchange, as `Sweep` can
    gliding: bool  # step as `HeavyBallSteps` does instead, with the momentum ω − 1


@record
class KeepPhases(PhasesCommand[Figures]):
    """The trial's phases are the best so far. No packet is sent."""
