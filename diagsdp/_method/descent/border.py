"""An agent's border under DAA: which links exchange together, and which rows lie next to which neighbour."""

from dataclasses import dataclass

import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.record import record
from diagsdp._method.local.site import Site


@dataclass(eq=False)
class Bundle:
    """Links whose packets go at the same time. Most links are a bundle of their own."""

    owners: list[int]
    holders: list[int]
    masked: set[int]  # those of them who hold a masked row with this agent
    answer_seconds: float = 0.0  # the least time that the agent has had to wait for them so far


def bundles_of(site: Site) -> list[Bundle]:
    """The links to all who share a masked row are one bundle, so that each masked sum sees one version of V.

    Two owners are in one bundle too if this agent holds an edge between their rows. Otherwise one end of that edge
    could move many times unseen by the other.
    """
    exchange, masked = site.exchange, _masked_peers(site)
    owner_of = np.full(site.matrix.size, -1, np.int32)
    for owner, link in exchange.owners.items():
        owner_of[link.rows] = owner
    ties = np.argwhere(np.triu(site.matrix.contacts(owner_of, len(site.mailbox.names)), 1)).tolist()
    sets = [{peer} for peer in (*exchange.owners, *exchange.holders)]
    for tie in filter(None, (masked, *map(set, ties))):
        joined = set[int]().union(*(peers for peers in sets if peers & tie))
        sets = [joined, *(peers for peers in sets if not peers & tie)]
    return [
        Bundle(sorted(peers & exchange.owners.keys()), sorted(peers & exchange.holders.keys()), peers & masked)
        for peers in sets
    ]


def _masked_peers(site: Site) -> set[int]:
    exchange = site.exchange
    if not exchange.masks:
        return set()
    borrowed = [group for group in exchange.masks.masks.in_group if len(group.holders) > 2]
    peers = set(exchange.masks.holders).union(*(group.holders for group in borrowed))
    return peers & {*exchange.owners, *exchange.holders}


@record
class Contact:
    """The owned rows that have an edge to the rows borrowed from one owner."""

    private: Indices
    shared: Indices
    batches: Array  # the bounds of batches, each of which has only rows of `private` or none of them
    chosen: list[int]  # the numbers of the batches that make up `private`

    @classmethod
    def of(cls, site: Site, borrowed: Indices) -> "Contact":
        matrix, layout = site.matrix, site.layout
        first, last = matrix.starts[borrowed.min()], matrix.starts[borrowed.max() + 1]  # They lie side by side.
        rows = np.unique(matrix.columns[first:last])
        private, shared = rows[rows < layout.first_shared], rows[(rows >= layout.first_shared) & (rows < site.owned)]
        ends = np.setxor1d(private, private + 1)
        batches = np.union1d(ends, np.intersect1d(layout.batches, private)).astype(np.int32)
        return cls(private, shared, batches, np.flatnonzero(np.isin(batches, private)).tolist())
