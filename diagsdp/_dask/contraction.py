"""A home for each vertex of a graph that no process holds.

In each round every vertex joins its best neighbour, which takes only exchanges between the blocks. A few rounds leave
a graph of clusters that is small enough for METIS in one task, and each vertex goes where its cluster does.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Indices
from diagsdp._dask.graph import NUMBERS, Graph, send_to_rows
from diagsdp._dask.tasks import Futures, Tasks, Values, joined_fields, sorted_into
from diagsdp._partition.balance import scattered
from diagsdp._partition.partition import row_costs, weighted_homes

# METIS gets at most this share of one agent's edges, so that it needs less memory than the other tasks. It gets at
# least so many edges for each agent, as it could not balance fewer clusters.
_METIS_SHARE = 1 / 2
_METIS_EDGES_PER_AGENT = 2000
# On a graph with no small cuts the clusters keep most of the edges. Once they are this few for each edge that METIS
# may get, it gets a sample of their edges.
_CLUSTERS_PER_EDGE = 1 / 8
_JUMPS = 2  # each doubles how far a vertex follows the chain of best neighbours. Longer chains are rare, and get cut
_NOISE = 0.1  # in the choice of a neighbour. It breaks the ties of a regular mesh
_MOST_IMBALANCE = 1.15  # beyond this, as when a hub has swallowed the graph, the homes are dealt at random


class _Level(NamedTuple):
    """One block's clusters. Each has the number of a vertex in it."""

    block: int
    blocks: int
    places: Indices
    costs: Indices
    links: sp.csr_array  # a row for each place, which counts its edges to each other cluster

    @property
    def numbers(self) -> Indices:
        return self.places.astype(np.int64) * self.blocks + self.block

    @property
    def degrees(self) -> Indices:
        return np.asarray(np.diff(self.links.indptr))


def find_homes(tasks: Tasks, graph: Graph) -> Futures:
    """For each block, an array with the agent of each vertex."""
    blocks, agents = range(tasks.blocks), tasks.agents
    level = tasks.each(_first_level, graph.rows, blocks, blocks=len(blocks), mean_degree=2 * graph.edges / graph.size)
    costs = known = tasks.each(_costs, level)
    at_random = tasks.each(_random_homes, costs, blocks, agents=agents)
    if agents == 1:
        return at_random
    room = max(_METIS_SHARE * graph.edges / max(len(blocks), agents), _METIS_EDGES_PER_AGENT * agents)
    rounds, (linked, edges) = [], (graph.size, graph.edges)
    while edges > room and linked > _CLUSTERS_PER_EDGE * room:
        roots = _find_roots(tasks, level, known)
        renamed = tasks.look_up(roots, tasks.each(_neighbours, level))
        level = tasks.each(_next_level, tasks.exchange(tasks.each(_contract, level, roots, renamed)), blocks)
        del renamed
        known = tasks.each(_costs, level)
        rounds.append(roots)
        before, (linked, edges) = linked, np.sum(tasks.gather(tasks.each(_count, level)), axis=0) // (1, 2)
        if linked >= before:
            break

    samples = tasks.each(_sample, level, share=room / max(edges, 1))
    cut = tasks.exchange([tasks.submit(0, _cut, samples, agents)])
    homes = tasks.each(_cluster_homes, level, cut, agents=agents)
    for roots in reversed(rounds):
        homes = tasks.each(_with_values, roots, tasks.look_up(homes, tasks.each(_values, roots)))
    homes = tasks.each(_values, homes)
    del level, samples, cut, rounds
    loads = np.sum(tasks.gather(tasks.each(_loads, homes, costs, agents=agents)), axis=0)
    return homes if loads.max() <= _MOST_IMBALANCE * loads.mean() else at_random


def _find_roots(tasks: Tasks, level: Futures, costs: Futures) -> Futures:
    """The score of a link is the same from both ends, so each chain of best neighbours ends in a mutual pair."""
    best = tasks.each(_best_neighbours, level, tasks.look_up(costs, tasks.each(_neighbours, level)))
    roots = tasks.each(_break_mutual_pairs, level, best, tasks.look_up(best, tasks.each(_values, best)))
    for _ in range(_JUMPS):
        roots = tasks.each(_with_values, roots, tasks.look_up(roots, tasks.each(_values, roots)))
    return roots


def _first_level(rows: sp.csr_array, block: int, blocks: int, mean_degree: float) -> _Level:
    links = sp.csr_array((np.ones(rows.nnz, np.float32), rows.indices, rows.indptr), rows.shape)
    return _Level(block, blocks, np.arange(rows.shape[0]), row_costs(np.diff(rows.indptr), mean_degree), links)


