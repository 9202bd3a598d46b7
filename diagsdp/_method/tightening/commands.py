"""The commands for cutting planes. The inequalities and their multipliers stay with the agents."""

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, F, Figures, Largest, Total


class TighteningCommand(Answered[F]):
    """Carried out by `tightening/agent.py`."""


@record
class Cut(Figures):
    lagrangian: Total  # Σy + Σ μ_k·b_k, which is a bound if the slack matrix is semidefinite.
    terms: Total  # The number of inequalities.
    lambda_max: Largest  # An upper bound on λmax of D⁻¹(M − Diag(y)).


@record
class CutSteps(TighteningCommand[Cut]):
    """Take a heavy-ball step on the augmented Lagrangian for each friction. Then measure y, for a proof."""

    separates: bool  # First drop idle inequalities, and add violated ones.
    frictions: tuple[float, ...]
    penalty: float
    rate: float  # The share of the way that the multipliers move in a step.
    perturbation: float = 0.0  # If positive, first change each weight by up to this share. No bound can follow.


@record
class HeldCuts(Figures):
    dual: Total  # The bound on s'Cs in the user's units, where C is M without its diagonal.


@record
class HoldCuts(TighteningCommand[HeldCuts]):
    """Keep the inequalities, their multipliers and the dual y − shift·D as the result's proof."""

    shift: float


@record
class RestoreWeights(TighteningCommand[Figures]):
    """Take the multipliers out of the matrix, so that V can be rounded."""
