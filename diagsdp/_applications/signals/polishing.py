"""From the relaxation to a signal: several guesses at the phases, each improved by alternating projections."""

from collections.abc import Callable

import numpy as np

from diagsdp._applications.signals.measurements import Measurements
from diagsdp._base.arrays import Array, Floats

_RANDOM_GUESSES = 6
# The most steps, and the length of a step at which to stop, against that of the magnitudes.
_TRIAL = 200, 1e-4  # for all guesses
_FINISH = 2000, 1e-14  # for the best of them
_REFLECTIONS, _RELAXATION = 400, 0.98  # the steps of averaged reflections, and their β
_OTHER = 0.01  # Two signals are different if their measurements differ by this share, after the best common turn.


def phases_of(values: Array) -> Array:
    """Signs, for real values. The phase of 0 is 1."""
    sizes = abs(values)
    phases: Array = np.divide(values, sizes, out=np.ones_like(values), where=sizes > 0)
    return phases


def guesses(factor: Array, assignment: Array, magnitudes: Array, random: np.random.Generator) -> Array:
    """As columns: the solver's own rounding, the leading eigenvector of the relaxation, and random projections."""
    leading = np.linalg.svd(factor * magnitudes[:, None], full_matrices=False)[2][0].conj()
    directions = random.standard_normal((factor.shape[1], _RANDOM_GUESSES))
    return phases_of(np.column_stack([assignment, factor @ leading, factor @ directions]))


class Search:
    """The signals that have been tried, as coordinates in the basis. With `real`, all coordinates are real."""

    def __init__(self, measurements: Measurements, real: bool, halted: Callable[[], bool]) -> None:
        self._basis, self._magnitudes = measurements.basis, measurements.magnitudes[:, None]
        self._adjoint, self._real, self._halted = self._basis.conj().T, real, halted
        self._tried = self.nearest(np.zeros((len(self._basis), 0)))

    @property
    def best(self) -> Array:
        return self._tried[:, self._misfits(self._tried).argmin()]

    @property
    def misfit(self) -> float:
        return float(self._misfits(self._tried).min())

    def nearest(self, values: Array) -> Array:
        """The coordinates whose measurements are nearest to each column."""
        coordinates: Array = self._adjoint @ values
        return coordinates.real if self._real else coordinates

    def descend(self, starts: Array) -> None:
        """Try these columns by alternating projections, and finish the best."""
        if self._real:  # The common phase is lost in the relaxation, and a real signal has to get it back.
            starts = (starts * np.exp(-0.5j * np.angle(np.square(starts).sum(axis=0)))).real
        self._tried = np.column_stack([self._tried, starts, self._project(starts, *_TRIAL)])
        self._tried = np.column_stack([self._tried, self._project(self.best[:, None], *_FINISH)])

    def reflect(self, starts: Array) -> Array:
        """Luke's relaxed averaged alternating reflections (RAAR), which leave the local minima of plain projections."""
        values = self._basis @ starts
        for _ in range(_REFLECTIONS):
            if self._halted():
                break
            fitted = self._magnitudes * phases_of(values)
            reflected = self._basis @ self.nearest(2 * fitted - values)
            values = _RELAXATION * (values + reflected - fitted) + (1 - _RELAXATION) * fitted
        return self.nearest(self._magnitudes * phases_of(values))

    def has_rival(self, allowed: float) -> bool:
        """Whether a different signal fits as well as the best, up to `allowed`."""
        if not (others := self._others(self._tried)).size:
            return False
        finished = self._others(self._project(others[:, [self._misfits(others).argmin()]], *_FINISH))
        self._tried = np.column_stack([self._tried, finished])
        return bool((self._misfits(self._others(self._tried)) <= self.misfit + allowed).any())

    def _others(self, coordinates: Array) -> Array:
        best = self.best
        turned = coordinates * phases_of(best.conj() @ coordinates).conj()
        return coordinates[:, np.linalg.norm(turned - best[:, None], axis=0) > _OTHER * np.linalg.norm(best)]

    def _misfits(self, coordinates: Array) -> Floats:
        misfits: Floats = np.square(abs(self._basis @ coordinates) - self._magnitudes).sum(axis=0)
        return misfits

    def _project(self, coordinates: Array, steps: int, shortest: float) -> Array:
        """Gerchberg and Saxton's iteration, with Nesterov's momentum, which begins anew where it points uphill."""
        settled = shortest * np.linalg.norm(self._magnitudes)
        ahead, ages = coordinates, np.zeros(coordinates.shape[1])
        for _ in range(steps):
            if self._halted():
                break
            projected = self.nearest(self._magnitudes * phases_of(self._basis @ ahead))
            step, coordinates = projected - coordinates, projected
            if np.linalg.norm(step, axis=0).max() <= settled:
                break
            ages = np.where((step.conj() * (projected - ahead)).real.sum(axis=0) < 0, 0, ages + 1)
            ahead = projected + ages / (ages + 3) * step
        return coordinates
