"""Linear equations and inequalities on the labels of `qubo` and `ising`, and what they imply for X.

A row of whole numbers holds exactly. In any other row each number may stand for one that float64 cannot hold, so that
0.1 + 0.2 = 0.3 must count as true. Such a row may miss its limit by `_SLACK` times the absolute sum of its numbers.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InfeasibleError, InputError
from diagsdp._base.text import shown
from diagsdp._problems.constraints import SENSES, Constraints

# Stored multipliers belong to the constraints that these numbers give, so a change needs a new version of the result.
_SLACK = 2.0**-49
_EXACT_SUM = 2.0**50  # Whole numbers with a smaller absolute sum are added, doubled and halved without any rounding.
_MOST_DECIMALS = 9
_DECIMAL_SUM = 2.0**40  # Beyond this, a row that is scaled to whole numbers could be so by chance.
_WIDENING = 2.0**-22  # A row that is not whole is wider on X by this share of its absolute sum, for all rounding.
_MOST_EXCLUSIONS = 200_000  # The limit on the pairs of labels that get a constraint of their own.
_SHARD_SUM = 1_000_000  # Up to here the square of a whole row keeps enough digits to show that it is broken.
_MOST_CELLS = 4_000_000  # The memory limit on the matrices aa' that the method has to form.


@dataclass(frozen=True, eq=False)
class LinearRows:
    """lower ≤ matrix·labels ≤ upper, with a column for each id and none for the anchor.

    An `Instance` has the user's own rows, in which a limit may be infinite. A `Quadratic` has those of `on_spins`.
    """

    matrix: sp.csr_array
    lower: Floats
    upper: Floats
    names: tuple[str, ...] = ()  # for messages. Without them the rows are numbered from 1

    def __len__(self) -> int:
        return len(self.lower)

    def name(self, row: int) -> str:
        return self.names[row] if self.names else f"row {row + 1}"

    def joined(self, other: Self) -> Self:
        """These rows, and then the others."""
        return type(self)(
            sp.csr_array(sp.vstack([self.matrix, other.matrix])),
            np.r_[self.lower, other.lower],
            np.r_[self.upper, other.upper],
            tuple(rows.name(k) for rows in (self, other) for k in range(len(rows))),
        )

    def renumbered(self, place: Indices, size: int) -> Self:
        """Over `size` columns, where the column j has become place[j]."""
        cells = self.matrix.tocoo()
        return replace(self, matrix=sp.csr_array((cells.data, (cells.row, place[cells.col])), (len(self), size)))

    def broken(self, labels: Array) -> Array:
        """Which rows the labels break. Each sum is rounded once at most, and a sum of whole numbers not at all."""
        terms = _with_data(self.matrix, self.matrix.data * labels[self.matrix.indices])
        sums = _row_sums(terms)
        return np.asarray((sums < self.lower) | (sums > self.upper))

    def hold_at(self, spins: Array) -> bool:
        """Whether spins meet the rows of a `Quadratic`. The last spin is the anchor's, and may be −1."""
        return not self.broken(spins[:-1] * spins[-1]).any()


def named_row(name: object) -> str:
    return f"the row {shown(name)}"


def slack_of(moved: Floats) -> Floats:
    """How far to widen limits from which fractions of this absolute sum were taken, as in 1001.1 − 1000.1."""
    return _SLACK * moved


