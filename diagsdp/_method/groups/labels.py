"""Labels of groups across agents: sharing them, splitting groups into connected components, and numbering them."""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Floats, Indices
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.groups.commands import Grouped
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind

LABEL_LIMIT = 2**48  # Below this, float64 holds a label exactly, and also the sum of a few.
SUMS = Kind.AFFINITY  # This stage's sums have their own stream, since the rank-one term's use MEMBERSHIPS.
_CELLS = 4  # With so many cells for each record, more than three in four records are alone in their cell.
_LEAST_CELLS = 64
_MAX_ROUNDS = 400  # This suffices unless paths change from one party's edges to another's hundreds of times.


def spread_labels(site: Site, labels: Indices) -> Steps[Indices]:
    """Send the owned rows' labels to their other holders, and return the label of each row."""
    block = site.block(1, np.float64, Kind.MEMBERSHIPS, LABEL_LIMIT)
    block.x[: site.owned, 0] = labels[: site.owned]
    yield from site.exchange.spread(block)
    return block.x[:, 0].clip(0, LABEL_LIMIT).astype(np.int64)


def edge_ends(site: Site, labels: Indices) -> tuple[Indices, Indices]:
    """The labels of the row and of the column of each stored entry."""
    return np.repeat(labels, np.diff(site.matrix.starts)), labels[site.matrix.columns]


def inner_objective(site: Site, labels: Indices) -> float:
    """The sum of the agent's couplings within groups."""
    first, second = edge_ends(site, labels)
    return float(site.matrix.weights[first == second].sum())


def number_groups(site: Site, labels: Indices, count: int) -> Steps[tuple[Indices, Grouped]]:
    """Renumber the groups in order of decreasing size, and evaluate the objective."""
    owned = labels[: site.owned]
    degrees = np.bincount(owned, site.totals.u, count)
    own_sizes = np.bincount(owned, minlength=count)
    sizes = yield from site.sums.total(SUMS, own_sizes)
    is_here = own_sizes == sizes  # The degree of such a group is not shared, since it may reveal the weight of an edge.
    apart = float(degrees[is_here] @ degrees[is_here])
    spread_out = yield from site.sums.total(SUMS, np.where(is_here, 0, degrees))
    apart += float(spread_out @ spread_out) if site.mailbox.agent == 0 else 0.0
    numbers = np.argsort(np.argsort(-sizes, kind="stable"))
    return numbers[labels], Grouped(inner_objective(site, labels) + site.sigma * apart, count, count)


def pool(site: Site, records: Floats, random: np.random.Generator) -> Steps[tuple[Floats, Indices]]:
    """All agents' records, in an order that they share, and the places of this agent's records in it.

    Only sums are used, so under masks nobody learns who gave which. Each record is added into a random cell of a table
    that also counts them, and those that collide try again.
    """
    missing = int((yield from site.sums.total(SUMS, np.array([len(records)])))[0])
    counted = np.column_stack([np.ones(len(records)), records])
    pooled, places, waiting = records[:0], np.empty(len(records), np.int64), np.arange(len(records))
    while missing > 0:
        table = np.zeros((max(_CELLS * missing, _LEAST_CELLS), counted.shape[1]))
        cells = random.integers(len(table), size=len(waiting))
        np.add.at(table, cells, counted[waiting])
        table = (yield from site.sums.total(SUMS, table)).reshape(table.shape)
        alone = table[:, 0] == 1
        places[waiting] = len(pooled) + np.cumsum(alone)[cells] - 1
        waiting = waiting[~alone[cells]]
        pooled, missing = np.vstack([pooled, table[alone, 1:]]), missing - int(alone.sum())
    return pooled, places


def connected_components(site: Site, labels: Indices, random: np.random.Generator) -> Steps[tuple[Indices, int] | None]:
    """Split groups into connected components, which never lowers modularity. Returns their labels and their number.

    Each row draws a random name, and the least name spreads over its component. Holders propose names to a row's owner,
    who learns only sums, so each proposal goes into a random cell with a count. None means that the rounds ran out.
    """
    local = _local_components(site, labels)
    drawn = random.integers(LABEL_LIMIT, size=site.owned)
    owned_names, agents = drawn, len(site.mailbox.names)
    for number in range(_MAX_ROUNDS):
        names = yield from spread_labels(site, owned_names)
        least = np.full(site.matrix.size, LABEL_LIMIT)
        np.minimum.at(least, local, names)
        proposing = np.flatnonzero(least[local] < names)
        yield from site.sums.start(SUMS, np.array([len(proposing)]))

        # With many agents every cell could have a collision, so in every other round most of them propose nothing.
        borrowed = proposing[proposing >= site.owned]
        cells = random.integers(max(_CELLS, agents * (number % 2)), size=len(borrowed))
        borrowed, cells = borrowed[cells < _CELLS], cells[cells < _CELLS]
        table = np.zeros((site.matrix.size, 2 * _CELLS))
        table[borrowed, cells], table[borrowed, _CELLS + cells] = 1, least[local[borrowed]]
        sums = yield from site.exchange.sum_at_owners(table, float(LABEL_LIMIT * agents))
        owned_names = np.minimum(least[local[: site.owned]], _least_proposal(sums))

        if not (yield from site.sums.finish(SUMS))[0]:
            pooled, _ = yield from pool(site, drawn[drawn == owned_names, None].astype(float), random)
            distinct = np.unique(pooled)
            return np.searchsorted(distinct, names), len(distinct)
    return None


def _local_components(site: Site, labels: Indices) -> Indices:
    """The components of the groups under the agent's own edges."""
    from scipy.sparse import csgraph  # It is slow to load, and few jobs need it.

    matrix = site.matrix
    inside = np.equal(*edge_ends(site, labels))
    graph = sp.csr_array((inside, matrix.columns, matrix.starts), shape=(matrix.size, matrix.size), copy=True)
    graph.eliminate_zeros()
    pieces: Indices = csgraph.connected_components(graph, directed=False)[1]
    return pieces


def _least_proposal(sums: Floats) -> Indices:
    counts, names = sums[:, :_CELLS], sums[:, _CELLS:]
    least: Indices = np.where(counts == 1, names, LABEL_LIMIT).min(axis=1).clip(0, LABEL_LIMIT).astype(np.int64)
    return least
