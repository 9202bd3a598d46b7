"""The bound that one leaf of a proof shows on s'Cs. This shares no code with the solver.

The leaf's path ties the spins into *classes*, within which all follow from one. Every term is a coefficient times a
product of two spins, so that contracting a class only adds terms up.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.tree_proof import Inequalities, Leaf
from diagsdp._problems.constraints import Constraints
from diagsdp._problems.spin_rows import SpinRows
from diagsdp._results.claim import Fault
from diagsdp._results.definiteness import Term, check_semidefinite
from diagsdp._results.proof import weighted_constraints
from diagsdp._results.roundoff import FEW, ROUNDOFF, sums_exactly

_MOST_ENUMERATED = 16  # classes
_MOST_DENSE = 2100  # classes
_LARGEST_CLIQUE = 99
_LARGEST_SUM = 1e307


class Terms(NamedTuple):
    """Σ values[e]·s[first[e]]·s[second[e]]."""

    first: Indices
    second: Indices
    values: Floats


class Shown(NamedTuple):
    """No assignment in the leaf is below stated − charge − unproved. `Definiteness` explains the last two."""

    stated: float
    charge: float = 0.0
    unproved: float = 0.0


@dataclass(frozen=True)
class Piece:
    """What a tree is about, in that tree's numbering of the rows."""

    size: int
    couplings: Terms  # each pair once
    rows: SpinRows | None  # If there are any, the last row of the tree is the last of the problem.
    constraints: Constraints | None

    @cached_property
    def mass(self) -> float:
        return float(np.abs(self.couplings.values).sum())

    @cached_property
    def is_exact(self) -> bool:
        return sums_exactly(2 * self.mass, self.couplings.values)

    @cached_property
    def row_slack(self) -> Floats:
        """By how much each linear row may seem broken, as it is computed here, at an assignment that meets it."""
        assert self.rows is not None
        matrix = self.rows.matrix
        masses, fractions = abs(matrix).sum(axis=1), sp.csr_array(matrix, copy=True)
        fractions.data %= 1
        is_whole = (fractions.sum(axis=1) == 0) & (masses < 2.0**53)
        slack: Floats = self.rows.slack + np.where(is_whole, 0, ROUNDOFF * (np.diff(matrix.indptr) + FEW) * masses)
        return slack


class Classes(NamedTuple):
    """s[row] = signs[row]·t[numbers[row]], for one spin t in each class."""

    numbers: Indices
    signs: Floats
    size: int

    def contract(self, terms: Terms) -> Terms:
        first, second, values = terms
        return Terms(self.numbers[first], self.numbers[second], values * self.signs[first] * self.signs[second])

    def contract_rows(self, matrix: sp.csr_array) -> Floats:
        count = matrix.shape[0]
        cells = np.repeat(np.arange(count), np.diff(matrix.indptr)) * self.size + self.numbers[matrix.indices]
        return _sums(cells, matrix.data * self.signs[matrix.indices], count * self.size).reshape(count, self.size)


