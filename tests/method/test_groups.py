"""Communities between parties, in the simulator, against networkx and one process."""

import networkx as nx
import numpy as np
import pytest
from support.networks import at_random, dealt, read_adjacency

import diagsdp
from diagsdp._base.errors import InputError
from diagsdp._base.settings import Settings
from diagsdp._inputs.objects import as_instance
from diagsdp._method.groups.moves import merged
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._results.folder import write_result
from diagsdp._results.verify import verify

KARATE = nx.karate_club_graph()


def between(graph, holder_of=None, *, everywhere=False, network=None, **settings):
    parts = dealt(nx.to_scipy_sparse_array(graph, sorted(graph)), holder_of or at_random(3), everywhere)
    return Simulation(parts, Settings(**settings), network or Conditions(), trusted=False).run()


def groups_of(result):
    return {frozenset(np.flatnonzero(result.assignment == label).tolist()) for label in set(result.assignment)}


def assert_sound(graph, result, folder, resolution=1):
    assert result.value == pytest.approx(nx.community.modularity(graph, groups_of(result), resolution=resolution))
    sizes = np.bincount(result.assignment)
    assert len(sizes) == result._particulars["groups"]
    assert (np.diff(sizes) <= 0).all()
    write_result(folder, result)
    assert verify(as_instance(graph), folder) == []


@pytest.mark.parametrize(
    ("groups", "resolution"),
    [("auto", 3), (12, 1), *(pytest.param(*case, marks=pytest.mark.slow) for case in [("auto", 1), (2, 1), (3, 0.5)])],
)
def test_parties_do_about_as_well_as_one_process(tmp_path, groups, resolution):
    graph = KARATE.copy()
    graph.add_weighted_edges_from([(0, 0, 3), (9, 9, 2)])
    result = between(graph, groups=groups, resolution=resolution, everywhere=True)
    alone = diagsdp.communities(graph, groups=groups, resolution=resolution)
    assert (result.status, result.masked) == ("optimal", True)
    assert result.value >= 0.97 * alone.value
    assert groups in ("auto", result._particulars["groups"])
    assert alone.relaxation <= result.bound <= alone.bound * (1 + 2e-4)
    assert_sound(graph, result, tmp_path, resolution)


def test_there_can_be_more_groups_than_columns_and_each_is_connected(tmp_path):
    pieces = [nx.path_graph(size) for size in [1, 2, 3, 4] * 15]
    graph = nx.disjoint_union_all(pieces)
    result = between(graph, at_random(4), tol=1e-2)
    assert groups_of(result) == set(map(frozenset, nx.connected_components(graph)))
    assert_sound(graph, result, tmp_path)


def test_regions_over_a_network_that_reorders_repeats_and_restarts(tmp_path):
    graph = nx.planted_partition_graph(5, 12, 0.7, 0.03, seed=1)
    network = Conditions(seed=1, jitter=1e-3, repeats=0.1, restarts=2, restart_chance=0.001)
    result = between(graph, lambda rows, _: rows // 20, network=network, algorithm="daa", tol=1e-3)
    assert groups_of(result) == set(map(frozenset, graph.graph["partition"]))
    assert_sound(graph, result, tmp_path)


def test_forced_merges_are_not_left_as_the_greedy_order_made_them():
    costs = np.array([[0, -5, -4, 9], [-5, 0, 9, -4], [-4, 9, 0, 9], [9, -4, 9, 0]], float)
    first, second, third, fourth = merged(costs, 2)
    assert first == third != second == fourth
    assert merged(costs, 0).tolist() == [0, 0, 1, 2]


def test_as_many_groups_as_vertices_after_no_sweep(tmp_path):
    graph = nx.wheel_graph(7)
    result = between(graph, groups=7, time_limit=0)
    assert sorted(result.assignment) == list(range(7))
    assert_sound(graph, result, tmp_path)


@pytest.mark.parametrize(
    ("settings", "cause"), [({"groups": 35}, "34 vertices"), ({"groups": 3000}, "2048"), ({"offset": 1.0}, "offset")]
)
def test_refusals(settings, cause):
    with pytest.raises(InputError, match=cause):
        between(KARATE, **settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["karate.edges", "dolphins.edges", "football.edges", "polblogs.edges", "email-Eu-core.txt"]
)
def test_public_networks_with_the_same_vertices_at_three_parties(data, name):
    links = read_adjacency(data / "communities" / name)
    result = between(nx.from_scipy_sparse_array(links), everywhere=True)
    assert result.status == "optimal"
    assert result.value >= 0.97 * diagsdp.communities(links).value
