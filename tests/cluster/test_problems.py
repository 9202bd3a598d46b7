"""Complex problems and constraints between parties, against dense linear algebra and brute force."""

import itertools
import signal
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from support.daemons import Cluster, deal, torus_edges, wait_for
from support.stand_ins import Tap, sweep_number

from agentd._formulation import fingerprint
from diagsdp import InputError
from diagsdp._problems.constraints import SENSES, Constraints
from diagsdp._problems.quadratic import Quadratic
from diagsdp._results.folder import read_multipliers, read_rows

RING = [(k, (k + step) % 8, 1.0 + (3 * k + step) % 4) for k in range(8) for step in (1, 2)]


@pytest.fixture(scope="module")
def parties(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster"), [RING[k::3] for k in range(3)], tol=1e-3) as cluster:
        cluster.start_agents()
        yield cluster


def measure_angles(cluster, pairs, noise):
    """Deal noisy differences of angles to the agents. Returns the ids' Hermitian C, where z*Cz is to be maximized."""
    rng, size = np.random.default_rng(1), 1 + max(max(pair) for pair in pairs)
    truth, matrix = rng.uniform(-np.pi, np.pi, size), np.zeros((size, size), complex)
    lines = []
    for i, j in pairs:
        angle, weight = float(truth[i] - truth[j] + rng.normal(0, noise)), float(rng.uniform(1, 2))
        lines.append(f"{i},{j},{angle!r},{weight!r}\n")
        matrix[i, j] += weight * np.exp(1j * angle) / 2
    for name, own in zip(cluster.names, deal(lines, len(cluster.names)), strict=True):
        (cluster.root / name / "edges.csv").write_text("source,target,angle,weight\n" + "".join(own))
    return matrix + matrix.conj().T


def assert_phases_certified(cluster, result, matrix):
    ids, angles, factor, dual = cluster.rows()
    order = np.argsort(np.array(ids, int))
    z, factor, dual = np.exp(1j * angles[order]), factor[order], dual[order]
    found = [(z.conj() @ matrix @ z).real, np.vdot(factor, matrix @ factor).real, dual.sum()]
    np.testing.assert_allclose([result["value"], result["relaxation"], result["bound"]], found, rtol=1e-6)
    assert np.linalg.eigvalsh(np.diag(dual) - matrix)[0] >= -1e-9
    assert result["status"] == "optimal"


def test_parties_bring_their_own_angles(parties):
    matrix = measure_angles(parties, [edge[:2] for edge in RING], noise=0.2)
    result = parties.run_job(problem="phases")
    assert_phases_certified(parties, vars(result), matrix)
    assert result.masked and result.sense == "maximize" and not result.warnings


def test_the_flags_of_a_balanced_cut_with_an_offset(parties):
    for k, name in enumerate(parties.names):
        parties.write_edges(name, RING[k::3])
    parties.configure("orchestrator", problem="maxcut", maximize=False)
    result = parties.start("orchestrator", "--balance", "--offset", "100", "--abs-tol", "0.01").result()
    sides = map(set, itertools.combinations(range(8), 4))
    least = 100 + min(sum(weight for i, j, weight in RING if (i in side) != (j in side)) for side in sides)
    assert result["bound"] <= least == pytest.approx(result["value"])
    assert abs(result["bound"] - result["relaxation"]) <= 0.01
    assert parties.rows()[1].sum() == 4
    refusal = parties.run("orchestrator", "start", "--cardinality", "3", "--balance").ends_with(2).log
    assert "Give one of them" in refusal


def test_a_cardinality_that_cannot_hold_is_not_kept_for_the_next_job(parties):
    parties.configure("orchestrator", problem="qubo", maximize=False)
    assert "cardinality" in parties.start("orchestrator", "--cardinality", "9").ends_with(2).log
    assert parties.run_job().cardinality is None


@pytest.mark.parametrize("algorithm", ["dsa", "daa"])
def test_a_complex_job_resumes_from_its_checkpoints(make_cluster, algorithm):
    cluster = make_cluster([], [], [], problem="phases", algorithm=algorithm, tol=1e-5)
    matrix = measure_angles(cluster, [edge[:2] for edge in torus_edges(12)], noise=1.0)
    tap = Tap(cluster, "agent1", hold=sweep_number(2))
    agents = cluster.start_agents("--once")
    orchestrator = cluster.start("orchestrator")
    tap.wait_until_holding()
    wait_for((cluster.root / "agent2" / "state" / "checkpoint.npz").exists)
    agents[1].kill()
    assert agents[1].wait() == -signal.SIGKILL
    tap.release()
    cluster.start("agent2", "--once").wait_for_log("resuming from the checkpoint")
    assert_phases_certified(cluster, orchestrator.result(), matrix)


def pair_with_cell(limit, sense=">="):
    """Minimize 2·X_01, with X_01 against a limit."""
    cell = np.zeros(1, int), np.zeros(1, int), np.ones(1, int), np.array([0.5])
    constraints = Constraints(np.array([SENSES[sense]]), np.array([limit]), *cell, sp.csr_array((1, 2)), np.arange(1))
    couplings = sp.csr_array(1 - np.eye(2))
    return Quadratic("sdp", False, np.arange(2), couplings, np.zeros(2), 1.0, 1, constraints=constraints)


def test_a_changed_constraint_changes_the_fingerprint():
    parts = [pair_with_cell(-0.5), pair_with_cell(-0.25), pair_with_cell(-0.5, "==")]
    parts.append(replace(parts[0], constraints=None))
    assert len(set(map(fingerprint, parts))) == len(parts)
    assert fingerprint(parts[0]) == fingerprint(pair_with_cell(-0.5))


def test_an_agent_s_own_constraint_holds_in_either_sense_and_needs_every_release(make_cluster):
    def as_old(message):
        if old and message.WhichOneof("body") == "hello":
            message.hello.ClearField("features")

    second = replace(pair_with_cell(0), ids=np.array([1, 2]), constraints=None)
    cluster = make_cluster((pair_with_cell(0.25, "=="), np.ones(1, int)), (second, np.ones(1, int)), problem="sdp")
    old = False
    Tap(cluster, "agent2", alter=as_old)
    cluster.start_agents()
    for maximize, optimum in ((False, 0.5 - 2), (True, 0.5 + 2)):
        result = cluster.run_job(maximize=maximize)
        assert result.bound == pytest.approx(optimum, rel=1e-2)
        assert result.bound >= optimum if maximize else result.bound <= optimum
        (multiplier,) = read_multipliers(cluster.root / "agent1" / "out")
        dual = sum(read_rows(cluster.root / name / "out").dual.sum() for name in cluster.names)
        assert result.bound == pytest.approx(dual + 0.25 * multiplier)
        assert result.value is None  # no two spins have this product
    old = True
    with pytest.raises(InputError, match="on agent2 is too old for this job, in which the matrix of agent1 comes with"):
        cluster.run_job()
