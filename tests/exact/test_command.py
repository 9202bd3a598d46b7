"""`--exact` as a user runs it."""

import shutil
from itertools import combinations

import numpy as np
import pytest
from support.commands import diagsdp as command
from support.commands import write_edges

import diagsdp
from diagsdp._base.tree_proof import TreeProof
from diagsdp._console.live import progress_line
from diagsdp._results.proof_file import read_proof, save_proof


def random_graph(size, seed=0):
    random = np.random.default_rng(seed)
    return {pair: 1 for pair in combinations(range(size), 2) if random.random() < 0.5}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """Two components, and a tail that the reductions remove."""
    folder = tmp_path_factory.mktemp("exact")
    edges = [(i + 50 * part, j + 50 * part, 1) for part in (0, 1) for i, j in random_graph(30, part)]
    graph = write_edges(folder / "graph.csv", [*edges, (0, 100, 2), (100, 101, -3)])
    return graph, folder / "out", command("solve", graph, "--exact", "--out", folder / "out")


def test_the_summary_says_what_is_proved_and_verify_agrees(solved):
    graph, folder, ended = solved
    lines = dict(line.split(maxsplit=1) for line in ended.out.splitlines())
    assert ended.code == 0 and lines["status"] == "optimal (the cut is proved the best)"
    assert lines["proved"] == "yes (no cut is better)" and "2 nodes" in lines["run"]
    assert len(read_proof(folder).merges) == 2 and command("verify", graph, folder).code == 0
    assert command("solve", graph, "--json").json()["proved"] is False


@pytest.mark.parametrize("fault", ["do not cover", "add up to", "not valid"])
def test_verify_catches_a_dropped_leaf_a_changed_multiplier_and_an_invalid_inequality(solved, fault, tmp_path):
    graph, folder, _ = solved
    folder, proof = shutil.copytree(folder, tmp_path / "out"), read_proof(folder)
    changed = TreeProof.of(proof.trees, list(proof.leaves())[fault == "do not cover" :], proof.merges)
    changed.arrays["clique_multipliers"][0] += 1e-6 * (fault == "add up to")
    changed.arrays["clique_sizes"][:2] += np.array([1, -1], np.int32) * (fault == "not valid")
    with (folder / "proof.npz").open("wb") as file:
        save_proof(file, changed)
    ended = command("verify", graph, folder)
    assert ended.code == 1 and fault in ended.out


def test_a_stopped_search_has_shown_its_state_and_keeps_a_bound():
    seen = []

    def stop_once_branching(progress):
        seen.append(progress)
        return progress.phase == "branching" and progress.open_nodes > 2

    result = diagsdp.maxcut(random_graph(150), exact=True, threads=2, callback=stop_once_branching)
    assert (result.status, result.proved) == ("interrupted", False)
    assert result.value < result.bound <= result.relaxation_bound
    assert all(word in progress_line(seen[-2]) for word in ("nodes", "open", "value", "bound", "gap"))


def test_what_cannot_be_proved_is_refused(solved):
    assert "runs in one process" in command("solve", solved[0], "--exact", "--agents", 2).refusal()
    with pytest.raises(diagsdp.InputError, match="complex"):
        diagsdp.solve(np.array([[0, 1j], [-1j, 0]]), exact=True)
    with pytest.raises(diagsdp.InputError, match="no constraint on the matrix"):
        diagsdp.solve(1 - np.eye(3), constraints=[(np.ones(3), ">=", 2)], exact=True)


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"tighten": True}])
def test_linear_terms_that_rounding_swallows_do_not_make_the_weights_whole(options):
    result = diagsdp.qubo({(0, 1): 1e12, (0, 0): -1e-6, (1, 1): -2e-6}, abs_tol=1e-8, **options)
    assert result.bound <= -2e-6
    assert not result.proved


def test_an_offset_that_cancels_a_huge_diagonal_leaves_the_proved_value_exact():
    matrix = np.array([[1e17, 3, 0], [3, 0, -2], [0, -2, 1]])
    result = diagsdp.solve(matrix, offset=-1e17, exact=True)
    assert (result.value, result.bound, result.proved) == (-9, -9, True)


def test_verify_lets_contracted_couplings_cancel(tmp_path):
    matrix = np.zeros((21, 21))
    for first, second, weight in [
        (0, 1, 10.0),
        (0, 5, 1000.0),
        (0, 7, 10.0),
        (0, 8, 100000000000.0),
        (0, 10, 1000000000.0),
        (1, 10, 10000000000.0),
        (1, 15, 10.0),
        (2, 18, 1000000.0),
        (3, 5, 10000000.0),
        (3, 19, 100000.0),
        (4, 8, 1000.0),
        (6, 11, 1.0),
        (6, 17, 1.0),
        (6, 20, 100000000000.0),
        (7, 9, 100000.0),
        (7, 15, 100000000000.0),
        (7, 19, 100.0),
        (10, 19, 1.0),
        (13, 16, 100000000.0),
        (15, 17, 1000000000.0),
    ]:
        matrix[first, second] = matrix[second, first] = weight
    np.save(path := tmp_path / "matrix.npy", matrix)
    flags = "--problem", "maxcut", "--minimize", "--balance", "--exact", "--seed", 1387, "--threads", 1
    assert command("solve", path, *flags, "--out", tmp_path / "out").code == 0
    assert command("verify", path, tmp_path / "out").code == 0
