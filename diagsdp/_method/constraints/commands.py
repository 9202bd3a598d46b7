"""The commands for constraints beside the diagonal. Multipliers stay with the agents."""

from typing import TypeVar

from diagsdp._base.record import record
from diagsdp._method.descent.commands import Swept
from diagsdp._method.messages.base import Answered, Figures, Largest, Total

_F = TypeVar("_F", bound=Figures, covariant=True)


class ConstraintCommand(Answered[_F]):
    """Carried out by `agent/constraints/`."""


@record
class Posed(Figures):
    terms: Total  # the cells of the constraints, apart from the dense one
    dense: Largest  # 1 if there is a dense one
    imbalance: Largest  # the most that |u·s| may be under the dense one; −1 if it says something else
    violation: Largest  # the relative violation of those constraints that do not depend on X


@record
class Pose(ConstraintCommand[Posed]):
    """Take up the parts' constraints, and ⟨uu', X⟩ ≤ `imbalance` if that is given."""

    imbalance: float | None  # u is then 1 on each id
    anchor: float  # and this on the anchor


@record
class Enforce(ConstraintCommand[Swept]):
    """Take a step on the augmented Lagrangian for each friction, and move the multipliers after it.

    The friction is 2 − ω in a sweep, and 1 − β in a step with momentum.
    """

    frictions: tuple[float, ...]
    penalty: float  # its curvature, against that of the objective
    glide: bool  # step with momentum, which needs no order


@record
class Priced(Figures):
    objective: Total  # ⟨M, X⟩
    lagrangian: Total  # Σy + Σ λ_k·b_k
    slack: Total  # Σ|λ_k·residual_k|: what the objective may owe to the constraints that X still breaks
    infeasibility: Largest
    outlier: Total  # |σ|·u'D⁻¹u: the eigenvalue that the dense constraint adds
    inertia: Total  # of V against turning away from the vector multiplier w, over w's torque; 0 if there is none


@record
class Price(ConstraintCommand[Priced]):
    """Put the multipliers into the matrix and measure y, so that a proof can follow."""

    stiffness: float  # V'u = 0 has a vector multiplier w, which the multiplier −stiffness·‖w‖² of uu' stands for
    spare: float  # if the limit is not 0, that stiffness costs the bound something, and it may cost this much
