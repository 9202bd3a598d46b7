"""The paper's statements, each as a test on the simulated network."""

from dataclasses import replace

import numpy as np
import pytest
from support.asynchrony import run_ahead_on_any_split
from support.partitions import cut_quadratic
from support.quadratics import quadratic_of, random_matrix, scatter, spin_glass
from support.reference import dense, relaxation_minimum, sequential_order, sequential_sweep

from diagsdp._api.run import run
from diagsdp._base.settings import Settings
from diagsdp._method import tuning
from diagsdp._method.descent.commands import Sweep
from diagsdp._method.descent.iterate import PAPER_MARGIN
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.local import layout
from diagsdp._method.setup.commands import Arrange
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._partition.partition import partition
from diagsdp._partition.parts import build_parts

UNRULY = Conditions(delay=0.001, jitter=0.01, repeats=0.2)
OLD_DAA = ALL_FEATURES - {Feature.RUNNING_AHEAD}


def chain_through_levels(random):
    """Four agents in a line. Indices 0 and 1, with an edge between them at the leaf, pass through all of them."""
    index_sets = [[0, 1, 2, 3], [0, 1, 3, 4, 5], [0, 1, 5, 6, 7], [0, 1, 7, 8, 9]]
    parts = [quadratic_of(random_matrix(random, len(ids), 1.0), np.array(ids)) for ids in index_sets]
    return parts, {"agent4": "agent3", "agent3": "agent2", "agent2": "agent1"}


def spread_over_agents(pattern, random):
    if pattern == "chain":
        return chain_through_levels(random)
    if pattern == "chain from its far end":
        return chain_through_levels(random)[0], {"agent1": "agent2", "agent2": "agent3", "agent3": "agent4"}
    problem = quadratic_of(random_matrix(random, 30, 0.2))
    return (partition(problem, 4) if pattern == "metis" else scatter(problem, 5, random)), {}


def added_up(parts, transform=lambda matrix: matrix):
    total = np.zeros((max(part.ids.max(initial=0) for part in parts) + 1,) * 2)
    for part in parts:
        total[np.ix_(part.ids, part.ids)] += transform(dense(part))
    return total


def watch_sweeps(parts, parents, settings, features=ALL_FEATURES):
    """Each sweep's ω and reported fall, with V before and after it; and the order that the agents claim."""
    factors, sweeps = [], []

    def on_command(command, reports):
        if isinstance(command, Arrange | Sweep):
            factor = np.zeros((len(added_up(parts)), simulation.agents[0].snapshot().shape[1]))
            for agent, part in reversed(list(zip(simulation.agents, simulation.seated, strict=True))):
                factor[part.ids] = agent.snapshot()
            factors.append(factor)
        if isinstance(command, Sweep):
            fall = (
                sum(report.sums["falls"][0] for report in reports)
                * simulation.agents[0]._setup.iterate.site.constants.scale
            )
            sweeps.append((command.omegas[0], fall, *factors[-2:]))

    settings = replace(settings, trace="sweeps", max_iterations=8)
    simulation = Simulation(parts, settings, UNRULY, parents=parents, on_command=on_command, features=features)
    simulation.run()
    assert len(sweeps) == 8
    return sweeps, sequential_order(simulation.agents)


PATTERNS = pytest.mark.parametrize("pattern", ["metis", "scattered", "chain", "chain from its far end"])


@PATTERNS
def test_compact_form_lemma_dsa_is_a_sequential_sweep(pattern):
    parts, parents = spread_over_agents(pattern, np.random.default_rng(1))
    sweeps, order = watch_sweeps(parts, parents, Settings(tol=1e-6), features=frozenset())
    assert sorted(order) == list(range(len(order)))
    for omega, _, before, after in sweeps:
        np.testing.assert_allclose(after, sequential_sweep(added_up(parts), before, order, omega)[0], atol=1e-4)


