"""Assignments of jobs on the simulated network, against those of one process and against brute force."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from support.partitions import cut_quadratic, torus_adjacency
from support.penalties import Model, knapsack, shortest_tour, tour
from support.quadratics import quadratic_of, random_matrix, scatter

from diagsdp._api.run import run
from diagsdp._base.settings import Settings
from diagsdp._method.rounding.commands import Anneal, Crossover, Project, RoundingCommand
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._partition.partition import partition
from diagsdp._problems.constraints import Constraints

BRIEF = Settings(max_iterations=40)


def simulate(parts, settings=BRIEF, **options):
    """The result, and each command of the rounding with its trips."""
    commands, ended = [], 0.0

    def note(command, _):
        nonlocal ended
        halves = [command, getattr(command, "first", None), getattr(command, "second", None)]
        commands.extend((half, simulation.now - ended) for half in halves if isinstance(half, RoundingCommand))
        ended = simulation.now

    network = Conditions(delay=1.0, sweep_seconds=(1e-6,))
    simulation = Simulation(parts, settings, network, on_command=note, **options)
    return simulation.run(), commands


def random_graph(size, degree):
    upper = sp.csr_array(np.triu(np.random.default_rng(0).random((size, size)) < degree / size, 1))
    return upper + upper.T


@pytest.mark.parametrize(("degree", "trusted"), [(6, True), (60, False)])
def test_parties_with_the_same_vertices_get_a_cut_as_good_as_one_process_in_few_trips(degree, trusted):
    whole = cut_quadratic(random_graph(300, degree))
    result, commands = simulate(scatter_whole_edges(whole), trusted=trusted)
    assert result.value == pytest.approx(-result_energy(whole, result))
    assert result.value >= 0.992 * run(whole, BRIEF).value
    assert sum(trips for _, trips in commands) < 200


def scatter_whole_edges(whole, agents=4):
    upper = sp.triu(whole.couplings).tocoo()
    holder = np.random.default_rng(0).integers(agents, size=upper.nnz)
    halves = [sp.csr_array((4 * upper.data * (holder == k), upper.coords), upper.shape) for k in range(agents)]
    return [cut_quadratic((half + half.T) > 0) for half in halves]


def result_energy(whole, result):
    spins = 2 * result.assignment - 1
    return spins @ whole.couplings @ spins + whole.diagonal.sum()


def test_a_thin_boundary_costs_fewer_trips_still():
    whole = cut_quadratic(torus_adjacency(40, seed=0))
    result, commands = simulate(partition(whole, 4))
    assert result.value >= 0.99 * run(whole, BRIEF).value
    assert sum(trips for _, trips in commands) < 100


def test_agents_of_the_first_release_get_its_commands_only():
    whole = cut_quadratic(torus_adjacency(12))
    result, commands = simulate(partition(whole, 3), replace(BRIEF, polish=500), features=frozenset())
    assert {type(command) for command, _ in commands} == {Project, Anneal, Crossover}
    assert result.value == 288


def test_penalty_models_get_their_optimum():
    model = knapsack(14, 1e8, 0)
    assert model.value(simulate(partition(model.quadratic(), 3))[0].assignment) == model.optimum()
    model = tour(36, 1e8, 0)
    assert model.value(simulate(partition(model.quadratic(), 3))[0].assignment) + model.offset == shortest_tour(6, 0)


@pytest.mark.parametrize("ones", [0, 5])
def test_a_cardinality_is_met_at_the_optimum_of_a_tiny_model(ones):
    model = Model("qubo", np.triu(random_matrix(np.random.default_rng(ones), 14) + np.eye(14)))
    result, _ = simulate(partition(model.quadratic(), 3), replace(BRIEF, cardinality=ones))
    assert result.assignment.sum() == ones
    assert model.value(result.assignment) == pytest.approx(model.optimum(ones))


@pytest.mark.parametrize("ones", [0, 4, 7, 11])
def test_a_cut_with_a_cardinality_is_the_best_of_a_tiny_graph(ones):
    model = Model("maxcut", np.triu(random_matrix(np.random.default_rng(ones), 14), 1))
    settings, best = replace(BRIEF, cardinality=ones), model.optimum(ones)
    for result in (run(model.quadratic(), settings), simulate(partition(model.quadratic(), 3), settings)[0]):
        assert result.assignment.sum() == ones
        assert model.value(result.assignment) == pytest.approx(best)
        assert result.bound >= best


@pytest.mark.parametrize("ones", [30, 101])
def test_unequal_sides_of_a_larger_graph(ones):
    """The torus is bipartite, so the vertices of the smaller side can keep all their four edges in the cut."""
    whole, settings = cut_quadratic(torus_adjacency(12)), Settings(cardinality=ones, max_iterations=200)
    for result in (run(whole, settings), simulate(partition(whole, 3), settings)[0]):
        assert result.assignment.sum() == ones
        assert result.value == 4 * min(ones, 144 - ones) <= result.bound


def test_a_dense_equation_with_a_positive_limit_gets_an_assignment():
    whole = cut_quadratic(torus_adjacency(12, seed=0))
    whole = replace(whole, problem="sdp", constraints=Constraints.of_vector(np.full(144, 3.0), "==", 9 * 60.0**2))
    for result in (run(whole, BRIEF), simulate(partition(whole, 3))[0]):
        assert abs(result.assignment.sum()) == 60


@pytest.mark.parametrize("seed", range(3))
def test_sides_are_equal_however_the_edges_are_spread(seed):
    """The parts overlap at random, some are empty, and a time limit leaves the rounding its shortest form."""
    random = np.random.default_rng(seed)
    whole = quadratic_of(-abs(random_matrix(random, 40 + seed, 0.08)))
    parts = [replace(part, problem="maxcut") for part in scatter(whole, 5, random)]
    result, _ = simulate(parts, Settings(balance=True, time_limit=1))
    assert abs(2 * result.assignment.sum() - whole.size) == seed % 2


def test_parties_that_share_no_vertex_are_balanced_together():
    cliques = [quadratic_of(-np.ones((size, size)), np.arange(size) + 100 * size) for size in (30, 22, 8)]
    parts = [replace(clique, problem="maxcut") for clique in cliques]
    labels = simulate(parts, replace(BRIEF, balance=True))[0].assignment
    assert np.array_equal(labels == labels[0], np.repeat([True, True, False], [8, 22, 30]))


def test_polish_takes_its_time_and_makes_no_assignment_worse():
    whole = quadratic_of(random_matrix(np.random.default_rng(0), 60))
    parts = scatter(whole, 3, np.random.default_rng(0))
    plain, polished = (simulate(parts, replace(BRIEF, polish=polish))[0] for polish in (0, 300))
    assert polished.value <= plain.value
    assert polished.seconds["round"] >= plain.seconds["round"] + 270
