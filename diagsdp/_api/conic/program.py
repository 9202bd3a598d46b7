"""A cone program, and the cells of its semidefinite matrices."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices

ROUNDING = 1e-12  # the share by which two ways to compute one coefficient may differ


@dataclass(frozen=True)
class ConeProgram:
    """Minimize c·x + constant, where b − A·x is zero in its first rows, not negative in the next, and then matrices.

    A matrix's cells follow column by column. Only its symmetric part has to be semidefinite.
    """

    c: Floats
    constant: float
    A: sp.csr_array
    b: Floats
    equations: int
    inequalities: int
    orders: tuple[int, ...]  # of the matrices

    def rows_of(self, cone: int) -> slice:
        first = self.equations + self.inequalities + sum(order**2 for order in self.orders[:cone])
        return slice(first, first + self.orders[cone] ** 2)

    def matrix_at(self, cone: int, x: Floats) -> Floats:
        rows = self.rows_of(cone)
        matrix: Floats = (self.b[rows] - self.A[rows] @ x).reshape(self.orders[cone], -1)
        return (matrix + matrix.T) / 2

    def is_symmetric(self, cone: int) -> bool:
        """Whether the variables make the matrix symmetric, whatever their values."""
        cells, order = self.A[self.rows_of(cone)], self.orders[cone]
        return not (cells != cells[np.arange(order**2).reshape(order, order).T.ravel()]).nnz


@dataclass(frozen=True)
class Cells:
    """The real numbers that make up a symmetric or Hermitian matrix, on and above its diagonal."""

    size: int
    rows: Indices
    columns: Indices
    units: Array  # 1 for a real part, and i for an imaginary one

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def of(cls, program: ConeProgram, cone: int) -> tuple[Self, sp.csr_array]:
        """The cells of one matrix, and the affine map that gives them from (x, 1)."""
        own, order = program.rows_of(cone), program.orders[cone]
        affine = sp.csr_array(sp.hstack([-program.A[own], sp.csr_array(program.b[own, None])]))

        def cells(rows: Indices, columns: Indices) -> sp.csr_array:
            return (affine[rows + order * columns] + affine[columns + order * rows]) / 2

        # A Hermitian R + iJ arrives as the real matrix [[R, −J], [J, R]].
        half = order // 2
        rows, columns = np.triu_indices(half)
        is_hermitian = order % 2 == 0 and not (
            (cells(rows, columns) != cells(rows + half, columns + half)).nnz
            or (cells(rows + half, columns) != -cells(columns + half, rows)).nnz
        )
        if not is_hermitian:
            rows, columns = np.triu_indices(order)
            return cls(order, rows, columns, np.ones(len(rows))), cells(rows, columns)
        above = rows < columns
        parts = sp.csr_array(sp.vstack([cells(rows, columns), cells(rows[above] + half, columns[above])]))
        units = np.r_[np.ones(len(rows)), np.full(np.count_nonzero(above), 1j)]
        return cls(half, np.r_[rows, rows[above]], np.r_[columns, columns[above]], units), parts

    def place(self, rows: Indices, columns: Indices | int) -> Indices:
        """The number of the real part of each of these entries."""
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        places: Indices = low * (2 * self.size - low - 1) // 2 + high
        return places

    def with_star(self, count: int) -> Self:
        """With `count` more cells, which join as many new rows to one more. They are free in [−1, 1] if X_ii = 1."""
        if not count:
            return self
        rows, columns = self.size + np.arange(count), np.full(count, self.size + count)
        units = np.r_[self.units, np.ones(count)]
        return type(self)(self.size + count + 1, np.r_[self.rows, rows], np.r_[self.columns, columns], units)

    def coefficients(self, places: Indices, weights: Floats) -> Array:
        """The cells of the matrix A for which ⟨A, Z⟩ weighs these numbers so. One off the diagonal counts twice."""
        values: Array = weights * self.units[places] / np.where(self.rows[places] == self.columns[places], 1, 2)
        return values

    def matrix(self, weights: Floats) -> Array:
        """That A, for a weight on every number."""
        upper = np.zeros((self.size, self.size), self.units.dtype)
        np.add.at(upper, (self.rows, self.columns), weights * self.units / 2)
        whole: Array = upper + upper.conj().T
        return whole


def product(forms: sp.csr_array, substitution: sp.csr_array) -> sp.csr_array:
    """The linear forms after a change of variables. A coefficient whose terms cancel up to rounding is 0."""
    result = forms @ substitution
    if result.nnz == np.diff(substitution.indptr)[forms.indices].sum():  # Each has one term.
        return result
    masses = abs(forms) @ abs(substitution)
    return sp.csr_array(result.multiply(abs(result) > ROUNDING * masses))
