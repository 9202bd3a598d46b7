"""The bound that a folder's proof.npz shows on every assignment. This shares no code with the solver."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.tree_proof import TreeProof
from diagsdp._problems.spin_rows import SpinRows, spin_rows
from diagsdp._results.claim import Claim, Fault
from diagsdp._results.leaf_check import Piece, Terms, check_leaf
from diagsdp._results.roundoff import ROUNDOFF, sums_exactly


@dataclass(frozen=True)
class Floor:
    """No assignment has s'Cs below `least` − `unproved`, where C is the problem's couplings."""

    least: float  # with all rounding charged
    stated: float  # what the same leaves would show if nothing were charged
    unproved: float  # what matrices that are too large to factorize have left open


def check_proof(claim: Claim, proof: TreeProof, lines: Indices) -> Floor:
    """Raises `Fault` at the first part that does not hold. `lines` has each row's line in assignment.csv."""
    problem, summary = claim.problem, claim.summary
    if problem.is_complex or problem.rank_one:
        raise Fault("only a problem on spins can have one")
    rows = spin_rows(problem, summary.balance, summary.cardinality)
    size = rows.size
    # Lines of assignment.csv become rows of the problem, and an anchor stays last.
    row_of = np.r_[np.argsort(lines), len(lines) : size]
    merges, listed = proof.merges, proof.arrays["tree_rows"]
    if not (_are_within(merges[:, :2], size) and _are_within(listed, size) and (np.abs(merges[:, 2]) == 1).all()):
        raise Fault("it has a row that the problem has not, or a sign that is not ±1")

    is_constrained = _constrained_rows(claim, rows)
    couplings = sp.csr_array(problem.couplings, copy=True)
    couplings.resize((size, size))
    couplings, constant, charge = _merged(couplings, row_of[merges[:, :2]], merges[:, 2], is_constrained)
    pieces = list(_pieces(claim, couplings, [row_of[own] for own in proof.trees], rows, is_constrained))
    _check_cover(proof, pieces)

    lowest = np.full((len(pieces), 3), math.inf)  # as stated, as charged, and less what is unproved too
    for number, leaf in enumerate(proof.leaves()):
        try:
            shown = check_leaf(pieces[leaf.tree], leaf)
        except Fault as fault:
            raise Fault(f"leaf {number} does not hold: {fault}") from None
        charged = _difference(shown.stated, shown.charge)
        lowest[leaf.tree] = np.minimum(lowest[leaf.tree], (shown.stated, charged, charged - shown.unproved))
    if not np.isfinite(lowest).all():
        raise Fault("a tree has no finite bound")
    rounded = [raised_to_a_value(piece.couplings, own) for piece, own in zip(pieces, lowest[:, 1], strict=True)]
    stated = math.fsum([constant, *np.maximum(lowest[:, 0], rounded)])
    unproved = float(((rounded - lowest[:, 2]) * (lowest[:, 2] < lowest[:, 1])).sum())
    return Floor(_sum_from_below([constant, -charge, *rounded]), stated, unproved)


def value_step(terms: Terms) -> float:
    """A number that divides the difference of any two values of these terms, or 0 if their sums may be rounded.

    A term changes by twice its coefficient when one of its spins is flipped, and by four times less when both are.
    """
    first, second, values = terms
    mass = float(np.abs(values).sum())
    if not mass or not sums_exactly(4 * mass, values / 2):
        return 0.0
    digit, flips = math.ulp(4 * mass), np.bincount(np.r_[first, second], np.tile(values, 2))
    return digit * int(np.gcd.reduce((np.r_[2 * flips, 4 * values] / digit).astype(np.int64)))


def raised_to_a_value(terms: Terms, bound: float) -> float:
    """The least value at or above `bound` that the terms can have, as far as `value_step` tells."""
    if not (step := Fraction(value_step(terms))) or abs(bound) > 2 * np.abs(terms.values).sum():
        return float(bound)
    return float(Fraction(bound) + (Fraction(terms.values.sum()) - Fraction(bound)) % step)


def pair_terms(couplings: sp.csr_array) -> Terms:
    upper = sp.triu(couplings, 1, "coo")
    return Terms(upper.row.astype(np.int64), upper.col.astype(np.int64), 2 * upper.data)


def _are_within(rows: Array, size: int) -> bool:
    return bool(rows.min(initial=0) >= 0 and rows.max(initial=0) < size)


def _difference(bound: float, charge: float) -> float:
    return math.nextafter(bound - charge, -math.inf) if charge else bound


def _sum_from_below(terms: list[float]) -> float:
    total = math.fsum(terms)
    return total if math.fsum([*terms, -total]) >= 0 else math.nextafter(total, -math.inf)


def _constrained_rows(claim: Claim, rows: SpinRows) -> Array:
    is_constrained = np.zeros(rows.size, bool)
    is_constrained[rows.matrix.indices] = True
    is_constrained[-1] |= bool(rows)
    if constraints := claim.constraints:
        is_constrained[np.r_[constraints.rows, constraints.columns, constraints.vectors.indices]] = True
    return is_constrained


