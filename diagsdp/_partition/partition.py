"""Choosing which agent gets which vertex."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InputError
from diagsdp._base.settings import check_counts
from diagsdp._partition.balance import Ends, choose_bias, copies, edge_holders, priorities
from diagsdp._partition.parts import build_parts
from diagsdp._problems.quadratic import Quadratic

# A row's own cost in a sweep, in stored entries.
_ROW_COST = 8
# A hub has more than this many times the mean degree.
_HUB_DEGREES = 4
# METIS writes a complaint to standard output when a bisection leaves it a side with no vertex. That cannot happen
# while every part has room for this many of the heaviest vertices.
_VERTICES_PER_PART = 8
# Large meshes often come in an order whose ranges cut no more than this share of the edges. METIS would then take
# seconds and gigabytes to gain nothing.
_NEGLIGIBLE_CUT = 1 / 400


def partition(quadratic: Quadratic, agents: int, method: str = "metis") -> list[Quadratic]:
    """Exactly `agents` parts, some perhaps empty, the same ones each time."""
    check_counts(agents=agents)
    if method == "clique-tree":
        from diagsdp._partition.clique_tree import clique_tree_parts

        return clique_tree_parts(quadratic, agents)
    if method != "metis":
        raise InputError(f"there is no partition {method!r}. Give metis or clique-tree.")
    count = len(quadratic.ids)
    graph = quadratic.couplings[:count, :count] if quadratic.anchored else quadratic.couplings
    homes = _homes(graph, agents)
    return build_parts(quadratic, agents, homes, _balanced_holder(graph, homes, agents))


def _balanced_holder(graph: sp.csr_array, homes: Indices, agents: int) -> Callable[[Indices, Indices], Indices] | None:
    degrees = np.diff(graph.indptr)
    if not graph.nnz or not has_hubs(degrees.max(), degrees.mean()):
        return None
    homes = homes.astype(np.int16)
    cut = np.flatnonzero(np.repeat(homes, degrees) != homes[graph.indices])
    rows = np.searchsorted(graph.indptr, cut, side="right") - 1
    ends = Ends(homes, priorities(degrees, np.arange(len(homes))))
    one, other, at_home = ends.take(rows), ends.take(graph.indices[cut]), np.bincount(homes, minlength=agents)

    def rows_held(bias: Floats | None) -> Array:
        _, holders = copies(rows, one.homes, edge_holders(one, other, bias), agents)
        return at_home + np.bincount(holders, minlength=agents)

    bias = choose_bias(rows_held)
    return None if bias is None else lambda lower, higher: edge_holders(ends.take(lower), ends.take(higher), bias)


def _homes(graph: sp.csr_array, agents: int) -> Indices:
    count: int = graph.shape[0]
    if count < _VERTICES_PER_PART * agents:
        return _in_turn(count, agents)
    degrees = np.diff(graph.indptr)
    costs = _capped(row_costs(degrees, graph.nnz / count), agents)
    ranges: Indices = ((np.cumsum(costs) - costs) * agents // costs.sum()).astype(np.int16)
    if np.count_nonzero(np.repeat(ranges, degrees) != ranges[graph.indices]) <= _NEGLIGIBLE_CUT * graph.nnz:
        return ranges
    return _metis(graph, costs, agents)


def has_hubs(greatest_degree: float, mean_degree: float) -> bool:
    """Only then are the cut edges dealt for balance. On small meshes that costs up to 65% more sweeps."""
    return bool(greatest_degree > _HUB_DEGREES * mean_degree)


def row_costs(degrees: Array, mean_degree: float) -> Indices:
    """A hub counts for little more than any other row, since most of its edges go to its neighbours' homes."""
    costs: Indices = np.minimum(degrees.astype(np.int64), int(_HUB_DEGREES * mean_degree) + 1) + _ROW_COST
    return costs


def weighted_homes(graph: sp.csr_array, costs: Indices, agents: int) -> Indices:
    """For a contracted graph, whose entries count the edges that they stand for."""
    if len(costs) < _VERTICES_PER_PART * agents:
        return _in_turn(len(costs), agents)
    return _metis(graph, _capped(costs.copy(), agents), agents, graph.data)


def _in_turn(count: int, agents: int) -> Indices:
    return np.arange(count) * min(agents, count) // max(count, 1)


def _capped(costs: Indices, agents: int) -> Indices:
    while costs.max() > (limit := costs.sum() // (_VERTICES_PER_PART * agents)):
        np.minimum(costs, limit, out=costs)
    return costs


def _metis(graph: sp.csr_array, costs: Indices, agents: int, edge_weights: Array | None = None) -> Indices:
    import pymetis

    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
    options = pymetis.Options(seed=0)
    weights = None if edge_weights is None else edge_weights.astype(index)
    found = pymetis.part_graph(
        agents, adjacency, vweights=costs.astype(index), eweights=weights, recursive=False, options=options
    )
    return np.asarray(found.vertex_part)
