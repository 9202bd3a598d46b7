"""The descent under further constraints: steps on an augmented Lagrangian, whose penalty rises until they hold."""

import math
import sys
from dataclasses import replace

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._base.errors import InfeasibleError, InputError
from diagsdp._base.settings import Settings
from diagsdp._method import costs, tuning
from diagsdp._method.constraints.commands import Enforce, Pose, Price, Priced
from diagsdp._method.constraints.penalty import PenaltyUpdate
from diagsdp._method.descent import ranks
from diagsdp._method.descent.commands import Measure, Measured
from diagsdp._method.descent.coordinator import Descent
from diagsdp._method.ledger import log
from diagsdp._method.messages.base import shaped
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.plan import Plan

_ROUNDING = 1e-12  # A constraint that involves only the diagonal may be off by this much.


def pose(settings: Settings, plan: Plan, problem: str) -> Commands[Plan]:
    """Have the agents take up their constraints, the balance or the cardinality."""
    vertices, side = plan.scale.vertices, 1.0
    if (
        settings.cardinality is not None and problem == "maxcut"
    ):  # There is no anchor, so X cannot tell the sides apart.
        command = Pose((vertices - 2.0 * settings.cardinality) ** 2, 0.0, equal=True)
        side = -1.0 if 2 * settings.cardinality < vertices else 1.0
    elif settings.cardinality is not None:
        command = Pose(0.0, vertices - 2.0 * settings.cardinality)
    else:
        command = Pose(float(vertices % 2) if settings.balance else None, 0.0)
    if plan.constraints and command.imbalance is not None:
        raise InputError("the problem has constraints of its own. Add the balance or the cardinality to those.")
    posed = yield from ask(command)
    if posed.violation > _ROUNDING:
        raise InfeasibleError(
            "the constraints cannot hold: one fails for every X with a unit diagonal. Check its limit and sense."
        )
    agents = len(plan.scale.sizes)
    return replace(
        plan,
        scale=replace(plan.scale, constrained=True, terms=posed.terms),
        imbalance=0.0 if posed.target else posed.imbalance if posed.imbalance >= 0 else None,
        target=side * (posed.target or 0.0),
        has_face=bool(posed.face),
        links=plan.links + (agents - 1) * bool(posed.dense),
        elimination_cost=math.inf if posed.dense and agents > 1 else plan.elimination_cost,
    )


