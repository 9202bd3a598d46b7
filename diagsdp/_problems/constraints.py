"""Linear constraints on X beside its diagonal."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices

SENSES = {"<=": -1, "==": 0, ">=": 1}  # also the sign of the multiplier, in the minimized form

_SHORT = 1000  # A vector a with up to this many entries can be multiplied out to a·a* at little cost.


@dataclass(frozen=True, eq=False)
class Constraints:
    """⟨A_k, X⟩ against `limits[k]`, in the sense `senses[k]`, over the rows of a `Quadratic`, its anchor included.

    A_k is given by its cells or, if it is a·a* (real or Hermitian), by the vector a. Entry e of `which`, `rows`,
    `columns` and `values` says that A_which[e] has `values[e]` at (rows[e], columns[e]), with rows[e] ≤ columns[e],
    and its conjugate at the mirrored place. No cell is listed twice. Row k of `vectors` is a_k, or empty.
    """

    senses: Indices  # values of SENSES
    limits: Floats
    which: Indices
    rows: Indices
    columns: Indices
    values: Array
    vectors: sp.csr_array  # constraints × rows
    # In an agent's part: each constraint's place in the whole problem, and whether the last one is *spread*. Every
    # agent lists a spread constraint, with the same sense and limit, and their vectors add up.
    numbers: Indices | None = None
    spread: bool = False

    def __len__(self) -> int:
        return len(self.limits)

    @classmethod
    def none(cls, size: int) -> Self:
        none = np.zeros(0, np.int64)
        return cls(none, np.zeros(0), none, none, none, np.zeros(0), sp.csr_array((0, size)))

    @classmethod
    def of_vector(cls, vector: Array, sense: str, limit: float) -> Self:
        none = np.zeros(0, np.int64)
        return cls(
            np.array([SENSES[sense]]), np.array([limit]), none, none, none, np.zeros(0), sp.csr_array(vector[None])
        )

    def joined(self, other: Self) -> Self:
        """These constraints, and then the others."""
        later = {**vars(other), "which": other.which + len(self)}
        names = ("senses", "limits", "which", "rows", "columns", "values")
        lists: dict[str, Any] = {name: np.concatenate([getattr(self, name), later[name]]) for name in names}
        return type(self)(**lists, vectors=sp.csr_array(sp.vstack([self.vectors, other.vectors])))

    def select(self, chosen: Indices) -> Self:
        """Some of the constraints, in this order, which remember their places in `numbers`."""
        place = np.full(len(self), -1)
        place[chosen] = np.arange(len(chosen))
        kept = place[self.which] >= 0
        cells = place[self.which[kept]], self.rows[kept], self.columns[kept], self.values[kept]
        numbers = np.asarray(chosen) if self.numbers is None else self.numbers[chosen]
        return type(self)(self.senses[chosen], self.limits[chosen], *cells, self.vectors[chosen], numbers)

    def renumbered(self, place: Indices, size: int) -> Self:
        """Over `size` rows, where the row j has become place[j]."""
        rows, columns, vectors = place[self.rows], place[self.columns], self.vectors
        return replace(  # SciPy sorts a matrix in place when it likes, so the two must not share their data.
            self,
            rows=np.minimum(rows, columns),
            columns=np.maximum(rows, columns),
            values=np.where(rows <= columns, self.values, self.values.conj()),
            vectors=sp.csr_array((vectors.data.copy(), place[vectors.indices], vectors.indptr), (len(self), size)),
        )

    def dense_one(self) -> int | None:
        """The constraint that the method treats as its rank-one term, and that can be spread: the longest real a."""
        lengths = np.diff(self.vectors.indptr)
        lengths[abs(self.vectors.imag) @ np.ones(self.vectors.shape[1]) > 0] = 0
        # The method measures that term against ‖a‖², which is too coarse where one entry outweighs all others.
        lengths[(lengths <= _SHORT) & (2 * self.reaches < self._squares)] = 0
        return int(lengths.argmax()) if len(self) and lengths.max() >= max(3, self.vectors.shape[1] / 4) else None

    def evaluate(self, factor: Array) -> Floats:
        """⟨A_k, VV*⟩ for each k."""
        return self._sums(factor, 1)

    @cached_property
    def reaches(self) -> Floats:
        """The absolute sum off A_k's diagonal. No X takes ⟨A_k, X⟩ further than this from A_k's trace."""
        cells = 2 * np.bincount(self.which, abs(self.values) * (self.rows != self.columns), len(self))
        entries = abs(self.vectors)
        reaches: Floats = cells + np.maximum(np.square(entries.sum(axis=1)) - self._squares, 0)
        return reaches

    @cached_property
    def net_limits(self) -> Floats:
        """b_k less the cells on A_k's diagonal, which only add a constant. The sum is exact, since they may cancel."""
        on = np.flatnonzero(self.rows == self.columns)
        on = on[np.argsort(self.which[on], kind="stable")]
        numbers, starts = np.unique(self.which[on], return_index=True)
        limits, cells = self.limits.astype(float), (-self.values[on].real).tolist()
        for k, start, end in zip(numbers.tolist(), starts.tolist(), [*starts[1:].tolist(), len(on)], strict=False):
            limits[k] = math.fsum([limits[k], *cells[start:end]])
        return limits

    def can_bind(self) -> Array:
        """False for the inequalities that every X meets."""
        room = self.senses * (self._squares - self.net_limits)
        is_square_above_zero = (self.senses > 0) & (np.diff(self.vectors.indptr) > 0) & (self.limits <= 0)
        binds: Array = (self.senses == 0) | ((room < self.reaches) & ~is_square_above_zero)
        return binds

    def norms(self) -> Floats:
        """The greater of |b_k| and A_k's Frobenius norm. Unlike 1 + |b_k|, it scales with the constraint."""
        squares = np.square(abs(self.values)) * np.where(self.rows == self.columns, 1, 2)
        norms: Floats = np.maximum(
            np.sqrt(np.bincount(self.which, squares, len(self))) + self._squares, abs(self.limits)
        )
        return np.where(norms > 0, norms, 1.0)

    def sizes(self) -> Floats:
        """What a violation is measured against: the norm, but at most the width of the range of ⟨A_k, X⟩.

        Without that cap, a large diagonal in A_k would make any violation look small.
        """
        sizes: Floats = np.minimum(self.norms(), np.where(self.reaches > 0, 2 * self.reaches, np.inf))
        return sizes

    def violations(self, factor: Array, sizes: Floats | None = None) -> Floats:
        """The relative violation of each constraint by X = VV*, for unit rows. The largest is the `infeasibility`."""
        excess = self._sums(factor, 0) - self.net_limits
        return np.where(excess * self.senses > 0, 0.0, abs(excess)) / (self.sizes() if sizes is None else sizes)

    def _sums(self, factor: Array, diagonal: int) -> Floats:
        """⟨A_k, VV*⟩, with the cells on the diagonal counted so many times."""
        cells = np.einsum("ij,ij->i", factor[self.rows].conj(), factor[self.columns])
        terms = (self.values * cells).real * np.where(self.rows == self.columns, diagonal, 2)
        squares = np.square(abs(self.vectors.conj() @ factor)).sum(axis=1)
        sums: Floats = np.bincount(self.which, terms, len(self)) + squares
        return sums

    @cached_property
    def _squares(self) -> Floats:
        """‖a_k‖², or 0 for a constraint that is given by its cells."""
        squares: Floats = abs(self.vectors).power(2).sum(axis=1)
        return squares


def balance_constraint(vertices: int, cardinality: int | None = None) -> Constraints:
    """Equal sides, or sides that differ by one. With a cardinality, that many spins equal the anchor, the last row."""
    if cardinality is None:
        return Constraints.of_vector(np.ones(vertices), "<=" if vertices % 2 else "==", float(vertices % 2))
    return Constraints.of_vector(np.append(np.ones(vertices), vertices - 2.0 * cardinality), "==", 0.0)
