"""The one dense constraint, on ⟨uu', X⟩ = ‖z‖² with z = V'u. It is the site's rank-one term, and is never formed.

A penalty on ‖z‖² − b would be stiff for a small b, and for b = 0 no finite multiplier is optimal. So the penalty is on
the distance from z to the allowed set, with a vector multiplier w. Every agent has the same z, and so the same w.
"""

import math

import numpy as np

from diagsdp._base.arrays import Floats


class Vector:
    def __init__(self, sense: int, limit: float) -> None:
        self.sense, self.limit = sense, limit
        self._radius = math.sqrt(max(limit, 0.0))
        self._centre = np.zeros(0)
        self.pull = np.zeros(0)  # w + σ·(z − the nearest allowed point): each g_j gains u_j times this

    @property
    def is_impossible(self) -> bool:
        return self.limit < 0 and self.sense <= 0

    def move(self, z: Floats, sigma: float, rate: float) -> None:
        centre = np.pad(self._centre, (0, len(z) - len(self._centre)))  # V may have gained columns
        aim = z + centre / sigma
        self.pull = sigma * (aim - self._nearest(aim))
        self._centre = centre + rate * (self.pull - centre)

    def adopt(self, pull: Floats) -> None:
        self.pull, self._centre = pull, pull.copy()

    def weight(self, z: Floats, stiffness: float, spare: float) -> float:
        """The σ for which σuu' pulls as w does: minus the constraint's multiplier, and of the right sign."""
        sigma = stiffness * float(self.pull @ self.pull)
        if self._radius:
            exact = math.copysign(float(np.linalg.norm(self.pull)), float(self.pull @ z)) / self._radius
            sigma = exact + min(sigma, spare / self.limit)
        return sigma if sigma * self.sense <= 0 else 0.0

    def slack(self, z: Floats) -> float:
        """What the objective may owe to z's being off the allowed set, or off its edge while w pulls."""
        return 2 * float(np.linalg.norm(self.pull)) * abs(float(np.linalg.norm(z)) - self._radius)

    def excess(self, z: Floats) -> float:
        excess = float(z @ z) - self.limit
        return 0.0 if excess * self.sense > 0 else abs(excess)

    def _nearest(self, point: Floats) -> Floats:
        length = float(np.linalg.norm(point))
        if (length - self._radius) * self.sense > 0 or not length:
            return point
        return point * (self._radius / length)