def check_leaf(piece: Piece, leaf: Leaf) -> Shown:
    """Raises `Fault` if the leaf does not show the bound that it states."""
    classes = _classes(piece.size, leaf.path)
    if not len(leaf.dual):
        least, charge = _bound_without_dual(piece, classes)
        if not leaf.bound <= least + charge:
            raise Fault(f"it has no dual, and an assignment may reach {least!r}, below its bound {leaf.bound!r}")
        return Shown(leaf.bound, max(leaf.bound - (least - charge), 0) if math.isfinite(least) else 0.0)
    if len(leaf.dual) != piece.size:
        raise Fault("its dual does not have a number for each row of its tree")

    everyone = np.arange(piece.size)
    (cliques, clique_sides), (cycles, cycle_sides) = _cliques(leaf.cliques, piece), _cycles(leaf.cycles, piece)
    formed, constraint_sides, noise, unformed = _constraints(leaf.constraint_multipliers, piece)
    sides = np.concatenate([leaf.dual, clique_sides, cycle_sides, constraint_sides])
    parts = (piece.couplings, Terms(everyone, everyone, -leaf.dual), cliques, cycles, formed)
    terms = classes.contract(_joined(*parts))
    mass = float(np.abs(sides).sum())
    if not mass + np.abs(terms.values).sum() + np.abs(leaf.product_multipliers).sum() <= _LARGEST_SUM:
        raise Fault("its multipliers are not finite")
    total = math.fsum(sides.tolist())
    if not abs(total - leaf.bound) <= ROUNDOFF * (len(sides) + FEW) * mass:
        raise Fault(f"it states the bound {leaf.bound!r}, but its dual and multipliers add up to {total!r}")
    charge = max(leaf.bound - total, 0) + 2 * ROUNDOFF * mass + float(noise.sum())

    if len(leaf.product_places) or len(leaf.product_multipliers):
        products, product_charge = _products(leaf, piece, classes)
        terms, charge = _joined(terms, products), charge + product_charge
    if not unformed and classes.size <= _MOST_DENSE and (dense := _dense_charge(terms, classes.size)) < math.inf:
        return Shown(leaf.bound, charge + dense)
    unformed = [
        Term(term.weight, _sums(classes.numbers, term.vector * classes.signs, classes.size), term.ceiling)
        for term in unformed
    ]
    sparse, unproved = _sparse_charge(terms, classes.size, unformed, _sums(classes.numbers, noise, classes.size))
    return Shown(leaf.bound, charge + sparse, unproved)


def _joined(*parts: Terms) -> Terms:
    columns: list[Array] = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return Terms(*columns)


def _sums(places: Indices, values: Array, size: int) -> Floats:
    return np.bincount(places, values, size).astype(np.float64, copy=False)


def _classes(size: int, path: Indices) -> Classes:
    """The path's rows and signs have been checked with the tree."""
    leaders, signs = np.arange(size), np.ones(size)
    for first, second, sign in path.reshape(-1, 3).tolist():
        if leaders[first] == leaders[second]:
            raise Fault("its path branches on two rows that it has already tied")
        moved = leaders == leaders[first]
        signs[moved] *= sign * signs[first] * signs[second]
        leaders[moved] = leaders[second]
    is_leader = leaders == np.arange(size)
    return Classes((np.cumsum(is_leader) - 1)[leaders], signs, int(is_leader.sum()))


# ---- Each kind of inequality gives the terms of −Σ λ_k·A_k, and each λ_k·b_k


def _starts(family: Inequalities, piece: Piece, name: str) -> Indices:
    sizes, rows = family.sizes.astype(np.int64), family.rows
    fits = sizes.min(initial=1) >= 1 and sizes.max(initial=0) <= len(rows) == len(family.signs) == sizes.sum()
    if not fits or len(family.multipliers) != len(sizes):
        raise Fault(f"the arrays of its {name}s do not fit together")
    if rows.min(initial=0) < 0 or rows.max(initial=0) >= piece.size or (np.abs(family.signs) != 1).any():
        raise Fault(f"a {name} has a row that is not in the tree, or a sign that is not ±1")
    if not (family.multipliers >= 0).all():
        raise Fault(f"the multiplier of a {name} is negative")
    starts: Indices = np.cumsum(sizes) - sizes
    return starts


@cache
def _pairs(size: int) -> tuple[Indices, Indices]:
    first, second = np.triu_indices(size, 1)
    return first, second


