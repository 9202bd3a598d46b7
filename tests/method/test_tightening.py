"""Cutting planes, against brute force, closed forms and `verify`."""

import itertools
import threading
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from work.problems import spin_glass

import diagsdp
from diagsdp._api.run import run
from diagsdp._base.cuts import join_cuts
from diagsdp._base.settings import Settings
from diagsdp._inputs.objects import as_instance
from diagsdp._kernel import Matrix
from diagsdp._kernel.constraints import violated_cycles
from diagsdp._method import tuning
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._partition.partition import partition
from diagsdp._problems.formulate import formulate
from diagsdp._results.cuts_file import CUTS_FILE, read_cuts, write_cuts
from diagsdp._results.folder import write_result
from diagsdp._results.verify import verify

SIZE = 12
SPINS = np.array(list(itertools.product((-1.0, 1.0), repeat=SIZE)))
SAMPLE = Path(__file__).parents[1] / "samples" / "cuts-v1"


@pytest.fixture
def brief(monkeypatch):
    for name, value in {"DIVE_ROUNDINGS": 1, "DIVE_ROUNDS": 1, "CUT_MOST_ROUNDS": 13, "CUT_FINISHES": 1}.items():
        monkeypatch.setattr(tuning, name, value)


def simulated(problem, agents, trusted=True, network=None, **settings):
    return Simulation(partition(problem, agents), Settings(**settings), network or Conditions(), trusted).run()


def faults(instance, result, folder):
    write_result(folder, result)
    return verify(instance, folder)


def best_value(problem, feasible=lambda spins: True):
    spins = np.c_[SPINS, np.ones((len(SPINS), int(problem.anchored)))]
    values = ((spins @ problem.couplings) * spins).sum(axis=1) + problem.diagonal.sum() + problem.constant
    least = values[feasible(SPINS) & np.ones(len(SPINS), bool)].min()
    return -least if problem.maximize else least


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))])
def test_the_bound_holds_for_every_assignment_and_verify_accepts_it(brief, tmp_path, seed):
    random, kind, agents = np.random.default_rng(seed), ("maxcut", "qubo", "ising", "sdp")[seed % 4], 1 + seed % 3
    weights = np.triu(random.normal(size=(SIZE, SIZE)) * (random.random((SIZE, SIZE)) < 0.5), kind == "maxcut")
    weights = np.round(3 * weights) if seed % 5 < 2 else weights * 10.0 ** random.integers(-6, 7)
    instance = as_instance(weights + weights.T if kind in ("maxcut", "sdp") else weights)
    problem = formulate(instance, kind, seed % 7 > 3)
    sign, best = -1 if problem.maximize else 1, best_value(problem)
    plain, result = (simulated(problem, agents, seed % 2 == 0, tighten=tighten) for tighten in (False, True))
    assert sign * plain.bound <= sign * result.bound <= sign * best + 1e-13 * problem.weight
    assert sign * result.value <= sign * plain.value + 1e-13 * problem.weight
    assert result.relaxation_bound in (None, plain.bound)
    assert faults(instance, result, tmp_path) == []


@pytest.mark.parametrize("agents", [1, 2])
def test_under_a_balance_the_assignment_stays_balanced(brief, tmp_path, agents):
    instance = as_instance(nx.to_numpy_array(nx.circulant_graph(SIZE, [1, 2])))
    problem = formulate(instance, "maxcut")
    result = simulated(problem, agents, tighten=True, balance=True)
    assert result.value == best_value(problem, lambda spins: spins.sum(axis=1) == 0) <= result.bound
    assert result.bound < result.relaxation_bound
    assert faults(instance, result, tmp_path) == []


@pytest.mark.parametrize(("constraint", "gap"), [({}, 1), ({"balance": True}, 1), ({"cardinality": 13}, 9)])
def test_cliques_tighten_a_small_dense_graph_beyond_its_cycles(tmp_path, constraint, gap):
    instance = as_instance(nx.to_numpy_array(nx.gnp_random_graph(40, 0.5, seed=3)))
    problem = formulate(instance, "maxcut")
    result = run(problem, Settings(tighten=True, **constraint), threads=1)
    best = run(problem, Settings(exact=True, **constraint), threads=1).value
    assert (result.status, result.nodes, result.warnings) == ("optimal", None, [])
    assert result.value <= best <= result.bound <= min(best + gap, result.relaxation_bound)
    assert faults(instance, result, tmp_path) == []


def test_odd_rings_each_lose_one_edge():
    rings = nx.disjoint_union_all([nx.cycle_graph(3 + 2 * (number % 4)) for number in range(100)])
    result = diagsdp.maxcut(rings, tighten=True)
    assert (result.status, result.proved, result.value, result.bound) == ("optimal", True, 500, 500)
    assert result.relaxation_bound > 550


def test_a_spin_glass_is_proved_alone_and_nearly_so_across_agents(monkeypatch, tmp_path):
    instance = as_instance(spin_glass(22))
    problem = formulate(instance, "maxcut")
    alone = run(problem, Settings(tighten=True), threads=1)
    again = run(problem, Settings(tighten=True), threads=2)
    monkeypatch.setattr(tuning, "DIVE_ROUNDINGS", 0)
    across = simulated(problem, 3, trusted=False, tighten=True)
    assert alone.proved
    assert alone.value <= across.bound <= 1.03 * alone.value < 0.95 * across.relaxation_bound
    assert faults(instance, alone, tmp_path) == faults(instance, across, tmp_path) == []
    assert np.array_equal(again.assignment, alone.assignment)