class ConstrainedDescent(Descent):
    """`objective` is ⟨M, X⟩, which a nearly feasible X may take below the optimum. Bounds start from `lagrangian`.

    V'u = 0 has a vector multiplier w, and no finite multiplier of uu' is optimal. A proof uses −stiffness·‖w‖² in its
    place. The greater the stiffness, the less of the shift that costs, and the more go on rounding errors.
    """

    description = "steps on an augmented Lagrangian, in lock-step"
    converges_linearly = has_cheap_sweeps = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._priced, self._is_priced = Priced(0.0, 0.0, math.inf, math.inf, 0.0, 0.0), False
        self._stiffness, self._softening = tuning.STIFFNESS, 1.0
        # Sweeps are quicker than the heavy ball, but they need an order, and take only the dense constraint.
        can_sweep = self.plan.alone and not self.scale.terms and (self.settings.cardinality is None or self.plan.target)
        # A few sparse constraints, such as one-hot groups, often leave no interior. Only a high penalty enforces those.
        self._are_many = self.plan.constraints >= tuning.MANY_CONSTRAINTS * self.scale.vertices
        self._update = PenaltyUpdate(not can_sweep, is_patient=self._are_many or not self.scale.terms)
        self._rank_due = self.iteration + tuning.RANK_LOOK_STEPS[0]  # the step at which V's columns are next looked at

    @property
    def lagrangian(self) -> float:
        return self._priced.lagrangian

    @property
    def violation(self) -> float:
        """Both the infeasibility, and what the objective may owe to it, must be within the tolerance."""
        priced, share = self._priced, 1 - tuning.STIFFNESS_SHARE
        return max(priced.infeasibility / (self.settings.tol / 2), priced.slack / (share * self.allowed_gap))

    def measure(self, ritz: bool = False) -> Commands[Measured]:
        yield from self._price()
        measured = yield from ask(Measure(ritz))
        return replace(measured, lambda_max=max(measured.lambda_max, self._priced.outlier + 1))

    def damp(self, long: bool) -> Commands[None]:
        decrease, length = self.decrease, min(max(8, self.iteration // 8), self._longest_block)
        if long:
            yield from self._enforce(np.geomspace(self._update.frictions(1)[0], 1, length + 1)[1:])
        self.decrease = decrease

    def on_failed_proof(self) -> None:
        """The stiffness may have been too low for the shift, so the next proof gets twice as much."""
        self._stiffness *= 2

    def forget_measure(self) -> None:
        self._is_priced = False

    def _block(self) -> Commands[None]:
        if self.scale.terms and not self.double:  # The multipliers change the weights in place, and only in float64.
            yield from self.reshape(self.rank, double=True)
        length = min(max(tuning.CONSTRAINED_BLOCK, self.iteration // 8), 64, self._longest_block)
        yield from self._enforce(self._update.frictions(length))
        yield from self._price()
        unrest = self.extrapolated_shift * self.scale.trace / self.allowed_gap
        self._update.adapt(length, self.violation, unrest, self._priced.inertia)
        if self._are_many and self.iteration >= self._rank_due and self.violation > 1:
            yield from self._add_columns_if_all_are_used()

    def _add_columns_if_all_are_used(self) -> Commands[None]:
        """Active constraints raise the optimum's rank. With too few columns the steps cycle, whatever the penalty."""
        most = ranks.most_rank(self.settings, self.scale.vertices + self.plan.constraints, self.scale.complex)
        first, growth = tuning.RANK_LOOK_STEPS
        self._rank_due = int(self.iteration * growth)
        # Utilization is given as 1 where the agents have too few rows to report it.
        if self.rank < most and tuning.MEDIUM_UTILIZATION < (yield from self.ritz())[1] < 1:
            log.debug("adding columns, because V uses all %d and the constraints are still broken", self.rank)
            self._rank_due = self.iteration + first
            yield from self.reshape(ranks.grown(self.rank, most), self.double)

    def reshape(self, rank: int, double: bool, afresh: bool = False) -> Commands[None]:
        if rank > self.rank and self._are_many:
            self._update = self._update.at_new_rank()
        yield from super().reshape(rank, double, afresh)

    def _after_reshape(self) -> Commands[None]:
        yield from self._price()

    @property
    def _longest_block(self) -> int:
        return max(4, int(costs.BLOCK_WORK / (self.rank * (max(self.scale.entries) + 20 * self.scale.terms + 1000))))

    def _enforce(self, frictions: Array) -> Commands[None]:
        if length := self._within_limit(len(frictions)):
            swept = yield from ask(
                Enforce(tuple(frictions[:length].tolist()), self._update.penalty, self._update.heavy_ball)
            )
            self.iteration += length
            self.decrease = float(shaped(swept.decreases, length)[-1])
            self.forget_measure()
            self.on_step(swept, None, None)

    def _price(self) -> Commands[None]:
        """Have the agents put the multipliers into the matrix, so that it can be measured and proved."""
        if self._is_priced:
            return
        gap = self.allowed_gap
        stiffness = self._softening * self._stiffness * self.rank / gap
        self._priced = yield from ask(Price(stiffness, tuning.STIFFNESS_SHARE * gap))
        # A proof's rounding error grows with the stiffness, by up to nine epsilons of the eigenvalue that it adds.
        # Where that would take over a fifth of the shift, the next pricing is softer, by up to four times.
        rounding = sys.float_info.epsilon * min(self.scale.vertices + 2, 9) * self._priced.outlier
        room = gap / self.scale.trace / 5 / rounding if rounding else math.inf
        self._softening = min(1.0, max(1 / 4, self._softening * room))
        self.objective, self._is_priced = self._priced.objective, True
