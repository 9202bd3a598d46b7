"""Blocks of sweeps under DSA or DAA, and the figures that they leave."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._base.settings import Settings
from diagsdp._method import effort
from diagsdp._method.descent.commands import (
    HeavyBallSteps,
    Measure,
    Measured,
    Reshape,
    Restart,
    Sweep,
    SweepAsync,
    Swept,
)
from diagsdp._method.descent.estimates import x_change
from diagsdp._method.descent.step_sizes import FIRST_OMEGA, OverRelaxation, calming, highest_omega
from diagsdp._method.messages.asking import Commands, ask
from diagsdp._method.messages.base import shaped
from diagsdp._method.pace import Momentum, Order, nesterov_omega
from diagsdp._method.plan import Plan

DEFAULT_STALENESS = 64
PAPER_STALENESS = 2  # the paper's step shrinks with B
_PATIENCE = 8  # blocks
_LARGE = 100_000  # rows at one agent
# Rounds by which an agent may lead, unless the user sets B. Where the split is known to be thin it is 1: a second round
# on the same values doubles the bytes, and its gain goes on damping.
_WINDOW = 2
_FIRST_DISTANT, _LEAST_DISTANT = 32, 12  # exchanges in a block between parties, where each command costs another
_LEAST_ALONE, _FIRST_LIGHT, _MOST_LIGHT = 4, 12, 16  # sweeps in a block of one process
_LOOK_SECONDS = 4e-4  # modelled: a command, and half an estimate
_QUICK, _QUICK_SWEEPS = 1.5, 128  # 2 − ω against its schedule's; later that says little
_POWERS = 12  # steps of the power method
_COARSE_FALL = 2e-8  # as a δ in one step. Rows in 16 bits cause a fall of about a tenth of this
_WILD_SWING = 0.02  # as a δ above the best objective. A swing so wide has stopped growing, and the falls show no trend
_NEAR = 30  # times the goal: from here on a block reports the sums for the search's estimate, to save it a command


@dataclass
class Descent:
    settings: Settings
    plan: Plan
    iteration: int
    steering: OverRelaxation
    on_step: Callable[[Swept, float | None, float | None], None]  # reports, gradient norm and x_change if traced
    objective: float = 0.0
    fall: float = np.inf  # in the latest iteration
    sweeps: float = field(default=0.0, init=False)  # in this epoch; in DAA an iteration has several
    _best: float = field(default=np.inf, init=False)
    _measured: Measured | None = field(default=None, init=False)  # of V as it is now
    _has_ritz: bool = field(default=False, init=False)
    _idle_blocks: int = field(default=0, init=False)
    _compared_at: int = field(default=0, init=False)
    _sweep_seconds: dict[tuple[int, bool], float] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.scale, self.rank, self.double = self.plan.scale, self.plan.rank, self.plan.double
        self.pace, self._momentum = self.plan.pace, Momentum()

    @property
    def remaining(self) -> float:
        """A rough guess at the δ that a proof needs.

        If the error goes as 1/k, k times the fall is left. The worst spot of a larger problem is further from the mean.
        """
        return self.fall * max(self.iteration, 1) / self.scale.trace * max(0.5, math.log(self.scale.vertices + 1) / 10)

    @property
    def is_quick(self) -> bool:
        """Whether ω has stayed well below its schedule, as it does where the objective falls geometrically."""
        alone = len(self.scale.sizes) == 1 and not self.scale.constrained and self.settings.step == "auto"
        early = alone and 0 < self.iteration < _QUICK_SWEEPS
        return early and 2 - self.steering.omega > _QUICK * (2 - highest_omega(self.iteration))

    @property
    def sweep_seconds(self) -> float:
        """By the model."""
        if (shape := (self.rank, self.double)) not in self._sweep_seconds:
            self._sweep_seconds[shape] = effort.sweep_seconds(self.plan, *shape)
        return self._sweep_seconds[shape]

    @property
    def lagrangian(self) -> float:
        """What a bound starts from: Σy, and under further constraints Σ λ_k·b_k too."""
        return self.objective

    @property
    def shortfall(self) -> float:
        """How far X is from meeting any further constraints, where 1 is near enough."""
        return 0.0

    def on_failed_proof(self) -> None:
        """For a descent that has a say in the matrix that is proved."""

    def measure(self, ritz: bool = False) -> Commands[Measured]:
        if self._measured is None or (ritz and not self._has_ritz):
            self._measured, self._has_ritz = (yield from ask(Measure(ritz))), ritz
        self.objective = self._measured.objective
        return self._measured

    def reshape(self, rank: int, double: bool, afresh: bool = False) -> Commands[None]:
        yield from self._replace_rows(rank, double, afresh)
        yield from self.measure()

    def _replace_rows(self, rank: int, double: bool, afresh: bool) -> Commands[None]:
        yield Reshape(rank, double)
        if afresh:
            yield Restart()
        self.rank, self.double, self._best = rank, double, np.inf
        self.forget_measure()
        self._momentum.forget()

    def replaced(self, rank: int, objective: float) -> None:
        """Another stage has put a V of its own, in float64, in place of the agents'."""
        self.rank, self.double, self.objective = rank, True, objective
        self.forget_measure()

    def forget_measure(self) -> None:
        """For a stage that changes V, y or the objective itself."""
        self._measured = None

    def advance(self, halted: Callable[[], bool]) -> Commands[None]:
        """One block. Its length depends on no clock, so that one seed gives one result."""
        length, stride = self._block_length(), float(self.pace.repeats)
        if self._runs_ahead:
            falls, stride = yield from self._asynchronous(self._within_limit(length))
        elif self._glides:
            falls = yield from self._glide(self._within_limit(length), halted)
        else:
            falls = yield from self._synchronous(self._omegas(length), halted)
        # On stale values rows can chase each other: they move, but the objective does not. That counts as rest.
        self._idle_blocks = 0 if self.objective < self._best else self._idle_blocks + 1
        self._best = min(self._best, self.objective)
        if self._idle_blocks >= _PATIENCE:
            self.fall = 0.0
        self.sweeps += stride * len(falls)
        # Once the objective is far within the tolerance, what is left is local, and a greater ω would keep it ringing.
        settled = self.remaining < 0.1 * self.scale.allowed_shift(
            self.objective, self.settings.tol, self.settings.abs_tol
        )
        if self.settings.step == "auto" and not settled and (self._runs_ahead or not self._glides):
            self.steering.adapt(falls.tolist(), max(self.sweeps, self.iteration) + stride * length, stride)

    def smooth(self, thorough: bool, halted: Callable[[], bool] = lambda: False) -> Commands[None]:
        """Over-relaxation leaves noise in y, above all at hubs. Bringing ω down to 1 removes it."""
        if self.settings.step == "auto" and not self._runs_ahead and not self._glides and self._within_limit(1):
            fall, ramp = self.fall, calming(self.steering.omega, self.iteration, thorough)
            for first in range(0, len(ramp), piece := 2 * self._block_length()):
                if self._within_limit(1) and not halted():
                    yield from self._synchronous(ramp[first : first + piece], halted, last=first + piece >= len(ramp))
            self.fall = fall

    @property
    def _runs_ahead(self) -> bool:
        """DAA keeps in step where a lead would only cost damping, unless the user has set B."""
        return self.settings.algorithm == "daa" and (self.pace.may_run_ahead or bool(self.settings.staleness))

    @property
    def _glides(self) -> bool:
        """A row of one column has no tangent to move along."""
        return self.pace.order is Order.MOMENTUM and self.settings.step == "auto" and self.rank > 1

    @property
    def is_light(self) -> bool:
        """Whether sweeps are so cheap that commands and estimates would take most of the time."""
        return len(self.scale.sizes) == 1 and not self.scale.constrained and self._worth_a_look > _LEAST_ALONE

    @property
    def _worth_a_look(self) -> int:
        return min(_MOST_LIGHT, int(_LOOK_SECONDS / self.sweep_seconds))

    def _block_length(self) -> int:
        agents = len(self.scale.sizes)
        if self.is_light:
            return min(max(self._worth_a_look, self.iteration // 8), 1024) if self.iteration else _FIRST_LIGHT
        work = self.pace.repeats * self.rank * (max(self.scale.entries) + 4 * max(self.scale.sizes) + 1000)
        least = _LEAST_ALONE if agents == 1 else 8
        if self._spares_commands:
            least = _LEAST_DISTANT if self.iteration else _FIRST_DISTANT
        return min(max(least, self.iteration // 8), max(4, int(4e9 / work)), 1024 if agents == 1 else 64)

    def _omegas(self, length: int) -> list[float]:
        """The first block between parties is too long to keep the first ω, and so are those of a light problem."""
        if self.is_light and self.iteration:
            numbers = range(self.iteration + 1, self.iteration + length + 1)
            return [min(self.steering.omega, max(FIRST_OMEGA, highest_omega(number))) for number in numbers]
        if self.iteration or not self._spares_commands:
            return [self.steering.omega] * length
        omegas = [max(self.steering.omega, nesterov_omega(self.pace.repeats * (k + 1))) for k in range(length)]
        self.steering.omega = omegas[-1]
        return omegas

    @property
    def _spares_commands(self) -> bool:
        return self.pace.distant and not self.pace.heavy

    def _ritz_now(self) -> bool:
        allowed = self.scale.allowed_shift(self.objective, self.settings.tol)
        self._has_ritz = self._spares_commands and self.remaining < _NEAR * allowed
        return self._has_ritz

    def _within_limit(self, length: int) -> int:
        limit = self.settings.max_iterations
        return length if limit is None else min(length, limit - self.iteration)

    def _compare_now(self) -> bool:
        """X's change costs as much as six sweeps, so on a large problem it waits for the iterations to double."""
        spared = self.settings.trace == "blocks" and max(self.scale.sizes) > _LARGE
        if self.settings.trace == "none" or (spared and self.iteration < 2 * self._compared_at):
            return False
        self._compared_at = self.iteration + 1
        return True

    def _synchronous(self, omegas: list[float], halted: Callable[[], bool], last: bool = False) -> Commands[Floats]:
        """The `last` block before a proof also measures, which saves a command."""
        settings = self.settings
        omegas = omegas[: self._within_limit(len(omegas))]
        if settings.step != "auto":
            omegas = [1.0] * len(omegas)
        pace = self.pace
        measure = last or settings.trace != "none" or ((not self.scale.exact or pace.distant) and not pace.heavy)
        damped = pace.order is not Order.EXACT
        falls: list[float] = []
        for piece in [[omega] for omega in omegas] if settings.trace == "sweeps" else [omegas]:
            paper, compare = settings.step == "paper", self._compare_now()
            swept = yield from ask(Sweep(tuple(piece), paper, measure, compare, damped, pace.repeats, self._ritz_now()))
            falls += self._record(swept, len(piece)).tolist()
            if halted():
                break
        return np.array(falls)

    def _glide(self, steps: int, halted: Callable[[], bool]) -> Commands[Floats]:
        momentum, before = self._momentum, self.objective
        momenta, radius, powers = momentum.schedule(self.iteration, steps), momentum.radius, _POWERS * (not self.sweeps)
        coarse = not self.double and self.fall > _COARSE_FALL * self.scale.trace
        falls: list[float] = []
        for piece in [(one,) for one in momenta] if self.settings.trace == "sweeps" else [momenta]:
            command = HeavyBallSteps(
                piece, momentum.length, radius, powers, coarse, self._compare_now(), self._ritz_now()
            )
            swept = yield from ask(command)
            falls += self._record(swept, len(piece)).tolist()
            if powers and swept.powers is not None:
                momentum.learn_radius(shaped(swept.powers, powers))
            powers = 0
            if halted():
                break
        if not self.scale.constrained and self.objective > self._best + _WILD_SWING * self.scale.trace:
            momentum.shorten()
        else:
            momentum.adapt(np.array(falls), self._rose(before))
        return np.array(falls)

    def _rose(self, before: float) -> bool:
        return self.objective > before + self.scale.trace * (1e-14 if self.double else 1e-7)

    def _asynchronous(self, rounds: int) -> Commands[tuple[Floats, float]]:
        settings, steering = self.settings, self.steering
        paper = settings.step == "paper"
        bound = settings.staleness or (PAPER_STALENESS if paper else DEFAULT_STALENESS)
        theta = 1 / ((1 + bound + self.scale.vertices * bound) * self.plan.lipschitz) if paper else 0.0
        omega = steering.omega if settings.step == "auto" else 1.0
        window = settings.staleness or (1 if self.pace.distant else _WINDOW)
        before = self.objective
        command = SweepAsync(
            rounds, omega, steering.damping, theta, bound, window, self._compare_now(), self._ritz_now()
        )
        swept = yield from ask(command)
        falls = self._record(swept, rounds)
        if self._rose(before):
            steering.fall_back()
        return falls, sum(swept.sweeps) / (rounds * len(swept.sweeps))

    def _record(self, swept: Swept, length: int) -> Floats:
        falls, measured = shaped(swept.falls, length), swept.measured
        self.iteration += length
        self._measured = measured
        self.fall = float(falls[-1])
        self.objective = measured.objective if measured else self.objective - float(falls.sum())
        if self.settings.trace == "none" or measured is None:
            self.on_step(swept, None, None)
        else:
            self.on_step(
                swept, self.scale.unit * measured.gradient**0.5, x_change(measured, self.rank, self.scale.complex)
            )
        return falls
