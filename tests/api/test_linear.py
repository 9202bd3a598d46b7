"""Linear rows on the labels, against brute force, HiGHS and dimod's exact solver."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import dimod
import numpy as np
import pytest
import scipy.sparse as sp
from support.commands import diagsdp as command
from support.linear import FAMILIES, RowModel

import diagsdp
from diagsdp._base.errors import InfeasibleError
from diagsdp._base.settings import Settings
from diagsdp._inputs.linear_list import with_linear_rows
from diagsdp._inputs.objects import as_instance
from diagsdp._method import tuning
from diagsdp._method.rounding import linear_search
from diagsdp._method.simulator import Simulation
from diagsdp._partition.partition import partition
from diagsdp._problems.formulate import formulate
from diagsdp._results.folder import write_result
from diagsdp._results.verify import verify
from diagsdp.dimod import DiagsdpSampler

PROGRAMS = Path(__file__).parents[1] / "formats" / "programs"
BRIEF = {"max_iterations": 30, "threads": 1}


def instance_of(model):
    return with_linear_rows(as_instance(model.objective, "Q"), model.linear)


@pytest.fixture
def little_effort(monkeypatch):
    monkeypatch.setattr(tuning, "LINEAR_EFFORT", (0, 2e7, 2e7))


@pytest.mark.parametrize("family", FAMILIES)
def test_tiny_models_get_their_optimum_and_a_bound_that_verifies(family, tmp_path):
    model = FAMILIES[family](12, 1)
    best = model.optimum()
    for sweeps in (1, 300):
        result = model.solve(max_iterations=sweeps, threads=1)
        assert model.allows(result.assignment)
        assert result.bound <= best == pytest.approx(result.value) == model.value(result.assignment)
        write_result(tmp_path, result)
        assert verify(instance_of(model), tmp_path) == []


@pytest.mark.parametrize("family", ["knapsack", "five_knapsacks", "assignment", "capacities"])
def test_larger_models_get_the_optimum_of_highs(family, little_effort):
    model = FAMILIES[family](36, 2)
    result = model.solve(**BRIEF)
    assert model.allows(result.assignment)
    assert result.bound <= model.by_highs(60) == result.value


@pytest.mark.parametrize("family", ["knapsack", "one_hot", "tour", "portfolio"])
def test_the_bound_is_solved_to_the_tolerance_and_beats_that_of_penalties(family, tmp_path):
    model = FAMILIES[family](16, 0)
    result, penalized = model.solve(threads=1), model.as_penalties(100)
    assert result.status == "optimal"
    assert result.bound >= penalized.solve(offset=penalized.offset).bound - 1e-4 * abs(result.bound)
    write_result(tmp_path, result)
    assert verify(instance_of(model), tmp_path) == []


def test_exclusions_close_the_gap_of_a_small_tour():
    model = FAMILIES["tour"](16, 0)
    result = model.solve(threads=1)
    assert result.proved and result.value == model.optimum()


def test_agents_find_a_valid_bound():
    model = FAMILIES["capacities"](12, 0)
    parts = partition(formulate(instance_of(model), "qubo"), 2)
    result = Simulation(parts, Settings(max_iterations=100)).run()
    assert result.bound <= model.optimum()
    assert result.assignment is None or model.allows(result.assignment)


def test_spins_with_names_and_every_sense():
    h, couplings = {"a": 1, "b": -2, "c": 0.5, "d": 0}, {("c", "a"): 3, ("b", "d"): -1, ("a", "b"): 2}
    linear = [({"a": 0.1, "b": 0.2, "d": 0.3}, "==", 0), ([1, 0, 2, 0], ">=", -1), ({"c": 1}, "<=", np.inf)]
    for maximize, pick in ((False, min), (True, max)):
        result = diagsdp.ising(h, couplings, 5, linear=linear, maximize=maximize, **BRIEF)
        assert result.value == pick(
            5 + a - 2 * b + c / 2 + 3 * a * c - b * d + 2 * a * b
            for a, b, c, d in itertools.product((-1, 1), repeat=4)
            if a + 2 * b + 3 * d == 0 and a + 2 * c >= -1
        )


def test_a_vector_is_indexed_by_ids_that_are_numbered_from_0():
    for row in ([0, 0, 1], sp.csr_array([[0, 0, 1]])):
        result = diagsdp.qubo({(2, 2): 4, (0, 0): 1, (1, 1): 2}, linear=[(row, "==", 1)], **BRIEF)
        assert result.value == 4


def odd_ring(size):
    """Neighbours differ, which the relaxation can see only dimly."""
    return [({k: 1, (k + 1) % size: 1}, "==", 1) for k in range(size)]


@pytest.mark.parametrize(
    ("size", "linear", "reason"),
    [
        (3, [([1, 1, 1], "<=", 2), ([2, 4, 6], "==", 5)], r"linear\[1\] cannot hold"),
        (5, odd_ring(5), "a trial of every assignment"),
        (25, odd_ring(25), "HiGHS"),
    ],
)
def test_none_exists(size, linear, reason, little_effort):
    with pytest.raises(InfeasibleError, match=f"no assignment exists.*{reason}"):
        diagsdp.qubo(np.eye(size), linear=linear, max_iterations=0)


def test_none_found_is_not_none_exists(little_effort, monkeypatch, tmp_path):
    """Three sums of large numbers, which one planted assignment meets."""
    monkeypatch.setitem(linear_search._HIGHS_LIMITS, "node_limit", 1)
    random = np.random.default_rng(0)
    rows = random.integers(1, 10**4, (3, 40))
    model = RowModel(np.eye(40), rows, rows @ random.integers(2, size=40), np.ones(3, bool))
    result = model.solve(**BRIEF)
    assert result.assignment is result.value is None
    assert "may still exist" in result.warnings[-1]
    write_result(tmp_path, result)
    assert verify(instance_of(model), tmp_path) == []


def test_highs_steps_in_where_the_search_finds_nothing(little_effort, monkeypatch):
    monkeypatch.setattr(linear_search.LinearSearch, "_cycle", lambda self, spins, work: setattr(self, "_spent", np.inf))
    model = FAMILIES["assignment"](49, 0)
    assert model.allows(model.solve(max_iterations=0).assignment)


def test_verify_refuses_an_assignment_that_breaks_a_row_by_a_hair(tmp_path):
    model = RowModel(-np.eye(2), np.array([[np.pi, np.e]]), np.array([np.pi + np.e - 1e-11]), np.zeros(1, bool))
    result = model.solve(**BRIEF)
    assert result.value == -1
    write_result(tmp_path, replace(result, assignment=np.ones(2, int), value=-2.0))
    assert "the assignment breaks linear[0]" in verify(instance_of(model), tmp_path)


@pytest.mark.parametrize(
    ("linear", "message"),
    [
        ({"a": 1}, "not a list"),
        ([([1, 1], "<=")], "not a triple"),
        ([([1, 1], "<", 1)], "has the sense '<'"),
        ([([1, 1, 1], "<=", 1)], "vector of 2"),
        ([({"z": 1}, "<=", 1)], "'z' is not a variable"),
        ([([1j, 1], "<=", 1)], "not real numbers"),
        ([([np.nan, 1], "<=", 1)], "NaN"),
        ([([1, 1], "<=", np.nan)], "b is 'nan'"),
        ([([1, 1], "<=", "1")], "b is '1'"),
    ],
)
def test_wrong_rows(linear, message):
    with pytest.raises(diagsdp.InputError, match=message):
        diagsdp.qubo(np.eye(2), linear=linear)


@pytest.mark.parametrize(
    ("name", "value"), [("cardinality.lp", -11), ("linear-rows.lp", -19), ("linear-row.qplib", -14)]
)
def test_files_with_rows(name, value, tmp_path):
    result = command("solve", PROGRAMS / name, "--json", "--out", tmp_path / "out").json()
    assert result["bound"] <= result["value"] == value
    assert command("verify", PROGRAMS / name, tmp_path / "out").code == 0
    stored = tmp_path / "out" / "result.json"
    stored.write_text(json.dumps(json.loads(stored.read_text()) | {"bound": result["bound"] + 0.01}))
    assert command("verify", PROGRAMS / name, tmp_path / "out").code == 1


def test_shards_take_only_rows_that_their_constraints_decide(tmp_path):
    (tmp_path / "m.lp").write_text(f"Min\n - x - y\nSubject To\n {np.pi} x + y <= 4\nBinary\n x y\nEnd\n")
    assert "exactly" in command("split", tmp_path / "m.lp", "--agents", 2, "--out", tmp_path / "job").refusal()


def mixed_model():
    (a, b), (s, t) = dimod.Binaries("ab"), dimod.Spins("st")
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(3 * a * s - 4 * b * t + 2 * s * t + a * b - a + t + 7)
    model.add_constraint(a + 2 * b - s + 0.1 <= 1.1)
    model.add_constraint(t + a + dimod.Binary("unused") == 2)
    return model


def test_a_constrained_model_of_dimod():
    model = mixed_model()
    best = dimod.ExactCQMSolver().sample_cqm(model).filter(lambda row: row.is_feasible).first.energy
    assert diagsdp.qubo(model, **BRIEF).value == diagsdp.ising(model, **BRIEF).value == best
    samples = DiagsdpSampler().sample_cqm(model, **BRIEF)
    assert samples.first.is_feasible and samples.info["bound"] <= samples.first.energy == best


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda model: model.add_variable("INTEGER", "n", upper_bound=5), "'n' is not binary, but INTEGER"),
        (lambda model: model.add_variable("REAL", "r"), "'r' is not binary, but REAL"),
        (lambda model: model.add_constraint([("a", "b", 1)], "<=", 0, label="both"), "'both' is quadratic"),
        (lambda model: model.add_constraint([("a", 1)], "<=", 0, label="wish", weight=2), "'wish' is soft"),
    ],
)
def test_what_a_constrained_model_may_not_have(add, message):
    add(model := mixed_model())
    with pytest.raises(diagsdp.InputError, match=message):
        diagsdp.qubo(model)
