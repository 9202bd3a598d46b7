"""The coordinator's side of rounding to unit phases. Each trial reduces V to one complex column and descends on it."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from diagsdp._method import tuning
from diagsdp._method.descent.step_sizes import OverRelaxation
from diagsdp._method.ledger import log
from diagsdp._method.messages.base import shaped
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.phases.commands import KeepPhases, Narrow, Squeeze
from diagsdp._method.plan import Order
from diagsdp._method.rounding.coordinator import Assignment, Rounding


class PhaseRounding(Rounding):
    """Phases that reach the relaxation's objective show that the relaxation is tight, which ends the rounding."""

    _best, _trials = math.inf, 0

    def finish(self, relaxation: float, bound: float) -> Commands[Assignment]:
        scale, settings, halted = self._plan.scale, self._settings, self._ledger.halted
        allowed = settings.tol * max(abs(scale.objective(relaxation)), scale.weight / 100)
        self._relaxation = relaxation
        self._negligible = tuning.PHASE_CONVERGENCE * min(allowed, settings.abs_tol or math.inf) / scale.unit
        yield from self._try(0, halted)  # If the relaxation is tight, V has rank one and nothing needs to fade.
        affordable = tuning.PHASE_TRIAL_ENTRIES // (int(sum(scale.entries)) + 1)
        for _ in range(1 if self._plan.links else min(max(affordable, 1), tuning.PHASE_TRIALS)):
            if not self._is_tight() and not halted():
                yield from self._try(tuning.PHASE_FADING_SWEEPS, halted)
        is_over, stretches = self._polish_timer(), itertools.cycle((2, 4, 8, 16, 1))
        while not self._is_tight() and not is_over():
            yield from self._try(next(stretches) * tuning.PHASE_FADING_SWEEPS, is_over)
        log.debug("rounded to phases in %d trials; the relaxation is tight: %s", self._trials, self._is_tight())
        return (yield from self.evaluate())

    def _sweeps(self, factors: list[float], omega: float) -> Squeeze:
        order = self._plan.pace.order
        return Squeeze(tuple(factors), omega, order is Order.DAMPED, order is Order.MOMENTUM)

    def _is_tight(self) -> bool:
        return self._best <= self._relaxation + self._negligible

    def _try(self, fading_sweeps: int, halted: Callable[[], bool]) -> Commands[None]:
        yield Narrow(self._seed, self._trials)
        self._trials += 1
        factors = (1 - np.geomspace(*tuning.PHASE_FADING_RATES, fading_sweeps)).tolist()
        for first in range(0, fading_sweeps, tuning.TRIAL_COMMAND_SWEEPS):
            if halted():
                break
            yield self._sweeps(factors[first : first + tuning.TRIAL_COMMAND_SWEEPS], tuning.PHASE_STEP_SIZE)
        value = yield from self._descend(tuning.PHASE_DESCENT_COMMANDS[0] if fading_sweeps else 0, halted)
        if value < self._best:
            self._best = value
            yield KeepPhases()

    def _descend(self, patience: int, halted: Callable[[], bool]) -> Commands[float]:
        """Descend on the first column alone, and return its objective.

        After `patience` commands, go on only if as many again would reach the relaxation's objective at this rate.
        """
        plain, length = tuning.PHASE_PLAIN_SWEEPS, tuning.TRIAL_COMMAND_SWEEPS
        squeezed = yield from ask(self._sweeps([0.0] + [1.0] * (plain - 1), 1.0))
        value, decrease = squeezed.value, shaped(squeezed.decreases, plain)[-1] * length
        over_relaxation = OverRelaxation(tuning.PHASE_STEP_SIZE)
        for block in range(tuning.PHASE_DESCENT_COMMANDS[1]):
            is_closing = value - self._relaxation < decrease * max(block, 1)
            if decrease <= self._negligible or (block >= patience and not is_closing) or halted():
                break
            squeezed = yield from ask(self._sweeps([1.0] * length, over_relaxation.omega))
            decreases = shaped(squeezed.decreases, length)
            value, decrease = squeezed.value, decreases.sum()
            over_relaxation.adapt(decreases.tolist(), tuning.PHASE_FADING_SWEEPS + block * length)
        return value
