"""The commands by which the search picks a rank, and finishes where sweeps crawl."""

from typing import TypeVar

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Figures, Largest, Total

MOST_INTERIOR_ROWS = 4000  # the method keeps a dozen dense matrices: 1.5 GB at this size

_F = TypeVar("_F", bound=Figures, covariant=True)


class InteriorCommand(Answered[_F]):
    """Carried out by `agent/search.py`."""


@record
class InteriorPoint(Figures):
    steps: Total  # fewer than were asked for if rounding allows no more
    objective: Total
    bound: Total
    infeasibility: Largest
    slack: Total  # Σ|y_k·residual_k|: what the objective may owe to the constraints that X still breaks


@record
class InteriorSteps(InteriorCommand[InteriorPoint], wire_name="Follow"):
    """For an agent that is alone: go on with the interior-point method, beside V."""

    steps: int


@record
class Adopted(Figures):
    rank: Largest
    objective: Total
    bound: Total  # Σy, and any Σ λ_k·b_k
    top: Largest  # as in `Measured`


@record
class Adopt(InteriorCommand[Adopted]):
    """End the interior-point method. Its dual becomes y, and its X becomes V, in float64, if that is better."""

    most_rank: int
    loss: float  # of the objective, for which columns may be left out
