"""What the user has asked of the gap, in the method's own units."""

from diagsdp._base.outcome import relative_gap
from diagsdp._base.record import record
from diagsdp._base.settings import Settings
from diagsdp._method.coordinator.scale import Scale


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