@pytest.mark.parametrize("damage", ["signs", "multipliers"])
def test_verify_catches_a_changed_inequality(brief, tmp_path, damage):
    instance = as_instance(spin_glass(8))
    result = simulated(formulate(instance, "maxcut"), 2, tighten=True)
    arrays = result._proof.arrays
    arrays[f"cycle_{damage}"][0 if damage == "signs" else arrays["cycle_multipliers"].argmax()] *= -1
    assert "proof.npz is no proof" in faults(instance, result, tmp_path)[0]


@pytest.mark.parametrize("more", [0, 1, 30, 150])
def test_a_run_that_is_cut_short_says_so_and_has_a_valid_bound(tmp_path, more):
    instance = as_instance(spin_glass(10))
    problem = formulate(instance, "maxcut")
    plain = simulated(problem, 1)
    result = simulated(problem, 1, tighten=True, max_iterations=plain.iterations + more)
    assert result.status == "iteration_limit"
    assert result.iterations <= plain.iterations + more
    assert plain.value <= result.value <= result.bound <= plain.bound
    assert faults(instance, result, tmp_path) == []


def test_a_stop_keeps_what_has_been_gained(tmp_path):
    instance, stop = as_instance(spin_glass(22)), threading.Event()
    problem = formulate(instance, "maxcut")
    plain = run(problem, Settings(), threads=1)

    def watch(progress):
        if progress.iteration > plain.iterations + 200:
            stop.set()

    result = run(problem, Settings(tighten=True), threads=1, on_progress=watch, stop=stop)
    assert result.status == "interrupted"
    assert plain.value <= result.value <= result.bound < plain.bound
    assert faults(instance, result, tmp_path) == []


def test_a_restart_loses_only_time(brief, tmp_path):
    instance = as_instance(spin_glass(8))
    network = Conditions(seed=1, jitter=1e-3, repeats=0.05, restarts=2, restart_chance=0.001)
    result = simulated(formulate(instance, "maxcut"), 2, network=network, tighten=True)
    assert result.bound < result.relaxation_bound
    assert faults(instance, result, tmp_path) == []


def test_what_cannot_be_tightened_is_refused():
    with pytest.raises(diagsdp.InputError, match="problem is complex"):
        diagsdp.solve(np.array([[0, 1j], [-1j, 0]]), tighten=True)
    parts = partition(formulate(as_instance(spin_glass(4)), "maxcut"), 2)
    with pytest.raises(diagsdp.InputError, match="`tightening`"):
        Simulation(parts, Settings(tighten=True), features=ALL_FEATURES - {Feature.TIGHTENING}).run()


@pytest.mark.parametrize("seed", range(10))
def test_the_separation_finds_the_most_violated_cycle(seed):
    graph = nx.gnp_random_graph(9, 0.45, seed=seed)
    x = np.random.default_rng(seed).choice([-1, 1], len(graph.edges)) * np.random.default_rng(seed).uniform(0.3, 1)
    numbers = sp.coo_array((1.0 + np.arange(len(x)), np.array(graph.edges).T), (9, 9))
    matrix, edge = Matrix.of(sp.csr_array(numbers + numbers.T)), (numbers + numbers.T).toarray().astype(int) - 1
    least = 2.0
    for cycle in nx.simple_cycles(graph):
        cells = x[edge[cycle, np.roll(cycle, -1)]]
        least = min(least, (1 - abs(cells)).sum() + 2 * abs(cells).min() * (np.prod(cells) > 0))
    sizes, rows, edges, signs = violated_cycles(matrix, matrix.weights - 1, x, np.arange(9), (1e-9, 0.0, 10**6))
    lengths = [2.0]
    for own in np.split(np.arange(len(rows)), np.cumsum(sizes))[:-1]:
        assert signs[own].prod() == -1
        assert edges[own].tolist() == edge[rows[own], np.roll(rows[own], -1)].tolist()
        lengths.append((1 - signs[own] * x[edges[own]]).sum())
    assert min(lengths) == pytest.approx(least)


def test_an_agents_share_of_the_proof_is_stored_whole(tmp_path):
    share = read_cuts(SAMPLE)
    assert share.ids.tolist() == ["a", "b\n", "7"]
    [leaf] = join_cuts([share], np.array(["7", "a", "b\n"], object)).leaves()
    assert (leaf.bound, leaf.cycles.rows.tolist(), leaf.dual.tolist()) == (-0.875, [1, 2, 0], [0.0, -0.25, -0.125])
    write_cuts(tmp_path, share)
    assert read_cuts(tmp_path).sides.tolist() == share.sides.tolist()
    (tmp_path / CUTS_FILE).write_bytes((SAMPLE / CUTS_FILE).read_bytes()[:-40])
    with pytest.raises(diagsdp.InputError, match="damaged"):
        read_cuts(tmp_path)


@pytest.mark.parametrize("seed", range(2))
def test_linear_rows_hold_and_their_best_assignment_is_within_the_bound(brief, seed):
    random = np.random.default_rng(seed)
    q, sizes, labels = np.triu(random.integers(-9, 10, (SIZE, SIZE))), random.integers(1, 9, SIZE), (SPINS + 1) / 2
    best = ((labels @ q) * labels).sum(axis=1)[labels @ sizes <= 25].min()
    result = diagsdp.qubo(q, linear=[(sizes, "<=", 25)], tighten=True)
    assert result.assignment @ sizes <= 25
    assert result.bound <= best == result.value
