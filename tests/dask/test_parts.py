"""The parts that Dask makes, against the problem that one process reads."""

import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial import Delaunay
from support.dask_clusters import local_cluster, shuffled_torus

import diagsdp.dask
from diagsdp import InputError, RunError
from diagsdp._base.settings import Settings
from diagsdp._dask import parts as making
from diagsdp._dask.reading import from_frame
from diagsdp._dask.tasks import Tasks
from diagsdp._dask.warm_start import read_labels, starting_rows
from diagsdp._inputs.objects import as_instance
from diagsdp._partition.partition import partition
from diagsdp._problems.formulate import formulate


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """No daemon runs here, so workers in this process do, and spare their start-up."""
    with local_cluster(
        tmp_path_factory.mktemp("workers"), 2, processes=False, protocol="inproc://", host=None
    ) as found:
        yield found


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that small graphs go through as many blocks as large ones do."""
    monkeypatch.setattr("diagsdp._dask.tasks.LEAST_BLOCK_EDGES", 1)


def shares_of(client, edges, agents, problem="maxcut", duplicates=None, notes=None):
    note, frame = ([] if notes is None else notes).append, dd.from_pandas(edges, npartitions=3)
    with Tasks(client, agents, None) as tasks:
        question = making.question_of(problem, None, duplicates, Settings())
        parts = making.make_parts(tasks, from_frame(tasks, frame, None, note), question, Settings(), note)
        return client.gather(parts.shares)


def whole_of(edges, problem="maxcut", duplicates=None):
    instance = as_instance(edges)
    return formulate(type(instance)(**vars(instance) | {"duplicates": duplicates}), problem)


def assert_add_up(whole, shares):
    row_of = {id_: row for row, id_ in enumerate(whole.ids.tolist())}
    rest, holders = whole.couplings + sp.diags_array(whole.diagonal), np.zeros(whole.size, int)
    for part, _, _ in shares:
        rows = np.array([row_of[id_] for id_ in part.ids.tolist()] + [whole.size - 1] * whole.anchored, int)
        own = (part.couplings + sp.diags_array(part.diagonal)).tocoo()
        rest = rest - sp.csr_array((own.data, (rows[own.row], rows[own.col])), rest.shape)
        holders[rows] += 1
    assert abs(rest).max() < 1e-12
    assert holders.min() >= 1
    for figure in ("constant", "weight", "edges"):
        assert sum(getattr(share.part, figure) for share in shares) == pytest.approx(getattr(whole, figure))
    for part, shared, _ in shares:
        assert set(shared.tolist()) == {id_ for id_ in part.ids.tolist() if holders[row_of[id_]] > 1}


def with_repeats(seed, count=150):
    random = np.random.default_rng(seed)
    ends = random.integers(0, 25, (2, count))
    return pd.DataFrame({"source": ends[0], "target": ends[1], "weight": random.integers(-2, 4, count) / 2})


def mirrored(edges):
    return pd.concat([edges, edges.rename(columns={"source": "target", "target": "source"})], ignore_index=True)


SIMPLE = shuffled_torus(4)
NAMES = {k: ["é", "# x", "007", "a,b", "=1"][k % 5] + "\0" * (k % 2) + str(k) for k in range(25)}


@pytest.mark.parametrize(
    ("edges", "agents", "problem", "duplicates"),
    [
        (with_repeats(0), 3, "qubo", None),
        (with_repeats(1).replace({"source": NAMES, "target": NAMES}), 2, "ising", None),
        (with_repeats(2), 1, "ising", "max"),
        (with_repeats(3), 3, "maxcut", "first"),
        (with_repeats(4), 2, "maxcut", "mean"),
        (with_repeats(5).drop(columns="weight"), 2, "maxcut", None),
        (mirrored(SIMPLE), 2, "maxcut", None),
        (mirrored(SIMPLE), 2, "maxcut", "sum"),
        (mirrored(SIMPLE)[1:], 3, "maxcut", "sum"),  # most blocks see a mirrored list, though the whole is none
        (SIMPLE[:1], 4, "qubo", None),
    ],
)
def test_the_parts_add_up_to_what_one_process_reads(client, edges, agents, problem, duplicates):
    shares = shares_of(client, edges, agents, problem, duplicates)
    assert [share.membership[1:] for share in shares] == [(k + 1, agents) for k in range(agents)]
    assert_add_up(whole_of(edges, problem, duplicates), shares)


def triangulation(size):
    corners = Delaunay(np.random.default_rng(0).random((size, 2))).simplices
    return pd.DataFrame({"source": corners.ravel(), "target": np.roll(corners, 1, 1).ravel()})


def cut_edges(whole, parts):
    """A vertex's home is its first holder, on a graph with no hubs."""
    home = np.empty(whole.size, int)
    for agent, part in reversed(list(enumerate(parts))):
        home[np.searchsorted(whole.ids, part.ids)] = agent
    entries = whole.couplings.tocoo()
    return np.count_nonzero(home[entries.row] != home[entries.col]) // 2


