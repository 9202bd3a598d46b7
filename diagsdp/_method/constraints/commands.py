"""The commands for constraints beside the diagonal. Multipliers stay with the agents."""

from typing import Annotated

from diagsdp._base.record import record
from diagsdp._method.descent.commands import Swept
from diagsdp._method.messages.base import Answered, F, Figures, Largest, Merge, Total


class ConstraintCommand(Answered[F]):
    """Carried out by `constraints/agent.py`."""


@record
class Posed(Figures):
    terms: Total  # The number of entries in the sparse constraints.
    dense: Largest  # 1 if there is a dense constraint, on ⟨uu', X⟩.
    imbalance: Largest  # The dense constraint's upper limit on |u·s| for spins s, or −1 if it sets none.
    violation: Largest  # The relative violation of those constraints that do not depend on X.
    target: Annotated[float | None, Merge.MAX] = None  # The value that it asks of |u·s|, if that is positive.
    face: Annotated[float | None, Merge.MAX] = None  # 1 if the agent is alone, and a sparse constraint says Xa = 0.


@record
class Pose(ConstraintCommand[Posed]):
    """Take up the parts' constraints, and ⟨uu', X⟩ ≤ `imbalance` if that is given."""

    imbalance: float | None  # If this is given, u is 1 on each id.
    anchor: float  # The entry of that u on the anchor.
    equal: bool = False  # ⟨uu', X⟩ must equal `imbalance`.


@record
class Enforce(ConstraintCommand[Swept]):
    """Take a step on the augmented Lagrangian for each friction, and move the multipliers after it.

    The friction is 2 − ω in a sweep, and 1 − momentum in a heavy-ball step.
    """

    frictions: tuple[float, ...]
    penalty: float  # The penalty term's curvature, relative to the objective's.
    glide: bool  # Take heavy-ball steps in place of sweeps.


@record
class Priced(Figures):
    objective: Total  # ⟨M, X⟩
    lagrangian: Total  # Σy + Σ λ_k·b_k
    slack: Total  # Σ|λ_k·residual_k|, which estimates how much the violations have lowered the objective.
    infeasibility: Largest
    outlier: Total  # |σ|·u'D⁻¹u: the eigenvalue that the dense constraint adds
    inertia: Total  # How slowly V rotates away from the dense constraint's vector multiplier, or 0 without one.


@record
class Price(ConstraintCommand[Priced]):
    """Put the multipliers into the matrix and measure y, so that a proof can follow."""

    stiffness: float  # The proof replaces the vector multiplier w of V'u by the multiplier −stiffness·‖w‖² of uu'.
    spare: float  # The most by which `stiffness` may lower the bound. It costs nothing if the limit on ⟨uu', X⟩ is 0.
