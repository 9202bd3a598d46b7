"""Which rounding a job gets: a quench always, chains of flips where they pay, and more of the best under `polish`."""

import math
from collections.abc import Callable
from typing import Any

from diagsdp._kernel import COLUMNS
from diagsdp._method.features import Feature
from diagsdp._method.messages.asking import Commands, ask
from diagsdp._method.messages.base import expect, shaped
from diagsdp._method.plan import Order, Plan
from diagsdp._method.rounding.annealing import COOLING, HEAT, SWEEPS, Annealing
from diagsdp._method.rounding.commands import MOST_COLUMNS, MOST_ENUMERATED, Perturb, Perturbed, Refine, RoundAndAnneal

_HASTE = 8  # once a limit is reached, each step is this many times shorter
_ANNEALED_EXCHANGES = 32  # among which the sweeps are divided, on a thin boundary
_BIFURCATION_STEPS = 72
_STIFFNESS = 3.0  # of the penalty on u·s. At 1 it would just outweigh the gain of putting all rows on one side

_MOST_KICKED_ROWS = 100_000  # beyond this, a few hundred single flips make no difference
_CHAIN_ROWS = 8192  # rows times columns of the chains across agents, for as long as that allows more than 8 columns
_PROBE_STEPS = 10
_KICK_STEPS = 20  # in one command. Each takes three trips
_KICK_COMMANDS, _IDLE_KICK_COMMANDS = 12, 4  # the most in all, and in a row without gain
_MENDED = 0.3  # the share of chains that must have mended their kicks, for more to be worth their trips
_MOST_BALANCING_COMMANDS = 20  # each halves the excess several times, so only a balance that cannot hold gets here

_HASTY_WORK = 5e7  # for `Refine`, once a limit is reached
_FIRST_WORK = 4e6  # of a polish, to learn the speed
_MOST_SPEED = 4e9  # work in a second: beyond any core, but not beyond a simulated clock
_LENGTHENING = 8  # of a step against the last, whose time may have been too short to measure
_LONGEST_COMMAND = 0.5  # seconds under `polish`: a stop is heeded between two
_MAIN_SHARE = 0.9  # of the polish, for the method that suits the problem


