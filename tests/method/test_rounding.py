"""Assignments in one process, against brute force and closed forms."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from support.penalties import (
    FAMILIES,
    Model,
    knapsack,
    number_partition,
    portfolio,
    shortest_tour,
    tour,
    twelve_decades,
)
from support.quadratics import random_matrix, spin_glass

import diagsdp
from diagsdp._base.settings import Settings
from diagsdp._method.rounding.commands import Refine
from diagsdp._method.simulator import Conditions, Simulation

BRIEF = {"max_iterations": 30, "threads": 1}  # the rounding does not need a solved relaxation


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("size", "penalty", "tol"), [(9, 1e2, 1e-6), (20, 1e8, 1e-4)])
def test_a_tiny_penalty_model_ends_by_itself_at_its_optimum(name, size, penalty, tol):
    model = FAMILIES[name](size, penalty, 1)
    result, optimum = model.solve(tol=tol), model.optimum()
    assert result.status == "optimal"
    assert model.value(result.assignment) == optimum
    assert model.sign * (optimum - result.bound) >= 0


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("penalty", [1e2, 1e5, 1e8])
@pytest.mark.parametrize("tol", [1e-4, 1e-6])
def test_a_larger_penalty_model_ends_by_itself(name, penalty, tol):
    assert FAMILIES[name](200, penalty, 2).solve(tol=tol).status == "optimal"


def test_tours_of_eight_cities_are_the_shortest():
    for seed, penalty in enumerate([1e2, 1e4, 1e6, 1e8] * 5):
        model = tour(64, penalty, seed)
        assert model.value(model.solve(**BRIEF).assignment) + model.offset == shortest_tour(8, seed)


def test_an_objective_is_seen_under_a_penalty_of_1e8():
    """With no cost between tasks, each takes its cheapest option."""
    costs = np.random.default_rng(0).random((30, 8))
    weights = np.diag(costs.ravel() - 1e8) + 2e8 * np.triu(np.kron(np.eye(30), np.ones((8, 8))), 1)
    labels = Model("qubo", weights).solve(**BRIEF).assignment
    assert np.array_equal(labels.reshape(30, 8), np.eye(8)[costs.argmin(axis=1)])


@pytest.mark.parametrize("family", [knapsack, portfolio, number_partition, twelve_decades])
def test_chains_find_the_optimum_just_beyond_enumeration(family):
    model = family(21, 1e6, 3)
    assert model.value(model.solve(**BRIEF).assignment) == model.optimum()


def test_one_seed_gives_one_assignment_on_any_number_of_threads():
    glass = spin_glass(100)
    glass.data *= 1 + abs(glass.tocoo().row - glass.tocoo().col) % 7
    one, two = (diagsdp.maxcut(glass, seed=5, threads=threads, max_iterations=10) for threads in (1, 2))
    assert np.array_equal(one.assignment, two.assignment)


@pytest.mark.parametrize("ones", [0, 1, 7, 19])
def test_a_cardinality_is_met_at_the_optimum_of_a_tiny_model(ones):
    model = Model("qubo", np.triu(np.random.default_rng(ones).standard_normal((19, 19))))
    result = model.solve(cardinality=ones, **BRIEF)
    assert result.assignment.sum() == ones
    assert model.value(result.assignment) == model.optimum(ones)


@pytest.mark.parametrize("ones", [0, 3, 150, 300])
def test_a_cardinality_picks_the_cheapest_of_many_independent_items(ones):
    costs = np.random.default_rng(0).standard_normal(300)
    labels = diagsdp.qubo(sp.diags_array(costs), cardinality=ones, **BRIEF).assignment
    assert set(np.flatnonzero(labels)) == set(np.argsort(costs)[:ones])


@pytest.mark.parametrize(("sides", "least"), [((20, 36), 20), ((15, 31), 16)])
def test_a_grid_is_bisected_across_its_short_side(sides, least):
    half = sp.kronsum(*(sp.eye_array(side, k=1) for side in sides))
    result = diagsdp.maxcut(half + half.T, maximize=False, balance=True, **BRIEF)
    assert abs(2 * result.assignment.sum() - half.shape[0]) <= 1
    assert result.value == least


def pair(size, first, second):
    return sp.csr_array(([0.5, 0.5], ([first, second], [second, first])), shape=(size, size))


@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_problem_gets_the_best_assignment_that_meets_its_constraints(seed):
    random = np.random.default_rng(seed)
    matrix, vector, other = random_matrix(random, 12), random.integers(1, 9, 12), random_matrix(random, 12)
    constraints = [(pair(12, 0, 1), ">=", 0.5), (vector, "<=", 30.0), (other, ">=", 2.0)]
    spins = np.array(list(itertools.product((-1, 1), repeat=12)))
    spins = spins[(spins[:, 0] == spins[:, 1]) & ((spins @ vector) ** 2 <= 30) & ((spins @ other * spins).sum(1) >= 2)]
    result = diagsdp.solve(matrix, constraints=constraints, **BRIEF)
    assert result.value == pytest.approx((spins @ matrix * spins).sum(axis=1).min())


def test_a_larger_problem_gets_an_assignment_that_meets_its_constraints():
    signs = np.random.default_rng(0).choice([-1, 1], 30)
    constraints = [(pair(80, 2 * k, 2 * k + 1) * sign, ">=", 0.2) for k, sign in enumerate(signs)]
    labels = diagsdp.solve(random_matrix(np.random.default_rng(1), 80), constraints=constraints, **BRIEF).assignment
    assert np.array_equal(labels[:60:2] * labels[1:60:2], signs)


@pytest.mark.parametrize("stop", [False, True])
def test_polish_gets_its_time_after_a_time_limit_but_not_after_a_stop(stop):
    settings, network = Settings(time_limit=1e-3, polish=0.05), Conditions(delay=2e-3)
    simulation = Simulation([tour(49, 1e4, 0).quadratic()], settings, network)
    polishing = []

    def note(command, _):
        polishing.append(isinstance(command, Refine) and command.thorough and command.work > 0)
        if stop:
            simulation.coordinator.stop()

    simulation.on_command = note
    assert simulation.run().status == ("interrupted" if stop else "time_limit")
    assert any(polishing) != stop
