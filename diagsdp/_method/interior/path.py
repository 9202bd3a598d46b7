"""The primal-dual method of Helmberg, Rendl, Vanderbei and Wolkowicz (1996), with Mehrotra's corrector (1992).

It follows the central path X·Z = μI of: minimize ⟨C, X⟩ with ⟨A_k, X⟩ − sense_k·s_k = b_k, X ⪰ 0 and s ≥ 0. The dual
stays feasible throughout: Z = C − Σ y_k A_k ≻ 0, and sense_k·y_k > 0 for an inequality. So every y gives a bound.
Unlike sweeps, it takes about twenty steps however the problem is conditioned.
"""

import numpy as np
import scipy.linalg as la

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.record import record
from diagsdp._method.interior.operator import Operator

_RETREAT = 0.8  # a step that leaves the cone is shortened by this factor until it fits
_INSIDE = 0.95  # and then by this one, since the next step would be short from the very edge
_SHORTEST = 1e-4  # below this step, rounding has ended all progress
_MOST_GROWTH = 1e7  # of the multipliers, which diverge if there is no interior. No proof could be made beyond
_RIDGES = (0.0, 1e-14, 1e-11, 1e-8)  # redundant constraints make Newton's equations singular


@record
class _Direction:
    x: Array
    slacks: Floats
    y: Floats
    z: Array


class CentralPath:
    def __init__(self, cost: Array, operator: Operator) -> None:
        self._cost, self._operator, size = cost, operator, len(cost)
        self._unequal = np.flatnonzero(operator.senses)
        self._senses = operator.senses[self._unequal]
        self.x: Array = np.eye(size, dtype=np.result_type(cost, operator.combine(operator.senses)))
        self._slacks = np.ones(len(self._unequal))
        self.y = operator.senses * (abs(cost).sum(axis=1).max() or 1.0)
        self.y[:size] = -1.1 * (abs(self._slack_matrix(self.y)).sum(axis=1).max() or 1.0)
        self._z = self._slack_matrix(self.y)
        self._most_y = _MOST_GROWTH * abs(self.y).max()

    @property
    def objective(self) -> float:
        return float(np.vdot(self._cost, self.x).real)

    @property
    def bound(self) -> float:
        return float(self._operator.limits @ self.y)

    @property
    def residuals(self) -> Floats:
        residuals = self._operator.limits - self._operator.apply(self.x)
        residuals[self._unequal] += self._senses * self._slacks
        return residuals

    def step(self) -> bool:
        """One predictor and one corrector. False if rounding allows no further step."""
        x, z, slacks, prices = self.x, self._z, self._slacks, self._prices(self.y)
        inverse = _inverse(z)
        schur = self._operator.schur(x, inverse)
        schur[self._unequal, self._unequal] += slacks / prices
        if (newton := _factor_with_ridge(schur)) is None:
            return False
        pairs = len(x) + len(slacks)
        mu = float(np.vdot(x, z).real + slacks @ prices) / pairs

        guess = self._direction(newton, inverse, np.zeros_like(x), np.zeros_like(slacks))
        primal, dual = self._lengths(guess)
        reached = float(np.vdot(x + primal * guess.x, z + dual * guess.z).real)
        reached += float((slacks + primal * guess.slacks) @ (prices + dual * self._prices(guess.y)))
        # A short predictor shows that the point is off the path, and then the corrector mostly centres.
        target = mu * min(1.0, reached / pairs / mu) ** max(1.0, 3 * min(primal, dual) ** 2)
        aim = target * inverse - guess.x @ _times(guess.z, inverse)
        direction = self._direction(newton, inverse, aim, (target - guess.slacks * self._prices(guess.y)) / prices)

        primal, dual = self._lengths(direction)
        y = self.y + dual * direction.y
        if max(primal, dual) == 0 or abs(y).max() > self._most_y or not _is_definite(z := self._slack_matrix(y)):
            return False
        self.x, self._slacks = x + primal * direction.x, slacks + primal * direction.slacks
        self.y, self._z = y, z
        return True

    def _slack_matrix(self, y: Floats) -> Array:
        matrix: Array = self._cost - self._operator.combine(y)
        return matrix

    def _prices(self, y: Floats) -> Floats:
        return self._senses * y[self._unequal]

    def _direction(self, newton: Floats, inverse: Array, aim: Array, slack_aim: Floats) -> _Direction:
        """Newton's step to X = aim − X·ΔZ·Z⁻¹, and likewise for the slacks, that meets the constraints."""
        right = self._operator.limits - self._operator.apply(aim)
        right[self._unequal] += self._senses * slack_aim
        y = la.cho_solve((newton, True), right, check_finite=False)
        z = -self._operator.combine(y)
        x = aim - self.x - self.x @ _times(z, inverse)
        slacks = slack_aim - self._slacks * (1 + self._prices(y) / self._prices(self.y))
        return _Direction((x + x.conj().T) / 2, slacks, y, z)

    def _lengths(self, direction: _Direction) -> tuple[float, float]:
        return (
            _longest(self.x, direction.x, self._slacks, direction.slacks),
            _longest(self._z, direction.z, self._prices(self.y), self._prices(direction.y)),
        )


def _times(step: Array, matrix: Array) -> Array:
    """step·matrix. Without further constraints the step is diagonal."""
    diagonal = step.diagonal()
    product: Array = (
        diagonal[:, None] * matrix if np.count_nonzero(step) == np.count_nonzero(diagonal) else step @ matrix
    )
    return product


def _longest(matrix: Array, step: Array, numbers: Floats, change: Floats) -> float:
    """A length, at most 1, at which the matrix stays definite and the numbers positive. 0 if there is none."""
    length = 1 / max(_INSIDE, float((-change / numbers).max(initial=0)))
    while length > _SHORTEST:
        if _is_definite(matrix + length * step):
            return _INSIDE * length
        length *= _RETREAT
    return 0.0


def _cholesky(matrix: Array) -> Array | None:
    factor: Array
    factor, failed = la.get_lapack_funcs("potrf", (matrix,))(matrix, lower=True)
    return None if failed or not np.isfinite(factor.diagonal()).all() else factor


def _is_definite(matrix: Array) -> bool:
    return _cholesky(matrix) is not None


def _inverse(matrix: Array) -> Array:
    lower, _ = la.get_lapack_funcs("potri", (matrix,))(_cholesky(matrix), lower=True)
    inverse: Array = lower + np.tril(lower, -1).conj().T
    return inverse


def _factor_with_ridge(schur: Floats) -> Floats | None:
    diagonal = schur.diagonal().copy()
    for ridge in _RIDGES:
        np.fill_diagonal(schur, diagonal * (1 + ridge) + (diagonal == 0))
        if (factor := _cholesky(schur)) is not None:
            return factor
    return None
