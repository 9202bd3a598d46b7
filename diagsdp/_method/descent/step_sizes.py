"""The choice of ω and, in DAA, of the damping, from how the objective has been falling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

FIRST_OMEGA = 1.75
_MOST_OMEGA = 1.995
_FIRST_MARK, _TREND_SPAN = 60, 1.5  # sweeps; their ratio from one mark to the next
_CREEPING_POWER, _CREEPING_FRICTION = 2.2, 2.5
_QUICK_RAMP = (1.4, 1.0)
_RAMP_SHARE, _SHORTEST_RAMP, _LONGEST_RAMP = 0.18, 8, 1024


def highest_omega(sweeps: float) -> float:
    """Nesterov's schedule. It starts bolder, which saves sweeps on meshes; later that would leave rows ringing."""
    return 2 / (1 + min(2.3 / sweeps, 1 / sweeps + 0.01))


@dataclass
class OverRelaxation:
    omega: float = FIRST_OMEGA
    damping: float = 1.0
    _mark: tuple[float, float] = field(default=(_FIRST_MARK, 0.0), init=False)  # sweeps, and the fall then
    _creeps: bool = field(default=False, init=False)

    def adapt(self, falls: Sequence[float], sweeps: float, stride: float = 1.0) -> None:
        """Move ω towards Young's optimum for the observed rate. Each fall is that of `stride` sweeps.

        Above the optimum the error shrinks by ω − 1 a sweep. Below it, it shrinks by a λ from which the optimum
        follows. Early rates mislead, so ω stays under `highest_omega` for the `sweeps` so far.
        """
        early = len(falls) // 3
        if len(falls) < 3 or min(falls[early], falls[-1]) <= 0:
            return
        self._follow_trend(sweeps, sum(falls[early:]) / (len(falls) - early))
        omega = self.omega
        rate = (falls[-1] / falls[early]) ** (0.5 / ((len(falls) - 1 - early) * stride))
        if (omega - 1) ** 0.7 < rate < 1:
            jacobi_squared = min(1.0, (rate + omega - 1) ** 2 / (rate * omega**2))
            optimum = 2 / (1 + math.sqrt(1 - jacobi_squared))
            highest = highest_omega(sweeps / _CREEPING_FRICTION if self._creeps else sweeps)
            self.omega = max(omega, min(optimum, highest, _MOST_OMEGA))
        elif rate < (omega - 1) ** 0.95 and omega > 1.5:
            self.omega = 2 - 1.1 * (2 - omega)

    def _follow_trend(self, sweeps: float, fall: float) -> None:
        """Under a slow mode the fall goes as 1/k³. A slower trend is of rows that creep, and keep others ringing."""
        before, earlier = self._mark
        if sweeps >= _TREND_SPAN * before:
            self._creeps = fall * sweeps**_CREEPING_POWER > earlier * before**_CREEPING_POWER > 0
            self._mark = sweeps, fall

    def fall_back(self) -> None:
        """The objective rose on stale values: take shorter steps, towards the paper's."""
        self.omega = max(1.0, 2 - 2 * (2 - self.omega))
        self.damping = min(2 * self.damping, 1e4)


def calming(omega: float, sweeps: int, thorough: bool) -> list[float]:
    """A ramp of ω down to 1. A thorough one takes a share of the sweeps so far, as slow ringing needs time."""
    if not thorough:
        return list(_QUICK_RAMP)
    length = min(max(_SHORTEST_RAMP, int(_RAMP_SHARE * sweeps)), _LONGEST_RAMP)
    omegas: list[float] = (2 - np.geomspace(2 - omega, 1, length + 1)[1:]).clip(1).tolist()
    return omegas