@pytest.mark.parametrize(
    "make", [lambda: shuffled_torus(130), lambda: triangulation(12_000)], ids=["torus", "triangles"]
)
def test_on_a_mesh_the_parts_are_even_and_cut_at_most_twice_as_much_as_metis(client, make):
    whole, shares = whole_of(edges := make()), shares_of(client, edges, 4)
    parts = [share.part for share in shares]
    assert_add_up(whole, shares)
    assert cut_edges(whole, parts) <= 2 * cut_edges(whole, partition(whole, 4))
    assert max(part.size for part in parts) <= 1.2 * whole.size / 4


@pytest.mark.parametrize(
    "make",
    [
        lambda: nx.barabasi_albert_graph(4000, 3, seed=0),
        lambda: nx.star_graph(9000),
        lambda: nx.Graph((2 * k, 2 * k + 1) for k in range(9000)),
    ],
    ids=["power-law", "star", "matching"],
)
def test_no_agent_holds_many_more_rows_than_the_others(client, make):
    edges = nx.to_pandas_edgelist(make())
    shares = shares_of(client, edges, 4)
    rows = [share.part.size for share in shares]
    assert max(rows) <= 1.2 * np.mean(rows)
    assert_add_up(whole_of(edges), shares)


def test_the_same_edges_in_another_order_give_the_same_parts_and_other_edges_are_noticed(client):
    first, again, other = (shares_of(client, edges, 2) for edges in (SIMPLE, SIMPLE[::-1], SIMPLE[1:]))
    assert first[0].membership == again[0].membership != other[0].membership
    with pytest.raises(RunError, match="came out differently"):
        making._share(other[0][:2], making.part_hash(first[0].part), first[0].membership)


def test_a_warm_start_reaches_each_holder_of_an_id(client):
    """The labels' ids are text, one is missing, and one is of no vertex."""
    ids = np.unique(SIMPLE.source)
    labels = pd.DataFrame({"id": [*map(str, ids[1:]), "other"], "label": [*ids[1:] % 2, 1]})
    with Tasks(client, 3, None) as tasks:
        question, edges = making.question_of("ising", None, None, Settings()), dd.from_pandas(SIMPLE, npartitions=2)
        parts = making.make_parts(tasks, from_frame(tasks, edges, None, print), question, Settings(), print)
        starts = starting_rows(tasks, read_labels(tasks, dd.from_pandas(labels, npartitions=2)), parts)
        pairs = zip(client.gather(parts.shares), client.gather(starts), strict=True)
    found = {pair for share, start in pairs for pair in zip(share.part.ids, start[:, 0], strict=True)}
    assert len(found) == len(ids)
    assert found >= set(zip(ids[1:], 2 * (ids[1:] % 2) - 1, strict=True))


def test_what_was_merged_or_dropped_is_noted(client):
    edges = pd.DataFrame({"from": [1, 2, 1, 3, 4], "to": [2, 1, 2, 3, 5]})
    shares_of(client, edges, 2, notes=(notes := []))
    assert notes[0] == "1 self loop was dropped."
    assert notes[1].startswith("2 entries name a pair again: each pair counts once.")


@pytest.mark.parametrize(
    ("edges", "options", "refusal"),
    [
        ({"source": ["a", "a"], "target": ["b", "b"], "weight": [1, 2]}, {}, r"\('a', 'b'\) is listed 2 times"),
        ({"source": [1, 2], "target": [2, None]}, {}, "partition 1, row 1: a vertex is missing"),
        ({"source": [1, 2], "target": [2, 3], "weight": ["1", "x"]}, {}, "'weight' holds .*, and not numbers"),
        ({"source": [], "target": []}, {}, "is empty"),
        ({"a": [1], "b": [2], "c": [3], "d": [4]}, {}, "Name them source and target"),
        (SIMPLE, {"problem": "sdp"}, "maxcut, qubo, ising"),
        (SIMPLE, {"problem": "qubo", "cardinality": 17}, "at most the 16"),
        (SIMPLE, {"warm_start": [0, 1]}, "warm_start is an earlier result"),
        (SIMPLE, {"exact": True}, "runs in one process"),
        (SIMPLE, {"agents": 0}, "agents cannot be 0"),
        (SIMPLE, {"tolerance": 1}, "no option 'tolerance'"),
        (SIMPLE, {"out": __file__}, "a worker cannot write"),
    ],
)
def test_bad_input_gets_one_clear_error(client, edges, options, refusal):
    with pytest.raises(InputError, match=refusal):
        diagsdp.dask.solve(client, dd.from_pandas(pd.DataFrame(edges), npartitions=2), **options)


def test_a_table_in_memory_and_a_missing_client_are_refused(client):
    with pytest.raises(InputError, match="Give a Dask DataFrame"):
        diagsdp.dask.solve(client, SIMPLE)
    with pytest.raises(InputError, match="Dask Client"):
        diagsdp.dask.solve(None, SIMPLE)
