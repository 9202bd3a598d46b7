"""Soft memberships: a unit row with no negative entry for each vertex, and a column for each group.

With such rows the relaxation's objective is a relaxation of modularity itself (Wang and Kolter, 2020), in which whole
groups can turn towards each other and merge. All rows step at once, so that a step needs one exchange.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._method.descent.iterate import normalize
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local.block import Block
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind, Pause

_MOMENTUM = 0.85
_CURVATURE = 0.55  # of a row's mass. Modularity's edges and its rank-one term pull apart, so half is a bound
_NOISE = 0.3  # at the start, against rows of length 1: it parts the vertices that V has put in one place
_LEAST_START = 0.1  # of a row's strongest membership, before it is scaled
_START_POWER = 3  # makes a row begin with few groups, which far vertices do not share
_FAINT = 1e-6  # a weaker membership is 0, since its powers would be subnormal numbers, which are slow


def costs_of_joining(site: Site, block: Block, rows: slice, finer: float = 1.0) -> Array:
    """g_j without the row's own share of the rank-one term, after `site.gather` and with z multiplied by `finer`."""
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
            leanings = factor[rows, :rank] @ directions
            leanings += _NOISE * random.standard_normal(leanings.shape)
            leanings -= np.minimum(leanings.max(axis=1, keepdims=True) - _LEAST_START, 0)
            start._set(rows, np.maximum(leanings, 0) ** _START_POWER)
        return start

    @classmethod
    def around(cls, site: Site, labels: Indices, count: int, random: np.random.Generator) -> Self:
        """A start from groups, blurred so that their borders can shift."""
        start = cls(site, count)
        for rows in site.chunks(site.owned):
            blurred = _NOISE * random.random((rows.stop - rows.start, count))
            blurred[np.arange(len(blurred)), labels[rows]] += 1
            start._set(rows, blurred)
        return start

    def strongest(self) -> tuple[Indices, int]:
        """The strongest group of each owned row, and the number of columns."""
        return self._block.x[: self._site.owned].argmax(axis=1), self._block.columns

    def blend(self, powers: Sequence[float], finer: float) -> Steps[None]:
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
        x, tangents = self._block.x[rows], costs_of_joining(self._site, self._block, rows, finer)
        y = np.einsum("ij,ij->i", tangents, x)
        tangents -= y[:, None] * x
        edges, both = self._site.totals.mass[rows], self._site.mass[rows]
        curvature = np.maximum(_CURVATURE * (edges + finer * (both - edges)) + abs(y), 1e-30)
        tangents *= (-(1 + _MOMENTUM) / curvature).astype(x.dtype)[:, None]
        moved = tangents + x + _MOMENTUM * (x - previous)
        previous[:] = x
        np.power(np.maximum(moved, _FAINT), power, out=x)
        x *= moved > _FAINT
        emptied = ~x.any(axis=1)
        x[emptied] = previous[emptied]
        normalize(x)

    def _set(self, rows: slice, values: Array) -> None:
        self._block.x[rows, : self._block.columns] = values
        normalize(self._block.x[rows])
