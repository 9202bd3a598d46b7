"""Anderson's acceleration (1965) of a fixed-point iteration, with a safeguard."""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from diagsdp._base.arrays import Floats

_RIDGE = 1e-8  # The relative regularization of the least squares, whose columns become dependent near the fixed point.


class Anderson:
    def __init__(self, length: int, memory: int) -> None:
        # The differences between successive steps, and between the points that they led to. Their errors in float32
        # are relative to the steps, so they vanish at the fixed point.
        self._steps, self._points = np.zeros((2, memory, length), np.float32)
        self._gram, self._identity = np.zeros((memory, memory)), np.eye(memory)
        self.forget()

    def forget(self) -> None:
        self._count, self._norm = 0, math.inf
        self._last: tuple[Floats, Floats] | None = None

    def next(self, point: Floats, step: Floats) -> Floats:
        """The point to try next, given that the plain iteration would go from `point` to `point + step`."""
        plain, norm = point + step, float(step @ step)
        if self._last is None:
            self._last, self._norm = (plain, step), norm
            return plain
        last_plain, last_step = self._last
        if self._count and norm > 4 * self._norm:  # A plain step never lengthens the next one, so go back to it.
            self.forget()
            return last_plain
        place, self._count = self._count % len(self._gram), self._count + 1
        used = min(self._count, len(self._gram))
        np.subtract(step, last_step, out=self._steps[place], casting="same_kind")
        np.subtract(plain, last_plain, out=self._points[place], casting="same_kind")
        self._last, self._norm = (plain, step), min(norm, self._norm)
        steps = self._steps[:used]
        self._gram[place, :used] = self._gram[:used, place] = steps @ steps[place]
        gram = self._gram[:used, :used]
        ridge = _RIDGE * (gram.trace() + norm) + 1e-300
        _, weights, failed = dposv(gram + ridge * self._identity[:used, :used], steps @ step.astype(np.float32))
        return plain if failed else plain - weights.astype(np.float32) @ self._points[:used]