class Rounder:
    """`halted` says that a limit was reached or a stop came, and `stopped` that a stop came."""

    def __init__(
        self,
        plan: Plan,
        linked: bool,
        seed: int,
        clock: Callable[[], float],
        halted: Callable[[], bool],
        stopped: Callable[[], bool],
    ) -> None:
        self._plan, self._seed, self._clock = plan, seed, clock
        self._halted, self._stopped = halted, stopped
        self._is_alone = len(plan.scale.sizes) == 1
        self._is_constrained, self._imbalance = plan.scale.constrained, plan.imbalance
        self._linked = linked or (self._imbalance is not None and not self._is_alone)
        self._bifurcates = linked and plan.pace.order is not Order.DAMPED
        self._quenches = Feature.BIFURCATION in plan.features and (self._is_alone or Feature.UNORDERED in plan.features)
        self._is_tiny = self._is_alone and plan.scale.vertices <= MOST_ENUMERATED
        self._annealing = Annealing(plan.scale, linked, clock)
        self._quench_seconds: float | None = None
        self._is_uniform = self._is_stiff = False

    def start(self) -> Commands[None]:
        """The part that can share its trips with a proof. V must not move until it ends."""
        if self._quenches and self._linked and not self._is_constrained and self._quench_seconds is None:
            yield from self._first_quench()

    def finish(self, polish: float) -> Commands[None]:
        """Leave the best assignment with the agents. `polish` gets its seconds whatever limit was reached."""
        if not self._quenches:
            started = self._clock()
            yield from self._annealing.round(self._seed, self._shortened(SWEEPS))
            speed = self._shortened(SWEEPS) / max(self._clock() - started, 1e-6)
            yield from self._annealing.polish(self._clock() + polish, speed, self._stopped)
            return
        if self._quench_seconds is None:
            yield from self._first_quench()
        if self._linked:
            yield from self._kick_as_needed()
        if self._is_alone or self._is_constrained or not self._is_uniform:
            refined = yield from ask(Refine(_HASTY_WORK if self._halted() else math.inf, thorough=False))
            self._is_stiff |= refined.stiff > 0
        if polish and not self._is_tiny:
            yield from self._polish(polish)

    def _first_quench(self) -> Commands[None]:
        started = self._clock()
        rounds = _BIFURCATION_STEPS if self._bifurcates else _ANNEALED_EXCHANGES if self._linked else SWEEPS
        quenched = yield from ask(self._quench(0 if self._is_tiny else self._shortened(rounds)))
        self._quench_seconds = max(self._clock() - started, 1e-6) * rounds / self._shortened(rounds)
        self._annealing.take_field(quenched.field)
        count, sizes, squares = shaped(quenched.weights, 3)
        self._is_uniform = math.isclose(count * squares, sizes**2)

    def _quench(self, rounds: int) -> RoundAndAnneal:
        scale, self._seed = self._plan.scale, (self._seed + 1) % 2**63
        return RoundAndAnneal(
            seed=self._seed,
            rounds=rounds,
            repeats=SWEEPS // _ANNEALED_EXCHANGES if self._linked else 1,
            heat=tuple(HEAT.tolist()),
            cooling=COOLING ** (1 / max(rounds, 1)),
            bifurcate=self._bifurcates,
            constrained=self._is_constrained,
            imbalance=self._imbalance,
            stiffness=0.0
            if self._imbalance is None
            else _STIFFNESS * (scale.mass or 1.0) / max(scale.vertices, 1) ** 2,
        )

    def _kick_as_needed(self) -> Commands[None]:
        is_small = 0 < self._plan.scale.vertices <= _MOST_KICKED_ROWS
        if self._imbalance is not None:
            for _ in range(_MOST_BALANCING_COMMANDS):
                if not (yield from self._kick(_PROBE_STEPS)).unbalanced:
                    break
        elif is_small and not self._is_uniform and not self._halted():
            probe = yield from self._kick(_PROBE_STEPS)
            self._is_stiff = probe.mended >= _MENDED * probe.chains
        idle = 0
        for _ in range(_KICK_COMMANDS if is_small and (self._is_stiff or self._is_constrained) else 0):
            if self._halted() or idle == _IDLE_KICK_COMMANDS:
                break
            kicked = yield from self._kick(_KICK_STEPS)
            idle = 0 if kicked.gained else idle + 1
            if kicked.mended < _MENDED * kicked.chains and not self._is_constrained:
                self._is_stiff = False
                break

    def _kick(self, steps: int) -> Commands[Perturbed]:
        vertices = self._plan.scale.vertices
        columns = min(max(_CHAIN_ROWS // vertices // COLUMNS, 1) * COLUMNS, MOST_COLUMNS)
        return ask(Perturb(self._seed, steps, columns, vertices))

    def _polish(self, seconds: float) -> Commands[None]:
        """More quenching first, then chains across the agents, and then within each."""
        started, plan = self._clock(), self._plan
        quenching = 0.0 if self._is_constrained else 1 - _MAIN_SHARE if self._is_stiff else _MAIN_SHARE
        deadline = started + quenching * seconds
        if self._bifurcates:
            yield from self._repeat(lambda steps: ask(self._quench(int(steps))), deadline, _BIFURCATION_STEPS)
        else:
            yield from self._annealing.polish(deadline, SWEEPS / expect(self._quench_seconds), self._stopped)
        if self._linked and (self._is_stiff or self._is_constrained):
            private = max(1 - plan.shared / plan.scale.vertices, 0)
            deadline = started + seconds * (1 - (1 - quenching) * private / 2)
            yield from self._repeat(lambda steps: self._kick(int(steps)), deadline, _PROBE_STEPS)
        # Even after a stop, this has the agents keep what the annealing found.
        if (yield from ask(Refine(0.0 if self._stopped() else _FIRST_WORK, thorough=True))).searched:
            yield from self._repeat(lambda work: ask(Refine(work, True)), started + seconds, _FIRST_WORK, _MOST_SPEED)

    def _repeat(
        self, step: Callable[[float], Commands[Any]], deadline: float, least: float, most_speed: float = math.inf
    ) -> Commands[None]:
        """Take steps until the deadline, each as long as the last one's speed allows, and at least `least`."""
        length, left = least, most_speed * (deadline - self._clock())
        while not self._stopped() and (started := self._clock()) < deadline and left > 0:
            yield from step(length)
            now, left = self._clock(), left - length
            fitting = length * min(deadline - now, _LONGEST_COMMAND) / max(now - started, 1e-6)
            length = max(least, min(fitting, _LENGTHENING * length, left))

    def _shortened(self, length: int) -> int:
        return length // _HASTE if self._halted() else length
