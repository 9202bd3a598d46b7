"""The commands of ADMM, which solves a problem with few rows and many constraints."""

from diagsdp._base.record import record
from diagsdp._method.interior.commands import Adopted, InteriorPoint
from diagsdp._method.messages.base import Answered, F


class SplittingCommand(Answered[F]):
    """Carried out by `splitting/agent.py`."""


@record
class AdmmSteps(SplittingCommand[InteriorPoint]):
    """Take more steps of ADMM, which leave V as it is. Only an agent that is alone can."""

    steps: int
    keeps_last: bool  # The point that was last reported is the best so far.
    spare: float  # The most by which the multipliers of constraints Xa = 0 may lower the bound.


@record
class AdoptAdmm(SplittingCommand[Adopted]):
    """End ADMM. Its best point becomes V, in float64, with y and the multipliers."""

    keeps_last: bool
