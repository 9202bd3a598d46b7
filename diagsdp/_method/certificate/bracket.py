"""What Lanczos's coefficients say of the lowest eigenvalue. The kernel's growth.h has the argument."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from diagsdp._kernel.certificate import log_growth

_PRECISION = 1.02  # of a δ that is found by bisection


def bracket(alphas: Sequence[float], betas: Sequence[float], point: float, enough: float, unit: float) -> list[float]:
    """How far left of the point the lowest eigenvalue is: at least (0 if no root is), and at most (∞ if unknown).

    Distances far below `unit` are not told apart.
    """
    diagonal, lengths = np.array(alphas), np.array(betas)

    def growth(distance: float) -> float:
        return log_growth(diagonal, lengths, point - distance)

    least = 0.0 if growth(0.0) > -math.inf else _least(lambda distance: growth(distance) > -math.inf, unit)
    return [least, _least(lambda distance: growth(distance) >= enough, unit)]


def _least(holds: Callable[[float], bool], unit: float) -> float:
    """The least distance at which `holds`, rounded up."""
    low, high = unit, 1e9
    if not holds(high - unit):
        return math.inf
    while high > _PRECISION * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle - unit) else (middle, high)
    return high - unit