def _costs(level: _Level) -> Values:
    return Values(level.places, level.costs)


def _neighbours(level: _Level) -> Array:
    return np.asarray(level.links.indices, np.int64)


def _values(known: Values) -> Array:
    return known.values


def _with_values(known: Values, values: Array) -> Values:
    return Values(known.places, values)


def _count(level: _Level) -> tuple[int, int]:
    return int(np.count_nonzero(level.degrees)), level.links.nnz


def _pair_noise(level: _Level) -> Array:
    """For each link, a value in [0, 1) that is the same from both ends."""
    one, other = np.repeat(level.numbers, level.degrees), _neighbours(level)
    return scattered((one + 1) * (other + 1) + one + other)


def _best_neighbours(level: _Level, their_costs: Indices) -> Values:
    """Many common edges and a low cost make a neighbour good, which keeps the clusters round and alike in size."""
    best, degrees, links = level.numbers, level.degrees, level.links
    if links.nnz:
        scores = (1 + _NOISE * _pair_noise(level)) * links.data / their_costs
        linked = degrees > 0
        starts = links.indptr[:-1][linked]
        winners = np.flatnonzero(scores == np.repeat(np.maximum.reduceat(scores, starts), degrees[linked]))
        best[linked] = links.indices[winners[np.searchsorted(winners, starts)]]
    return Values(level.places, best)


def _break_mutual_pairs(level: _Level, best: Values, their_best: Indices) -> Values:
    own = level.numbers
    return Values(level.places, np.where(their_best == own, np.minimum(own, best.values), best.values))


def _contract(level: _Level, roots: Values, their_roots: Indices) -> list[tuple[Array, ...]]:
    own, blocks = np.repeat(roots.values, level.degrees), level.blocks
    outer = own != their_roots
    links = send_to_rows(own[outer], their_roots[outer], level.links.data[outer], blocks)
    members = sorted_into(roots.values % blocks, blocks)
    return [(roots.values[m] // blocks, level.costs[m], *sent) for m, sent in zip(members, links, strict=True)]


def _next_level(pieces: list[tuple[Array, ...]], block: int) -> _Level:
    members, member_costs, rows, columns, counts = joined_fields(pieces)
    costs = np.bincount(members, member_costs).astype(np.int64)
    places, row_of_place = np.flatnonzero(costs), np.cumsum(costs > 0) - 1
    links = sp.coo_array((counts, (row_of_place[rows], columns)), shape=(len(places), NUMBERS)).tocsr()
    return _Level(block, len(pieces), places, costs[places], links)


def _sample(level: _Level, share: float) -> tuple[Array, ...]:
    """The clusters that have links, and about `share` of the links, the heavier ones first."""
    linked, counts = level.degrees > 0, level.links.data
    one, other = np.repeat(level.numbers, level.degrees), _neighbours(level)
    kept = one < other
    if share < 1 and len(counts):
        kept &= scattered(one * 3 + other * other) < share * counts / counts.mean()
    return level.numbers[linked], level.costs[linked], one[kept], other[kept], counts[kept]


def _cut(samples: list[tuple[Array, ...]], agents: int) -> list[Indices]:
    numbers, costs, one, other, counts = joined_fields(samples)
    rows, size = pd.Index(numbers), len(numbers)
    upper = sp.csr_array((counts, (rows.get_indexer(one), rows.get_indexer(other))), shape=(size, size))
    homes = weighted_homes(upper + upper.T, costs, agents)
    return np.split(homes, np.cumsum([len(sample[0]) for sample in samples])[:-1])


def _cluster_homes(level: _Level, cut: list[Indices], agents: int) -> Values:
    """A cluster with no links is a whole component. Those are dealt in turn, the largest first."""
    homes, linked = np.empty(len(level.places), np.int16), level.degrees > 0
    homes[linked] = cut[0]
    alone = np.flatnonzero(~linked)
    homes[alone[np.argsort(-level.costs[alone], kind="stable")]] = (np.arange(len(alone)) + level.block) % agents
    return Values(level.places, homes)


def _random_homes(costs: Values, block: int, agents: int) -> Array:
    """The ids' hashes have scattered the vertices already."""
    return ((costs.places + block) % agents).astype(np.int16)


def _loads(homes: Array, costs: Values, agents: int) -> Array:
    return np.bincount(homes, costs.values, agents)
