"""Each kind of problem from `split` through real daemons to `gather` and `verify`."""

import itertools
import json

import networkx as nx
import numpy as np
import pytest
from support.commands import diagsdp, write_edges
from support.daemons import Cluster, port_of

from diagsdp._results.folder import read_rows

SIZE = 12
CYCLE = [(k, (k + 1) % SIZE, 1.0) for k in range(SIZE)]


def solve_split(file, *flags, reading=()):
    """The gathered result, which `verify` has accepted."""
    sites, whole = file.parent / "sites", file.parent / "whole"
    with Cluster(file.parent / "scratch", [[]] * 3) as cluster:
        cluster.root, port = sites, port_of(cluster.addresses["orchestrator"])
        ended = diagsdp("split", file, "--agents", 3, "--out", sites, "--base-port", port, *flags, *reading)
        assert ended.code == 0, ended.err
        for name in cluster.names:
            cluster.configure(name, listen=cluster.addresses[name])
        cluster.solve()
    gathered = diagsdp("gather", *sites.glob("agent*/out"), "--out", whole)
    assert gathered.code == 0, gathered.err
    verified = diagsdp("verify", file, whole, *reading)
    assert verified.code == 0, verified.out
    return json.loads((whole / "result.json").read_text()), read_rows(whole)


def test_a_dense_and_sparse_constraints_of_an_sdpa_file(tmp_path):
    """The least bisection of a cycle, as the greatest negated cut, with two inner products fixed as well."""
    fixed = {(1, 2): 0.5, (8, 9): 0.25}
    ones = [f"{SIZE + 2} 1 {i} {j} 1" for i, j in itertools.combinations_with_replacement(range(1, SIZE + 1), 2)]
    entries = [f"0 1 {min(i, j) + 1} {max(i, j) + 1} 0.25" for i, j, _ in CYCLE]
    entries += [f"{k} 1 {k} {k} 1" for k in range(1, SIZE + 1)]
    entries += [f"{SIZE + 1} 1 8 9 0.5", *ones, f"{SIZE + 3} 1 1 2 0.5"]
    limits = [1] * SIZE + [fixed[8, 9], 0, fixed[1, 2]]
    file = tmp_path / "cycle.dat-s"
    file.write_text("\n".join([str(len(limits)), "1", str(SIZE), " ".join(map(str, limits)), *entries]) + "\n")
    summary, rows = solve_split(file)
    factor = rows.factor[np.argsort(rows.ids)]
    assert (summary["status"], len(rows.multipliers)) == ("optimal", 3)
    assert np.square(factor.sum(axis=0)).sum() < 1e-2
    for (i, j), product in fixed.items():
        assert factor[i - 1] @ factor[j - 1] == pytest.approx(product, abs=1e-3)


def test_a_bisection_with_an_offset_and_a_named_weight(tmp_path):
    file = tmp_path / "cycle.csv"
    file.write_text("source,target,weight,cost\n" + "".join(f"{i},{j},1,3\n" for i, j, _ in CYCLE))
    flags = "--balance", "--minimize", "--offset", 100, "--abs-tol", 1e-3
    summary, rows = solve_split(file, *flags, reading=("--weight", "cost"))
    assert (summary["value"], rows.assignment.sum()) == (106, SIZE / 2)
    assert summary["bound"] == pytest.approx(100 + 3 * SIZE / 2 * (1 - np.cos(2 * np.pi / SIZE)), abs=2e-3)


def test_a_cardinality(tmp_path):
    matrix = np.random.default_rng(0).integers(-5, 6, (SIZE, SIZE))
    np.save(tmp_path / "qubo.npy", matrix + matrix.T)
    summary, rows = solve_split(tmp_path / "qubo.npy", "--problem", "qubo", "--cardinality", 4)
    least = min(2 * matrix[np.ix_(ones, ones)].sum() for ones in itertools.combinations(range(SIZE), 4))
    assert rows.assignment.sum() == 4
    assert summary["bound"] <= least <= summary["value"]


def test_angles_around_a_cycle_share_its_twist_evenly(tmp_path):
    file = tmp_path / "angles.csv"
    file.write_text("source,target,angle\n" + "".join(f"{i},{j},0.1\n" for i, j, _ in CYCLE))
    summary, _ = solve_split(file, "--problem", "phases")
    assert summary["value"] == pytest.approx(SIZE * np.cos(0.1), rel=1e-4)
    assert summary["bound"] >= SIZE * np.cos(0.1) - 1e-9


def test_a_hermitian_matrix_of_rank_one(tmp_path):
    phases = np.exp(1j * np.random.default_rng(0).uniform(0, 6, SIZE))
    np.save(tmp_path / "matrix.npy", -np.outer(phases, phases.conj()))
    summary, rows = solve_split(tmp_path / "matrix.npy")
    assert summary["value"] == pytest.approx(-(SIZE**2), rel=1e-4)
    assert abs(np.vdot(rows.assignment[np.argsort(rows.ids)], phases)) == pytest.approx(SIZE, rel=1e-4)


def test_communities_of_a_ring_of_cliques(tmp_path):
    graph = nx.ring_of_cliques(5, 6)
    file = write_edges(tmp_path / "ring.csv", [(i, j, 1.0) for i, j in graph.edges])
    summary, _ = solve_split(file, "--problem", "communities", "--resolution", 1.5)
    cliques = [range(6 * k, 6 * k + 6) for k in range(5)]
    assert summary["groups"] == 5
    assert summary["value"] == pytest.approx(nx.community.modularity(graph, cliques, resolution=1.5))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--problem qubo --balance", "balance"),
        ("--problem qubo --cardinality 13", "cardinality"),
        ("--groups 3", "--problem communities"),
        ("--problem communities --groups 13", "groups"),
        ("--problem communities --minimize", "maximized"),
    ],
)
def test_a_job_that_cannot_run_is_refused_before_any_folder_is_written(tmp_path, flags, said):
    file = write_edges(tmp_path / "cycle.csv", CYCLE)
    assert said in diagsdp("split", file, "--agents", 2, "--out", tmp_path / "sites", *flags.split()).refusal()
    assert not (tmp_path / "sites").exists()
