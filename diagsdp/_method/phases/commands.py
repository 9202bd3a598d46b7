"""The commands that turn a complex V into unit phases."""

from typing import Annotated

from diagsdp._base.arrays import Floats
from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, F, Figures, Merge, Total


class PhasesCommand(Answered[F]):
    """A command that `phases/agent.py` carries out."""


@record
class Narrow(PhasesCommand[Figures]):
    """Start a trial: project V onto four random complex columns."""

    seed: int
    trial: int


@record
class Squeezed(Figures):
    decreases: Annotated[Floats, Merge.SUM, "falls"]  # The decrease of the objective in each sweep.
    value: Total  # The objective at the phases of the first column.


@record
class Squeeze(PhasesCommand[Squeezed]):
    """For each factor, multiply all of the trial's columns but the first by it, normalize the rows, and sweep."""

    factors: tuple[float, ...]
    omega: float
    damped: bool  # Whether all shared rows are updated in one exchange, with damping.
    gliding: bool  # Whether heavy-ball steps with the momentum ω − 1 replace the sweeps.


@record
class KeepPhases(PhasesCommand[Figures]):
    """Keep the trial's phases as the best so far. No packet is sent."""