def _cliques(family: Inequalities, piece: Piece) -> tuple[Terms, Floats]:
    """An odd number of spins, with any signs, has a sum whose square is at least 1."""
    starts, sizes = _starts(family, piece, "clique"), family.sizes.astype(np.int64)
    if (sizes % 2 == 0).any() or sizes.max(initial=0) > _LARGEST_CLIQUE:
        raise Fault(f"a clique inequality is not valid, since its size is not an odd number up to {_LARGEST_CLIQUE}")
    ends: list[list[Indices]] = [[starts[:0]], [starts[:0]]]
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        for places, offsets in zip(ends, _pairs(size), strict=True):
            places.append((starts[sizes == size, None] + offsets).ravel())
    first, second = map(np.concatenate, ends)
    values = -np.repeat(family.multipliers, sizes)[first] * (family.signs[first] * family.signs[second])
    return Terms(family.rows[first], family.rows[second], values), family.multipliers * ((1 - sizes) / 2)


def _cycles(family: Inequalities, piece: Piece) -> tuple[Terms, Floats]:
    """Around a closed walk the products s_i·s_j multiply to 1, so they cannot all agree with signs that give −1."""
    starts, sizes = _starts(family, piece, "cycle"), family.sizes.astype(np.int64)
    negatives = np.cumsum(np.r_[0, family.signs < 0])
    if ((negatives[starts + sizes] - negatives[starts]) % 2 == 0).any():
        raise Fault("a cycle inequality is not valid, since an even number of its signs are negative")
    following = np.arange(1, len(family.rows) + 1)
    following[starts + sizes - 1] = starts
    values = np.repeat(family.multipliers, sizes) * family.signs
    return Terms(family.rows, family.rows[following], values), family.multipliers * (2 - sizes)


def _constraints(multipliers: Floats, piece: Piece) -> tuple[Terms, Floats, Floats, list[Term]]:
    """Also the rounding in each row of those terms, and the terms of rank one that are too dense to form."""
    if not len(multipliers):
        nothing = np.zeros(0, np.int64)
        return Terms(nothing, nothing, np.zeros(0)), np.zeros(0), np.zeros(piece.size), []
    constraints = piece.constraints
    if not constraints or len(constraints) != len(multipliers):
        raise Fault("it does not have one multiplier for each constraint of its tree")
    if not (multipliers * constraints.senses >= 0).all():
        raise Fault("the multiplier of a constraint has the wrong sign")
    formed, noise, unformed = weighted_constraints(constraints, -multipliers)
    cells = formed.tocoo()
    return Terms(cells.row, cells.col, cells.data), multipliers * constraints.limits, noise, unformed


def _products(leaf: Leaf, piece: Piece, classes: Classes) -> tuple[Terms, float]:
    """The terms of −Σ (c_r·s)·(w_r·s), where w_r has the multipliers of row r, and what they may cost the bound.

    With an equation any w_r will do. With an inequality, w_r·s must have the anchor's sign, as c_r·s has.
    """
    rows, weights = piece.rows, leaf.product_multipliers
    which, spins = leaf.product_places[0::2], leaf.product_places[1::2]
    if not rows or not len(which) == len(spins) == len(weights):
        raise Fault("its products do not fit the linear rows of its tree")
    if leaf.product_places.min() < 0 or which.max() >= len(rows) or spins.max() >= piece.size:
        raise Fault("a product has a linear row or a spin that is not in the tree")
    is_anchor, count = spins == piece.size - 1, len(rows)
    sizes, steps = _sums(which, np.abs(weights), count), ROUNDOFF * (np.bincount(which, minlength=count) + FEW)
    surplus = _sums(which, np.where(is_anchor, weights, -np.abs(weights)), count)
    if (~rows.is_equation & (surplus < -steps * sizes)).any():
        raise Fault("a product with an inequality is not valid, since its second factor can be negative")
    cells = which.astype(np.int64) * classes.size + classes.numbers[spins]
    factors = _sums(cells, weights * classes.signs[spins], count * classes.size).reshape(count, -1)
    matrix = classes.contract_rows(rows.matrix).T @ factors
    steps = 3 * steps + ROUNDOFF * (count + piece.size)
    first, second = np.divmod(np.arange(matrix.size), classes.size)
    masses = _sums(np.repeat(np.arange(count), np.diff(rows.matrix.indptr)), np.abs(rows.matrix.data), count)
    return Terms(first, second, -matrix.ravel()), float(sizes @ (rows.slack + steps * masses))


