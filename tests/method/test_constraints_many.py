"""Thousands of constraints, against closed forms and another solver."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import diagsdp
from diagsdp._api.run import run
from diagsdp._base.settings import Settings
from diagsdp._inputs.objects import as_instance
from diagsdp._method import tuning
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.simulator import Simulation
from diagsdp._partition.partition import partition
from diagsdp._problems.constraints import Constraints
from diagsdp._problems.formulate import formulate


def posed(cost, rows, columns, values, sense, limit):
    """Minimize ⟨cost, X⟩, where constraint k compares Σ values[k]·X[rows[k], columns[k]] with the limit."""
    count, width = np.shape(rows)
    low, high = np.minimum(rows, columns).ravel(), np.maximum(rows, columns).ravel()
    which, halves = np.repeat(np.arange(count), width), np.broadcast_to(values, (count, width)).ravel() / 2
    nothing = sp.csr_array((count, cost.shape[0]))
    given = Constraints(np.full(count, sense), np.full(count, float(limit)), which, low, high, halves, nothing)
    return replace(formulate(as_instance(cost, "M"), "sdp"), constraints=given)


def bounded_below(cost, limit, cells=None):
    rows, columns = np.triu_indices(len(cost), 1) if cells is None else cells
    return posed(cost, rows[:, None], columns[:, None], 1.0, 1, limit)


def assert_proved(problem, result):
    given, slack = problem.constraints, problem.couplings.toarray() + np.diag(problem.diagonal - result.dual)
    for ends in ((given.rows, given.columns), (given.columns, given.rows)):
        np.subtract.at(slack, ends, result.multipliers[given.which] * given.values)
    assert (result.multipliers * given.senses >= 0).all()
    assert np.linalg.eigvalsh(slack)[0] >= -1e-13
    assert result.bound == pytest.approx(result.dual.sum() + result.multipliers @ given.limits, rel=1e-9)


def test_theta_of_a_paley_graph_is_the_root_of_its_order():
    order = 61
    i, j = np.array(nx.paley_graph(order).to_undirected().edges).T
    cost, last = np.zeros((order + 1, order + 1)), np.full(len(i), order)
    cost[-1, :-1] = cost[:-1, -1] = -0.25
    problem = posed(cost, np.c_[i, i, j], np.c_[j, last, last], 1.0, 0, -1)
    result = run(problem, Settings(tol=1e-7), threads=1)
    assert result.status == "optimal"
    assert 0 <= order / 2 - result.bound - order**0.5 < 1e-5
    assert_proved(problem, result)


def test_all_triangles_make_the_bound_exact_on_a_planar_graph():
    """Barahona and Mahjoub (1986). The best cut of a row of triangles leaves one edge in every second one uncut."""
    size = 31
    graph = np.eye(size, k=1) + np.eye(size, k=2)
    i, j, k = np.repeat(list(itertools.combinations(range(size), 3)), 4, axis=0).T
    signs = np.tile([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], (len(i) // 4, 1))
    problem = posed((graph + graph.T) / 2, np.c_[i, i, j], np.c_[j, k, k], signs, 1, -1)
    result = run(problem, Settings(), threads=1)
    assert (result.status, result.value) == ("optimal", 2 * 15 - graph.sum())
    assert result.iterations < 1000
    assert result.bound == pytest.approx(result.value, rel=2e-4)
    assert_proved(problem, result)


@pytest.mark.parametrize("steps", [0, 1, 15])
def test_a_run_that_is_cut_short_has_a_valid_bound(steps):
    cost = nx.to_numpy_array(nx.gnp_random_graph(50, 0.4, seed=1))
    problem = bounded_below(cost, -0.5)
    result = run(problem, Settings(max_iterations=steps), threads=1)
    assert (result.status, result.iterations) == ("iteration_limit", steps)
    assert_proved(problem, result)


@pytest.mark.parametrize("sense", [-1, 0])
def test_many_constraints_that_cannot_hold_are_proved_so(sense):
    """The mean of the cells off the diagonal is at least −1/(n − 1)."""
    rows, columns = np.triu_indices(60, 1)
    problem = posed(nx.to_numpy_array(nx.cycle_graph(60)), rows[:, None], columns[:, None], 1.0, sense, -0.03)
    with pytest.raises(diagsdp.InputError, match="cannot hold"):
        run(problem, Settings(), threads=1)


def test_admm_and_the_augmented_lagrangian_agree_alone_and_across_agents(monkeypatch):
    """Max-3-cut, with bounds on the edges alone."""
    cost = nx.to_numpy_array(nx.gnp_random_graph(200, 0.1, seed=2))
    problem, settings = bounded_below(cost, -0.5, np.nonzero(np.triu(cost))), Settings(tol=1e-3)
    results = [run(problem, settings, threads=1), Simulation(partition(problem, 2), settings).run()]
    monkeypatch.setattr(tuning, "ADMM_DENSITY", 0)
    results.append(run(problem, settings, threads=1))
    assert results[2].iterations < 200 < results[0].iterations < 5000
    for result in results:
        assert result.status == "optimal"
        assert result.bound == pytest.approx(results[0].relaxation, rel=1e-3)
        assert_proved(problem, result)


def test_an_agent_of_an_earlier_release_gets_no_admm(caplog):
    problem = bounded_below(nx.to_numpy_array(nx.gnp_random_graph(40, 0.4, seed=1)), -0.5)
    with caplog.at_level("DEBUG", "diagsdp"):
        Simulation([problem], Settings(max_iterations=20), features=ALL_FEATURES - {Feature.SPLITTING}).run()
        assert "ADMM" not in caplog.text
        Simulation([problem], Settings(max_iterations=20)).run()
        assert "ADMM" in caplog.text
