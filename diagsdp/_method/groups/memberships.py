"""Soft memberships: a unit row with no negative entry for each vertex, and a column for each group.

With such rows the relaxation's objective is a relaxation of modularity itself (Wang and Kolter, 2020), in which whole
groups can turn towards each other and merge. All rows step at once, so that a step needs one exchange.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._method import tuning
from diagsdp._method.descent.iterate import normalize
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.rows import Block
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind, Pause

_FAINT = 1e-6  # A weaker membership is set to 0, since its powers would be subnormal numbers, which are slow.


def costs_of_joining(site: Site, block: Block, rows: slice, finer: float = 1.0) -> Array:
    """(MX)_j without row j's own share of the rank-one term. Call it after `site.gather`, with z times `finer`."""
    costs = np.empty_like(block.x[rows])
    block.whole.multiply(rows.start, rows.stop, costs)
    costs -= (finer * site.sigma * site.totals.u[rows, None] ** 2).astype(costs.dtype) * block.x[rows]
    return costs


class Memberships:
    def __init__(self, site: Site, columns: int) -> None:
        self._site = site
        self._block = site.block(columns, np.float32, Kind.MEMBERSHIPS)
        self._previous: Array | None = None

    @classmethod
    def towards(cls, site: Site, factor: Array, directions: Floats, random: np.random.Generator) -> Self:
        """A start in which vertices that are close in V share their groups."""
        rank, columns = directions.shape
        start = cls(site, columns)
        for rows in site.chunks(site.owned):
            projections = factor[rows, :rank] @ directions
            projections += tuning.MEMBERSHIP_NOISE * random.standard_normal(projections.shape)
            projections -= np.minimum(projections.max(axis=1, keepdims=True) - tuning.MEMBERSHIP_START_FLOOR, 0)
            start._set(rows, np.maximum(projections, 0))
        return start

    @classmethod
    def around(cls, site: Site, labels: Indices, count: int, random: np.random.Generator) -> Self:
        """A start from groups, blurred so that their borders can shift."""
        start = cls(site, count)
        for rows in site.chunks(site.owned):
            blurred = tuning.MEMBERSHIP_NOISE * random.random((rows.stop - rows.start, count))
            blurred[np.arange(len(blurred)), labels[rows]] += 1
            start._set(rows, blurred)
        return start

    def strongest(self) -> tuple[Indices, int]:
        """The strongest group of each owned row, and the number of columns."""
        return self._block.x[: self._site.owned].argmax(axis=1), self._block.columns

    def descend(self, powers: Sequence[float], finer: float) -> Steps[None]:
        site, block = self._site, self._block
        if self._previous is None:
            self._previous = block.x[: site.owned].copy()
        for power in powers:
            yield from site.exchange.spread(block)
            yield from site.gather(block)
            block.z[:] *= finer
            for rows in site.chunks(site.owned):
                self._step(rows, self._previous[rows], power, finer)
            yield Pause.WORKING

    def _step(self, rows: slice, previous: Array, power: float, finer: float) -> None:
        """Take a projected heavy-ball step on the sphere, and sharpen the rows by raising their entries to `power`."""
        x, tangents = self._block.x[rows], costs_of_joining(self._site, self._block, rows, finer)
        y = np.einsum("ij,ij->i", tangents, x)
        tangents -= y[:, None] * x
        edges, both = self._site.totals.mass[rows], self._site.mass[rows]
        curvature = np.maximum(tuning.MEMBERSHIP_CURVATURE * (edges + finer * (both - edges)) + abs(y), 1e-30)
        tangents *= (-(1 + tuning.MEMBERSHIP_MOMENTUM) / curvature).astype(x.dtype)[:, None]
        moved = tangents + x + tuning.MEMBERSHIP_MOMENTUM * (x - previous)
        previous[:] = x
        np.power(np.maximum(moved, _FAINT), power, out=x)
        x *= moved > _FAINT
        emptied = ~x.any(axis=1)
        x[emptied] = previous[emptied]
        normalize(x)

    def _set(self, rows: slice, values: Array) -> None:
        self._block.x[rows, : self._block.columns] = values
        normalize(self._block.x[rows])
