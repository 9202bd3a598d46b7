"""The two ways to try one δ, each with its modelled cost: a factorization, and a filter."""

import math
import sys
from collections.abc import Callable

from diagsdp._method import costs
from diagsdp._method.certificate.budget import Budget
from diagsdp._method.certificate.commands import Factor
from diagsdp._method.certificate.filters import FIRST_STEPS, Attempt, Proof, expected_steps, needs_double
from diagsdp._method.features import Feature
from diagsdp._method.messages.asking import Commands, ask
from diagsdp._method.plan import Plan

_AIM = 0.99  # of the goal: the rest is for the allowance, which is known only after factorizing
_DOUBT = 2  # by which a guess at the cost is raised, on a graph that is no mesh
_SLIGHT = 0.005  # of δ: an agent does not trouble to tighten so small an allowance, so it says nothing of the next
_TERM_ERROR = 0.6 * sys.float_info.epsilon  # the unit roundoff, and a fifth more for the terms of higher order

_SWEPT_STEPS, _SHARED_STEPS = 0.35, 0.65  # Lanczos's steps against Chebyshev's: with all rows private, and with none
_STEPS_A_SWEEP = 2  # Lanczos seldom needs more for each sweep that the descent took
_LUCKY_STEPS = 12  # what Lanczos takes where the spectrum has a wide gap
_PATIENCE = 3  # a filter is given up at this many times Chebyshev's steps …
_STEPS_A_ROW = 20  # … or at these: without rounding errors Lanczos would be exact after one step a row
_THIN = 0.25  # the share of shared rows below which a factor of the private ones saves most exchanges


def _private_factor_cost(plan: Plan) -> float:
    scale = plan.scale
    work = costs.COMPLEX_WORK if scale.complex else 1
    return work * max(map(costs.sparse_factor, scale.sizes, scale.entries))


class Factors:
    def __init__(self, plan: Plan) -> None:
        self._elimination_cost = plan.elimination_cost
        dense, sparse = costs.dense_factor(max(plan.scale.sizes), plan.scale.complex), _private_factor_cost(plan)
        self.is_dense = dense <= sparse
        self.is_tried = False  # until it is, its cost is a guess
        self._is_mesh = sum(plan.scale.entries) <= costs.MOST_MESH_DEGREE * sum(plan.scale.sizes)
        self._cost = plan.elimination_cost + min(dense, sparse)
        self._allowance = 0.0  # what rounding could hide from the last factorization, as a δ

    def cost(self, goal: float) -> float:
        """Infinite if it is not allowed, or if its rounding would take up most of the goal."""
        return self._cost if self._allowance < goal / 2 else math.inf

    def likely_cost(self, goal: float) -> float:
        """The guess is for a mesh. Other graphs often turn out to have no good order."""
        return self.cost(goal) * (1 if self.is_tried or self.is_dense or self._is_mesh else _DOUBT)

    def attempt(self, goal: float, top: float, seconds: float) -> Commands[Proof | None]:
        """None if it would take longer than `seconds`."""
        tried = max(0.0, min(_AIM * goal, goal - 1.05 * self._allowance))
        found = yield from ask(Factor(tried, seconds - self._elimination_cost))
        if found.verdict < 0:
            self._cost = 2 * max(seconds, self._cost)
            return None
        self._cost, self.is_tried = found.seconds or self._cost, True
        if found.verdict == 0:
            return Proof("cholesky", allowance=self._allowance)
        # Rump (2006): the factor is exact for a matrix within u·Σ_j (terms in row j)·A_jj of the given one.
        allowance = found.allowance or _TERM_ERROR * (top + tried) * found.terms
        self._allowance = allowance if allowance > _SLIGHT * tried else 0.0
        if tried + allowance > goal and self._allowance and self.cost(goal) < math.inf:
            return (yield from self.attempt(goal, top, seconds))
        return Proof("cholesky", tried + allowance, allowance=allowance)


class Filters:
    def __init__(self, plan: Plan, next_attempt: Callable[[], int]) -> None:
        self._plan, self._scale, self._next_attempt = plan, plan.scale, next_attempt
        self._alone = len(plan.scale.sizes) == 1
        self._adaptive = Feature.BOUNDARY in plan.features and (self._alone or Feature.UNORDERED in plan.features)
        self.exploits_gaps = self._adaptive and self._alone
        self.on_boundary = (  # the agents factorize their private rows
            self._adaptive
            and 0 < plan.shared < _THIN * plan.scale.vertices
            and costs.boundary_solve(max(plan.scale.sizes)) < costs.FAR_EXCHANGE
        )
        self.start_cost = costs.FILTER_START + (_private_factor_cost(plan) if self.on_boundary else 0.0)

    def cost(self, goal: float, top: float, sweeps: int = 0) -> float:
        """A descent of few `sweeps` shows a gap in the spectrum, which Lanczos exploits too."""
        steps = expected_steps(self._scale.vertices, goal, top)
        if self._adaptive:
            shared = self._plan.shared / (self._scale.vertices + 1)
            steps *= _SWEPT_STEPS + shared * (_SHARED_STEPS - _SWEPT_STEPS)
        if sweeps and self.exploits_gaps:
            steps = min(steps, _STEPS_A_SWEEP * sweeps + FIRST_STEPS)
        return self.start_cost + steps * self.step_cost(goal, top)

    def lucky_cost(self, goal: float, top: float) -> float:
        """Where the spectrum has a wide gap. So few steps cost less than the hash that comes before them."""
        steps = _LUCKY_STEPS * self.step_cost(goal, top)
        return self.start_cost + costs.fingerprint(max(self._scale.entries)) + steps

    def step_cost(self, goal: float, top: float) -> float:
        scale = self._scale
        entries = max(scale.entries) * (1 + scale.complex)
        return costs.krylov_step(max(scale.sizes), entries, needs_double(goal, top), self._plan.links)

    def attempt(self, goal: float, top: float, budget: Budget, settle: bool = False) -> Commands[Proof]:
        """With `settle` it is not preconditioned, and shows the least δ that it can."""
        vertices, step_cost = self._scale.vertices, self.step_cost(goal, top)
        most = _PATIENCE * expected_steps(vertices, goal, top) + FIRST_STEPS
        if self._adaptive or settle:
            most = min(most, _STEPS_A_ROW * (vertices + FIRST_STEPS))
        pacer = budget.pacer(step_cost, exchanges=not self._alone)
        attempt = Attempt(self._next_attempt(), goal, top, budget.most_steps(step_cost, most), pacer, settle)
        factor_seconds = min(self.cost(goal, top), budget.left) if self.on_boundary else 0.0
        proof = yield from attempt.lanczos(factor_seconds) if self._adaptive else attempt.chebyshev(vertices)
        budget.spend(costs.FILTER_START + proof.steps * step_cost)
        return proof
