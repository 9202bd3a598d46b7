"""`verify` on proofs that are written by hand, and `proved` without any."""

import json
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from support.commands import write_edges

import diagsdp
from diagsdp._base.tree_proof import Inequalities, Leaf, TreeProof
from diagsdp._method.answer.optimality import with_tree_proof
from diagsdp._problems.formulate import formulate
from diagsdp._results.folder import write_result
from diagsdp._results.verify import examine, verify

SAMPLES = Path(__file__).parents[1] / "samples"


def ring(size):
    return [(k, (k + 1) % size, 1) for k in range(size)]


def cycle_leaf(size, **changes):
    """On a ring s'Cs is half of Σ s_i·s_j over the edges, which the ring's own inequality bounds."""
    cycles = Inequalities(np.array([size]), np.arange(size), -np.ones(size, int), np.array([0.5]))
    return Leaf((2 - size) / 2, np.zeros(size), cycles=replace(cycles, **changes))


def faults(folder, edges, proof, bound, proved=True):
    instance = diagsdp.read(write_edges(folder / "graph.csv", edges))
    result = diagsdp.maxcut(instance, tol=1e-2)
    write_result(folder, with_tree_proof(result, formulate(instance), proof, float(bound), proved))
    return "; ".join(verify(instance, folder))


def one_tree(size, *leaves):
    return TreeProof.of([np.arange(size)], leaves)


@pytest.mark.parametrize("size", [5, 2201])
def test_a_cycle_inequality_proves_the_cut_of_an_odd_ring(size, tmp_path):
    assert faults(tmp_path, ring(size), one_tree(size, cycle_leaf(size)), size - 1) == ""
    assert examine(diagsdp.read(tmp_path / "graph.csv"), tmp_path).proved_bound == pytest.approx(size - 1, abs=1e-6)
    assert json.loads((tmp_path / "result.json").read_text())["version"] == 3


def test_an_odd_clique_proves_the_cut_of_a_complete_graph_and_an_even_one_is_refused(tmp_path):
    def attempt(size, bound):
        clique = Inequalities(np.array([size]), np.arange(size), np.ones(size, int), np.array([0.5]))
        proof = one_tree(size, Leaf((1 - size) / 4, np.zeros(size), clique))
        return faults(tmp_path, [(i, j, 1) for i, j in combinations(range(size), 2)], proof, bound)

    assert attempt(7, 12) == ""
    assert "clique inequality is not valid" in attempt(6, 9)


@pytest.mark.parametrize(
    ("leaf", "fault"),
    [
        (cycle_leaf(5, signs=np.array([1, -1, -1, -1, -1])), "cycle inequality is not valid"),
        (cycle_leaf(5, signs=np.array([1, 1, -1, -1, -1])), "dual is infeasible"),
        (cycle_leaf(5, rows=np.array([0, 1, 2, 3, 5])), "not in the tree"),
        (cycle_leaf(5, multipliers=np.array([0.5000001])), "add up to"),
        (cycle_leaf(5, multipliers=np.array([-0.5])), "negative"),
        (cycle_leaf(5, multipliers=np.array([np.inf])), "not finite"),
        (cycle_leaf(5, sizes=np.array([3])), "do not fit"),
        (replace(cycle_leaf(5), bound=-1.0, dual=np.full(5, 0.1)), "dual is infeasible"),
        (Leaf(-1.4), "an assignment may reach -1.5"),
        (replace(cycle_leaf(5), path=np.array([0, 1, 1])), "do not cover"),
    ],
)
def test_a_wrong_leaf_is_a_fault(leaf, fault, tmp_path):
    assert fault in faults(tmp_path, ring(5), one_tree(5, leaf), 4)


def test_leaves_must_cover_all_assignments(tmp_path):
    paths = [[0, 1, 1], [0, 1, -1, 2, 4, 1], [0, 1, -1, 2, 4, -1]]
    leaves = [replace(cycle_leaf(5), path=np.array(path)) for path in paths]
    assert faults(tmp_path, ring(5), one_tree(5, *leaves), 4) == ""
    for kept in combinations(leaves, 2):
        assert "do not cover" in faults(tmp_path, ring(5), one_tree(5, *kept), 4)
    stray = replace(leaves[2], path=np.array([0, 1, -1, 2, 3, -1]))
    assert "do not cover" in faults(tmp_path, ring(5), one_tree(5, *leaves[:2], stray), 4)


def test_merges_must_be_dominant_and_trees_must_hold_each_coupling_once(tmp_path):
    def attempt(merges, *trees):
        leaves = [Leaf(-1.5, tree=number) for number in range(len(trees))]
        return faults(tmp_path, [*ring(5), (4, 5, 3)], TreeProof.of(list(map(np.array, trees)), leaves, merges), 7)

    assert attempt([5, 4, -1], range(5)) == ""
    assert "does not dominate" in attempt([5, 4, 1], range(5))
    assert "does not dominate" in attempt([4, 3, -1], range(5))
    assert "each coupling once" in attempt([], range(5))
    assert "each coupling once" in attempt([5, 4, -1], range(5), [0, 1])


def test_a_proof_that_is_missing_or_damaged_is_a_fault(tmp_path):
    rings = [(i + first, j + first, 1) for first in range(0, 20, 5) for i, j, _ in ring(5)]
    for proof in (None, one_tree(20, Leaf(-10.0))):
        assert "bound is 16.0, but" in (found := faults(tmp_path, rings, proof, 16)) and "is proved the best" in found
    faults(tmp_path, ring(5), one_tree(5, cycle_leaf(5)), 4)
    path = tmp_path / "proof.npz"
    path.write_bytes(path.read_bytes()[:-40])
    assert "is damaged" in verify(diagsdp.read(tmp_path / "graph.csv"), tmp_path)[0]
    write_result(tmp_path, diagsdp.maxcut({(0, 1): 1}))
    assert not path.exists()


@pytest.mark.parametrize("folder", sorted(SAMPLES.glob("result-v3-*")), ids=lambda path: path.name)
def test_version_3_opens(folder):
    assert verify(diagsdp.read(next(folder.glob("problem.*"))), folder) == []


def test_proved_is_exact_with_whole_weights_and_otherwise_within_the_tolerance(tmp_path):
    assert diagsdp.maxcut({(i, j): 1 for i, j, _ in ring(5)}).proved  # The bound is 4.52.
    assert diagsdp.maxcut({(i, j): 1000 for i, j, _ in ring(5)}).proved  # All cuts are multiples of 2,000.
    for scale, proved in ((1, False), (np.pi, True)):
        edges = [(0, 9, scale * 1e9), *((i, j, scale * (100 + i)) for i, j, _ in ring(5))]
        instance = diagsdp.read(write_edges(tmp_path / "graph.csv", edges))
        result = diagsdp.maxcut(instance)
        assert result.proved is proved and 1 < result.value_gap < 1e-4 * result.value
        write_result(tmp_path, replace(result, proved=True))
        assert (verify(instance, tmp_path) == []) is proved


def test_proved_is_never_said_of_a_worse_assignment():
    random, seen = np.random.default_rng(0), set()
    labels = np.array(list(product((0, 1), repeat=8)))
    for _ in range(40):
        matrix = random.integers(-3, 4, (8, 8)) * (random.random((8, 8)) < 0.4)
        result = diagsdp.qubo(matrix)
        best = np.einsum("ai,ij,aj->a", labels, matrix, labels).min()
        assert result.value == best or not result.proved
        assert result.proved or result.value_gap > 0.99
        seen.add(result.proved)
    assert seen == {False, True}