def test_dsa_keeps_the_exact_order_where_that_is_cheap():
    """Half of the edges are cut, but one exchange takes all shared rows in turn."""
    problem = quadratic_of(random_matrix(np.random.default_rng(0), 12, 1.0))
    parts = build_parts(problem, 2, np.arange(12) // 6)
    sweeps, order = watch_sweeps(parts, {}, Settings(tol=1e-6))
    for omega, _, before, after in sweeps:
        np.testing.assert_allclose(after, sequential_sweep(added_up(parts), before, order, omega)[0], atol=1e-4)


def test_rows_swept_while_a_packet_is_awaited_keep_the_sequential_order(monkeypatch):
    monkeypatch.setattr(layout, "_BLOCK", 16)
    monkeypatch.setattr(layout, "_TASK", 32)
    splits, split = [], layout._split_by_contact
    monkeypatch.setattr(layout, "_split_by_contact", lambda *given: splits.append(split(*given)) or splits[-1])
    parts = build_parts(cut_quadratic(spin_glass(30)), 2, np.arange(900) // 450)
    monkeypatch.setattr(tuning, "PRIVATE_SWEEPS", 1)
    sweeps, order = watch_sweeps(parts, {}, Settings(tol=1e-6))
    assert any(before and beside for before, beside in splits)
    for omega, _, before, after in sweeps:
        np.testing.assert_allclose(after, sequential_sweep(added_up(parts), before, order, omega)[0], atol=1e-4)


@PATTERNS
def test_descent_lemma(pattern):
    """f(V) − f(V') = Σ (1 + y_j)/θ_j·‖v_j − v'_j‖², where y_j = ‖v_j − θ_j·g_j‖."""
    parts, parents = spread_over_agents(pattern, np.random.default_rng(2))
    matrix, inverse_theta = added_up(parts), PAPER_MARGIN * added_up(parts, abs).sum(axis=1)
    sweeps, order = watch_sweeps(parts, parents, Settings(step="paper", rank="paper"))
    for _, reported, before, after in sweeps:
        assert before.shape[1] - 1 <= np.sqrt(2 * len(matrix)) < before.shape[1]
        expected, lengths = sequential_sweep(matrix, before, order, damping=inverse_theta)
        np.testing.assert_allclose(after, expected, atol=1e-12)
        lemma = (inverse_theta + lengths) @ np.square(after - before).sum(axis=1)
        assert np.vdot(before, matrix @ before) - np.vdot(after, matrix @ after) == pytest.approx(lemma, rel=1e-9)
        assert reported == pytest.approx(lemma, rel=1e-9)


@PATTERNS
@pytest.mark.parametrize("bound", [1, 3, 8])
@pytest.mark.parametrize("features", [ALL_FEATURES, OLD_DAA], ids=["today", "earlier releases"])
def test_daa_converges_under_delays_up_to_its_bound(monkeypatch, pattern, bound, features):
    if features is ALL_FEATURES:
        run_ahead_on_any_split(monkeypatch)
    parts, parents = spread_over_agents(pattern, np.random.default_rng(3))
    ages = []
    result = Simulation(
        parts,
        Settings(algorithm="daa", staleness=bound),
        replace(UNRULY, seed=bound, sweep_seconds=(1e-4, 5e-4), stall_chance=0.05, stall_sweeps=1e4),
        parents=parents,
        features=features,
        on_progress=lambda progress: ages.extend(agent.staleness for agent in progress.agents),
    ).run()
    assert result.status == "optimal"
    assert result.relaxation == pytest.approx(relaxation_minimum(added_up(parts)), rel=1e-4)
    assert max(ages) == bound


def test_daa_converges_with_the_papers_own_step():
    random = np.random.default_rng(4)
    problem = quadratic_of(abs(random_matrix(random, 6, 0.8)))
    settings, ages = Settings(algorithm="daa", step="paper", tol=1e-3), []
    note = lambda progress: ages.extend(agent.staleness for agent in progress.agents)  # noqa: E731
    result = Simulation(scatter(problem, 2, random), settings, UNRULY, on_progress=note).run()
    assert max(ages) == 2
    assert result.status == "optimal"
    assert result.relaxation == pytest.approx(relaxation_minimum(dense(problem)), rel=1e-3)


def test_the_daa_of_earlier_releases_uses_a_slow_network_for_local_sweeps():
    parts, times = partition(quadratic_of(spin_glass(60)), 2), {}
    for algorithm in ("dsa", "daa"):
        seen = []
        settings = Settings(algorithm=algorithm)
        simulation = Simulation(parts, settings, Conditions(delay=0.02), on_progress=seen.append, features=OLD_DAA)
        final = simulation.run().relaxation
        times[algorithm] = next(step.seconds for step in seen if step.objective < final * (1 - 2e-4))  # virtual time
    assert times["daa"] < times["dsa"] / 1.5


def test_the_three_curves_are_those_of_the_iterates():
    parts, parents = spread_over_agents("scattered", np.random.default_rng(5))
    matrix, rows = added_up(parts), []
    settings = Settings(step="paper", trace="sweeps", max_iterations=8)
    Simulation(parts, settings, on_progress=rows.append).run()
    rows = [row for row in rows if row.gradient_norm is not None]
    for row, (_, _, before, after) in zip(rows, watch_sweeps(parts, parents, settings)[0], strict=True):
        g = matrix @ after
        assert row.objective == pytest.approx(np.vdot(after, g))
        assert row.gradient_norm == pytest.approx(
            np.sqrt(np.square(g).sum() - np.square((g * after).sum(axis=1)).sum())
        )
        assert row.x_change == pytest.approx(np.linalg.norm(after @ after.T - before @ before.T))


def test_the_papers_start_is_a_fixed_point_that_a_warm_start_escapes():
    problem = quadratic_of(abs(random_matrix(np.random.default_rng(6), 12, 0.6)))
    same = np.tile(np.eye(1, 8), (12, 1))
    np.testing.assert_array_equal(sequential_sweep(dense(problem), same, range(12), damping=np.full(12, 99))[0], same)
    result = run(problem, Settings(), warm_start=same)
    assert result.relaxation == pytest.approx(relaxation_minimum(dense(problem)), rel=1e-4)
