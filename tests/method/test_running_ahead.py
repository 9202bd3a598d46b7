"""DAA: DSA's steps while packets are on time, and a descent however late they are."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from support.asynchrony import run_ahead_on_any_split
from support.partitions import cut_quadratic
from support.quadratics import quadratic_of, random_matrix, same_vertices, scatter, spin_glass
from support.soundness import assert_sound

from diagsdp._base.settings import Settings
from diagsdp._method.descent.commands import Measure, SweepAhead, Swept
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._partition.partition import partition
from diagsdp._partition.parts import build_parts
from diagsdp._problems.quadratic import RankOne

STEADY = Conditions(delay=0.001, sweep_seconds=(0.02,))
STALLS = replace(STEADY, stall_chance=0.05)
DAA = Settings(algorithm="daa", seed=0)


def strips(side, count):
    return build_parts(quadratic_of(spin_glass(side)), count, np.arange(side * side) * count // side**2)


def decreases_of_blocks(problem, parts, settings, network, **options):
    """The result, and for each block the decrease that was reported and the true one."""
    objectives, blocks = [], []

    def note(command, reports):
        if isinstance(command, Measure | SweepAhead):
            factor = np.zeros((problem.size, simulation.agents[0].snapshot().shape[1]))
            for agent, part in reversed(list(zip(simulation.agents, simulation.seated, strict=True))):
                factor[part.ids] = agent.snapshot()
            objectives.append(np.vdot(factor, problem.couplings @ factor))
        if isinstance(command, SweepAhead):
            swept, unit = (
                Swept.merged(reports, simulation.topology.names),
                simulation.coordinator._ledger.descent.scale.unit,
            )
            assert swept.measured.objective * unit == pytest.approx(objectives[-1], rel=1e-5)
            blocks.append((swept.decreases.sum() * unit, objectives[-2] - objectives[-1]))

    simulation = Simulation(parts, settings, network, on_command=note, **options)
    return simulation.run(), np.array(blocks)


@pytest.mark.parametrize("network", [STEADY, Conditions(delay=1.0, sweep_seconds=(1e-6,))], ids=["near", "far"])
def test_on_time_daa_takes_the_very_steps_of_dsa(network):
    parts, settings = partition(quadratic_of(spin_glass(48)), 4), replace(DAA, tol=1e-3)
    daa, dsa = (Simulation(parts, replace(settings, algorithm=name), network).run() for name in ("daa", "dsa"))
    np.testing.assert_array_equal(daa.factor, dsa.factor)
    assert (daa.ran_ahead, daa.warnings, dsa.ran_ahead) == (0, [], None)
    assert daa.seconds["solve"] <= dsa.seconds["solve"] + 2.01 * network.delay


@pytest.mark.parametrize("bound", [2, 5, 1000])
def test_no_row_moves_on_an_old_value(bound):
    """No edge joins two shared rows of these strips. An old value would make a step gain less than it reports."""
    settings, network = replace(DAA, staleness=bound, max_iterations=80), replace(STALLS, jitter=0.003)
    result, blocks = decreases_of_blocks(quadratic_of(spin_glass(42)), strips(42, 3), settings, network)
    assert result.ran_ahead > 0.05
    np.testing.assert_allclose(blocks[:, 0], blocks[:, 1], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("trusted", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_every_block_lowers_the_objective_on_any_overlap(monkeypatch, seed, trusted):
    run_ahead_on_any_split(monkeypatch)
    random = np.random.default_rng(seed)
    problem = quadratic_of(abs(random_matrix(random, 40, 0.08)))
    parts = scatter(problem, 4, random) if seed % 2 else partition(problem, 7)
    network = replace(STALLS, seed=seed, jitter=0.005, repeats=0.1, stall_chance=0.1)
    settings = replace(DAA, staleness=(1, 2, 8, None)[seed], tol=1e-3)
    result, blocks = decreases_of_blocks(problem, parts, settings, network, trusted=trusted)
    assert blocks[:, 1].min() > -1e-5
    assert result.status == "optimal"
    assert_sound(problem, result)


def test_daa_is_faster_than_dsa_among_stalls():
    parts, seen = partition(quadratic_of(spin_glass(64)), 5), []
    daa = Simulation(parts, DAA, STALLS, on_progress=seen.append).run()
    dsa = Simulation(parts, replace(DAA, algorithm="dsa"), STALLS).run()
    assert daa.status == "optimal"
    assert daa.seconds["solve"] < 0.75 * dsa.seconds["solve"]
    assert daa.bytes_sent < 2 * dsa.bytes_sent
    assert seen[-1].ran_ahead == daa.ran_ahead > 0.3


def test_beside_masked_rows_the_other_links_run_ahead():
    """The first three of seven strips also hold one more vertex, which is the only masked row."""
    size, parts = 70 * 70, strips(70, 7)
    for number, part in enumerate(parts[:3]):
        matrix = sp.block_diag([part.couplings, [[0]]], "lil")
        matrix[part.size // 2, part.size] = matrix[part.size, part.size // 2] = 1
        parts[number] = quadratic_of(matrix, np.append(part.ids, size))
    result = Simulation(parts, replace(DAA, tol=1e-2), STALLS, trusted=False).run()
    assert (result.status, result.masked, result.warnings) == ("optimal", True, [])
    assert result.ran_ahead > 0.1


@pytest.mark.parametrize("cause", ["boundary", "sum over all", "masked rows", "constraints", "0.2.0", "staleness"])
def test_the_result_says_why_nothing_ran_ahead(cause):
    random, settings, options = np.random.default_rng(0), replace(DAA, tol=1e-2, max_iterations=8), {}
    parts = same_vertices(quadratic_of(random_matrix(random, 20)), 3, random)
    if cause == "sum over all":
        parts = partition(quadratic_of(spin_glass(10), rank_one=RankOne(0.3, random.random(100))), 2)
    elif cause == "masked rows":
        tile = np.arange(40) // 20
        quarter = np.array([[0, 1], [2, 3]])[tile[:, None], tile].ravel()
        parts, options = build_parts(quadratic_of(spin_glass(40)), 4, quarter), {"trusted": False}
    elif cause == "constraints":
        parts, settings = partition(cut_quadratic(spin_glass(6)), 2), replace(settings, balance=True)
    elif cause == "staleness":
        parts, settings = strips(42, 3), replace(settings, staleness=1)
    elif cause == "0.2.0":
        options = {"features": ALL_FEATURES - {Feature.RUNNING_AHEAD}}
    result = Simulation(parts, settings, STALLS, **options).run()
    assert result.ran_ahead == 0
    assert any("no agent ran ahead" in warning and cause in warning for warning in result.warnings)
