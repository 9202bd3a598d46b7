"""Labels of groups across agents: sharing them, splitting groups into connected components, and numbering them."""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Floats, Indices
from diagsdp._kernel import Matrix
from diagsdp._method.exchange import exact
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


def edge_ends(matrix: Matrix, labels: Indices) -> tuple[Indices, Indices]:
    """The labels of the row and of the column of each stored entry."""
    return np.repeat(labels, np.diff(matrix.starts)), labels[matrix.columns]


def inner_objective(site: Site, labels: Indices) -> float:
    """The sum of the agent's couplings within groups. It may be `Exact`."""
    objective = float(site.matrix.weights[np.equal(*edge_ends(site.matrix, labels))].sum())
    if site.pool:
        objective += exact.total(site.pool.matrix.weights[np.equal(*edge_ends(site.pool.matrix, labels))])
    return objective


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
    who learns only sums, so each proposal goes into one of a few cells with a count. A name crosses one masked edge
    in a round, and each such edge proposes by itself. None means that the rounds ran out.
    """
    local = _local_components(site, labels)
    ends, neighbours = (site.pool.rows, site.pool.matrix.columns) if site.pool else np.zeros((2, 0), int)
    is_inner = labels[ends] == labels[neighbours]
    drawn = random.integers(LABEL_LIMIT, size=site.owned)
    owned_names, agents = drawn, len(site.mailbox.names)
    for number in range(_MAX_ROUNDS):
        names = yield from spread_labels(site, owned_names)
        least = np.full(site.matrix.size, LABEL_LIMIT)
        np.minimum.at(least, local, names)
        proposing = np.flatnonzero(least[local] < names)
        lowering = is_inner & (names[neighbours] < names[ends])
        yield from site.sums.start(SUMS, np.array([len(proposing) + np.count_nonzero(lowering)]))

        # An owner of release 0.2.0 reads only cells with one proposal, so in every other round most agents make none.
        borrowed = proposing[proposing >= site.owned]
        cells = random.integers(max(_CELLS, agents * (number % 2)), size=len(borrowed))
        borrowed, cells = borrowed[cells < _CELLS], cells[cells < _CELLS]
        table = np.zeros((site.matrix.size, 2 * _CELLS))
        table[borrowed, cells], table[borrowed, _CELLS + cells] = 1, least[local[borrowed]]
        terms = _proposals(ends[lowering], names[neighbours[lowering]], number) if site.pool else None
        sums = yield from site.exchange.sum_at_owners(table, float(LABEL_LIMIT * agents), terms)
        owned_names = np.minimum(least[local[: site.owned]], _least_proposal(sums))

        if not (yield from site.sums.finish(SUMS))[0]:
            pooled, _ = yield from pool(site, drawn[drawn == owned_names, None].astype(float), random)
            distinct = np.unique(pooled)
            return np.searchsorted(distinct, names), len(distinct)
    return None


def _local_components(site: Site, labels: Indices) -> Indices:
    """The components of the groups under the agent's own edges, apart from the masked ones."""
    from scipy.sparse import csgraph  # It is slow to load, and few jobs need it.

    matrix = site.matrix
    inside = np.equal(*edge_ends(matrix, labels))
    graph = sp.csr_array((inside, matrix.columns, matrix.starts), shape=(matrix.size, matrix.size), copy=True)
    graph.eliminate_zeros()
    pieces: Indices = csgraph.connected_components(graph, directed=False)[1]
    return pieces


def _proposals(rows: Indices, names: Indices, number: int) -> dict[int, exact.Terms]:
    """The counts and names by column. Each round picks the cell by other digits of the name, whoever proposes it."""
    cells, terms = names // _CELLS ** (number % 16) % _CELLS, {}
    for cell in range(_CELLS):
        chosen = cells == cell
        terms[cell] = exact.Terms(rows[chosen], np.ones(np.count_nonzero(chosen)))
        terms[_CELLS + cell] = exact.Terms(rows[chosen], names[chosen].astype(float))
    return terms


def _least_proposal(sums: Floats) -> Indices:
    """The least mean of a cell. A mean is no less than the component's least name, which replaces it in the end."""
    counts, names = sums[:, :_CELLS], sums[:, _CELLS:]
    means = np.where(counts >= 1, np.rint(names / counts.clip(1)), LABEL_LIMIT)
    least: Indices = means.min(axis=1).clip(0, LABEL_LIMIT).astype(np.int64)
    return least
