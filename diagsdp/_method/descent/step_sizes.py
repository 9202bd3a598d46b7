"""The step sizes of the descent, adapted to the objective's decrease: ω for sweeps, β for the heavy ball."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._method import tuning


def nesterov_omega(sweeps: float) -> float:
    """The ω that Nesterov's schedule gives after so many sweeps. Meshes converge fastest near it."""
    return 2 / (1 + tuning.OMEGA_SCHEDULE / sweeps)


def highest_omega(sweeps: float) -> float:
    """The cap on ω. It starts above Nesterov's schedule, which saves sweeps. Later that would make rows oscillate."""
    return max(nesterov_omega(sweeps), 2 / (1.01 + 1 / sweeps))


def damping_ramp(omega: float, sweeps: int) -> list[float]:
    """Values of ω that fall to 1. Slow oscillations need time to die out, so there are more after more sweeps."""
    length = max(8, int(min(tuning.LONG_DAMPING_SHARE * sweeps, tuning.DAMPING_TIMES / (2 - omega))))
    omegas: list[float] = (2 - np.geomspace(2 - omega, 1, length + 1)[1:]).clip(1).tolist()
    return omegas


@dataclass
class OverRelaxation:
    """Adaptive over-relaxation, after Young's theory for linear systems."""

    omega: float = tuning.FIRST_OMEGA
    _earlier: tuple[float, float] = (60, 0.0)  # a number of sweeps and the decrease then, to compare later ones with
    has_sublinear_tail: bool = False
    is_degenerate: bool = False  # see `decisions.is_degenerate`

    @property
    def is_in_tail(self) -> bool:
        """Whether a higher ω, or more columns, would only keep V wandering."""
        return self.has_sublinear_tail or self.is_degenerate

    def adapt(self, decreases: Sequence[float], sweeps: float, stride: float = 1.0) -> None:
        """Move ω towards the optimum for the observed rate. Each of the `decreases` is that of `stride` sweeps.

        Above the optimum the error shrinks by ω − 1 in a sweep. Below it, the error shrinks more slowly, by a rate from
        which the optimum follows. Early rates mislead, so ω stays under `highest_omega` for the `sweeps` so far.
        """
        early, omega = len(decreases) // 3, self.omega
        if len(decreases) < 3 or min(decreases[early], decreases[-1]) <= 0:
            return
        self._watch_tail(sweeps, sum(decreases[early:]) / (len(decreases) - early))
        rate = (decreases[-1] / decreases[early]) ** (0.5 / ((len(decreases) - 1 - early) * stride))
        if (omega - 1) ** 0.7 < rate < 1:  # The power leaves a margin for noise in the rate.
            jacobi_squared = min(1.0, (rate + omega - 1) ** 2 / (rate * omega**2))
            optimum = 2 / (1 + math.sqrt(1 - jacobi_squared))
            self.omega = max(omega, min(optimum, highest_omega(sweeps), tuning.MOST_OMEGA))
        elif rate < (omega - 1) ** 0.95 and omega > 1.5:  # ω is above the optimum, and the rows oscillate.
            self.omega = 2 - tuning.OMEGA_BACK_OFF * (2 - omega)
        if self.is_in_tail:
            self.omega = min(self.omega, 2 - tuning.TAIL_FRICTION / sweeps ** (1 / 3))

    def forget_tail(self) -> None:
        """New columns make the decrease jump, which is no sign of a slow tail."""
        self.has_sublinear_tail = self.is_degenerate = False
        self._earlier = self._earlier[0], 0.0

    def _watch_tail(self, sweeps: float, decrease: float) -> None:
        """The decrease usually shrinks as 1/k³. If it is much slower, over-relaxation has reached its limit."""
        (before, earlier), power = self._earlier, tuning.SUBLINEAR_TAIL
        if sweeps >= 1.5 * before and not self.is_degenerate:
            self.has_sublinear_tail |= decrease * sweeps**power > earlier * before**power > 0
            self._earlier = sweeps, decrease


@dataclass
class Momentum:
    """The heavy ball's momentum β and step length."""

    length: float = tuning.STEP_LENGTH
    _momentum: float = tuning.FIRST_MOMENTUM
    _is_rising: bool = True
    _has_diverged: bool = False
    _last_decrease: float = math.inf

    def schedule(self, iteration: int, steps: int) -> tuple[float, ...]:
        """β for each of the next steps. It always rises at first, while fast modes hide the slow ones that need it."""
        numbers = iteration + np.arange(steps)
        is_rising = self._is_rising or (iteration < tuning.RISING_STEPS and not self._has_diverged)
        momenta = np.maximum(self._momentum, numbers / (numbers + tuning.MOMENTUM_SCHEDULE) * is_rising)
        self._momentum = float(momenta[-1])
        return tuple(momenta.tolist())

    def adapt(self, decreases: Floats, objective_rose: bool) -> None:
        """An oscillating mode loses energy by the factor β in a step. A slower loss shows a mode that needs more β."""
        half = len(decreases) // 2
        early, late = decreases[:half].sum(), decreases[len(decreases) - half :].sum()
        if min(early, late) <= 0:
            return
        self._is_rising = (late / early) ** (1 / (len(decreases) - half)) > self._momentum**0.8
        if not self._is_rising and self._momentum > tuning.HIGH_MOMENTUM:  # Only oscillations are left.
            self._momentum = 2 * self._momentum - 1
        if objective_rose and decreases[-1] > self._last_decrease:
            self.shorten()
        self._last_decrease = float(decreases[-1])

    def shorten(self) -> None:
        """The steps diverge. Double 1 − β, and take shorter ones."""
        self._is_rising, self._has_diverged = False, True
        self._momentum = max(0.0, 2 * self._momentum - 1)
        self.length *= 0.7

    def forget(self) -> None:
        """New columns bring new energy, which is no sign of too long a step."""
        self._last_decrease = math.inf
