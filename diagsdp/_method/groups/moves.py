"""Raising the modularity of a grouping across agents. Whatever concerns whole groups follows from sums over all
agents, which have the same bits everywhere, so that each agent takes the same decisions."""

import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.groups.blending import costs_of_joining
from diagsdp._method.groups.commands import Grouped
from diagsdp._method.groups.merging import merged
from diagsdp._method.groups.numbering import edge_ends, inner_objective, spread_labels
from diagsdp._method.groups.pooling import SUMS, pool
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.messages.base import require

# Of the rows that would gain by a move, the share that move in each round. If all did, neighbours would swap places.
_MOVERS = (0.6, 0.5, 0.5, 0.4, 0.3)
_PASSES = 2  # of merging and moving
_SPARE_GROUPS = 4  # empty ones, for the rows that are better off alone
_LEAST_GAIN = 1e-6  # of a move, against the row's mass: less may be a rounding error of float32


class Grouping:
    """`labels` has the group of each owned row, and after `improve` of each row."""

    def __init__(self, site: Site, labels: Indices, count: int, random: np.random.Generator) -> None:
        self._site, self._random = site, random
        self.labels, self.count = labels, count
        self._sizes = self._degrees = np.zeros(0)  # of each group, as `_take_stock` found them

    def improve(self, wanted: int) -> Steps[Grouped]:
        """Leave exactly `wanted` groups, or as many as is best if that is 0."""
        site = self._site
        yield from self._take_stock()
        given = self.count
        for _ in range(_PASSES):
            if self.count > max(wanted, 1):
                yield from self._merge(wanted)
            yield from self._fill(wanted)
            self.count = wanted or self.count + _SPARE_GROUPS
            for share in _MOVERS:
                yield from self._move(share, keep_count=bool(wanted))
            yield from self._take_stock()
        yield from self._fill(wanted)
        self.labels = yield from spread_labels(site, self.labels)
        apart = site.sigma * float(self._degrees @ self._degrees) if site.mailbox.agent == 0 else 0.0
        return Grouped(inner_objective(site, self.labels) + apart, self.count, given)

    def _take_stock(self) -> Steps[None]:
        """Add up the groups' sizes and degrees, and drop the empty groups."""
        own = [np.bincount(self.labels, weights, self.count) for weights in (None, self._site.totals.u)]
        sizes, degrees = (yield from self._site.sums.total(SUMS, np.array(own))).reshape(2, -1)
        self.labels = (np.cumsum(sizes > 0) - 1)[self.labels]
        self._sizes, self._degrees = sizes[sizes > 0], degrees[sizes > 0]
        self.count = len(self._sizes)

    def _merge(self, wanted: int) -> Steps[None]:
        site, count = self._site, self.count
        first, second = edge_ends(site, (yield from spread_labels(site, self.labels)))
        pairs = np.triu_indices(count, 1)
        own = np.bincount(first * count + second, site.matrix.weights, count**2).reshape(count, count)
        between = np.zeros((count, count))
        between[pairs] = yield from site.sums.total(SUMS, own[pairs])
        costs = between + between.T + site.sigma * np.outer(self._degrees, self._degrees)
        self.labels = merged(costs, wanted)[self.labels]
        yield from self._take_stock()

    def _costs(self) -> Steps[Array]:
        """Half of what each owned row would add to the objective in each group."""
        site = self._site
        block = site.block(self.count, np.float32, Kind.MEMBERSHIPS)
        labels = yield from spread_labels(site, self.labels)
        require(0 <= labels.min(initial=0) <= labels.max(initial=0) < self.count, "groups that do not fit")
        block.x[np.arange(len(labels)), labels] = 1
        yield from site.gather(block)
        yield Pause.WORKING
        return costs_of_joining(site, block, slice(0, site.owned))[:, : self.count]

    def _move(self, share: float, keep_count: bool) -> Steps[None]:
        site, rows = self._site, np.arange(self._site.owned)
        yield from site.sums.start(SUMS, np.bincount(self.labels, minlength=self.count))
        costs = yield from self._costs()
        sizes = yield from site.sums.finish(SUMS)
        best = costs.argmin(axis=1)
        moves = costs[rows, best] < costs[rows, self.labels] - _LEAST_GAIN * site.mass
        moves &= self._random.random(site.owned) < share
        if keep_count:
            moves &= sizes[self.labels] > 1
        if len(empty := np.flatnonzero(sizes == 0)):  # all would pick the first of them
            best = np.where(sizes[best] == 0, self._random.choice(empty, site.owned), best)
        self.labels = np.where(moves, best, self.labels)

    def _fill(self, wanted: int) -> Steps[None]:
        """Open new groups up to `wanted`, each with one of the rows that lose least by being alone."""
        site = self._site
        while self.count < wanted:
            losses = -(yield from self._costs())[np.arange(site.owned), self.labels]
            free = np.flatnonzero(self._sizes[self.labels] > 1)
            offered = free[np.argsort(losses[free], kind="stable")[: wanted - self.count]]
            offers, places = yield from pool(
                site, np.column_stack([_roughly(losses[offered]), self.labels[offered]]), self._random
            )
            require(len(offers) > 0, "more groups than vertices")
            new_group = np.full(len(offers), -1)
            for offer in np.argsort(offers[:, 0], kind="stable"):
                home = int(offers[offer, 1])
                if self.count < wanted and self._sizes[home] > 1:
                    self._sizes[home] -= 1
                    new_group[offer], self.count = self.count, self.count + 1
            self.labels[offered] = np.where(new_group[places] < 0, self.labels[offered], new_group[places])
            yield from self._take_stock()


def _roughly(losses: Array) -> Array:
    """A rank for each loss, in steps of a fifth, since a loss itself may be the weight of one edge."""
    ranks: Array = np.rint(5 * np.arcsinh(1e6 * losses.astype(np.float64)))
    return ranks
