"""The coordinator's side of the descent: it asks for one block of steps at a time, and keeps their figures.

A *sweep* updates every row once. `Synchronous` is DSA, `RunningAhead` and `PaperAsynchronous` are DAA, and
`HeavyBallDescent` moves all rows at once, for a split that has no cheap order. `SweepsThenHeavyBall` is the usual
choice. Except under DAA, the length of a block depends on no clock, so one seed gives one result.
"""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._base.settings import Settings
from diagsdp._method import costs, tuning
from diagsdp._method.descent import commands
from diagsdp._method.descent.commands import HeavyBallSteps, Measured, Sweep, SweepAhead, SweepAsync, Swept
from diagsdp._method.descent.estimates import ritz_estimate, x_change
from diagsdp._method.descent.step_sizes import Momentum, OverRelaxation, damping_ramp, highest_omega, nesterov_omega
from diagsdp._method.messages.base import shaped
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.plan import Order, Plan

_log = logging.getLogger("diagsdp")

DEFAULT_STALENESS, PAPER_STALENESS = 64, 2  # DAA's bound B. The paper's step shrinks with it, so there it is small.
_NOISE = {False: 1e-12, True: 1e-26}  # Rounding alone can cause this decrease, as a shift, in float32 and in float64.


@dataclass
class Descent(ABC):
    """What all variants share. Objectives and decreases are scaled."""

    settings: Settings
    plan: Plan
    recalled: Mapping[str, Any]  # what an earlier epoch of the job left
    on_step: Callable[[Swept, float | None, float | None], None]  # It also gets the gradient's norm and X's change.
    halted: Callable[[], bool]
    description: ClassVar[str]

    def __post_init__(self) -> None:
        self.scale, self.rank, self.double = self.plan.scale, self.plan.rank, self.plan.double
        self.iteration = int(self.recalled.get("iteration", 0))
        self.relaxation = OverRelaxation(float(self.recalled.get("omega", tuning.FIRST_OMEGA)))
        self.objective, self.decrease = 0.0, math.inf  # The decrease is that of the latest iteration.
        self.seconds = 0.0  # modelled, of this epoch's blocks
        self._sweep_seconds = costs.sweep_seconds(self.plan, self.rank, self.double)
        self._sweeps = 0.0  # in this epoch. An iteration has several where private rows are swept more often
        self._best_objective, self._idle_blocks, self._excess = math.inf, 0, math.inf
        self._measured: Measured | None = None  # of V as it is now
        self._has_ritz, self._compared_at = False, 0

    @property
    def extrapolated_shift(self) -> float:
        """A rough guess at the shift that a proof needs.

        If the error goes as 1/k, then k times the last decrease is left. The shift depends on the worst spot, which is
        further from the mean in a larger problem.
        """
        left = self.decrease * max(self.iteration, 1) / self.scale.trace
        return left * max(0.5, math.log(self.scale.vertices + 1) / 10)

    @property
    def is_at_rest(self) -> bool:
        return self.decrease / self.scale.trace <= _NOISE[self.double]

    @property
    def allowed_gap(self) -> float:
        return self.scale.allowed_gap(self.objective, self.settings)

    @property
    def converges_linearly(self) -> bool:
        """Whether ω has stayed well below its cap early in a run of one process, as it does at a linear rate."""
        is_early = self.plan.alone and self.settings.step == "auto" and 0 < self.iteration < tuning.LINEAR_RATE_SWEEPS
        return is_early and 2 - self.relaxation.omega > 1.5 * (2 - highest_omega(self.iteration))

    @property
    def has_cheap_sweeps(self) -> bool:
        """Whether commands and estimates would take more time than the sweeps between them."""
        return self.plan.alone and self._sweeps_per_command > tuning.BLOCK_ALONE

    @property
    def lagrangian(self) -> float:
        """What a bound starts from: Σy, and under further constraints Σ λ_k·b_k too."""
        return self.objective

    @property
    def violation(self) -> float:
        """How far X is from meeting any further constraints. Up to 1 is within the tolerance."""
        return 0.0

    def advance(self, excess: float = math.inf) -> Commands[None]:
        """Take one block of steps. The extrapolated shift has to fall by the factor `excess` before an estimate."""
        before, self._excess = self.iteration, excess
        yield from self._block()
        self.seconds += (self.iteration - before) * self._sweep_seconds

    def damp(self, long: bool) -> Commands[None]:
        """Before a proof: take the steps that stop the rows from oscillating, if this variant has such."""
        yield from ()

    def measure(self, ritz: bool = False) -> Commands[Measured]:
        if self._measured is None or (ritz and not self._has_ritz):
            self._measured, self._has_ritz = (yield from ask(commands.Measure(ritz))), ritz
        self.objective = self._measured.objective
        return self._measured

    def ritz(self) -> Commands[tuple[float, float]]:
        """The needed shift on the span of V, and the rank utilization."""
        return ritz_estimate((yield from self.measure(ritz=True)), self.rank, self.double, self.scale.complex)

    def reshape(self, rank: int, double: bool, afresh: bool = False) -> Commands[None]:
        yield commands.Reshape(rank, double)
        if afresh:
            yield commands.Restart()
        if rank > self.rank:
            self.relaxation.forget_tail()
        self._best_objective = math.inf
        self.replaced(rank, double)
        yield from self._after_reshape()

    def replaced(self, rank: int, double: bool) -> None:
        """Take note that the agents have another V."""
        self.rank, self.double = rank, double
        self._sweep_seconds = costs.sweep_seconds(self.plan, rank, double)
        self.forget_measure()

    def forget_measure(self) -> None:
        """For a stage that has changed V, y or the matrix."""
        self._measured = None

    def on_failed_proof(self) -> None:  # noqa: B027 (only some variants need it)
        """For a variant that has a say in the matrix that is proved."""

    @abstractmethod
    def _block(self) -> Commands[None]: ...

    def _after_reshape(self) -> Commands[None]:
        yield from self.measure()

    @property
    def _sweeps_per_command(self) -> int:
        return min(tuning.CHEAP_BLOCK, int(costs.COMMAND / self._sweep_seconds))

    def _block_length(self) -> int:
        """An eighth of the iterations so far. It is enough to repay a command, and short enough to heed a stop."""
        if self.has_cheap_sweeps:
            later = min(max(self._sweeps_per_command, self.iteration // 8), 1024)
            return later if self.iteration else tuning.FIRST_CHEAP_BLOCK
        least, most = (tuning.BLOCK_ALONE, 1024) if self.plan.alone else (2 * tuning.BLOCK_ALONE, 64)
        if self.plan.pace.latency_bound:
            least = tuning.BLOCK_ACROSS if self.iteration else tuning.FIRST_BLOCK_ACROSS
        work = self.plan.pace.private_sweeps * self.rank * (max(self.scale.entries) + 4 * max(self.scale.sizes) + 1000)
        return min(max(least, self.iteration // 8), max(4, int(costs.BLOCK_WORK / work)), most)

    def _within_limit(self, length: int) -> int:
        limit = self.settings.max_iterations
        return length if limit is None else max(0, min(length, limit - self.iteration))

    def _pieces(self, steps: Sequence[float]) -> Iterator[tuple[float, ...]]:
        """The steps of a block, command by command: all in one, unless the user wants each to be traced."""
        steps = steps[: self._within_limit(len(steps))]
        for piece in [(step,) for step in steps] if self.settings.trace == "sweeps" else [tuple(steps)]:
            yield piece
            if self.halted():
                return

    def _traces_change(self) -> bool:
        """Measuring X's change costs six sweeps, so on a large problem it waits for the iterations to double."""
        is_spared = self.settings.trace == "blocks" and max(self.scale.sizes) > tuning.COMPUTE_BOUND_ROWS
        if self.settings.trace == "none" or (is_spared and self.iteration < 2 * self._compared_at):
            return False
        self._compared_at = self.iteration + 1
        return True

    def _record(self, swept: Swept, length: int) -> Floats:
        decreases, measured = shaped(swept.decreases, length), swept.measured
        self.iteration += length
        self._measured, self._has_ritz, self.decrease = measured, False, float(decreases[-1])
        self.objective = measured.objective if measured else self.objective - float(decreases.sum())
        if self.settings.trace == "none" or measured is None:
            self.on_step(swept, None, None)
        else:
            gradient_norm = self.scale.unit * measured.gradient**0.5
            self.on_step(swept, gradient_norm, x_change(measured, self.rank, self.scale.complex))
        return decreases

    def _watch_for_rest(self) -> None:
        self._idle_blocks = 0 if self.objective < self._best_objective else self._idle_blocks + 1
        self._best_objective = min(self._best_objective, self.objective)
        if self._idle_blocks >= tuning.IDLE_BLOCKS:
            self.decrease = 0.0

    def _adapt_omega(self, decreases: Sequence[float], stride: float, next_length: int) -> None:
        self._sweeps += stride * len(decreases)
        if self.settings.step == "auto":
            self.relaxation.adapt(decreases, max(self._sweeps, self.iteration) + stride * next_length, stride)

    def _rose_from(self, before: float) -> bool:
        """Whether the objective has risen by more than its rounding error."""
        return self.objective > before + self.scale.trace * (1e-14 if self.double else 1e-7)


class Synchronous(Descent):
    description = "over-relaxed sweeps in lock-step (DSA)"

    def damp(self, long: bool) -> Commands[None]:
        """Over-relaxation leaves noise in y, above all at hubs. Bringing ω down to 1 removes it."""
        if self.settings.step != "auto":
            return
        decrease, piece = self.decrease, 2 * self._block_length()
        ramp = damping_ramp(self.relaxation.omega, self.iteration) if long else list(tuning.SHORT_DAMPING)
        for first in range(0, len(ramp), piece):
            if self._within_limit(1) and not (long and self.halted()):
                yield from self._sweep(ramp[first : first + piece], measure=first + piece >= len(ramp))
        self.decrease = decrease  # These sweeps say nothing of the rate of convergence.

    def _block(self) -> Commands[None]:
        length = self._block_length()
        decreases = yield from self._sweep(self._omegas(length))
        self._watch_for_rest()
        self._adapt_omega(decreases, self.plan.pace.private_sweeps, length)

    def _omegas(self, length: int) -> list[float]:
        """ω is constant within a block, except in blocks that are long for their place in the run."""
        omega, pace = self.relaxation.omega, self.plan.pace
        if self.has_cheap_sweeps and self.iteration:
            numbers = range(self.iteration + 1, self.iteration + length + 1)
            return [min(omega, max(tuning.FIRST_OMEGA, highest_omega(number))) for number in numbers]
        if self.iteration or not pace.latency_bound:
            return [omega] * length
        omegas = [max(omega, nesterov_omega(pace.private_sweeps * (k + 1))) for k in range(length)]
        self.relaxation.omega = omegas[-1]
        return omegas

    def _sweep(self, omegas: list[float], measure: bool = False) -> Commands[list[float]]:
        settings, pace = self.settings, self.plan.pace
        # Measuring at the end saves a command, and is needed where the decreases do not add up to the true change.
        measure |= settings.trace != "none" or pace.latency_bound or not (self.scale.exact or pace.compute_bound)
        decreases: list[float] = []
        for piece in self._pieces(omegas if settings.step == "auto" else [1.0] * len(omegas)):
            paper, damped = settings.step == "paper", pace.order is not Order.EXACT
            swept = yield from ask(Sweep(piece, paper, measure, self._traces_change(), damped, pace.private_sweeps))
            decreases += self._record(swept, len(piece)).tolist()
        return decreases


class RunningAhead(Synchronous):
    """While every packet is on time, this takes the very steps of DSA."""

    description = "over-relaxed sweeps that go on without a late neighbour (DAA)"
    _has_stalls = False  # in the last block
    _share_done = 1.0  # the share of the last block's sweeps that the mean agent did
    _is_damping = False
    _is_in_doubt = False  # whether the decreases may be small only because some rows have had no turn

    def on_failed_proof(self) -> None:
        self._is_in_doubt = self._has_stalls

    def damp(self, long: bool) -> Commands[None]:
        self._is_damping = True  # An agent that stopped early would be left with its rows oscillating.
        yield from super().damp(long)
        self._is_damping = False

    def _block(self) -> Commands[None]:
        length = self._block_length()
        omegas = self._omegas(length)
        if self._has_stalls and not self._is_in_doubt:
            # A block ends by waiting for all agents, so it goes on as far towards the first proof as it safely can.
            # The shift falls about as 1/k², and 2 − ω follows Nesterov's 1/k meanwhile.
            left = min(self.iteration * (math.sqrt(self._excess) - 1), tuning.STALLED_BLOCKS * length)
            gap = (2 - omegas[-1]) * (self.iteration + length)
            omegas += [min(2 - gap / (self.iteration + k), tuning.MOST_OMEGA) for k in range(length, int(max(left, 0)))]
            self.relaxation.omega = omegas[-1]
        if not self._is_in_doubt:
            decreases = yield from self._sweep(omegas)
        if self._is_in_doubt or (self._has_stalls and self.is_at_rest and self._within_limit(1)):
            # A row whose holders are never on time together does not move. In step, every row does.
            decreases, self._is_in_doubt = (yield from super()._sweep(omegas[:length])), False
        self._watch_for_rest()
        self._adapt_omega(decreases, self.plan.pace.private_sweeps * self._share_done, length)

    def _sweep(self, omegas: list[float], measure: bool = False) -> Commands[list[float]]:
        repeats, bound = self.plan.pace.private_sweeps, self.settings.staleness or DEFAULT_STALENESS
        steps = tuple(omegas[: self._within_limit(len(omegas))])
        swept = yield from ask(SweepAhead(steps, repeats, bound, self._is_damping, self._traces_change()))
        decreases = self._record(swept, len(steps))
        self._share_done = max(sum(swept.sweeps), 1) / (len(swept.sweeps) * repeats * len(steps))
        self._has_stalls = sum(swept.ahead or ()) > tuning.STALLED_SHARE * sum(swept.sweeps)
        if self._has_stalls:  # A single decrease then depends on who happened to be awake.
            self.decrease = float(decreases[-max(1, len(steps) // 4) :].mean())
        return list(decreases.tolist())


class HeavyBallDescent(Descent):
    description = "heavy-ball steps on all rows at once, in lock-step"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._momentum = Momentum()

    def _block(self) -> Commands[None]:
        momentum, before, decreases = self._momentum, self.objective, []
        coarse = not self.double and self.decrease > tuning.COARSE_DECREASE * self.scale.trace
        for piece in self._pieces(momentum.schedule(self.iteration, self._within_limit(self._block_length()))):
            swept = yield from ask(HeavyBallSteps(piece, momentum.length, 1.0, 0, coarse, self._traces_change(), False))
            decreases += self._record(swept, len(piece)).tolist()
        if self.objective > self._best_objective + tuning.DIVERGENCE * self.scale.trace:
            momentum.shorten()  # An oscillation this wide has stopped growing, so the decreases would not show it.
        else:
            momentum.adapt(np.array(decreases), self._rose_from(before))
        self._watch_for_rest()

    def _after_reshape(self) -> Commands[None]:
        self._momentum.forget()
        yield from self.measure()


class SweepsThenHeavyBall(Synchronous, HeavyBallDescent):
    """Sweeps, until they fall into a sublinear tail.

    Over-relaxation acts like momentum only as far as the order of the rows allows. Unless the graph is bipartite, the
    order adds a skew term that brakes the slowest modes however near ω is to 2. The heavy ball has no order.
    Sweeps still damp V before a proof. They barely move it, so the ball keeps its velocity in case the proof fails.
    """

    _has_gone_over = False

    def _block(self) -> Commands[None]:
        if not self.relaxation.has_sublinear_tail:
            self._has_gone_over = False
        elif not self._has_gone_over and self._excess > tuning.HEAVY_BALL_EXCESS:
            _log.debug("going over to the heavy ball after %d sweeps, because they gain ever less", self.iteration)
            self._has_gone_over = True
        yield from (HeavyBallDescent if self._has_gone_over else Synchronous)._block(self)


class PaperAsynchronous(Descent):
    description = "the paper's steps on the neighbours' latest values (DAA)"

    def _block(self) -> Commands[None]:
        rounds, bound = self._within_limit(self._block_length()), self.settings.staleness or PAPER_STALENESS
        theta = 1 / ((1 + bound + self.scale.vertices * bound) * self.plan.lipschitz)
        self._record((yield from ask(SweepAsync(rounds, 1.0, 1.0, theta, bound, bound, self._traces_change()))), rounds)
        self._watch_for_rest()
