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
