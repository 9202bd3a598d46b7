import ctypes

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support.partitions import assert_parts_add_up, cut_quadratic, random_quadratic, torus_adjacency

from diagsdp._base.errors import InputError
from diagsdp._partition.partition import partition
from diagsdp._partition.parts import build_parts, find_shared, locate_parts


def boundary(whole, parts):
    return len(np.unique(np.concatenate(find_shared(locate_parts(whole, parts)))))


def shuffled(adjacency):
    order = np.random.default_rng(0).permutation(adjacency.shape[0])
    return adjacency[order][:, order]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    count=st.integers(1, 90),
    agents=st.integers(1, 9),
    density=st.sampled_from([0, 0.02, 0.2, 1]),
    options=st.fixed_dictionaries(dict.fromkeys(["anchored", "rank_one", "text_ids"], st.booleans())),
)
def test_parts_add_up_to_the_whole(count, agents, density, options):
    whole = random_quadratic(count, count, density, **options)
    parts = partition(whole, agents)
    assert len(parts) == agents
    assert_parts_add_up(whole, parts)


def test_the_first_holder_of_a_vertex_is_its_home():
    whole = random_quadratic(1, 120, 0.05, anchored=True)
    seen = set()
    for part in partition(whole, 5):
        first_here = [id_ not in seen for id_ in part.ids]
        assert np.array_equal(first_here, part.diagonal[:-1] != 0)
        seen.update(part.ids)


def test_edges_and_extra_rows_go_where_they_are_sent():
    whole = cut_quadratic(np.eye(4, k=1) + np.eye(4, k=-1))
    parts = build_parts(whole, 3, np.zeros(4, int), holder=lambda lower, higher: lower % 2, extra=[[], [], [0, 3]])
    assert [part.ids.tolist() for part in parts] == [[0, 1, 2, 3], [1, 2], [0, 3]]
    assert [part.edges for part in parts] == [2, 1, 0]
    assert_parts_add_up(whole, parts)


def test_a_shuffled_torus_gets_even_parts_with_a_short_boundary_and_always_the_same():
    whole = cut_quadratic(shuffled(torus_adjacency(60)))
    parts = partition(whole, 4)
    assert boundary(whole, parts) < 1.5 * 4 * 60  # four squares have 4 · 60
    assert max(part.edges for part in parts) < 1.2 * whole.edges / 4
    assert [part.ids.tolist() for part in parts] == [part.ids.tolist() for part in partition(whole, 4)]


@pytest.mark.parametrize(("links", "agents"), [(1, 8), (2, 3), (4, 8)])
def test_on_a_power_law_graph_no_agent_holds_many_more_rows_than_the_others(links, agents):
    whole = cut_quadratic(nx.to_scipy_sparse_array(nx.barabasi_albert_graph(1500, links, seed=0), dtype=float))
    parts = partition(whole, agents)
    rows = [part.size for part in parts]
    assert max(rows) <= 1.2 * np.mean(rows)
    assert_parts_add_up(whole, parts)


def test_a_large_mesh_in_its_natural_order_is_cut_into_ranges():
    whole = cut_quadratic(torus_adjacency(400))
    parts = partition(whole, 2)
    assert np.array_equal(parts[0].ids, np.arange(200 * 400))
    assert boundary(whole, parts) == 2 * 400


@pytest.mark.parametrize("agents", [2, 3, 8, 31, 64])
@pytest.mark.parametrize("per_agent", [1, 7, 8, 9, 40])
def test_metis_never_writes_to_standard_output(agents, per_agent, capfd):
    count = agents * per_agent
    for hubs in (1, 3, count // 2):
        star = sp.lil_array((count, count))
        star[:hubs, hubs:] = 1
        partition(cut_quadratic(star + star.T), agents)
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("agents", "method"), [(0, "metis"), (1025, "metis"), (2.5, "metis"), (2, "spectral")])
def test_wrong_requests_are_refused(agents, method):
    with pytest.raises(InputError, match="Give"):
        partition(random_quadratic(0, 5), agents, method)
