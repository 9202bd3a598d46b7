"""The compiled kernel (sources in src/), behind array-in, array-out functions."""

from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InputError
from diagsdp._base.record import record
from diagsdp._kernel import _rows

if TYPE_CHECKING:
    import scipy.sparse as sp

__all__ = ["COLUMNS", "VARIANT", "Field", "Field32", "Field64", "Matrix", "aligned_zeros", "padded"]

COLUMNS, VARIANT = _rows.COLUMNS, _rows.VARIANT
Field32: TypeAlias = _rows.Field32
Field64: TypeAlias = _rows.Field64
Field: TypeAlias = Field32 | Field64
_CACHE_LINE = 64


def padded(rank: int) -> int:
    """The width of the rows that hold `rank` columns. The columns beyond stay zero."""
    return -(-rank // COLUMNS) * COLUMNS


def aligned_zeros(rows: int, width: int, dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that a row touches as few lines as it can."""
    memory = np.zeros(rows * width * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray((rows, width), dtype, memory, -_rows.address(memory) % _CACHE_LINE)


@record
class Matrix:
    """A symmetric or Hermitian matrix with no diagonal, in compressed rows with 32-bit indices."""

    starts: Array
    columns: Array
    weights: Floats  # their real parts
    imaginary: Floats | None = None

    @classmethod
    def of(cls, matrix: "sp.csr_array") -> "Matrix":
        if matrix.nnz >= 2**31:
            raise InputError("one process takes fewer than 2^30 edges. Spread the problem over more agents.")
        starts, columns = (np.ascontiguousarray(index, np.int32) for index in (matrix.indptr, matrix.indices))
        imaginary = np.ascontiguousarray(matrix.data.imag, np.float64) if matrix.dtype.kind == "c" else None
        return cls(starts, columns, np.ascontiguousarray(matrix.data.real, np.float64), imaginary)

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def magnitudes(self, chosen: Indices | slice = slice(None)) -> Floats:
        """|M_jl| for these stored entries, or for all, as a new array."""
        weights = self.weights[chosen]
        if self.imaginary is None:
            return abs(weights)
        entries = np.empty(len(weights), complex)  # NumPy's abs is several times as fast as its hypot
        entries.real, entries.imag = weights, self.imaginary[chosen]
        return abs(entries)

    def masses(self) -> Floats:
        """Σ_l |M_jl| for each row."""
        masses = np.empty(self.size)
        _rows.masses(self.starts, self.weights if self.imaginary is None else self.magnitudes(), masses)
        return masses

    def row_sums(self, terms: Floats) -> Floats:
        """Add up `terms`, one for each stored entry, row by row."""
        sums, filled = np.zeros(self.size), (self.starts[1:] > self.starts[:-1]).nonzero()[0]
        sums[filled] = np.add.reduceat(terms, self.starts[filled])
        return sums

    def breadth_first(self) -> Indices:
        order = np.empty(self.size, np.int32)
        _rows.breadth_first(self.starts, self.columns, order)
        return order

    def breadth(self) -> int:
        """The widest front of a breadth-first search: about √n on a mesh, and a good share of n on a random graph."""
        return _rows.breadth_first(self.starts, self.columns, np.empty(self.size, np.int32))

    def colour(self, segments: Indices, order: Indices | None = None) -> Indices:
        """Colour the rows so that no edge inside a segment joins equal colours. A negative segment is all colour 0."""
        colours = np.empty(self.size, np.int32)
        order = np.arange(self.size, dtype=np.int32) if order is None else order.astype(np.int32, copy=False)
        _rows.colour(self.starts, self.columns, order, segments.astype(np.int32, copy=False), colours)
        return colours

    def sort_into_runs(self, rows: Array, segments: Array, colours: Array) -> tuple[Array, Array]:
        """Sort the rows of each segment, which are consecutive, in place: by colour, and then by degree.

        Rows of one colour are independent, and equal degrees make branches predictable. Returns the bounds of those
        runs, and of the short batches that they are cut into.
        """
        runs, batches = np.empty((2, len(rows) + 1), np.int32)
        counts = _rows.sort_into_runs(self.starts, self.columns, segments, colours, rows, runs, batches)
        return runs[: counts[0]].copy(), batches[: counts[1]].copy()

    def permuted(self, order: Indices) -> "Matrix":
        new = Matrix(np.empty_like(self.starts), np.empty_like(self.columns), np.empty_like(self.weights))
        order = order.astype(np.int32, copy=False)
        _rows.permute(self.starts, self.columns, self.weights, order, new.starts, new.columns, new.weights)
        if self.imaginary is None:
            return new
        imaginary = np.empty_like(self.imaginary)
        _rows.permute(self.starts, self.columns, self.imaginary, order, new.starts, new.columns, imaginary)
        return replace(new, imaginary=imaginary)

    def contacts(self, classes: Indices, count: int) -> Array:
        """Which classes of rows an edge joins, as a square table. Rows of a negative class do not count."""
        touches = np.zeros((count, count), bool)
        _rows.contacts(self.starts, self.columns, classes.astype(np.int32, copy=False), touches)
        return touches
