"""The commands of the interior-point method, which finishes a small problem on which sweeps are slow."""

from typing import Annotated

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, F, Figures, Largest, Merge, Total


class InteriorCommand(Answered[F]):
    """Carried out by `interior/agent.py`."""


@record
class InteriorPoint(Figures):
    steps: Total  # The steps taken. They are fewer than were asked for if rounding errors allow no more.
    objective: Total
    bound: Total
    infeasibility: Largest
    slack: Total  # Σ|y_k·residual_k|, which estimates how much the violations have lowered the objective.


@record
class InteriorSteps(InteriorCommand[InteriorPoint], wire_name="Follow"):
    """Take more interior-point steps, which leave V as it is. Only an agent that is alone can."""

    steps: int


@record
class Adopted(Figures):
    rank: Largest
    objective: Total
    bound: Total  # The dual objective Σy + Σ λ_k·b_k.
    lambda_max: Annotated[float, Merge.MAX, "top"]  # An upper bound on λmax of D⁻¹(M − Diag(y)).


@record
class Adopt(InteriorCommand[Adopted]):
    """End the interior-point method. Its dual becomes y, and its X becomes V, in float64, if that is better."""

    most_rank: int
    loss: float  # The most by which leaving out columns of V may raise the objective.
