"""The choice of a proof that M − Diag(y) + δD ⪰ 0, which makes Σy − δ·tr D a lower bound."""

import math
from collections.abc import Callable
from dataclasses import replace

from diagsdp._method.certificate.budget import Budget
from diagsdp._method.certificate.filters import Proof, is_lost_in_rounding
from diagsdp._method.certificate.ways import Factors, Filters
from diagsdp._method.messages.asking import Commands
from diagsdp._method.plan import Plan

DOMINANCE = Proof("diagonal dominance")

_GAPLESS = 0.9  # sweeps·√δ, from which on the descent has been too slow for the spectrum to have a wide gap

_SETTLED = 1.25  # nothing more is to be had at this ratio between what is proved and what is ruled out
_FEW_FACTORS, _MANY_FACTORS = 3, 12  # trials that are worth starting on, and that narrow δ down from anywhere
_BOUNDARY_STEPS = 60  # likewise, for trials on the boundary
_DEPTH_FACTORS = 5  # factorizations that find a depth near the goal
_SHARE_BEFORE_FACTORS, _SHARE_BEFORE_FILTERS = 0.1, 0.3  # of the time, for the plain filter's first bracket
_WIDEST = 2.0  # a δ at which the matrix is diagonally dominant
_FIRST_LEAP = 8.0  # above a δ that has failed. The least is mostly near, so leaps start short and are then squared
_DESCENT = 12  # from one filtered trial's δ to the next: they get dearer on the way down


class Certifier:
    def __init__(self, plan: Plan, next_attempt: Callable[[], int]) -> None:
        self._factors, self._filters = Factors(plan), Filters(plan, next_attempt)

    def cost(self, goal: float, top: float) -> float:
        """The modelled seconds of a proof."""
        return min(self._factors.cost(goal), self._filters.cost(goal, top))

    def prove(
        self, goal: float, top: float, sweeps: int, seconds_left: Callable[[], float], spare: float = 0.0
    ) -> Commands[Proof]:
        """Try for a δ of at most `goal`, in the cheapest way. A factorization cannot be cut short, so it must fit.

        One that fails tells nothing of the depth, so further ones look for it if `spare` modelled seconds allow.
        """
        factors, filters, budget = self._factors, self._filters, Budget(math.inf, seconds_left)
        sweeps = 0 if is_lost_in_rounding(goal, top) else sweeps  # then no gap makes a filter the better way
        seconds, factored = min(filters.cost(goal, top, sweeps), budget.left), None
        if factors.likely_cost(goal) < seconds:
            if self._may_be_lucky(goal, top, sweeps):
                proof = yield from filters.attempt(goal, top, Budget(factors.cost(goal) / 2, seconds_left))
                if proof.shift <= goal or proof.depth or budget.left <= 0:
                    return proof
            factored = yield from factors.attempt(goal, top, seconds)
            if factored and factored.shift == math.inf and _DEPTH_FACTORS * factors.cost(goal) < spare:
                return (yield from self._narrow(replace(factored, depth=goal), goal, top, Budget(spare, seconds_left)))
            if factored and not goal < factored.shift < math.inf:
                return factored
        # If the factorization succeeded, its allowance was too large. It counts if the filter does no better.
        proof = yield from filters.attempt(goal, top, budget)
        return factored if factored and factored.shift < proof.shift and not proof.depth else proof

    def settle(
        self, goal: float, top: float, seconds: float, clock: Callable[[], float] | None = None
    ) -> Commands[Proof]:
        """The least δ from `goal` up that about this much work can show. The seconds are modelled, or else by `clock`.

        The plain filter brackets it from both sides. Where trials of single shifts are cheaper, they narrow that.
        """
        factors, filters = self._factors, self._filters
        end = clock() + seconds if clock else math.inf
        budget = Budget(math.inf, lambda: end - clock()) if clock else Budget(seconds)
        if _FEW_FACTORS * factors.cost(goal) <= seconds:
            share = _SHARE_BEFORE_FACTORS
        elif filters.on_boundary and filters.start_cost + _BOUNDARY_STEPS * filters.step_cost(goal, top) < seconds:
            share = _SHARE_BEFORE_FILTERS
        else:
            return (yield from filters.attempt(goal, top, budget, settle=True))

        best = Proof("lanczos")
        if not factors.is_tried or _MANY_FACTORS * factors.cost(goal) > seconds:
            best = yield from filters.attempt(goal, top, budget.share(share), settle=True)
        best = yield from self._narrow(best, goal, top, budget)
        if _is_open(best, goal) and budget.left > seconds / 2:  # the factorization was dearer than it seemed
            best = _better(best, (yield from filters.attempt(goal, top, budget, settle=True)))
        return best

    def _narrow(self, best: Proof, goal: float, top: float, budget: Budget) -> Commands[Proof]:
        """Bisect log δ, between the depth that is ruled out and the δ that is proved."""
        factors, filters, leap = self._factors, self._filters, _FIRST_LEAP
        while _is_open(best, goal) and budget.left > 0:
            high = min(best.shift, _WIDEST)
            shift = min(math.sqrt(best.depth * high), leap * best.depth) or goal
            seconds = budget.left / (1 if factors.is_tried else _FEW_FACTORS)
            if factors.cost(shift) <= min(seconds, filters.cost(shift, top) if filters.on_boundary else math.inf):
                proof = yield from factors.attempt(shift, top, seconds)
                if proof is None:
                    continue
                budget.spend(factors.cost(math.inf))
            elif filters.on_boundary:
                shift = max(math.sqrt(best.depth * high), high / _DESCENT, goal)
                proof = yield from filters.attempt(shift, top, budget)
            else:
                break
            if proof.shift == math.inf and (proof.depth or proof.method == "cholesky"):
                leap = leap**2 if best.depth else leap
                best = replace(best, depth=max(shift, min(proof.depth, math.sqrt(shift * high))))
                continue
            best = _better(best, proof)
            if proof.shift > shift:  # it was cut short, or rounding stands in the way
                break
        return best

    def _may_be_lucky(self, goal: float, top: float, sweeps: int) -> bool:
        """Whether Lanczos should have part of a dense factorization's time first: with a gap, it is far quicker."""
        worthwhile = self._factors.cost(goal) > 2 * self._filters.lucky_cost(goal, top)
        quick_descent = 0 < sweeps * math.sqrt(goal) < _GAPLESS
        return self._factors.is_dense and self._filters.exploits_gaps and worthwhile and quick_descent


def _is_open(best: Proof, goal: float) -> bool:
    return min(best.shift, _WIDEST) > (_SETTLED * best.depth or goal)


def _better(first: Proof, second: Proof) -> Proof:
    return replace(min(first, second, key=lambda proof: proof.shift), depth=max(first.depth, second.depth))
