"""The primal-dual method of Helmberg, Rendl, Vanderbei and Wolkowicz (1996), with Mehrotra's corrector (1992).

It follows the central path X·Z = μI of: minimize ⟨C, X⟩ with ⟨A_k, X⟩ − sense_k·s_k = b_k, X ⪰ 0 and s ≥ 0. The dual
stays feasible throughout: Z = C − Σ y_k A_k ≻ 0, and sense_k·y_k > 0 for an inequality. So every y gives a bound.
Unlike sweeps, it takes about twenty steps however the problem is conditioned.
"""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.record import record
from diagsdp._problems.constraints import Constraints

_BACKTRACK = 0.8  # As in Helmberg et al., a step that leaves the cone is shortened by this factor until it fits.
_TO_BOUNDARY = 0.95  # As in Helmberg et al., a step goes only this share of the way to the cone's boundary.
_MIN_STEP = 1e-4  # A shorter step shows that rounding errors have ended all progress.
_MAX_GROWTH = 1e7  # y diverges if the feasible set has no interior. After growing this much, it cannot be certified.
_RIDGES = (0.0, 1e-14, 1e-11, 1e-8)  # Relative regularizations: redundant constraints make Newton's system singular.
_CHUNK_ENTRIES = 4_000_000  # This limits the memory of the temporary matrices in `schur`.


