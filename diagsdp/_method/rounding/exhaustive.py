"""The best of all assignments of a few spins."""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel.rounding import SpinModel
from diagsdp._method.rounding.commands import MOST_ENUMERATED
from diagsdp._method.rounding.conditions import SpinConstraints
from diagsdp._problems.quadratic import RankOne


def is_tiny(model: SpinModel) -> bool:
    return int(np.count_nonzero(~model.pinned)) <= MOST_ENUMERATED


def enumerate_spins(
    model: SpinModel, spins: Array, rank_one: RankOne | None, conditions: SpinConstraints | None
) -> Array:
    """The best that meet all constraints, or else `spins`, which also give the pinned rows."""
    every, matrix = _Assignments(model.pinned, spins), model.matrix
    energies = every.quadratic(sp.csr_array((matrix.weights, matrix.columns, matrix.starts), (matrix.size,) * 2))
    if rank_one is not None:
        energies += rank_one.weight * np.square(every.linear(rank_one.vector))
    if model.is_balanced:
        energies[abs(every.linear(model.u) + model.offset) > model.limit] = np.inf
    while np.isfinite(energies[number := int(energies.argmin())]):
        best = every.spins(number)
        if conditions is None or not (excess := conditions.excess(best)).any():
            return best
        # Only constraints that a best assignment breaks get a table: there may be thousands that none does.
        broken = int(np.flatnonzero(excess)[0])
        values = every.quadratic(conditions.matrix(1.0 * (np.arange(len(conditions)) == broken)))
        energies[conditions.breaks(broken, values)] = energies[number] = np.inf
    return spins


class _Assignments:
    """Every assignment is a pair of halves, so a table of a quadratic form is one product of two thin matrices."""

    def __init__(self, pinned: Array, spins: Array) -> None:
        free = np.flatnonzero(~pinned)[0 if pinned.any() else 1 :]  # s and −s are alike
        self._fixed = np.array(spins, float)
        self._fixed[free] = 0
        self._free, self._half = free, len(free) // 2
        self._left, self._right = _all_signs(self._half), _all_signs(len(free) - self._half)

    def spins(self, number: int) -> Array:
        spins = self._fixed.astype(np.float32)
        left, right = divmod(number, len(self._right))
        spins[self._free] = np.concatenate([self._left[left], self._right[right]])
        return spins

    def linear(self, vector: Floats) -> Floats:
        free, half = vector[self._free], self._half
        table: Floats = np.add.outer(self._left @ free[:half] + vector @ self._fixed, self._right @ free[half:])
        return table.ravel()

    def quadratic(self, matrix: sp.csr_array) -> Floats:
        left, right, half = self._left, self._right, self._half
        inner, field = matrix[self._free][:, self._free].toarray(), matrix @ self._fixed
        linear = 2 * field[self._free]
        table: Floats = left @ (2 * inner[:half, half:]) @ right.T
        table += (((left @ inner[:half, :half] + linear[:half]) * left).sum(axis=1) + field @ self._fixed)[:, None]
        table += ((right @ inner[half:, half:] + linear[half:]) * right).sum(axis=1)
        return table.ravel()


def _all_signs(count: int) -> Floats:
    signs: Floats = 1.0 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)
    return signs
