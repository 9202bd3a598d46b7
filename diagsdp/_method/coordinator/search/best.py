"""The best bound that has been proved so far, and the point at which the search ends."""

from diagsdp._base.errors import InfeasibleError
from diagsdp._base.outcome import relative_gap
from diagsdp._base.record import record
from diagsdp._method.coordinator.asking import Commands, ask
from diagsdp._method.coordinator.certificate.certifier import DOMINANCE
from diagsdp._method.coordinator.certificate.filters import Proof
from diagsdp._method.coordinator.ledger import Ledger
from diagsdp._method.coordinator.setup import Plan
from diagsdp._method.features import Feature
from diagsdp._method.messages.answer import Hold, Keep


@record
class Certified:
    """The point that the agents keep, in the user's objective."""

    relaxation: float
    bound: float
    gap: float
    proof: Proof
    infeasibility: float | None


class BestBound:
    """It starts as diagonal dominance, which needs no proof. Agents of the first release can hold no other."""

    def __init__(self, plan: Plan, ledger: Ledger) -> None:
        self._scale, self._ledger = plan.scale, ledger
        self._can_hold = Feature.FINISHING in plan.features
        self.bound, self._proof = -plan.scale.mass, DOMINANCE  # scaled
        ledger.on_bound(self.bound)

    def offer(self, dual_sum: float, proof: Proof) -> Commands[None]:
        """Take note of a proof about the agents' present y, which adds up to `dual_sum`."""
        if (bound := self._bound_of(dual_sum, proof)) > self.bound:
            self._take_note(bound, proof)
            if self._can_hold:
                yield Hold(proof.shift)

    def keep(self, dual_sum: float = 0.0, proof: Proof = DOMINANCE) -> Commands[Certified]:
        """Have the agents keep the present V, with the better of this proof and the best earlier one."""
        scale = self._scale
        if (bound := self._bound_of(dual_sum, proof)) > self.bound:
            self._take_note(bound, proof)
            kept = yield from ask(Keep(proof.shift, dominant=False))
        else:
            proof = self._proof
            kept = yield from ask(Keep(0.0, dominant=proof is DOMINANCE, held=proof is not DOMINANCE))
        relaxation = scale.objective(kept.objective)
        # With no coupling at all every point is optimal, and two sums of one diagonal need not agree to the last bit.
        bound = scale.sign * (scale.constant + kept.dual) + 0.0 if scale.mass else relaxation
        return Certified(relaxation, bound, relative_gap(bound, relaxation, scale.weight), proof, kept.infeasibility)

    @property
    def ceiling(self) -> float:
        """No X has an objective as high as this, by a margin that no rounding can make up."""
        return self._scale.mass + self._scale.trace / 100

    def _take_note(self, bound: float, proof: Proof) -> None:
        if bound > self.ceiling and self._scale.constrained:
            raise InfeasibleError(
                "the constraints cannot hold together: multipliers were found that prove it. "
                "Check their limits and senses, or leave some out."
            )
        self._ledger.on_bound(bound)
        if self._can_hold:
            self.bound, self._proof = bound, proof

    def _bound_of(self, dual_sum: float, proof: Proof) -> float:
        return dual_sum - proof.shift * self._scale.trace
