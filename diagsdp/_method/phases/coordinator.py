"""Rounding to unit phases: trials that squeeze V into one complex column, and then descend until it has settled."""

import math
from collections.abc import Callable

import numpy as np

from diagsdp._base.settings import Settings
from diagsdp._method.descent.step_sizes import OverRelaxation
from diagsdp._method.messages.asking import Commands, ask
from diagsdp._method.messages.base import shaped
from diagsdp._method.phases.commands import KeepPhases, Narrow, Squeeze
from diagsdp._method.plan import Order, Plan

_SQUEEZES = 48  # sweeps in which the other columns fade
_FIRST_LOSS, _LAST_LOSS = 0.02, 0.5  # the share by which they shrink in the first of these, and in the last
_OMEGA = 1.8  # while they fade
_BLOCK = 16  # sweeps between two looks at the objective
_FIRST_SWEEPS = 3  # on one column, with no over-relaxation, which is all that a dense problem needs
_PATIENCE = 12  # blocks of settling, for phases that are not about to prove optimal
_MOST_BLOCKS = 200  # and for those that are
_SETTLED = 1e-3  # the fall in a block, against the tolerance, below which the phases are left as they are
_MOST_TRIALS = 8
_TRIALS_WORK = 200_000  # entries in all trials together: a small problem gets several, and a large one gets one
_LONGEST_POLISH = 16  # times _SQUEEZES


class PhaseRounder:
    """`relaxation` is V's objective, scaled. Phases that reach it show that the relaxation is tight."""

    def __init__(
        self,
        plan: Plan,
        settings: Settings,
        relaxation: float,
        seed: int,
        clock: Callable[[], float],
        halted: Callable[[], bool],
    ) -> None:
        self._plan, self._polish, self._relaxation = plan, settings.polish, relaxation
        self._seed, self._clock, self._halted = seed, clock, halted
        scale = plan.scale
        allowed = settings.tol * max(abs(scale.objective(relaxation)), scale.weight / 100)
        self._negligible = _SETTLED * min(allowed, settings.abs_tol or math.inf) / scale.unit
        self._best, self._trials = math.inf, 0

    def run(self) -> Commands[None]:
        """Leave the best phases with the agents. Once halted, make only the first trial."""
        yield from self._try(0, self._halted)  # where the relaxation is tight, V has one column already
        work = int(sum(self._plan.scale.entries)) + 1
        for _ in range(1 if self._plan.links else int(np.clip(_TRIALS_WORK // work, 1, _MOST_TRIALS))):
            if not self._is_tight() and not self._halted():
                yield from self._try(_SQUEEZES, self._halted)

        deadline, stretch = self._clock() + self._polish, 1

        def is_over() -> bool:
            return self._halted() or self._clock() >= deadline

        while self._polish and not self._is_tight() and not is_over():
            stretch = 2 * stretch if stretch < _LONGEST_POLISH else 1
            yield from self._try(stretch * _SQUEEZES, is_over)

    def _squeeze(self, factors: list[float], omega: float) -> Squeeze:
        order = self._plan.pace.order
        return Squeeze(tuple(factors), omega, order is Order.DAMPED, order is Order.MOMENTUM)

    def _is_tight(self) -> bool:
        return self._best <= self._relaxation + self._negligible

    def _try(self, squeezes: int, halted: Callable[[], bool]) -> Commands[None]:
        yield Narrow(self._seed, self._trials)
        self._trials += 1
        factors = (1 - np.geomspace(_FIRST_LOSS, _LAST_LOSS, squeezes)).tolist()
        for first in range(0, squeezes, _BLOCK):
            if halted():
                break
            yield self._squeeze(factors[first : first + _BLOCK], _OMEGA)
        value = yield from self._settle(_PATIENCE if squeezes else 0, halted)
        if value < self._best:
            self._best = value
            yield KeepPhases()

    def _settle(self, patience: int, halted: Callable[[], bool]) -> Commands[float]:
        """Descend on the first column alone, and return its objective.

        After `patience` blocks, go on only if the relaxation's objective is reached, or about to be.
        """
        squeezed = yield from ask(self._squeeze([0.0] + [1.0] * (_FIRST_SWEEPS - 1), 1.0))
        value, fall = squeezed.value, shaped(squeezed.falls, _FIRST_SWEEPS)[-1] * _BLOCK
        steering = OverRelaxation(_OMEGA)
        for block in range(_MOST_BLOCKS):
            is_closing = value - self._relaxation < fall * max(block, 1)  # at this pace, within as long again
            if fall <= self._negligible or (block >= patience and not is_closing) or halted():
                break
            squeezed = yield from ask(self._squeeze([1.0] * _BLOCK, steering.omega))
            falls = shaped(squeezed.falls, _BLOCK)
            value, fall = squeezed.value, falls.sum()
            steering.adapt(falls.tolist(), _SQUEEZES + block * _BLOCK)
        return value
