"""What is easy is removed before any branching: rows that one coupling dominates, and then the ties between pieces.

If one coupling of a row weighs as much as all its others together, some best assignment satisfies that coupling, so the
row can be merged into its neighbour. That covers every row with one or two couplings, and often spreads from there.
"""

import math
from collections import deque

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.record import record

_EPSILON = 2.0**-52


@record
class Reduction:
    """The least s'Cs is `constant` plus the least of each piece, within `error` if sums of couplings are rounded."""

    merges: Indices  # triples (row, other, sign) in the order in which they were made, for s_row = sign·s_other
    couplings: sp.csr_array  # what is left, with the rows in their old places
    pieces: list[Indices]  # ascending rows, the smallest piece first. Only an anchor can be in several
    constant: float
    error: float

    def fill_in(self, spins: Floats) -> None:
        """Give the merged rows their spins."""
        for row, other, sign in self.merges[::-1].tolist():
            spins[row] = sign * spins[other]


def reduce(couplings: sp.csr_array, is_constrained: Array, is_anchored: bool) -> Reduction:
    """A row that is in a constraint stays, since another spin there might break it."""
    sizes = abs(couplings)
    largest, totals = sizes.max(axis=1).toarray().ravel(), sizes @ np.ones(len(is_constrained))
    candidates = np.flatnonzero(~is_constrained & (totals > 0) & (2.001 * largest >= totals))
    merges, constant, error = np.zeros((0, 3), np.int64), 0.0, 0.0
    if len(candidates):
        couplings, merges, constant, error = _merge_dominated(couplings, candidates.tolist(), is_constrained.tolist())
    return Reduction(merges, couplings, _pieces(couplings, is_constrained, is_anchored), constant, error)


def _merge_dominated(
    couplings: sp.csr_array, candidates: list[int], is_constrained: list[bool]
) -> tuple[sp.csr_array, Indices, float, float]:
    starts, columns, weights = (array.tolist() for array in (couplings.indptr, couplings.indices, couplings.data))
    size = len(is_constrained)
    links = [
        dict(zip(*(own[starts[i] : starts[i + 1]] for own in (columns, weights)), strict=True)) for i in range(size)
    ]
    queue, waiting = deque(candidates), set(candidates)
    merges, gains, rounded = [], [], 0.0
    while queue:
        waiting.remove(row := queue.popleft())
        own = links[row]
        if is_constrained[row] or not any(own.values()):
            continue
        target = max(own, key=lambda other: abs(own[other]))
        if math.fsum([-2 * abs(own[target]), *map(abs, own.values())]) > 0:  # The sign of this sum is exact.
            continue
        sign = -1 if own[target] > 0 else 1
        merges.append((row, target, sign))
        gains.append(-2 * abs(own[target]))
        for other, weight in own.items():
            del links[other][row]
            if other != target:
                links[target][other] = links[other][target] = links[target].get(other, 0.0) + sign * weight
                rounded += 2 * abs(links[target][other])
            if other not in waiting:
                queue.append(other)
                waiting.add(other)
        own.clear()

    starts = np.cumsum([0, *map(len, links)])
    columns = np.array([other for own in links for other in own], np.int64)
    left = sp.csr_array((np.array([weight for own in links for weight in own.values()]), columns, starts), (size, size))
    left.eliminate_zeros()
    constant = math.fsum(gains)
    return left, np.array(merges, np.int64).reshape(-1, 3), constant, 2 * _EPSILON * (rounded + abs(constant))


def _pieces(couplings: sp.csr_array, is_constrained: Array, is_anchored: bool) -> list[Indices]:
    """The connected components. An anchor joins none, since each can be turned to suit it. Constraints join theirs."""
    size = len(is_constrained)
    free = size - is_anchored
    _, numbers = connected_components(couplings[:free, :free] if is_anchored else couplings, directed=False)
    if len(tied := numbers[is_constrained[:free]]):
        numbers[np.isin(numbers, tied)] = tied[0]
    rows = np.flatnonzero((np.diff(couplings.indptr) > 0)[:free] | is_constrained[:free])
    rows = rows[np.argsort(numbers[rows], kind="stable")]
    pieces = np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1) if len(rows) else []
    return sorted((np.r_[piece, free:size] for piece in pieces), key=len)
