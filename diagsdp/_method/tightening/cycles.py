"""An agent's cycle inequalities, on its own edges, with their multipliers.

Around a cycle of k edges with signs s, of which an odd number are −1, every assignment has −Σ s_e·X_e ≥ 2 − k. With
multipliers μ ≥ 0, each edge's weight gains Σ μ·s_e, and the objective the constant 2·Σ μ·(2 − k).
"""

import sys

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.tree_proof import Inequalities
from diagsdp._kernel.constraints import products, table_of, violated_cycles
from diagsdp._method import tuning
from diagsdp._method.local.site import Site


class Cycles:
    """Masked edges are not in the site's matrix. So they are in no cycle, which would tell who holds them."""

    def __init__(self, site: Site, random: np.random.Generator) -> None:
        self._site, self._random, matrix = site, random, site.matrix
        rows = np.repeat(np.arange(matrix.size, dtype=np.int64), np.diff(matrix.starts))
        keys = np.minimum(rows, matrix.columns) * matrix.size + np.maximum(rows, matrix.columns)
        keys, first, self._edge_of = np.unique(keys, return_index=True, return_inverse=True)
        self._ends = tuple(end.astype(np.int32) for end in np.divmod(keys, matrix.size))
        self._given = self._weights = matrix.weights[first]
        self._searched = np.where(matrix.weights != 0, self._edge_of, -1).astype(np.int32)
        self._hashes = random.integers(2**64, size=2 * len(keys), dtype=np.uint64)  # one for each edge and sign
        none = np.zeros(0, np.int32)
        self._take([none] * 4, np.zeros(0))

    def __len__(self) -> int:
        return len(self._sizes)

    def renew(self, x: Array) -> None:
        """Drop the inequalities that have had no multiplier of late, and add those that V violates most."""
        site, limits = self._site, (tuning.CYCLE_VIOLATION, tuning.CYCLE_HOP, tuning.CYCLE_SEARCH_ENTRIES)
        cells, sources = products(x, *self._ends), self._random.permutation(site.matrix.size)
        sources = np.sort(sources[: max(int(tuning.CYCLE_SOURCE_SHARE * len(sources)), tuning.CYCLE_LEAST_SOURCES)])
        pieces = np.array_split(sources, site.threads.count)
        found = site.threads.map(lambda own: violated_cycles(site.matrix, self._searched, cells, own, limits), pieces)
        old = self._sizes, self._rows, self._edges, self._signs
        sizes, rows, edges, signs = (np.concatenate(column) for column in zip(old, *found, strict=True))
        is_alive = (self.multipliers > 0) | (self._estimates > tuning.CYCLE_DEAD * self._penalties)
        hashes = np.cumsum(self._hashes[2 * edges + (signs < 0)])[np.cumsum(sizes) - 1]
        hashes[1:] -= hashes[:-1].copy()  # A cycle's hash is the sum of its edges', wherever it starts.
        candidates = np.flatnonzero(np.r_[is_alive, np.ones(len(sizes) - len(self), bool)])
        kept = np.zeros(len(sizes), bool)
        kept[candidates[np.unique(hashes[candidates], return_index=True)[1]]] = True
        estimates, in_kept = np.r_[self._estimates, np.zeros(len(sizes) - len(self))], np.repeat(kept, sizes)
        self._take([sizes[kept], rows[in_kept], edges[in_kept], signs[in_kept]], estimates[kept])

    def move(self, x: Array, penalty: float, rate: float) -> None:
        """Make the weights give the augmented Lagrangian's gradient at V, and set λ ← λ + rate·(μ − λ)."""
        sums = np.zeros(len(self._weights))
        cells = products(x, *self._ends)
        self._kernel.move(cells, self._penalties, penalty, rate, self._estimates, self.multipliers, sums)
        self._write(self._weights - sums)

    def perturb(self, share: float) -> None:
        """Change each weight a little. That breaks ties between assignments, so that V goes towards one of them."""
        self._weights = self._given * (1 + share * self._random.uniform(-1, 1, len(self._given)))

    @property
    def is_perturbed(self) -> bool:
        return self._weights is not self._given

    def restore(self) -> None:
        self._write(self._given)

    @property
    def constant(self) -> float:
        return 2 * float(self.multipliers @ (2 - self._sizes))

    def curvature(self, penalty: float) -> Floats:
        """For each row, an estimate of what the penalties add to the objective's curvature."""
        return self._row_sums(np.repeat(self._penalties, self._sizes)) * (penalty * tuning.CYCLE_CURVATURE)

    def added_mass(self) -> Floats:
        """For each row, a bound on what the multipliers add to Σ|M_jl|."""
        return self._row_sums(np.repeat(self.multipliers, self._sizes))

    def rounding_error(self) -> Floats:
        """For each row, a bound on the absolute sum of the rounding errors in its weights."""
        sizes = abs(self._given) + np.bincount(self._edges, np.repeat(self.multipliers, self._sizes), len(self._given))
        counts = np.bincount(self._edges, minlength=len(sizes))
        return self._at_ends(sys.float_info.epsilon * (counts + 4) * sizes * (counts > 0))

    def active(self) -> Inequalities:
        """Those with a multiplier, in the user's units and on the rows of the agent's part."""
        kept = self.multipliers > 0
        in_kept, multipliers = np.repeat(kept, self._sizes), 2 * self._site.constants.scale * self.multipliers[kept]
        rows = self._site.layout.order[self._rows[in_kept]]
        return Inequalities(self._sizes[kept], rows, self._signs[in_kept], multipliers)

    def _take(self, columns: list[Indices], estimates: Floats) -> None:
        self._sizes, self._rows, self._edges, self._signs = columns
        starts = np.r_[0, np.cumsum(self._sizes)]
        table = sp.csr_array((-1.0 * self._signs, self._edges, starts), (len(self), len(self._given)))
        self._kernel = table_of(table, (2 - self._sizes).astype(float), np.ones(len(self), int))
        which = np.repeat(np.arange(len(self)), self._sizes)
        self._penalties: Floats = np.bincount(which, abs(self._given[self._edges]), len(self)) / self._sizes**2.0
        self._estimates, self.multipliers = estimates, estimates.copy()

    def _write(self, weights: Floats) -> None:
        np.take(weights, self._edge_of, out=self._site.matrix.weights, mode="clip")
        self._site.weights_changed()

    def _row_sums(self, terms: Floats) -> Floats:
        return self._at_ends(np.bincount(self._edges, terms, len(self._given)))

    def _at_ends(self, terms: Array) -> Floats:
        size = self._site.matrix.size
        sums: Floats = np.bincount(self._ends[0], terms, size) + np.bincount(self._ends[1], terms, size) + 0.0
        return sums