def _merged(
    couplings: sp.csr_array, pairs: Indices, signs: Indices, is_constrained: Array
) -> tuple[sp.csr_array, float, float]:
    """The couplings after the merges, the constant that these leave, and the charge for their rounding.

    A merge is valid if one coupling outweighs all others of a row that is in no constraint. Whatever the other spins
    are, satisfying that coupling then costs nothing.
    """
    if not len(pairs):
        return couplings, 0.0, 0.0
    size, is_exact = couplings.shape[0], bool(value_step(pair_terms(couplings)))
    links: list[dict[int, float]] = [{} for _ in range(size)]
    cells = couplings.tocoo()
    for row, other, weight in zip(cells.row.tolist(), cells.col.tolist(), cells.data.tolist(), strict=True):
        links[row][other] = weight
    constants, rounded = [], 0.0
    for (row, target), sign in zip(pairs.tolist(), signs.tolist(), strict=True):
        own, links[row] = links[row], {}
        strongest = sign * own.pop(target, 0.0)
        if is_constrained[row] or not strongest < 0 or math.fsum([strongest, *map(abs, own.values())]) > 0:
            raise Fault("it merges a row that is in a constraint, or along a coupling that does not dominate it")
        constants.append(2 * strongest)
        del links[target][row]
        for other, weight in own.items():
            del links[other][row]
            links[target][other] = links[other][target] = total = links[target].get(other, 0.0) + sign * weight
            rounded += 2 * abs(total)
    firsts = np.repeat(np.arange(size), [len(own) for own in links])
    seconds, weights = [other for own in links for other in own], [weight for own in links for weight in own.values()]
    couplings = sp.csr_array((np.array(weights), (firsts, np.array(seconds, np.int64))), (size, size))
    couplings.eliminate_zeros()
    constant = math.fsum(constants)
    return couplings, constant, 0.0 if is_exact else 2 * ROUNDOFF * (rounded + abs(constant))


def _pieces(
    claim: Claim, couplings: sp.csr_array, trees: list[Indices], rows: SpinRows, is_constrained: Array
) -> Iterator[Piece]:
    """Trees may share rows, since the least of a sum is never below the sum of the leasts. They share no coupling."""
    size, held = couplings.shape[0], [np.zeros(0, np.int64)]
    for own in trees:
        if not len(own) or len(np.unique(own)) != len(own):
            raise Fault("a tree has no rows, or lists one twice")
        terms = pair_terms(couplings[own][:, own])
        ends = own[terms.first], own[terms.second]
        held.append(np.minimum(*ends) * size + np.maximum(*ends))
        # The constraints count only in a tree that has all of their rows. Leaving them out weakens a bound at most.
        if not is_constrained.any() or is_constrained[own].sum() < is_constrained.sum():
            yield Piece(len(own), terms, None, None)
            continue
        place = np.full(size, -1)
        place[own] = np.arange(len(own))
        own_rows = SpinRows(rows.matrix[:, own], rows.is_equation, rows.slack) if rows and own[-1] == size - 1 else None
        constraints = claim.constraints.renumbered(place, len(own)) if claim.constraints else None
        yield Piece(len(own), terms, own_rows, constraints)
    pairs = np.concatenate(held)
    if not len(pairs) == len(np.unique(pairs)) == np.count_nonzero(couplings.data) // 2:
        raise Fault("its trees do not hold each coupling once")


def _check_cover(proof: TreeProof, pieces: list[Piece]) -> None:
    """The leaves cover all assignments if sibling can be joined with sibling until only each tree's root is left."""
    arrays = proof.arrays
    steps, trees = arrays["path"].tolist(), arrays["leaf_trees"]
    if ((trees < 0) | (trees >= len(pieces)) | (arrays["path_lengths"] % 3 != 0)).any():
        raise Fault("a leaf has no tree, or a path that is not made of triples")
    triples, sizes = arrays["path"].reshape(-1, 3), np.array([piece.size for piece in pieces], np.int64)
    limits = np.repeat(sizes[trees], arrays["path_lengths"] // 3)[:, None]
    if not ((triples[:, :2] >= 0) & (triples[:, :2] < limits) & (np.abs(triples[:, 2:]) == 1)).all():
        raise Fault("a path has a row that is not in its tree, or a sign that is not ±1")

    covered: defaultdict[int, set[tuple[int, ...]]] = defaultdict(set)
    ends = np.cumsum(arrays["path_lengths"]).tolist()
    for tree, first, last in zip(trees.tolist(), [0, *ends], ends, strict=False):
        path, own = tuple(steps[first:last]), covered[tree]
        while path and (sibling := (*path[:-1], -path[-1])) in own:
            own.remove(sibling)
            path = path[:-3]
        own.add(path)
    if any(() not in covered[tree] for tree in range(len(pieces))):
        raise Fault("its leaves do not cover all assignments")
