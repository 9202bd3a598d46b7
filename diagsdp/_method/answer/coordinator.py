"""The best bound that has been proved so far, and the last look at a result."""

from diagsdp._base.errors import InfeasibleError, RunError
from diagsdp._base.outcome import relative_gap
from diagsdp._base.record import record
from diagsdp._base.settings import Settings
from diagsdp._method.answer.commands import Hold, Keep
from diagsdp._method.certificate.coordinator import DOMINANCE
from diagsdp._method.certificate.filters import Proof
from diagsdp._method.costs import MOST_INTERIOR_ROWS
from diagsdp._method.descent import ranks
from diagsdp._method.ledger import Ledger
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.plan import Scale

NO_ASSIGNMENT = "No assignment was found that meets the constraints, so the result has none. One may still exist."


@record
class Certified:
    """The point that the agents keep, in the user's objective."""

    relaxation: float
    bound: float
    gap: float
    proof: Proof
    infeasibility: float | None


class BestBound:
    """It starts as the bound of diagonal dominance, which needs no proof. The agents hold its dual."""

    def __init__(self, scale: Scale, ledger: Ledger) -> None:
        self.scale, self._ledger = scale, ledger
        self.bound, self._proof = -scale.mass, DOMINANCE  # scaled
        self.ceiling = scale.mass + scale.trace / 100  # It is safely above every objective.
        ledger.on_bound(self.bound)

    def offer(self, dual_sum: float, proof: Proof) -> Commands[None]:
        """Take note of a proof about the agents' present y, which adds up to `dual_sum`."""
        if self._is_above_ceiling(dual_sum - proof.shift * self.scale.trace):
            yield from self.keep(dual_sum, proof)
        elif self._improves(dual_sum, proof):
            yield from self._hold(proof)

    def keep(self, dual_sum: float = 0.0, proof: Proof = DOMINANCE) -> Commands[Certified]:
        """Have the agents keep the present V, with the better of this proof and the best earlier one."""
        scale = self.scale
        if self._improves(dual_sum, proof):
            kept = yield from ask(Keep(proof.shift, dominant=False))
            if scale.constrained:
                self._charge((kept.dual - scale.diagonal) / scale.unit, proof)
        else:
            proof = self._proof
            kept = yield from ask(Keep(0.0, dominant=proof is DOMINANCE, held=proof is not DOMINANCE))
        if descent := self._ledger.descent:
            descent.forget_measure()
        relaxation = scale.objective(kept.objective)
        # With no coupling at all every point is optimal, and two sums of one diagonal need not agree to the last bit.
        bound = scale.sign * (scale.constant + kept.dual) + 0.0 if scale.mass else relaxation
        return Certified(relaxation, bound, relative_gap(bound, relaxation, scale.weight), proof, kept.infeasibility)

    def infeasibility_shift(self, dual_sum: float) -> float:
        """A shift whose bound would be above every objective, and so prove that no X is feasible, or else < 0."""
        return min((dual_sum - self.ceiling) / self.scale.trace / 2, 1.0)

    def _improves(self, dual_sum: float, proof: Proof) -> bool:
        bound = dual_sum - proof.shift * self.scale.trace
        if not bound > self.bound:
            return False
        if not self._is_above_ceiling(bound):
            self._ledger.on_bound(bound)
            self._remember(bound, proof)
        return True

    def _is_above_ceiling(self, bound: float) -> bool:
        return self.scale.constrained and bound > self.ceiling

    def _charge(self, bound: float, proof: Proof) -> None:
        """Take the bound as the agents have added it up. Only that one is charged for the constraints' rounding."""
        if self._is_above_ceiling(bound - _ROUNDING * abs(self.scale.diagonal) / self.scale.unit):
            raise InfeasibleError(
                "the constraints cannot hold together: multipliers were found that prove it. "
                "Check their limits and senses, or leave some out."
            )
        self._remember(bound, proof)

    def _remember(self, bound: float, proof: Proof) -> None:
        self.bound, self._proof = bound, proof

    def _hold(self, proof: Proof) -> Commands[None]:
        yield Hold(proof.shift)


_ROUNDING = 1e-13  # A sum of all the problem's terms is off by at most this share of their absolute sum.


def check_sides(scale: Scale, bound: float, **reached: float | None) -> None:
    """No feasible point can beat a true bound. All figures are in the user's objective."""
    slack = _ROUNDING * (scale.unit * scale.mass + abs(scale.diagonal) + abs(scale.constant) + scale.weight)
    for name, figure in reached.items():
        if figure is not None and scale.sign * (bound - figure) > slack:
            raise RunError(
                f"the bound {bound:.17g} is beaten by the {name} {figure:.17g}, so it is false and no result is given. "
                "Run again with another seed, and please report this."
            )


def advice_on_stalling(scale: Scale, settings: Settings, infeasibility: float | None) -> str:
    if (infeasibility or 0) > settings.tol:
        return (
            "The constraints are still broken by more than the tolerance. The bound is valid. "
            "They may be inconsistent, or hold only on the very edge: loosen them a little, or raise --tol."
        )
    if ranks.most_rank(settings, scale.vertices, scale.complex) < ranks.paper_rank(scale.vertices, scale.complex):
        return (
            "The gap stopped shrinking at this rank. The bound is valid. --rank auto adds columns as they are needed."
        )
    if len(scale.sizes) > 1 and scale.vertices < MOST_INTERIOR_ROWS:
        return (
            "The sweeps gain too little to reach the tolerance, as is usual with large penalties. The bound is valid. "
            "One process would finish by a second-order method. Across agents, lower the penalties or raise --tol."
        )
    return (
        "The gap stopped shrinking. The bound is valid. "
        "Raise --tol or --abs-tol, or bring the largest weights, such as penalties, nearer to the others."
    )
