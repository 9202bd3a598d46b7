"""The constraints of the SDP as one linear map: first the diagonal, then any further ones."""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats
from diagsdp._problems.constraints import Constraints

_CHUNK_CELLS = 4_000_000  # of a temporary in `schur`


class Operator:
    """Each A_k is a sum of terms p·q*: the columns of `_left` and `_right` that row k of `_owner` names."""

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
        self._cells = sp.csr_array(self._as_cells())

    def apply(self, matrix: Array) -> Floats:
        """Re tr(A_k·matrix) for each k."""
        sums: Floats = (self._cells.conj() @ matrix.ravel()).real
        return sums

    def combine(self, weights: Floats) -> Array:
        """Σ weights_k·A_k."""
        combined: Array = (self._cells.T @ weights).reshape(self._size, self._size)
        return combined

    def schur(self, x: Array, inverse: Array) -> Floats:
        """Re tr(A_k·X·A_l·Z⁻¹) for each k and l: the matrix of Newton's equations."""
        count = len(self.limits)
        if count == self._size:
            product: Floats = (x * inverse.T).real
            return product
        # Pairs of terms are cheapest for a constraint with few of them, and dense products for one with many.
        heavy = np.bincount(self._owner, minlength=count) > self._size
        light = np.flatnonzero(~heavy[self._owner])
        adder = sp.csr_array((np.ones(len(light)), (self._owner[light], np.arange(len(light)))), (count, len(light)))
        left, right = self._left[:, light], self._right[:, light]
        schur, width = np.zeros((count, count)), max(1, _CHUNK_CELLS // len(light))
        for first in range(0, len(light), width):
            piece = slice(first, first + width)
            through_x = right.conj().T @ (left[:, piece].T @ x.T).T
            through_inverse = left.T @ (right[:, piece].conj().T @ inverse).T
            owners = np.unique(self._owner[light[piece]])
            schur[owners] += adder[owners][:, piece] @ (adder @ (through_x * through_inverse).real).T
        for k in np.flatnonzero(heavy).tolist():
            schur[k] = schur[:, k] = self.apply(x @ self.combine(np.eye(1, count, k)[0]) @ inverse)
        return schur

    def _as_cells(self) -> sp.coo_array:
        """A row for each constraint, with its matrix laid out flat."""
        left, right = self._left, self._right
        heights, widths = np.diff(left.indptr).astype(np.int64), np.diff(right.indptr)
        term = np.repeat(np.arange(len(heights)), heights * widths)
        down, across = np.divmod(np.arange(len(term)) - np.r_[0, np.cumsum(heights * widths)][term], widths[term])
        p, q = left.indptr[term] + down, right.indptr[term] + across
        places = left.indices[p].astype(np.int64) * self._size + right.indices[q]
        shape = len(self.limits), self._size**2
        return sp.coo_array((left.data[p] * right.data[q].conj(), (self._owner[term], places)), shape)