class Operator:
    """The linear map X ↦ (⟨A_k, X⟩)_k of all constraints, with those on the diagonal first.

    A_k = Σ p_t·q_t* over the t with `_owner[t]` = k, where p_t and q_t are the columns t of `_left` and `_right`.
    """

    def __init__(self, size: int, further: Constraints | None) -> None:
        identity = sp.eye_array(size, format="csc")
        left, right, owners = [identity], [identity], [np.arange(size)]
        self.limits, self.senses = np.ones(size), np.zeros(size)
        if further is not None:
            off = further.rows != further.columns
            rows, columns = np.r_[further.rows, further.columns[off]], np.r_[further.columns, further.rows[off]]
            given = np.flatnonzero(np.diff(further.vectors.indptr))
            values = np.r_[further.values, further.values[off].conj()]
            left += [sp.csc_array((values, (rows, np.arange(len(rows)))), (size, len(rows))), further.vectors[given].T]
            right += [identity[:, columns], further.vectors[given].T]
            owners += [size + further.which, size + further.which[off], size + given]
            self.limits, self.senses = np.r_[self.limits, further.limits], np.r_[self.senses, further.senses]
        self._size = size
        self._left, self._right = sp.hstack(left, format="csc"), sp.hstack(right, format="csc")
        self._owner = np.concatenate(owners)
        self._flat = sp.csr_array(self._flattened())

    def apply(self, matrix: Array) -> Floats:
        """Re tr(A_k·matrix) for each k."""
        sums: Floats = (self._flat.conj() @ matrix.ravel()).real
        return sums

    def combine(self, weights: Floats) -> Array:
        """Σ weights_k·A_k."""
        combined: Array = (self._flat.T @ weights).reshape(self._size, self._size)
        return combined

    def schur(self, x: Array, inverse: Array) -> Floats:
        """Re tr(A_k·X·A_l·Z⁻¹) for each k and l: the matrix of Newton's equations."""
        count = len(self.limits)
        if count == self._size:
            product: Floats = (x * inverse.T).real
            return product
        # A constraint with few terms is handled term by term. For one with many, dense products are cheaper.
        heavy = np.bincount(self._owner, minlength=count) > self._size
        light = np.flatnonzero(~heavy[self._owner])
        adder = sp.csr_array((np.ones(len(light)), (self._owner[light], np.arange(len(light)))), (count, len(light)))
        left, right = self._left[:, light], self._right[:, light]
        schur, width = np.zeros((count, count)), max(1, _CHUNK_ENTRIES // len(light))
        for first in range(0, len(light), width):
            piece = slice(first, first + width)
            through_x = right.conj().T @ (left[:, piece].T @ x.T).T
            through_inverse = left.T @ (right[:, piece].conj().T @ inverse).T
            owners = np.unique(self._owner[light[piece]])
            schur[owners] += adder[owners][:, piece] @ (adder @ (through_x * through_inverse).real).T
        for k in np.flatnonzero(heavy).tolist():
            schur[k] = schur[:, k] = self.apply(x @ self.combine(np.eye(1, count, k)[0]) @ inverse)
        return schur

    def _flattened(self) -> sp.coo_array:
        """The matrix whose row k is A_k, flattened."""
        left, right = self._left, self._right
        heights, widths = np.diff(left.indptr).astype(np.int64), np.diff(right.indptr)
        term = np.repeat(np.arange(len(heights)), heights * widths)
        down, across = np.divmod(np.arange(len(term)) - np.r_[0, np.cumsum(heights * widths)][term], widths[term])
        p, q = left.indptr[term] + down, right.indptr[term] + across
        places = left.indices[p].astype(np.int64) * self._size + right.indices[q]
        shape = len(self.limits), self._size**2
        return sp.coo_array((left.data[p] * right.data[q].conj(), (self._owner[term], places)), shape)


@record
class _Direction:
    x: Array
    slacks: Floats
    y: Floats
    z: Array


class CentralPath:
    def __init__(self, cost: Array, further: Constraints | None) -> None:
        # An inequality that cannot bind is left out. Its slack may be far from the others', and its multiplier is 0.
        self._binds = np.zeros(0, bool) if further is None else further.can_bind()
        further = None if further is None else further.select(np.flatnonzero(self._binds))
        self.cost, self._further, size = cost, further, len(cost)
        self._operator = operator = Operator(size, further)
        self._inequalities = np.flatnonzero(operator.senses)
        self._senses = operator.senses[self._inequalities]
        self.x: Array = np.eye(size, dtype=np.result_type(cost, operator.combine(operator.senses)))
        self._slacks = np.ones(len(self._inequalities))
        self.y = operator.senses * (abs(cost).sum(axis=1).max() or 1.0)
        self.y[:size] = -1.1 * (abs(self._slack_matrix(self.y)).sum(axis=1).max() or 1.0)
        self._z = self._slack_matrix(self.y)
        self._max_y = _MAX_GROWTH * abs(self.y).max()

    @property
    def objective(self) -> float:
        return float(np.vdot(self.cost, self.x).real)

    @property
    def bound(self) -> float:
        return float(self._operator.limits @ self.y)

    @property
    def multipliers(self) -> Floats:
        """One for each further constraint that was given."""
        multipliers = np.zeros(len(self._binds))
        multipliers[self._binds] = self.y[len(self.cost) :]
        return multipliers

    @property
    def residuals(self) -> Floats:
        residuals = self._operator.limits - self._operator.apply(self.x)
        residuals[self._inequalities] += self._senses * self._slacks
        return residuals

    def merit(self, rows: Array) -> float:
        """The objective at X = rows·rows*, plus an exact ℓ1 penalty that outweighs any gain from a violation."""
        objective = float(np.vdot(rows, self.cost @ rows).real)
        if self._further is None:
            return objective
        weights = 2 * abs(self.y[len(rows) :]) + abs(self.cost).sum()
        return objective + float(weights @ self._further.violations(rows, np.ones(len(weights))))

    def step(self) -> bool:
        """Take one predictor-corrector step. Return False if rounding errors allow none."""
        x, z, slacks, duals = self.x, self._z, self._slacks, self._slack_duals(self.y)
        inverse = _inverse(z)
        schur = self._operator.schur(x, inverse)
        schur[self._inequalities, self._inequalities] += slacks / duals
        if (newton := _factor_with_ridge(schur)) is None:
            return False
        pairs = len(x) + len(slacks)
        mu = float(np.vdot(x, z).real + slacks @ duals) / pairs
        if not mu > 0:
            return False

        affine = self._direction(newton, inverse, np.zeros_like(x), np.zeros_like(slacks))
        primal, dual = self._lengths(affine)
        reached = float(np.vdot(x + primal * affine.x, z + dual * affine.z).real)
        reached += float((slacks + primal * affine.slacks) @ (duals + dual * self._slack_duals(affine.y)))
        # A short predictor shows that the point is off the path, and then the corrector mostly centres.
        target = mu * min(1.0, max(0.0, reached) / pairs / mu) ** max(1.0, 3 * min(primal, dual) ** 2)
        aim = target * inverse - affine.x @ _times(affine.z, inverse)
        direction = self._direction(
            newton, inverse, aim, (target - affine.slacks * self._slack_duals(affine.y)) / duals
        )

        primal, dual = self._lengths(direction)
        y = self.y + dual * direction.y
        if max(primal, dual) == 0 or abs(y).max() > self._max_y or not _is_definite(z := self._slack_matrix(y)):
            return False
        self.x, self._slacks = x + primal * direction.x, slacks + primal * direction.slacks
        self.y, self._z = y, z
        return True

    def _slack_matrix(self, y: Floats) -> Array:
        matrix: Array = self.cost - self._operator.combine(y)
        return matrix

    def _slack_duals(self, y: Floats) -> Floats:
        return self._senses * y[self._inequalities]

    def _direction(self, newton: Floats, inverse: Array, aim: Array, slack_aim: Floats) -> _Direction:
        """The Newton direction with X + ΔX = aim − X·ΔZ·Z⁻¹, likewise for the slacks, that meets the constraints."""
        right = self._operator.limits - self._operator.apply(aim)
        right[self._inequalities] += self._senses * slack_aim
        y = la.cho_solve((newton, True), right, check_finite=False)
        z = -self._operator.combine(y)
        x = aim - self.x - self.x @ _times(z, inverse)
        slacks = slack_aim - self._slacks * (1 + self._slack_duals(y) / self._slack_duals(self.y))
        return _Direction((x + x.conj().T) / 2, slacks, y, z)

    def _lengths(self, direction: _Direction) -> tuple[float, float]:
        return (
            _step_length(self.x, direction.x, self._slacks, direction.slacks),
            _step_length(self._z, direction.z, self._slack_duals(self.y), self._slack_duals(direction.y)),
        )


def _times(step: Array, matrix: Array) -> Array:
    """The product step·matrix. It is cheap if only X's diagonal is constrained, since ΔZ is then diagonal."""
    is_diagonal = np.count_nonzero(step) == np.count_nonzero(step.diagonal())
    product: Array = step.diagonal()[:, None] * matrix if is_diagonal else step @ matrix
    return product


def _step_length(matrix: Array, step: Array, numbers: Floats, change: Floats) -> float:
    """A step length up to 1 that keeps the matrix definite and the numbers positive, or 0 if there is none."""
    length = 1 / max(_TO_BOUNDARY, float((-change / numbers).max(initial=0)))
    while length > _MIN_STEP:
        if _is_definite(matrix + length * step):
            return _TO_BOUNDARY * length
        length *= _BACKTRACK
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
