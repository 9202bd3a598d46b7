"""The size and the units of a job, and how they turn the method's figures into the user's."""

from dataclasses import field, replace
from typing import Self

from diagsdp._base.outcome import relative_gap
from diagsdp._base.record import record
from diagsdp._base.settings import Settings
from diagsdp._method.features import Feature
from diagsdp._method.pace import Pace

# A bisection's cut is often far below W/100, the least that a gap is measured against. The search aims at the cut.
_CONSTRAINED_FLOOR = 1e-4


@record
class Scale:
    sign: float  # of the user's objective against the minimized one
    vertices: int
    entries: tuple[float, ...]  # stored by each agent
    sizes: tuple[float, ...]  # the rows that each agent owns
    edges: int
    weight: float  # W in the definition of the gap
    constant: float
    diagonal: float
    unit: float  # the power of two that M is divided by
    mass: float  # scaled
    trace: float  # of D, scaled
    complex: bool  # ranks then count real and imaginary parts apart
    exact: bool  # DSA's falls add up to the change in the objective
    constrained: bool = False
    terms: float = 0.0  # the cells of sparse constraints

    def with_offset(self, offset: float) -> Self:
        return replace(self, constant=self.constant + self.sign * float(offset))

    def objective(self, scaled: float) -> float:
        """The user's objective where the off-diagonal part of the minimized one is `scaled`."""
        return self.sign * (self.constant + (self.diagonal + self.unit * scaled)) + 0.0

    def allowed_shift(self, objective: float, tol: float, abs_tol: float | None = None) -> float:
        """The δ for which a bound of objective − δ·tr D is just within the tolerances.

        Under constraints it is half of that: the other half is for what the objective owes to their violation.
        """
        floor = self.weight * (_CONSTRAINED_FLOOR if self.constrained else 1 / 100)
        relative = tol * max(abs(self.objective(objective)), floor or self.constrained)
        return min(relative, abs_tol or relative) / (self.unit * self.trace) / (1 + self.constrained)


@record
class Plan:
    """What the other stages need to know of the epoch."""

    scale: Scale
    features: frozenset[Feature]  # that every agent has
    rank: int
    double: bool
    lipschitz: float  # scaled; only for the paper's DAA
    links: int  # pairs of agents that exchange packets
    elimination_cost: float  # of factorizing the shared rows; infinite if that is not allowed
    constraints: int = 0  # that the agents' parts have beside the diagonal
    imbalance: float | None = None  # the most that |u·s| may be for spins s, where a constraint says so
    masked: bool = False
    shared: int = 0  # rows that several agents hold
    pace: Pace = field(default_factory=Pace)

    @property
    def alone(self) -> bool:
        """Whether one agent has the whole matrix."""
        return len(self.scale.sizes) == 1


@record
class Target:
    scale: Scale
    settings: Settings

    def allowance(self, objective: float) -> float:
        """By how much a bound may lie below this objective. Both are scaled."""
        return self.scale.allowed_shift(objective, self.settings.tol, self.settings.abs_tol) * self.scale.trace

    def is_met(self, bound: float, relaxation: float, infeasibility: float | None) -> bool:
        """The first two are in the user's objective."""
        tol, abs_tol = self.settings.tol, self.settings.abs_tol
        near = abs_tol is None or abs(bound - relaxation) <= abs_tol
        return near and (infeasibility or 0) <= tol and relative_gap(bound, relaxation, self.scale.weight) <= tol
