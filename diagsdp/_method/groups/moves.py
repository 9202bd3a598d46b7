"""Raising the modularity of a grouping across agents, by merging groups and by moving single rows.

Every agent decides for itself which groups merge, from sums that have the same bits everywhere. All must decide alike
on any processor, so those decisions use nothing random and leave no sum to BLAS.
"""

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._kernel import Matrix
from diagsdp._method import tuning
from diagsdp._method.exchange import exact
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.groups.commands import Grouped
from diagsdp._method.groups.labels import SUMS, edge_ends, inner_objective, pool, spread_labels
from diagsdp._method.groups.memberships import costs_of_joining
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.messages.base import require

_LEAST_GAIN = 1e-6  # A move that gains less than this share of its row's 1-norm may be a rounding error of float32.
_MAX_PASSES = 8  # This only bounds the time, since the passes end as soon as one gains nothing.


class Grouping:
    """`labels` has the group of each owned row. After `improve` it has those of the borrowed rows too."""

    def __init__(self, site: Site, labels: Indices, count: int, random: np.random.Generator) -> None:
        self._site, self._random = site, random
        self.labels, self.count = labels, count
        self._sizes = self._degrees = np.zeros(0)  # Both are by group, as `_recount` last found them.

    def improve(self, wanted: int) -> Steps[Grouped]:
        """Leave exactly `wanted` groups, or as many as is best if that is 0."""
        site = self._site
        yield from self._recount()
        given = self.count
        for _ in range(tuning.GROUP_PASSES):
            if self.count > max(wanted, 1):
                yield from self._merge(wanted)
            yield from self._fill(wanted)
            self.count = wanted or self.count + tuning.SPARE_GROUPS
            for _ in range(tuning.GROUP_MOVE_ROUNDS):
                yield from self._move(keep_count=bool(wanted))
            yield from self._recount()
        yield from self._fill(wanted)
        self.labels = yield from spread_labels(site, self.labels)
        apart = site.sigma * float(self._degrees @ self._degrees) if site.mailbox.agent == 0 else 0.0
        return Grouped(inner_objective(site, self.labels) + apart, self.count, given)

    def _recount(self) -> Steps[None]:
        """Add up the groups' sizes and degrees, and drop the empty groups."""
        own = [np.bincount(self.labels, weights, self.count) for weights in (None, self._site.totals.u)]
        sizes, degrees = (yield from self._site.sums.total(SUMS, np.array(own))).reshape(2, -1)
        self.labels = (np.cumsum(sizes > 0) - 1)[self.labels]
        self._sizes, self._degrees = sizes[sizes > 0], degrees[sizes > 0]
        self.count = len(self._sizes)

    def _merge(self, wanted: int) -> Steps[None]:
        site, count = self._site, self.count
        labels = yield from spread_labels(site, self.labels)
        pairs = np.triu_indices(count, 1)
        numbers = np.zeros((count, count), int)
        numbers[pairs] = np.arange(len(pairs[0]))

        def by_pair(matrix: Matrix) -> exact.Terms:
            first, second = edge_ends(matrix, labels)
            return exact.Terms(numbers[first, second][first < second], matrix.weights[first < second])

        own = np.bincount(*by_pair(site.matrix), len(pairs[0]))
        if site.pool:
            own = own + exact.totals(by_pair(site.pool.matrix), len(own))
        between = np.zeros((count, count))
        between[pairs] = yield from site.sums.total(SUMS, own)
        costs = between + between.T + site.sigma * np.outer(self._degrees, self._degrees)
        self.labels = merged(costs, wanted)[self.labels]
        yield from self._recount()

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

    def _move(self, keep_count: bool) -> Steps[None]:
        site, rows = self._site, np.arange(self._site.owned)
        yield from site.sums.start(SUMS, np.bincount(self.labels, minlength=self.count))
        costs = yield from self._costs()
        sizes = yield from site.sums.finish(SUMS)
        best = costs.argmin(axis=1)
        moves = costs[rows, best] < costs[rows, self.labels] - _LEAST_GAIN * site.mass
        moves &= self._random.random(site.owned) < tuning.GROUP_MOVING_SHARE
        if keep_count:
            moves &= sizes[self.labels] > 1
        if len(empty := np.flatnonzero(sizes == 0)):  # Without a random choice, all rows would pick the same one.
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
                site, np.column_stack([_quantized(losses[offered]), self.labels[offered]]), self._random
            )
            require(len(offers) > 0, "more groups than vertices")
            new_group = np.full(len(offers), -1)
            for offer in np.argsort(offers[:, 0], kind="stable"):
                home = int(offers[offer, 1])
                if self.count < wanted and self._sizes[home] > 1:
                    self._sizes[home] -= 1
                    new_group[offer], self.count = self.count, self.count + 1
            self.labels[offered] = np.where(new_group[places] < 0, self.labels[offered], new_group[places])
            yield from self._recount()


def _quantized(losses: Array) -> Array:
    """Each loss on a coarse logarithmic scale. The loss itself is not shared, since it may be an edge's weight."""
    ranks: Array = np.rint(5 * np.arcsinh(1e6 * losses.astype(np.float64)))
    return ranks


def merged(costs: Floats, wanted: int) -> Indices:
    """The new group of each group, given the cost of merging each pair. `wanted` is their number, or 0 for any."""
    targets = np.unique(_merged_greedily(costs.copy(), wanted), return_inverse=True)[1]
    if wanted:  # The last merges were forced, so other choices may have cost less.
        costs = costs - np.diag(np.diag(costs))
        for _ in range(_MAX_PASSES):
            before, targets = targets, _kernighan_lin_pass(costs, targets, wanted)
            if targets is before:
                break
    return targets


def _merged_greedily(costs: Floats, wanted: int) -> Indices:
    targets = np.arange(len(costs))
    np.fill_diagonal(costs, np.inf)
    for _ in range(len(costs) - max(wanted, 1)):
        kept, gone = divmod(int(costs.argmin()), len(costs))
        if not wanted and costs[kept, gone] >= 0:
            break
        costs[kept] += costs[gone]
        costs[:, kept] = costs[kept]
        costs[gone] = costs[:, gone] = np.inf
        targets[targets == gone] = kept
    return targets


def _kernighan_lin_pass(costs: Floats, targets: Indices, count: int) -> Indices:
    """Move each group once to another target, the cheapest move first, and return the best state on the way."""
    groups, best, trial = np.arange(len(costs)), targets, targets.copy()
    joining = np.zeros((count, len(costs)))  # This is what each group would cost in each target.
    np.add.at(joining, targets, costs)
    unmoved, change, least = np.ones(len(costs), bool), 0.0, 0.0
    while (movable := unmoved & (np.bincount(trial)[trial] > 1)).any():
        changes = np.where(movable, joining - joining[trial, groups], np.inf)
        changes[trial, groups] = np.inf
        target, group = divmod(int(changes.argmin()), len(costs))
        joining[trial[group]] -= costs[group]
        joining[target] += costs[group]
        trial[group], unmoved[group], change = target, False, change + changes[target, group]
        if change < least:
            best, least = trial.copy(), change
    return best
