"""The Python functions, against closed forms and brute force."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from support.readings import read_content

import diagsdp


def labelled(result):
    return dict(zip(result.ids.tolist(), result.assignment.tolist(), strict=True))


def test_a_path_with_weights(tmp_path):
    assert diagsdp.maxcut(read_content(tmp_path, "3 2\n1 2 7\n2 3 5\n")).value == 12


def test_a_cycle_keeps_its_ids(tmp_path):
    result = diagsdp.maxcut(read_content(tmp_path, "0 1\n1 40\n40 500\n500 0\n"))
    side = labelled(result)
    assert (result.value, list(side)) == (4, [0, 1, 40, 500])
    assert side[0] == side[40] != side[1] == side[500]


@pytest.mark.parametrize(
    ("graph", "relaxation"), [(nx.complete_graph(4), 4), (nx.cycle_graph(5), 2.5 * (1 + math.cos(math.pi / 5)))]
)
def test_k4_and_the_5_cycle(graph, relaxation):
    result = diagsdp.maxcut(graph, tol=1e-7)
    cost = nx.laplacian_matrix(graph).toarray() / 4
    assert (result.status, result.value) == ("optimal", 4)
    assert result.relaxation == pytest.approx(relaxation, abs=1e-6)
    assert np.linalg.norm(result.factor, axis=1) == pytest.approx(1)
    assert np.vdot(cost, result.factor @ result.factor.T) == pytest.approx(result.relaxation)
    assert np.linalg.eigvalsh(np.diag(result.dual) - cost)[0] >= -1e-12
    assert result.dual.sum() == pytest.approx(result.bound)


def test_a_spin_that_is_only_in_couplings():
    result = diagsdp.ising({"a": 1.0}, {("a", "b"): 2.0})
    assert (labelled(result), result.value) == ({"a": -1, "b": 1}, -3)


def test_a_spin_that_is_only_in_fields():
    assert labelled(diagsdp.ising([0, 1, -1], {(0, 1): 1})) == {0: 1, 1: -1, 2: 1}
    assert labelled(diagsdp.ising({"a": 2})) == {"a": -1}


def test_an_ising_file_holds_its_own_fields(tmp_path):
    result = diagsdp.ising(read_content(tmp_path, "2 2\n1 1 1\n1 2 2\n"))
    assert (labelled(result), result.value) == ({1: -1, 2: 1}, -3)
    (tmp_path / "model.txt").write_text("2 2\n1 1 1\n1 2 2\n")
    assert diagsdp.ising(tmp_path / "model.txt").value == -3


def check_against_brute_force(kind, maximize, seed, **options):
    rng = np.random.default_rng(seed)
    size = 12 if options else 1 + seed % 12
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.6) * 10.0 ** rng.choice([-30, 0, 0, 30])
    fields = rng.normal(size=size) * np.abs(matrix).max() * (kind == "ising")
    terms = {pair: matrix[pair] for pair in itertools.product(range(size), repeat=2)}
    given = terms if kind != "sdp" and seed % 2 else matrix
    solver = {"qubo": diagsdp.qubo, "sdp": diagsdp.solve, "ising": diagsdp.ising}[kind]
    result = solver(*[fields] * (kind == "ising"), given, maximize=maximize, **options)

    labels = (0, 1) if kind == "qubo" else (-1, 1)
    points = np.array([result.assignment, *itertools.product(labels, repeat=size)])
    values = ((points @ matrix) * points).sum(axis=1) + points @ fields
    slack = 1e-12 * (np.abs(matrix).sum() + np.abs(fields).sum())
    assert result.ids.tolist() == list(range(size)) and set(result.assignment) <= set(labels)
    assert (result.status, result.sense) == ("optimal", "maximize" if maximize else "minimize")
    assert abs(result.value - values[0]) <= slack
    assert result.bound >= values.max() - slack if maximize else result.bound <= values.min() + slack


@pytest.mark.parametrize("kind", ["qubo", "ising", "sdp"])
@pytest.mark.parametrize("maximize", [False, True])
def test_random_models(kind, maximize):
    for seed in range(24):
        check_against_brute_force(kind, maximize, seed)


@pytest.mark.parametrize(("kind", "maximize"), [("qubo", True), ("ising", False), ("sdp", True)])
def test_random_models_across_agents(kind, maximize):
    check_against_brute_force(kind, maximize, seed=1, agents=2)


@pytest.mark.parametrize("agents", [None, 2])
def test_networkx_labels_of_any_kind(agents):
    graph = nx.Graph()
    nx.add_cycle(graph, [1, "1", (0, 1), frozenset("a")], weight=2)
    graph.add_node("alone")
    result = diagsdp.maxcut(graph, agents=agents)
    assert result.ids.tolist() == list(graph)
    assert nx.cut_size(graph, result.ids[result.assignment == 1], weight="weight") == result.value == 8


def test_minimum_cut_with_negative_weights_and_duplicates():
    weights = {("a", "b"): -1, ("b", "a"): -2, ("b", "c"): 5}
    assert diagsdp.maxcut(weights, maximize=False, duplicates="sum").value == -3


def test_one_vertex_and_no_edges():
    result = diagsdp.maxcut(sp.csr_array((1, 1)))
    assert (result.status, result.value, result.bound, result.gap) == ("optimal", 0, 0, 0)


@pytest.mark.parametrize("agents", [None, 2])
def test_phases_that_agree_are_found(agents):
    truth = np.exp(1j * np.arange(6))
    result = diagsdp.solve(-np.outer(truth, truth.conj()), agents=agents)
    assert result.value == pytest.approx(-36) and result.value_gap < 36e-4
    assert result.assignment / result.assignment[0] == pytest.approx(truth, abs=1e-4)
    assert result.factor.dtype == complex and result.factor.shape == (6, result.rank)
    if agents is None:
        assert diagsdp.solve(-np.outer(truth, truth.conj()), warm_start=result).status == "optimal"


def test_a_dimod_model_in_each_of_its_forms():
    dimod = pytest.importorskip("dimod")
    model = dimod.generators.gnp_random_bqm(6, 0.8, "BINARY", random_state=0)
    model.add_linear_from((variable, -1.2) for variable in range(6))
    results = diagsdp.qubo(model), diagsdp.qubo(model.to_qubo()), diagsdp.ising(*model.to_ising())
    assert [result.value for result in results] == pytest.approx([dimod.ExactSolver().sample(model).first.energy] * 3)
