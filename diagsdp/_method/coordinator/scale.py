"""The size and the units of a job, and how they turn the method's figures into the user's."""

from dataclasses import replace
from typing import Self

from diagsdp._base.record import record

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
