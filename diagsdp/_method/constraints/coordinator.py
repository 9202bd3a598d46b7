"""The descent under further constraints: steps on an augmented Lagrangian, whose penalty rises until they hold."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._base.errors import InfeasibleError, InputError
from diagsdp._base.settings import Settings
from diagsdp._method.constraints.commands import Enforce, Pose, Price, Priced
from diagsdp._method.constraints.penalty import PenaltyUpdate
from diagsdp._method.descent.commands import Measure, Measured
from diagsdp._method.descent.coordinator import Descent
from diagsdp._method.features import Feature, MissingFeature
from diagsdp._method.messages.asking import Commands, ask
from diagsdp._method.messages.base import shaped
from diagsdp._method.plan import Plan

_ROUNDING = 1e-12  # by which a constraint on the diagonal alone may be off
_SHORTEST_BLOCK, _LONGEST_BLOCK = 16, 64
_STIFFNESS = 2.0  # so that V'u = 0 costs the proof about half of its δ, if V uses its columns alike
_SPARE = 0.3  # of what the constraints may cost the gap, the share for that stiffness
_ROUNDING_SHARE, _SOFTEST = 0.2, 0.25  # of δ; and the least share of the stiffness that is kept
_MOST_ROUNDINGS = 9  # epsilons: beyond that a filter's margin is less than a factorization's allowance
_STIFFNESS_STEP = 2.0  # after a failed proof, in case it does not


def pose(settings: Settings, plan: Plan) -> Commands[Plan]:
    """Have the agents take up their constraints, the balance or the cardinality, if the job has any."""
    vertices = plan.scale.vertices
    if not (plan.constraints or settings.balance or settings.cardinality is not None):
        return plan
    if Feature.CONSTRAINTS not in plan.features:
        raise MissingFeature(Feature.CONSTRAINTS)
    if settings.cardinality is not None:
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
        imbalance=posed.imbalance if posed.imbalance >= 0 else None,
        links=plan.links + (agents - 1) * bool(posed.dense),
        elimination_cost=math.inf if posed.dense and agents > 1 else plan.elimination_cost,
    )


@dataclass
class ConstrainedDescent(Descent):
    """`objective` is ⟨M, X⟩, which a nearly feasible X may take below the optimum. Bounds start from `lagrangian`."""

    priced: Priced = field(default=Priced(0.0, 0.0, math.inf, math.inf, 0.0, 0.0), init=False)
    _stiffness: float = field(default=_STIFFNESS, init=False)
    _softening: float = field(default=1.0, init=False)
    _is_priced: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        # Sweeps are quicker, but they need an order, and their kernel takes only the dense constraint.
        sweeps = len(self.scale.sizes) == 1 and not self.scale.terms and self.settings.cardinality is None
        self._pressure = PenaltyUpdate(glides=not sweeps)

    @property
    def lagrangian(self) -> float:
        return self.priced.lagrangian

    @property
    def shortfall(self) -> float:
        """How far X is from meeting the constraints, where 1 is near enough."""
        allowed = self._allowed_shift * self.scale.trace
        return max(self.priced.infeasibility / (self.settings.tol / 2), self.priced.slack / ((1 - _SPARE) * allowed))

    @property
    def _allowed_shift(self) -> float:
        return self.scale.allowed_shift(self.objective, self.settings.tol, self.settings.abs_tol)

    def measure(self, ritz: bool = False) -> Commands[Measured]:
        yield from self._price()
        measured = yield from ask(Measure(ritz))
        return replace(measured, top=max(measured.top, self.priced.outlier + 1))

    def reshape(self, rank: int, double: bool, afresh: bool = False) -> Commands[None]:
        yield from self._replace_rows(rank, double, afresh)
        yield from self._price()

    def on_failed_proof(self) -> None:
        self._stiffness *= _STIFFNESS_STEP

    def forget_measure(self) -> None:
        self._is_priced = False

    def advance(self, halted: Callable[[], bool]) -> Commands[None]:
        if self.scale.terms and not self.double:  # the weights change in place, and only in float64
            yield from self.reshape(self.rank, double=True)
        length = min(max(_SHORTEST_BLOCK, self.iteration // 8), _LONGEST_BLOCK, self._longest)
        yield from self._enforce(self._pressure.frictions(length))
        yield from self._price()
        self._pressure.adapt(length, self.shortfall, self.remaining / self._allowed_shift, self.priced.inertia)

    def smooth(self, thorough: bool, halted: Callable[[], bool] = lambda: False) -> Commands[None]:
        fall, length = self.fall, min(max(8, self.iteration // 8), self._longest)
        if thorough:
            yield from self._enforce(np.geomspace(self._pressure.frictions(1)[0], 1, length + 1)[1:])
        self.fall = fall

    @property
    def _longest(self) -> int:
        """Steps that take about half a second, so that a stop is soon heeded."""
        return max(4, int(3e9 / (self.rank * (max(self.scale.entries) + 20 * self.scale.terms + 1000))))

    def _enforce(self, frictions: Array) -> Commands[None]:
        limit = self.settings.max_iterations
        frictions = frictions if limit is None else frictions[: max(0, limit - self.iteration)]
        if len(frictions):
            swept = yield from ask(Enforce(tuple(frictions.tolist()), self._pressure.penalty, self._pressure.glides))
            self.iteration += len(frictions)
            self.fall = float(shaped(swept.falls, len(frictions))[-1])
            self.forget_measure()
            self.on_step(swept, None, None)

    def _soften(self) -> None:
        """A proof's rounding grows with the stiffness, and must leave it room. This counts from the next pricing."""
        rounding = sys.float_info.epsilon * min(self.scale.vertices + 2, _MOST_ROUNDINGS) * self.priced.outlier
        room = _ROUNDING_SHARE * self._allowed_shift / rounding if rounding else math.inf
        self._softening = min(1.0, max(_SOFTEST, self._softening * room))

    def _price(self) -> Commands[None]:
        if not self._is_priced:
            allowed = self._allowed_shift * self.scale.trace
            self.priced = yield from ask(
                Price(self._softening * self._stiffness * self.rank / allowed, _SPARE * allowed)
            )
            self._soften()
            self.objective, self._is_priced = self.priced.objective, True