# ---- Whether the terms add up to a semidefinite matrix


def _dense_charge(terms: Terms, size: int) -> float:
    """Infinity if Cholesky's factorization breaks down. Else R'R = S + E, with abs(E) ≤ (n + 1)·ROUNDOFF·abs(R'R)."""
    cells = terms.first * size + terms.second
    halves = _sums(cells, terms.values / 2, size * size).reshape(size, size)
    forming = ROUNDOFF * (float(np.bincount(cells).max()) + FEW) * float(np.abs(terms.values).sum())
    factor, failure = dpotrf((halves + halves.T).T, overwrite_a=True)
    mass = float(np.square(np.abs(factor).sum(axis=1)).sum())
    return forming + ROUNDOFF * (size + FEW) * mass if not failure and math.isfinite(mass) else math.inf


def _sparse_charge(terms: Terms, size: int, unformed: list[Term], noise: Floats) -> tuple[float, float]:
    ends, halves = np.r_[terms.first, terms.second], np.tile(terms.values / 2, 2)
    matrix = sp.coo_array((halves, (ends, np.r_[terms.second, terms.first])), (size, size)).tocsr()
    diagonal = matrix.diagonal()
    couplings = sp.csr_array(matrix - sp.diags_array(diagonal))
    couplings.eliminate_zeros()
    noise = noise + ROUNDOFF * (np.bincount(ends, minlength=size) + FEW) * _sums(ends, np.abs(halves), size)
    verdict = check_semidefinite(couplings, diagonal, unformed, noise)
    if not verdict.holds:
        raise Fault(f"its dual is infeasible, as {verdict.method} shows")
    return verdict.charge, verdict.unproved


# ---- Leaves without a dual


@cache
def _assignments(size: int) -> Floats:
    """One in each row. Of two that are each other's negatives, only one is listed."""
    spins: Floats = 1.0 - 2 * (np.arange(2 ** (size - 1))[:, None] >> np.arange(size) & 1)
    return spins


def _bound_without_dual(piece: Piece, classes: Classes) -> tuple[float, float]:
    """The bound, and the most by which rounding has changed it."""
    size, anchor, rows = classes.size, classes.numbers[-1], piece.rows
    if rows:
        matrix = classes.contract_rows(rows.matrix) * classes.signs[-1]
        sizes, own = np.abs(matrix).sum(axis=1), matrix[:, anchor]
        misses = np.where(rows.is_equation, 2 * np.abs(matrix).max(axis=1) - sizes, np.abs(own) - own - sizes)
        if (misses > 3 * piece.row_slack - 2 * rows.slack).any():
            return math.inf, 0.0
    first, second, values = classes.contract(piece.couplings)
    charge = 0.0 if piece.is_exact else ROUNDOFF * (len(values) + 2 * _MOST_ENUMERATED + FEW) * piece.mass
    if size > _MOST_ENUMERATED:
        # Contraction makes couplings parallel, and those of opposite signs cancel.
        keys = np.minimum(first, second).astype(np.int64) * size + np.maximum(first, second)
        pairs, pair_of = np.unique(keys, return_inverse=True)
        summed = _sums(pair_of, values, len(pairs))
        return float(np.where(pairs // size == pairs % size, summed, -np.abs(summed)).sum()), charge
    spins = _assignments(size)
    if rows:
        sums = (spins @ matrix.T) * spins[:, [anchor]]
        spins = spins[(np.where(rows.is_equation, np.abs(sums), -sums) <= piece.row_slack).all(axis=1)]
    objective = _sums(first * size + second, values, size * size).reshape(size, size)
    return float(np.einsum("ij,ij->i", spins @ objective, spins).min(initial=math.inf)), charge
