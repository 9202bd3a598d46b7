"""Runs under an unruly network, and runs that must not differ."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from support.asynchrony import run_ahead_on_any_split
from support.quadratics import quadratic_of, random_matrix, same_vertices, scatter, spin_glass
from support.soundness import assert_sound

from diagsdp._api.run import run
from diagsdp._base.settings import Settings
from diagsdp._method import tuning
from diagsdp._method.descent.commands import HeavyBallSteps, Swept
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._partition.partition import partition
from diagsdp._problems.quadratic import RankOne

QUICK_SEEDS = {*range(16), 21, 435}  # In 21 rows miss their turns. 435 fails five proofs while it still converges.


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=() if seed in QUICK_SEEDS else pytest.mark.slow) for seed in range(500)]
)
def test_delays_repeats_and_restarts_cost_only_time(monkeypatch, seed):
    random = np.random.default_rng(seed)
    problem = quadratic_of(random_matrix(random, int(random.integers(12, 30)), 0.3))
    agents = int(random.integers(2, 6))
    spread = scatter if seed % 3 == 0 else same_vertices if seed % 7 < 3 else None
    parts = spread(problem, agents, random) if spread else partition(problem, agents)
    network = Conditions(seed, 0.001, 0.01 * random.random(), 0.2, 3, 0.02, tuple(random.uniform(1e-4, 2e-3, agents)))
    settings = Settings(seed=seed, algorithm=("dsa", "daa")[seed % 2], staleness=8 if seed % 4 == 3 else None)
    features = ALL_FEATURES - {Feature.RUNNING_AHEAD} if seed % 8 == 7 else ALL_FEATURES
    if seed % 8 in (3, 5):
        run_ahead_on_any_split(monkeypatch)
        network = replace(network, stall_chance=0.05, stall_sweeps=100)
    # A short run may end before its first restart. It is then run again with likelier ones.
    for chance in (network.restart_chance, 0.2):
        network = replace(network, restart_chance=chance)
        simulation = Simulation(parts, settings, network, trusted=seed % 5 > 0, features=features)
        result = simulation.run()
        assert result.status == "optimal"
        assert_sound(problem, result)
        if simulation.restarted:
            break
    assert simulation.restarted > 0


def assert_same(first, second):
    for name in ("relaxation", "bound", "value", "iterations", "assignment", "factor", "dual"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


@pytest.mark.parametrize("trusted", [False, True])
def test_under_dsa_one_seed_gives_one_result_on_any_network(trusted):
    random = np.random.default_rng(0)
    parts = scatter(quadratic_of(random_matrix(random, 40, 0.15)), 4, random)
    calm = Simulation(parts, Settings(seed=5), trusted=trusted).run()
    assert_same(calm, Simulation(parts, Settings(seed=5), Conditions(1, 0.1, 0.1, 0.5), trusted=trusted).run())
    assert not np.array_equal(calm.factor, Simulation(parts, Settings(seed=6), trusted=trusted).run().factor)


def test_one_seed_gives_one_result_on_any_number_of_threads():
    problem, settings = quadratic_of(spin_glass(270)), Settings(tol=1e-2)
    assert_same(run(problem, settings, threads=1), run(problem, settings, threads=3))


def test_tracing_does_not_change_the_result():
    problem = quadratic_of(spin_glass(20))
    plain, traced = run(problem, Settings()), run(problem, Settings(trace="sweeps"), on_progress=lambda _: None)
    np.testing.assert_array_equal(plain.factor, traced.factor)


def test_without_a_seed_each_run_has_its_own_start():
    problem = quadratic_of(spin_glass(6))
    assert not np.array_equal(*(run(problem, Settings(seed=None)).factor for _ in range(2)))


def test_rows_that_the_slots_cannot_separate_are_damped(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_SLOTS", 2)
    random = np.random.default_rng(0)
    problem = quadratic_of(abs(random_matrix(random, 30, 0.9)))
    simulation = Simulation(scatter(problem, 3, random), Settings())
    result = simulation.run()
    assert simulation.agents[0]._setup.iterate.site.totals.leftover.any()
    assert result.status == "optimal"
    assert_sound(problem, result)


def test_limits_and_a_stop_give_the_best_so_far():
    problem, stop = quadratic_of(spin_glass(8)), threading.Event()
    tight = Settings(tol=1e-9)
    results = {
        "time_limit": run(problem, replace(tight, time_limit=0)),
        "iteration_limit": run(problem, replace(tight, max_iterations=7)),
        "interrupted": run(problem, tight, stop=stop, on_progress=lambda step: step.iteration >= 8 and stop.set()),
    }
    for status, result in results.items():
        assert result.status == status
        assert_sound(problem, result)
    assert results["interrupted"].gap < results["time_limit"].gap / 4


def test_a_warm_start_saves_sweeps():
    problem = quadratic_of(spin_glass(30))
    cold = run(problem, Settings())
    warm = run(problem, Settings(), warm_start=cold.factor)
    assert warm.status == "optimal"
    assert warm.iterations < cold.iterations / 3


@pytest.mark.parametrize("algorithm", ["dsa", "daa"])
@pytest.mark.parametrize("seed", range(2))
def test_a_rank_one_term_across_agents(algorithm, seed):
    random = np.random.default_rng(seed)
    problem = quadratic_of(random_matrix(random, 20, 0.2), rank_one=RankOne(0.3, random.random(20)))
    network = Conditions(seed, jitter=0.01, repeats=0.1)
    result = Simulation(partition(problem, 3), Settings(algorithm=algorithm, tol=1e-3), network).run()
    assert result.status == "optimal"
    assert_sound(problem, result)


def test_an_orchestrator_of_0_2_0_gets_the_power_method_that_it_asks_for():
    random = np.random.default_rng(0)
    matrix = abs(random_matrix(random, 20, 0.5))
    simulation = Simulation(scatter(quadratic_of(matrix), 3, random), Settings(tol=1e-2), trusted=False)
    simulation.run()
    norms = Swept.merged(simulation._perform(HeavyBallSteps((0.5,), 1.0, 1.0, 30, False, False, False)), "abc").powers
    constants = simulation.agents[0]._setup.iterate.site.constants
    metric = matrix.sum(axis=1) + constants.floor * constants.scale
    radius = abs(np.linalg.eigvals(matrix / metric[:, None])).max()
    assert (norms[-1] / norms[-2]) ** 0.5 == pytest.approx(radius, rel=1e-4)


def test_a_party_inside_another_owns_nothing_and_takes_part():
    random = np.random.default_rng(0)
    matrices = [random_matrix(random, 9) for _ in range(2)]
    result = Simulation([quadratic_of(matrix) for matrix in matrices], Settings(tol=1e-3), trusted=False).run()
    assert (result.status, result.certificate["method"]) == ("optimal", "lanczos")
    assert_sound(quadratic_of(sum(matrices)), result)


def test_rows_that_chase_each_other_end_as_stalled(monkeypatch):
    """With one slot, all of a triangle's spins flip at once, for ever."""
    monkeypatch.setattr(tuning, "MOST_SLOTS", 1)
    parts = [quadratic_of(np.zeros((3, 3))), quadratic_of(1 - np.eye(3))]
    result = Simulation(parts, Settings(rank=1, max_iterations=5000)).run([np.ones((3, 1))] * 2)
    assert result.status == "stalled"
    assert_sound(parts[1], result)
