"""The kernel's part of the certificate: the steps of a filter, Gauss-Seidel sweeps, and a sparse factorization."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._kernel import Matrix, _certificate

recur, subtract, log_growth = _certificate.recur, _certificate.subtract, _certificate.log_growth
Growth: TypeAlias = _certificate.Growth
Pattern: TypeAlias = _certificate.Pattern
Split: TypeAlias = _certificate.Split32 | _certificate.Split64
SparseFactor: TypeAlias = _certificate.RealFactor | _certificate.ComplexFactor
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Workers(Protocol):
    @property
    def count(self) -> int: ...
    def map(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> list[_Result]: ...


class Front:
    """The lower triangle of a dense symmetric matrix, whose first rows can be eliminated in place."""

    def __init__(self, size: int, dtype: DTypeLike = np.float64) -> None:
        self._first, self._size = 0, size
        stride = -(-size // 4) * 4 + _certificate.OVERRUN
        self.columns = np.zeros((size + 1, stride), dtype)  # The kernel's vectors reach beyond the matrix.

    @property
    def lower(self) -> Array:
        """A view of the rows that are left. What lies above its diagonal means nothing."""
        return self.columns[self._first : self._size, self._first : self._size].T

    def eliminate(self, pivots: int, threads: int) -> bool:
        """Leave the Schur complement of so many rows. Returns False if a pivot is not positive and finite."""
        first, self._first = self._first, self._first + pivots
        is_definite = _certificate.eliminate_densely(self.columns, first, self._size, pivots, threads)
        return is_definite and bool(np.isfinite(self.columns.diagonal()[first : self._first]).all())

    def add(self, triangle: Floats, places: Indices) -> None:
        """Add a lower triangle, given row after row, to these of the rows that are left."""
        _certificate.add_block(triangle, (places + self._first).astype(np.int32), self.columns)

    def take(self, triangle: Floats) -> bool:
        """Write the rows that are left in that form, the last one first. Returns whether all entries are finite."""
        return _certificate.take_block(self.columns, self._size, self._size - self._first, triangle)


def dense_of(matrix: Matrix) -> Array:
    entries = entries_of(matrix)
    whole = np.zeros((matrix.size, matrix.size), entries.dtype)
    _certificate.scatter(matrix.starts, matrix.columns, entries.view(np.float64), whole.view(np.float64))
    return whole


def entries_of(matrix: Matrix) -> Array:
    """The stored entries, real or complex."""
    if matrix.imaginary is None:
        return matrix.weights
    entries = np.empty(len(matrix.weights), complex)
    entries.real, entries.imag = matrix.weights, matrix.imaginary
    return entries


def split(matrix: Matrix, colours: Indices, diagonal: Floats, pivots: Floats, dtype: DTypeLike) -> Split:
    """The triangles of the first rows, one for each pivot. src/certificate/split.h describes them."""
    make = _certificate.Split32 if dtype == np.float32 else _certificate.Split64
    return make(matrix.starts, matrix.columns, matrix.weights, matrix.imaginary, colours, diagonal, pivots)


def dissect(matrix: Matrix, size: int, limit: float, workers: Workers) -> Indices | None:
    """All rows, the first `size` in a quick nested-dissection order; None if that takes over `limit` products."""
    order = np.arange(matrix.size, dtype=np.int32)
    dissection = _certificate.Dissection(matrix.starts, matrix.columns, order)
    pieces, products = dissection.start(size)
    while pieces and products <= limit:
        divided = workers.map(partial(_divide, dissection, limit - products), pieces)
        pieces = [piece for left, _ in divided for piece in left]
        products += sum(charged for _, charged in divided)
    return order if products <= limit else None


def _divide(dissection: _certificate.Dissection, limit: float, piece: list[int]) -> tuple[list[list[int]], float]:
    return dissection.divide(piece, limit)


def find_pattern(
    matrix: Matrix, size: int, pivots: int, limit: float = np.inf, order: Indices | None = None
) -> Pattern | None:
    """Of the first `pivots` columns in the factor of the first `size` rows, unless they take over `limit` products."""
    order = np.arange(size, dtype=np.int32) if order is None else order
    pattern = _certificate.Pattern(matrix.starts, matrix.columns, order, size, pivots, limit)
    return pattern if pattern.complete else None


def factorize(
    matrix: Matrix, pattern: Pattern, diagonal: Floats, workers: Workers, keep: bool = True
) -> tuple[SparseFactor, Front] | None:
    """The Cholesky factor and the Schur complement, or None if a pivot is not positive.

    Only a factor that is kept can be used. One that is not takes far less memory.
    """
    make = _certificate.RealFactor if matrix.imaginary is None else _certificate.ComplexFactor
    entries = entries_of(matrix)
    factor = make(pattern, matrix.starts, matrix.columns, entries, diagonal, keep)
    for number in range(pattern.rounds):
        workers.map(partial(factor.eliminate, workers.count, number), range(pattern.pieces))
    schur = Front(pattern.size - pattern.pivots, entries.dtype)
    return (factor, schur) if factor.finish(schur.columns) else None
