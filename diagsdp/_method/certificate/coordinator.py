"""Which proof to try, a Cholesky factorization or a polynomial filter, and at which δ."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace

from diagsdp._method import costs, tuning
from diagsdp._method.certificate.allowance import ALLOWANCE_SHARE, is_negligible
from diagsdp._method.certificate.commands import Factor
from diagsdp._method.certificate.filters import Budget, PolynomialFilter, Proof, private_factor_cost
from diagsdp._method.ledger import log
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.plan import Plan

DOMINANCE = Proof("diagonal dominance")

_DOMINANT_SHIFT = 2.0  # At this δ the slack matrix is diagonally dominant, so no larger one is worth a trial.
_LONGEST_LEAP = 1e30  # It spans all shifts, and keeps repeated squaring from overflowing.
_TERM_ERROR = 0.6 * sys.float_info.epsilon  # The unit roundoff, and a fifth more for the terms of higher order.


class Certifier:
    def __init__(self, plan: Plan, polynomial: PolynomialFilter) -> None:
        self._cholesky, self._filter = _Factorizations(plan), polynomial
        self._is_alone = plan.alone

    def cost(self, goal: float, lambda_max: float) -> float:
        """The modelled seconds of a proof."""
        return min(self._cholesky.cost(goal), self._filter.cost(goal, lambda_max))

    def expects_cholesky(self, goal: float) -> bool:
        """Whether a proof is likely to be a factorization, which costs the same however well V has converged."""
        return self._cholesky.cost(goal) < self._filter.cost(goal, _DOMINANT_SHIFT)

    def prove(
        self, goal: float, lambda_max: float, sweeps: int, seconds_left: Callable[[], float], has_gap: bool = False
    ) -> Commands[Proof]:
        """Try for a δ of at most `goal`, in the cheaper way. A factorization cannot be cut short, so it must fit.

        A graph whose spectrum `has_gap` is no mesh, so a guess that takes it for one is not trusted.
        """
        budget, factored = Budget(math.inf, seconds_left), None
        by_cholesky, by_filter = self._cholesky.cost(goal), self._filter.cost(goal, lambda_max, sweeps)
        seconds = min(by_filter, budget.left)
        is_cholesky_first = (self._cholesky.cost_if_no_mesh(goal) if has_gap else by_cholesky) < seconds
        way = "Cholesky" if is_cholesky_first else "the filter"
        log.debug("trying δ = %.3g by %s: Cholesky costs %.2g s, the filter %.2g s", goal, way, by_cholesky, by_filter)
        if is_cholesky_first:
            if not self._is_alone:
                seconds = min(tuning.CHOLESKY_OVERRUN * by_filter, budget.left)
            factored = yield from self._cholesky.attempt(goal, lambda_max, seconds)
            if factored and not goal < factored.shift < math.inf:
                return factored
            reason = "rounding errors exceed the goal" if factored else "cost is higher than was guessed"
            log.debug("turning to the filter: Cholesky's %s", reason)
        elif self._is_alone and by_cholesky < budget.left / 2 and not self._cholesky.was_too_costly:
            # The filter's cost is guessed from the sweeps, and after a warm start that can be far too low.
            # If Cholesky then proves too costly, the filter must start again, so it is not given up lightly.
            patience = max(by_cholesky, tuning.FILTER_STEP_LIMIT * by_filter)
            proof = yield from self._filter.attempt(goal, lambda_max, Budget(patience, seconds_left))
            if proof.shift < math.inf or proof.needed_shift > goal:
                return proof
            log.debug("turning to Cholesky: the filter has taken as long, without a verdict")
            factored = yield from self._cholesky.attempt(goal, lambda_max, min(2 * by_cholesky, budget.left))
            if factored and not goal < factored.shift < math.inf:
                return factored
        proof = yield from self._filter.attempt(goal, lambda_max, budget)
        # A factorization that succeeded with too large an allowance still counts if the filter does no better.
        return factored if factored and factored.shift < proof.shift and not proof.needed_shift else proof

    def settle(
        self, goal: float, lambda_max: float, seconds: float, clock: Callable[[], float] | None = None
    ) -> Commands[Proof]:
        """The least δ ≥ `goal` that can be proved in about so many seconds. They are modelled, or else by `clock`.

        The filter without preconditioning brackets −λmin. If trials of single shifts are cheap, bisection follows.
        """
        cholesky, polynomial = self._cholesky, self._filter
        end = clock() + seconds if clock else math.inf
        budget = Budget(math.inf, lambda: end - clock()) if clock else Budget(seconds)
        filter_trials = polynomial.start_cost + tuning.BISECTION_MIN_STEPS * polynomial.step_cost(goal, lambda_max)
        if tuning.BISECTION_MIN_FACTORIZATIONS * cholesky.cost(goal) <= seconds:
            share = tuning.BRACKET_SHARE_FOR_CHOLESKY
        elif polynomial.on_boundary and filter_trials < seconds:
            share = tuning.BRACKET_SHARE_FOR_FILTER
        else:
            log.debug("seeking the least δ by the filter alone: %.2g s are too few for a bisection", seconds)
            return (yield from polynomial.attempt(goal, lambda_max, budget, settle=True))

        log.debug("seeking the least δ by bisection: several trials fit into %.2g s", seconds)
        best = Proof("lanczos")
        if not cholesky.is_cost_known or tuning.BISECTION_FULL_FACTORIZATIONS * cholesky.cost(goal) > seconds:
            best = yield from polynomial.attempt(goal, lambda_max, budget.share(share), settle=True)
        best = yield from self._bisect(best, goal, lambda_max, budget)
        if _can_improve(best, goal) and budget.left > seconds / 2:  # The agents found a factorization too costly.
            best = _better(best, (yield from polynomial.attempt(goal, lambda_max, budget, settle=True)))
        return best

    def _bisect(self, best: Proof, goal: float, lambda_max: float, budget: Budget) -> Commands[Proof]:
        """Bisect log δ between `best.needed_shift`, which is ruled out, and `best.shift`, which is proved.

        The answer is mostly near a δ that has failed, so the leaps up from one start short and are then squared.
        A filter needs more steps for a smaller δ, so its trials go down by at most one leap at a time.
        """
        cholesky, polynomial, leap = self._cholesky, self._filter, tuning.SHIFT_LEAP
        while _can_improve(best, goal) and budget.left > 0:
            high = min(best.shift, _DOMINANT_SHIFT)
            middle = math.sqrt(best.needed_shift * high)
            shift = min(middle, leap * best.needed_shift) or goal
            seconds = budget.left / (1 if cholesky.is_cost_known else tuning.BISECTION_MIN_FACTORIZATIONS)
            if cholesky.cost(shift) <= min(
                seconds, polynomial.cost(shift, lambda_max) if polynomial.on_boundary else seconds
            ):
                proof = yield from cholesky.attempt(shift, lambda_max, seconds)
                if proof is None:
                    continue
                budget.spend(cholesky.cost(math.inf))
            elif polynomial.on_boundary:
                shift = max(middle, high / tuning.SHIFT_LEAP, goal)
                proof = yield from polynomial.attempt(shift, lambda_max, budget)
            else:
                break
            if proof.shift == math.inf and (proof.needed_shift or proof.method == "cholesky"):  # This δ is ruled out.
                leap = min(leap**2, _LONGEST_LEAP) if best.needed_shift else leap
                best = replace(best, needed_shift=max(shift, min(proof.needed_shift, math.sqrt(shift * high))))
                continue
            best = _better(best, proof)
            if proof.shift > shift:  # The trial ran out of time, or its rounding errors are larger than this δ.
                break
        return best


class _Factorizations:
    """The coordinator's side of the Cholesky proof. It learns the cost and the rounding error from each attempt."""

    def __init__(self, plan: Plan) -> None:
        self._elimination_cost, scale = plan.elimination_cost, plan.scale
        self._dense_cost = dense = costs.dense_factor(max(scale.sizes), scale.complex)
        self._cost = plan.elimination_cost + (dense if plan.rank_one else min(dense, private_factor_cost(scale)))
        self.is_cost_known = False  # The cost is a guess until the agents have factorized once.
        self.was_too_costly = False  # The agents have given up ordering, so the cost is only known to be high.
        self._allowance = 0.0  # The δ that covered the rounding errors of the last factorization.

    def cost(self, goal: float) -> float:
        """Modelled seconds. They are infinite if agents may not factorize, or if rounding would take half the goal."""
        return self._cost if self._allowance < goal / 2 else math.inf

    def cost_if_no_mesh(self, goal: float) -> float:
        return self.cost(goal) if self.is_cost_known else max(self.cost(goal), self._dense_cost)

    def attempt(self, goal: float, lambda_max: float, seconds: float) -> Commands[Proof | None]:
        """Factorize a little below `goal`, to leave room for the allowance. None if it would take over `seconds`."""
        tried = max(0.0, min((1 - ALLOWANCE_SHARE) * goal, goal - 1.05 * self._allowance))
        found = yield from ask(Factor(tried, seconds - self._elimination_cost))
        self.was_too_costly = found.verdict < 0
        if self.was_too_costly:
            self._cost = 2 * max(seconds, self._cost)
            return None
        self._cost, self.is_cost_known = found.seconds or self._cost, True
        if found.verdict == 0:
            return Proof("cholesky", allowance=self._allowance)
        # Rump (2006): the factor is exact for a matrix within u·Σ_j (terms in row j)·A_jj of the given one.
        allowance = found.allowance or _TERM_ERROR * (lambda_max + tried) * found.terms
        # A negligible allowance is only a loose bound, so it is not carried over to the next attempt.
        self._allowance = 0.0 if is_negligible(allowance, tried) else allowance
        if tried + allowance > goal and self._allowance and self.cost(goal) < math.inf:
            return (yield from self.attempt(goal, lambda_max, seconds))
        return Proof("cholesky", tried + allowance, allowance=allowance)


def _can_improve(best: Proof, goal: float) -> bool:
    """Whether the proved δ is well above the estimate of −λmin or, if there is no estimate, above the goal."""
    return min(best.shift, _DOMINANT_SHIFT) > (tuning.SHIFT_BRACKET_RATIO * best.needed_shift or goal)


def _better(first: Proof, second: Proof) -> Proof:
    return replace(
        min(first, second, key=lambda proof: proof.shift), needed_shift=max(first.needed_shift, second.needed_shift)
    )
