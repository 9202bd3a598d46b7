"""The masked edges, of which nobody may learn who holds them.

An edge is masked if, for each of its ends, two agents besides that end's owner hold both ends. Every agent takes its
masked edges out of its matrix and into its `Pool`. The method sees the pools only through sums over all of them, in
which each edge's term is rounded by itself. An owner treats its own pool as it does the others'. So no bit of a run
depends on which agent has which masked edge.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Indices
from diagsdp._kernel import Field, Field32, Field64, Matrix, aligned_zeros, padded
from diagsdp._kernel import exchange as kernel
from diagsdp._method.exchange.exact import Exact
from diagsdp._method.topology import Group

_FORM_UNITS = 2.0**64  # A term of a quadratic form is rounded to a multiple of 1 over this. M's mean row sum is 1.
_MOST_GROUPS = 2048  # With more groups, trying all pairs of them would take too much memory.


class Crowds:
    """The rows of a part that three or more agents hold. `members` has the rows of the groups in turn."""

    def __init__(self, groups: Sequence[Group], members: Indices, size: int, agents: int) -> None:
        crowded = [group for group in groups if len(group.holders) > 2]
        self._owners = np.array([group.owner for group in crowded], int)
        self._holds = np.zeros((len(crowded), agents), bool)
        for number, group in enumerate(crowded):
            self._holds[number, list(group.holders)] = True
        counts = np.array([len(group.holders) > 2 for group in groups], int)
        self._group_of = np.full(size, -1, np.int32)
        self._group_of[members] = np.repeat(counts * counts.cumsum() - 1, [group.size for group in groups])
        self.has_row = self._group_of >= 0

    def masks_entries(self, couplings: sp.csr_array) -> Array:
        """For each stored entry, whether it is a masked edge."""
        masked, count = np.zeros(couplings.nnz, bool), len(self._owners)
        if count:
            first = np.repeat(self._group_of, np.diff(couplings.indptr))
            second = self._group_of[couplings.indices]
            both = np.flatnonzero((first >= 0) & (second >= 0))
            pairs, pair_of = np.unique(first[both].astype(np.int64) * count + second[both], return_inverse=True)
            first, second = np.divmod(pairs, count)
            common = np.count_nonzero(self._holds[first] & self._holds[second], axis=1)
            masked[both] = self._are_masked(first, second, common)[pair_of]
        return masked

    def owners_in_touch(self) -> Array:
        """A table of the owners whose rows a masked edge of this agent could join, whether or not one does."""
        touches = np.zeros((self._holds.shape[1],) * 2, bool)
        if len(self._owners) > _MOST_GROUPS:
            touches[np.ix_(*[np.unique(self._owners)] * 2)] = True
            return touches
        holds, numbers = self._holds.astype(np.float32), np.arange(len(self._owners))
        first, second = np.nonzero(self._are_masked(numbers[:, None], numbers[None], holds @ holds.T))
        touches[self._owners[first], self._owners[second]] = True
        return touches

    def _are_masked(self, first: Indices, second: Indices, common: Array) -> Array:
        """For edges between these groups, which have so many holders in common."""
        has_an_owner = self._holds[first, self._owners[second]] | self._holds[second, self._owners[first]]
        return np.asarray(common - has_an_owner >= 2)


class Pool:
    """An agent's masked edges, scaled and in sweep order."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix

    @cached_property
    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(self.matrix.size), np.diff(self.matrix.starts))

    def field(self, x: Array) -> Field:
        """The kernel's operator that multiplies x by these edges."""
        matrix, make = self.matrix, Field32 if x.dtype == np.float32 else Field64
        field = make(matrix.starts, matrix.columns, matrix.weights.astype(x.dtype, copy=False), x)
        if matrix.imaginary is not None:
            field.add_imaginary(matrix.imaginary.astype(x.dtype, copy=False))
        return field

    def forms(self, x: Array, factor: float = 1.0) -> Exact:
        """factor·x'Mx for each column of x. With a complex matrix they are real and imaginary parts in turn."""
        wide = aligned_zeros(len(x), padded(x.shape[1]), np.float64)
        wide[:, : x.shape[1]] = x
        addends = np.empty((2, wide.shape[1]))
        kernel.quadratic_forms(self.field(wide), factor * _FORM_UNITS, addends)
        return Exact(addends[:, : x.shape[1]] / _FORM_UNITS)