def on_spins(rows: LinearRows, labels_are_spins: bool) -> LinearRows | None:
    """The rows that can bind, over spins s = ±1 with the anchor at +1. Raises if one can hold for no assignment.

    The limits are finite, and include the slack. A row of decimals is scaled to whole numbers with no common divisor,
    and its limits move inwards to the nearest sums that such numbers can have. Any other row has entries below 1.
    """
    matrix = sp.csr_array(rows.matrix, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    lengths = np.diff(matrix.indptr)
    with np.errstate(over="ignore", invalid="ignore"):
        is_sound = np.isfinite(abs(matrix).sum(axis=1)) & ~np.isnan(rows.lower) & ~np.isnan(rows.upper)
        if not is_sound.all():
            name = rows.name(int(is_sound.argmin()))
            raise InputError(f"{name} has a number that is NaN, infinite or too large. Correct or scale it.")
        matrix, lower, upper, is_whole = _scaled(matrix, rows.lower, rows.upper)
    total, reach = _row_sums(matrix), _row_sums(abs(matrix))
    if not labels_are_spins:  # x = (1 + s)/2
        lower, upper = 2 * lower - total, 2 * upper - total

    # The sums of a whole row are −reach plus multiples of twice its divisor.
    divisors, filled = np.ones(len(rows)), np.flatnonzero(lengths)
    wholes = np.where(np.repeat(is_whole, lengths), abs(matrix.data), 1).astype(np.int64)
    divisors[filled] = np.gcd.reduceat(wholes, matrix.indptr[filled])
    step = 2 * divisors
    lower = np.where(is_whole, -((-np.ceil(lower) - reach) // step) * step - reach, lower) / divisors
    upper = np.where(is_whole, (np.floor(upper) + reach) // step * step - reach, upper) / divisors
    matrix.data /= np.repeat(divisors, lengths)
    reach /= divisors

    lower, upper = np.maximum(lower, -reach), np.minimum(upper, reach)
    if (is_empty := (lower > upper) | (rows.lower > rows.upper)).any():
        name = rows.name(int(is_empty.argmax()))
        raise InfeasibleError(f"no assignment exists: {name} cannot hold for any labels. Check its limit and sense.")
    kept = np.flatnonzero((lower > -reach) | (upper < reach))
    return LinearRows(matrix[kept], lower[kept], upper[kept]) if len(kept) else None


def _scaled(matrix: sp.csr_array, lower: Floats, upper: Floats) -> tuple[sp.csr_array, Floats, Floats, Array]:
    """Each row times a power of ten that makes it whole, or else of two. The limits are finite and have their slack."""
    lengths, reach = np.diff(matrix.indptr), abs(matrix).sum(axis=1)
    factors = np.zeros(len(reach))
    for decimals in range(_MOST_DECIMALS + 1):
        data = matrix.data * 10.0**decimals
        misses = abs(data - np.rint(data)) > abs(data) * (_SLACK / 8 if decimals else 0)
        is_small = reach * 10.0**decimals < (_DECIMAL_SUM if decimals else _EXACT_SUM)
        factors[(factors == 0) & is_small & (_with_data(matrix, 1.0 * misses).sum(axis=1) == 0)] = 10.0**decimals
    is_whole, is_given_whole = factors > 0, factors == 1
    exponents, factors = np.where(is_whole, 0, -np.frexp(reach)[1]), np.where(is_whole, factors, 1.0)
    data = np.ldexp(matrix.data * np.repeat(factors, lengths), np.repeat(exponents, lengths))
    matrix = _with_data(matrix, np.where(np.repeat(is_whole, lengths), np.rint(data), data))
    reach = abs(matrix).sum(axis=1)

    def widened(limits: Floats, outwards: int) -> Floats:
        limits = np.ldexp(limits * factors, exponents).clip(-2 * reach - 1, 2 * reach + 1)
        is_exact = is_given_whole & (limits == np.rint(limits))
        slack = np.minimum(_SLACK * (reach + abs(limits)), 1 / 16)  # A vast whole row must not gain a further sum.
        moved: Floats = limits + outwards * np.where(is_exact, 0, slack)
        return moved

    return matrix, widened(lower, -1), widened(upper, 1), is_whole


def implied_constraints(rows: LinearRows) -> Constraints:
    """Constraints on X that every assignment meets if it meets the rows, which are those of `on_spins`.

    A row says that a·s is within some radius of the middle m of its limits. So (a·s − m·anchor)² ≤ radius², which is a
    constraint of rank one (after Helmberg, Rendl and Weismantel). An equation has the radius 0. Where the squares would
    take too much memory, the longest rows are only stated on the anchor's row of X, which is weaker.
    """
    matrix, reach = rows.matrix, abs(rows.matrix).sum(axis=1)
    is_whole = _with_data(matrix, matrix.data % 1).sum(axis=1) == 0
    middle = (rows.lower + rows.upper) / 2
    radius = (rows.upper - rows.lower) / 2 + np.where(is_whole, 0, _WIDENING * reach)
    squared = _fit_for_squaring(np.diff(matrix.indptr) + 1, matrix.shape[1] + 1)
    limits = np.square(radius)
    limits = np.where(is_whole & (limits < 2.0**53), limits, np.nextafter(limits, np.inf))[squared]
    vectors = sp.csr_array(sp.hstack([matrix, sp.csr_array(-middle[:, None])], format="csr"))[np.flatnonzero(squared)]
    senses = np.where(limits > 0, SENSES["<="], SENSES["=="])
    squares = replace(Constraints.none(matrix.shape[1] + 1), senses=senses, limits=limits, vectors=vectors)

    lower, upper, plain = middle - radius, middle + radius, ~squared
    sides = (
        (plain & (radius == 0), "==", middle),
        (plain & (radius > 0) & (lower > -reach), ">=", lower),
        (plain & (radius > 0) & (upper < reach), "<=", upper),
    )
    for chosen, sense, limit in sides:
        if chosen.any():
            squares = _on_anchor_row(matrix[np.flatnonzero(chosen)], sense, limit[chosen]).joined(squares)
    return _exclusions(rows).joined(squares)


def _exclusions(rows: LinearRows) -> Constraints:
    """For each row that allows at most one of its labels, as a one-hot group does, that x_i·x_j = 0 for every pair.

    The square says so only of their sum, and on a tour that leaves the bound below 0. A label may be negated here.
    """
    matrix, size = rows.matrix, rows.matrix.shape[1] + 1
    lengths = np.diff(matrix.indptr).astype(np.int64)
    sides = np.where(rows.upper + lengths == 2, 1, np.where(lengths - rows.lower == 2, -1, 0))
    groups = np.flatnonzero(
        (_with_data(matrix, 1.0 * (abs(matrix.data) != 1)).sum(axis=1) == 0) * (lengths > 2) * sides
    )
    groups = groups[np.argsort(lengths[groups], kind="stable")]
    groups = groups[np.cumsum(lengths[groups] * (lengths[groups] - 1) // 2) <= _MOST_EXCLUSIONS]

    # Literal 2j + 1 says that s_j = +1, and literal 2j that s_j = −1.
    cells = matrix[groups].tocoo()
    literals = 2 * cells.col.astype(np.int64) + (cells.data * sides[groups][cells.row] > 0)
    members = sp.csr_array((np.ones(cells.nnz), (cells.row, literals)), (len(groups), 2 * size))
    pairs = sp.triu(members.T @ members, 1).tocoo()
    order = np.lexsort((pairs.col, pairs.row))
    (first, first_up), (second, second_up) = (
        np.divmod(ends[order].astype(np.int64), 2) for ends in (pairs.row, pairs.col)
    )

    # With signs p and q, (1 + p·s_i)·(1 + q·s_j) = 0. Each cell counts twice.
    p, q, count, anchor = 2.0 * first_up - 1, 2.0 * second_up - 1, len(order), np.full(len(order), size - 1)
    places = np.tile(np.arange(count), 3), np.r_[first, second, first], np.r_[anchor, anchor, second]
    senses, limits = np.full(count, SENSES["=="]), np.full(count, -2.0)
    return Constraints(senses, limits, *places, np.r_[p, q, p * q], sp.csr_array((count, size)))


def check_for_shards(rows: LinearRows | None) -> None:
    """A shard has only the constraints on X. These tell the same assignments apart if the rows are whole and small."""
    if rows and ((rows.matrix.data % 1).any() or abs(rows.matrix).sum(axis=1).max() > _SHARD_SUM):
        raise InputError(
            "agents that get shards could not meet these linear rows exactly. Round each row to whole numbers whose "
            f"sizes add up to at most {_SHARD_SUM:,}, or use `solve --agents`."
        )


def _fit_for_squaring(lengths: Indices, size: int) -> Array:
    """The shortest rows, as many as fit. One that covers a quarter of the variables is never formed, and so is free."""
    cells = np.square(lengths, dtype=float)
    if lengths.max() > size / 4 + 1:
        cells[lengths.argmax()] = 0
    order, fits = np.argsort(cells, kind="stable"), np.empty(len(cells), bool)
    fits[order] = np.cumsum(cells[order]) <= _MOST_CELLS
    return fits


def _on_anchor_row(matrix: sp.csr_array, sense: str, limits: Floats) -> Constraints:
    (count, anchor), cells = matrix.shape, matrix.tocoo()
    places = cells.row.astype(np.int64), cells.col.astype(np.int64), np.full(cells.nnz, anchor)
    return Constraints(
        np.full(count, SENSES[sense]), limits, *places, cells.data / 2, sp.csr_array((count, anchor + 1))
    )


def _with_data(matrix: sp.csr_array, data: Array) -> sp.csr_array:
    return sp.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _row_sums(matrix: sp.csr_array) -> Floats:
    """Each is the float nearest to the exact sum."""
    sums: Floats = matrix @ np.ones(matrix.shape[1])
    fractions, reach = (_with_data(matrix, data).sum(axis=1) for data in (matrix.data % 1, abs(matrix.data)))
    inexact = (fractions > 0) | (reach >= _EXACT_SUM)
    for row, (first, last) in enumerate(pairwise(matrix.indptr.tolist()) if inexact.any() else ()):
        if inexact[row]:
            sums[row] = math.fsum(matrix.data[first:last].tolist())
    return sums
