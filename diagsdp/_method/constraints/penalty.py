"""How hard the constraints are pressed: the penalty, and the friction that sets the multipliers' pace.

The multipliers may move no faster than the friction, or they would feed the rows' swinging. So a low friction, which
the slow modes of V need, is slow on the constraints, and a high penalty, which the constraints need, is slow on V.
"""

import math
from dataclasses import dataclass

import numpy as np

from diagsdp._base.arrays import Floats

_MOST_FRICTION = 0.3
_FRICTION_SCALE = {False: 8.0, True: 12.0}  # by `glides`: over the age, it gives ever slower modes their turn
_SPIN_MARGIN = 2.0  # of the friction over the rate at which V would start to spin
_SWEEP_STEP = 4.5  # a sweep spins as readily as a step with momentum of this length
_MOST_CYCLES = 3  # after which sweeps give way to steps with momentum, which are steadier
_USEFUL_PENALTY = {
    False: 64.0,
    True: 4.0,
}  # by `glides`: beyond this it shortens the steps as much as it calms the spin
_MOST_PENALTY = 1e7  # against the objective's own curvature; it is reached when the constraints cannot hold
_LAGGING = 10.0  # the multipliers lag if the constraints are this much further from their goal than V is from rest
_AT_REST = 1e4  # and at this much, V only waits for them
_GENTLE, _FIRM = 1.2, 2.0  # steps of the penalty; the age is divided by the same
_SHORTEST_WINDOW = 48  # steps over which progress is judged
_PROGRESS = 0.7  # from one window's worst shortfall to the next's. Less than this is taken for a cycle


@dataclass
class PenaltyUpdate:
    glides: bool  # the steps have momentum, and are not sweeps
    penalty: float = 1.0
    _age: float = 0.0  # the steps that count for the friction
    _most_age: float = math.inf  # beyond this, the steps have gone round in a cycle
    _least_penalty: float = 1.0  # and below this
    _least_friction: float = 0.0
    _cycles: int = 0
    _window: int = 0
    _worst: float = 0.0
    _worst_before: float = math.inf

    def frictions(self, steps: int) -> Floats:
        scale = _FRICTION_SCALE[self.glides]
        frictions: Floats = np.maximum(scale / (self._age + np.arange(steps) + scale), self._least_friction)
        return frictions.clip(max=_MOST_FRICTION)

    def adapt(self, steps: int, shortfall: float, unrest: float, inertia: float) -> None:
        """After a block. The constraints' `shortfall` and V's `unrest` are both 1 at their goals."""
        unrest *= self.penalty  # which shortens the steps, so that V seems calmer than it is
        self._window, self._worst = self._window + steps, max(self._worst, shortfall)
        if shortfall > max(1.0, _LAGGING * unrest):
            self._press(_FIRM if shortfall > _AT_REST * unrest else _GENTLE)
        else:
            self._age = min(self._age + steps, self._most_age)
        if shortfall < 1 / _LAGGING:
            self.penalty = max(self._least_penalty, self.penalty / _GENTLE)
        if self._window >= max(_SHORTEST_WINDOW, self._age / 2):
            if self._worst > max(1.0, _PROGRESS * self._worst_before):
                self._press(_FIRM)
                self._cycles += 1
                self._most_age = max(self._age, _SHORTEST_WINDOW)
                self.glides |= self._cycles >= _MOST_CYCLES
                self._least_penalty = min(_GENTLE * self._least_penalty, self.penalty)
            else:
                self._most_age *= _GENTLE
            self._window, self._worst, self._worst_before = 0, 0.0, self._worst
        self._hold_spin(inertia)

    def _hold_spin(self, inertia: float) -> None:
        """V gains by turning as a whole, away from a vector multiplier. It spins unless the multiplier keeps up."""
        step = 3 / (2 + self.penalty) if self.glides else _SWEEP_STEP
        self._least_friction = _SPIN_MARGIN * math.sqrt(step / inertia) if inertia else 0.0
        scale = _FRICTION_SCALE[self.glides]
        if self._least_friction > scale / (self._age + scale):
            self._age = max(0.0, scale / self._least_friction - scale)
            self._least_penalty = max(self._least_penalty, min(_GENTLE * self.penalty, _USEFUL_PENALTY[self.glides]))
            self.penalty = max(self.penalty, self._least_penalty)

    def _press(self, factor: float) -> None:
        self._age, self.penalty = self._age / factor, min(factor * self.penalty, _MOST_PENALTY)
