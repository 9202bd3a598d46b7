"""The magnitudes of Ax, checked, and the matrix of PhaseCut (Waldspurger, d'Aspremont and Mallat, 2015).

If the measurements had the phases u, the best x would leave ‖Ax − b∘u‖² = u*Mu, where b are the magnitudes,
M = Diag(b)·(I − QQ*)·Diag(b), and Q is an orthonormal basis of A's range.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InputError
from diagsdp._problems.limits import machine_memory
from diagsdp._problems.quadratic import Quadratic

_SMALLEST, _LARGEST = 1e-100, 1e100  # of the greatest magnitude, so that M's entries and their squares are floats
_BYTES_PER_ENTRY = 96  # of A, with its copies and its SVD
_SVD_ERROR = 16 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Measurements:
    basis: Array  # Q
    magnitudes: Floats
    condition: float  # of the matrix that Q was computed from

    def subset(self, rows: Indices) -> Self:
        """Only these measurements, which no signal fits worse than it fits all."""
        if len(rows) == len(self.basis):
            return self
        basis, _, condition = factorized(self.basis[rows])
        return type(self)(basis, self.magnitudes[rows], condition * (self.condition + 1))

    def mirrored(self) -> Self:
        """Each measurement and its conjugate, at half the weight. A real signal fits these just as well."""
        basis, magnitudes = np.vstack([self.basis, self.basis.conj()]), np.tile(self.magnitudes, 2)
        return type(self)(basis * 0.5**0.5, magnitudes * 0.5**0.5, self.condition + 1)

    def rounding_errors(self) -> Floats:
        """A diagonal matrix that outweighs what rounding has done to M. An SVD turns Q by about ε·condition."""
        return np.square(self.magnitudes) * float(_SVD_ERROR * np.sqrt(self.basis.size) * self.condition)

    def fitted(self, rows: Indices, values: Array) -> Array:
        """The coordinates whose measurements at these rows are nearest to `values`."""
        if len(rows) == len(self.basis):
            return np.asarray(self.basis.conj().T @ values)
        return np.linalg.lstsq(self.basis[rows], values, rcond=None)[0]

    def phase_cut(self) -> Quadratic:
        """Minimize u*Mu. Only the rows of positive magnitudes are formed: the others are 0."""
        size, rank = self.basis.shape
        seen = np.flatnonzero(self.magnitudes) if rank < size else np.zeros(0, int)  # with Q square, M is 0
        weighted = self.basis[seen] * self.magnitudes[seen, None]
        diagonal = np.zeros(size)
        diagonal[seen] = self.magnitudes[seen] ** 2 - np.linalg.norm(weighted, axis=1) ** 2
        couplings = _off_diagonal(weighted, seen, size)
        weight = float(abs(couplings.data).sum() / 2)
        return Quadratic("sdp", False, np.arange(size), couplings, diagonal, weight, couplings.nnz // 2)


def _off_diagonal(weighted: Array, rows: Indices, size: int) -> sp.csr_array:
    """−WW* without its diagonal, at these rows and columns. Each pair is computed once, so it is exactly Hermitian."""
    count = len(rows)
    entries = np.empty((count, max(count - 1, 0)), weighted.dtype)
    columns = np.empty(entries.shape, np.int32)
    for row in range(count):
        entries[row, row:] = -(weighted[row + 1 :] @ weighted[row].conj()).conj()
        entries[row + 1 :, row : row + 1] = entries[row, row:, None].conj()
        columns[row, :row], columns[row, row:] = rows[:row], rows[row + 1 :]
    starts = np.zeros(size + 1, np.int32)
    starts[rows + 1] = count - 1
    matrix = sp.csr_array((entries.ravel(), columns.ravel(), np.cumsum(starts, dtype=np.int32)), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def factorized(matrix: Array) -> tuple[Array, Array, float]:
    """Q, the matrix that takes coordinates c to an x with Ax = Qc, and A's condition with its columns scaled alike."""
    units = abs(matrix).max(axis=0)
    units[units == 0] = 1
    left, singular, right = np.linalg.svd(matrix / units, full_matrices=False)
    rank = int(np.count_nonzero(singular > singular[0] * max(matrix.shape) * np.finfo(float).eps))
    condition = float(singular[0] / singular[rank - 1]) if rank else 1.0
    return left[:, :rank], right[:rank].conj().T / singular[:rank] / units[:, None], condition


def factorized_for_real(matrix: Array) -> tuple[Array, Array, float]:
    """The same for real x and c. Then only the real part of Q*Q is the identity."""
    basis, to_signal, condition = factorized(np.vstack([matrix.real, matrix.imag]))
    return basis[: len(matrix)] + 1j * basis[len(matrix) :], to_signal, condition


def checked(A: object, magnitudes: object) -> tuple[Array, Floats]:
    wanted = "Give a matrix or a LinearOperator with a row for each measurement and a column for each unknown."
    matrix = _numbers(_written_out(A), "A", wanted)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"A has the shape {matrix.shape}. {wanted}")
    wanted = f"Give abs(A @ x): a number from 0 up for each of the {len(matrix):,} rows of A."
    given = _numbers(magnitudes, "magnitudes", wanted)
    if given.shape not in ((len(matrix),), (len(matrix), 1)):
        raise InputError(f"magnitudes has the shape {given.shape}, and A has {matrix.shape}. {wanted}")
    if given.dtype.kind == "c":
        raise InputError(f"magnitudes holds complex numbers. {wanted}")
    if given.min() < 0:
        raise InputError("magnitudes holds a negative number. If that is noise, give numpy.maximum(magnitudes, 0).")
    if given.any() and not _SMALLEST <= given.max() <= _LARGEST:
        raise InputError(f"the greatest magnitude is {given.max():g}, too far from 1 to be squared. Rescale them.")
    return matrix, given.ravel()


def _written_out(A: Any) -> object:
    """A sparse matrix or an operator as an array. An operator gets one vector at a time, which every one can take."""
    if not sp.issparse(A) and not (hasattr(A, "matvec") and hasattr(A, "shape")):
        return A
    if (needed := _BYTES_PER_ENTRY * math.prod(map(int, A.shape))) > machine_memory():
        raise InputError(
            f"A has the shape {A.shape}, and PhaseCut needs it as a dense matrix, in about {needed / 1e9:,.0f} GB. "
            "Recover fewer unknowns."
        )
    if sp.issparse(A):
        return A.toarray()
    unknowns, dtype = A.shape[1], np.result_type(getattr(A, "dtype", None), float)
    return np.array([np.array(A.matvec(np.eye(1, unknowns, j, dtype)[0])).ravel() for j in range(unknowns)]).T


def _numbers(source: object, name: str, wanted: str) -> Array:
    try:
        values = np.asarray(source)
    except ValueError as error:
        raise InputError(f"{name} has rows of different lengths. {wanted}") from error
    if values.dtype.kind not in "buifc":
        raise InputError(f"{name} is not an array of numbers. {wanted}")
    if np.ma.is_masked(source) or not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN, infinity or a masked value. Leave those measurements out.")
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)
