"""The connected pieces of groups whose edges are spread over the agents. Cutting a group into them never loses.

Every row draws a random name, and the least name in a piece spreads over it: within an agent at once, and from a
holder to an owner as a proposal. An owner learns only sums of proposals, so each goes into a random cell, with a count.
"""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Floats, Indices
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.groups.numbering import LABEL_LIMIT, edge_ends, spread_labels
from diagsdp._method.groups.pooling import SUMS, pool
from diagsdp._method.local.site import Site

_CELLS = 4
_MOST_ROUNDS = 400  # enough unless a group's paths change from one party's edges to another's hundreds of times


def connected_pieces(site: Site, labels: Indices, random: np.random.Generator) -> Steps[tuple[Indices, int] | None]:
    """The piece of each row and the number of pieces, or None if the names have not settled in time."""
    local = _local_pieces(site, labels)
    drawn = random.integers(LABEL_LIMIT, size=site.owned)
    owned_names, agents = drawn, len(site.mailbox.names)
    for number in range(_MOST_ROUNDS):
        names = yield from spread_labels(site, owned_names)
        least = np.full(site.matrix.size, LABEL_LIMIT)
        np.minimum.at(least, local, names)
        proposing = np.flatnonzero(least[local] < names)
        yield from site.sums.start(SUMS, np.array([len(proposing)]))

        # Among many agents every cell could be crowded, so in each other round most of them keep still.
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


def _local_pieces(site: Site, labels: Indices) -> Indices:
    """The pieces that the agent's own edges make."""
    from scipy.sparse.csgraph import connected_components  # slow to load, and few jobs need it

    matrix = site.matrix
    inside = np.equal(*edge_ends(site, labels))
    graph = sp.csr_array((inside, matrix.columns, matrix.starts), shape=(matrix.size, matrix.size), copy=True)
    graph.eliminate_zeros()
    pieces: Indices = connected_components(graph, directed=False)[1]
    return pieces


def _least_proposal(sums: Floats) -> Indices:
    counts, names = sums[:, :_CELLS], sums[:, _CELLS:]
    least: Indices = np.where(counts == 1, names, LABEL_LIMIT).min(axis=1).clip(0, LABEL_LIMIT).astype(np.int64)
    return least
