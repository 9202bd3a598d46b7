"""The commands that fix the result."""

from typing import Annotated, TypeVar

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Figures, Merge, Total

_F = TypeVar("_F", bound=Figures, covariant=True)


class AnswerCommand(Answered[_F]):
    """Carried out by `agent/answer.py`."""


@record
class Kept(Figures):
    objective: Total
    dual: Total  # unscaled, with the diagonal and any Σ λ_k·b_k
    infeasibility: Annotated[float | None, Merge.MAX] = None  # with further constraints


@record
class Keep(AnswerCommand[Kept]):
    """Keep V in float64, and the dual y − shift·D."""

    shift: float
    dominant: bool  # keep y_j = −Σ|M_jl| instead, which needs no proof
    held: bool = False  # keep the dual of the last `Hold` or `Keep` instead


@record
class Hold(AnswerCommand[Figures]):
    """Remember the dual y − shift·D, which stays feasible wherever V goes."""

    shift: float


@record
class Finished(Figures):
    value: Total  # the assignment's objective
    broken: Annotated[float | None, Merge.MAX] = None  # 1 if it does not meet the further constraints


@record
class Finish(AnswerCommand[Finished]):
    """Keep the rounding's best as the assignment."""
