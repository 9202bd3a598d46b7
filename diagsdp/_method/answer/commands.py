"""The commands that fix the result."""

from typing import Annotated

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, F, Figures, Merge, Total


class AnswerCommand(Answered[F]):
    """Carried out by `answer/agent.py`."""


@record
class Kept(Figures):
    objective: Total
    dual: Total  # The dual objective in the user's units, with M's diagonal and any Σ λ_k·b_k.
    infeasibility: Annotated[float | None, Merge.MAX] = None  # None unless there are further constraints.


@record
class Keep(AnswerCommand[Kept]):
    """Keep V in float64, and the dual y − shift·D."""

    shift: float
    dominant: bool  # Keep y_j = −Σ_l |M_jl| instead, which is feasible by diagonal dominance.
    held: bool = False  # Keep the dual of the last `Hold` or `Keep` instead.


@record
class Hold(AnswerCommand[Figures]):
    """Remember the dual y − shift·D, which stays feasible wherever V goes."""

    shift: float


@record
class Finished(Figures):
    value: Total  # The assignment's objective.
    broken: Annotated[float | None, Merge.MAX] = None  # 1 if the assignment violates a further constraint.


@record
class Finish(AnswerCommand[Finished]):
    """Keep the rounding's best as the assignment."""
