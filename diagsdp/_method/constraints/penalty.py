"""The penalty update of the augmented Lagrangian, and the schedule of the friction (2 − ω, or 1 − momentum).

The multipliers move at a rate below the friction, or V would oscillate. So a low friction, which V's slow modes need,
slows the multipliers. A high penalty enforces the constraints sooner, but shortens V's steps.
"""

import math
from dataclasses import dataclass

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._method import tuning
from diagsdp._method.ledger import log

_SWEEP_STEP = 4.5  # A sweep sets V rotating as readily as a heavy-ball step of this size.
_MAX_PENALTY = 1e7  # This keeps the penalty finite when the constraints cannot hold.


@dataclass
class PenaltyUpdate:
    heavy_ball: bool  # The steps are heavy-ball steps, and not sweeps.
    is_patient: bool  # Once the violation has fallen well, the penalty is slow to rise and quick to fall.
    penalty: float = 1.0  # The penalty term's curvature, relative to the objective's.
    _age: float = 0.0  # The k of the friction c/(k + c). It counts steps, and is cut back when the penalty rises.
    _max_age: float = math.inf  # The steps were seen to cycle at a greater age.
    _min_penalty: float = 1.0
    _min_friction: float = 0.0
    _cycles: int = 0
    _steps: int = 0
    _first: float = 0.0  # The primal residual after the first block that had one.
    _window: int = 0  # The steps so far in the window that is watched for cycling.
    _worst: float = 0.0  # The largest primal residual in that window.
    _worst_before: float = math.inf

    def frictions(self, steps: int) -> Floats:
        decay = tuning.FRICTION_DECAY_STEPS[self.heavy_ball]
        return np.clip(decay / (self._age + np.arange(steps) + decay), self._min_friction, tuning.MAX_FRICTION)

    def at_new_rank(self) -> "PenaltyUpdate":
        penalty = min(self.penalty, tuning.PENALTY_AT_NEW_RANK)
        return PenaltyUpdate(self.heavy_ball, self.is_patient, penalty, _first=self._first)

    def adapt(self, steps: int, primal: float, dual: float, inertia: float) -> None:
        """Balance the residuals after a block of steps. Each is scaled to be 1 where it meets the tolerance.

        `primal` is the constraints' violation, and `dual` is V's distance from a stationary point.
        """
        small, large = tuning.PENALTY_SMALL_FACTOR, tuning.PENALTY_LARGE_FACTOR
        dual *= self.penalty  # The penalty shortens the steps, which makes V seem nearer to stationary than it is.
        self._window, self._worst = self._window + steps, max(self._worst, primal)
        if primal > max(1.0, tuning.PENALTY_SMALL_RATIO * dual):
            factor = large if primal > tuning.PENALTY_LARGE_RATIO * dual else small
            self._raise_penalty(factor, "the constraints lag behind the descent", primal)
        else:
            self._age = min(self._age + steps, self._max_age)
        self._steps, self._first = self._steps + steps, self._first or primal
        # Until the violation has fallen well, the constraints may be inconsistent. Only a high penalty shows that.
        has_fallen = self.is_patient and self._worst < self._first / tuning.PENALTY_SMALL_RATIO
        is_ahead = primal < max(1 / tuning.PENALTY_SMALL_RATIO, has_fallen * dual)
        if is_ahead and self.penalty > self._min_penalty:
            self.penalty = max(self._min_penalty, self.penalty / small)
            log.debug("the penalty falls to %.3g: the constraints are ahead of the descent", self.penalty)
        patience = tuning.CYCLE_WINDOW_SHARE * self._steps if has_fallen else 0
        if self._window >= max(tuning.CYCLE_WINDOW, self._age / 2, patience):
            if self._worst > max(1.0, tuning.CYCLE_RATIO * self._worst_before):
                self._raise_penalty(large, "the violation has stopped shrinking", self._worst)
                self._cycles += 1
                self._max_age = max(self._age, tuning.CYCLE_WINDOW)
                self._min_penalty = min(small * self._min_penalty, self.penalty)
                if not self.heavy_ball and self._cycles >= tuning.CYCLES_BEFORE_HEAVY_BALL:
                    self.heavy_ball = True
                    log.debug("heavy-ball steps take over: the sweeps have cycled %d times", self._cycles)
            else:
                self._max_age *= small
            self._window, self._worst, self._worst_before = 0, 0.0, self._worst
        self._damp_rotation(inertia)

    def _damp_rotation(self, inertia: float) -> None:
        """V can lower the Lagrangian by rotating away from a vector multiplier. The multiplier has to keep up."""
        step = 3 / (2 + self.penalty) if self.heavy_ball else _SWEEP_STEP
        self._min_friction = tuning.ROTATION_MARGIN * math.sqrt(step / inertia) if inertia else 0.0
        decay = tuning.FRICTION_DECAY_STEPS[self.heavy_ball]
        if self._min_friction > decay / (self._age + decay):
            self._age = max(0.0, decay / self._min_friction - decay)
            wanted = min(tuning.PENALTY_SMALL_FACTOR * self.penalty, tuning.ROTATION_MAX_PENALTY[self.heavy_ball])
            self._min_penalty = max(self._min_penalty, wanted)
            if self.penalty < self._min_penalty:
                self.penalty = self._min_penalty
                log.debug("the penalty rises to %.3g: the factor would start to rotate as a whole", self.penalty)

    def _raise_penalty(self, factor: float, reason: str, primal: float) -> None:
        raised = min(factor * self.penalty, _MAX_PENALTY)
        if raised > self.penalty:
            log.debug("the penalty rises to %.3g: %s, at %.3g times the allowed violation", raised, reason, primal)
        self._age, self.penalty = self._age / factor, raised
