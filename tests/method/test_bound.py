"""The bound is never beaten, however the run ends and whichever proof it takes."""

import math

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
import scipy.stats
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from support.quadratics import quadratic_of, random_matrix, scatter, spin_glass
from support.reference import dense
from support.soundness import assert_sound

from diagsdp._api.run import run
from diagsdp._base.settings import Settings
from diagsdp._method import costs
from diagsdp._method.certificate.commands import Factor
from diagsdp._method.certificate.filters import FAILURE_PROBABILITY, LanczosFilter, chi_squared_floor
from diagsdp._method.descent.commands import Measure
from diagsdp._method.features import ALL_FEATURES
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._partition.partition import partition
from diagsdp._problems.quadratic import RankOne


def awkward_problem(random, size, shape, weights):
    matrix = random_matrix(random, size, {"empty": 0, "sparse": 0.15}.get(shape, 0.7))
    if shape == "disconnected":
        matrix[: size // 2, size // 2 :] = matrix[size // 2 :, : size // 2] = 0
    if shape == "with a diagonal":
        matrix += np.diag(random.standard_normal(size))
    if weights == "positive":
        matrix = abs(matrix)
    elif weights == "of every size":
        exponents = np.triu(random.integers(-30, 31, matrix.shape))
        matrix *= 10.0 ** (exponents + np.triu(exponents, 1).T)
    elif weights != "signed":
        matrix *= weights
    rank_one = RankOne(abs(matrix).max(), random.standard_normal(size)) if shape == "with a rank-one term" else None
    return quadratic_of(matrix, rank_one=rank_one)


@hypothesis_settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**32),
    size=st.integers(1, 11),
    shape=st.sampled_from(["dense", "sparse", "disconnected", "empty", "with a diagonal", "with a rank-one term"]),
    weights=st.sampled_from(["signed", "positive", "of every size", 1e-30, 1e30]),
    agents=st.sampled_from([None, 2, 3, 13]),
    algorithm=st.sampled_from(["dsa", "daa"]),
    sweeps=st.sampled_from([None, None, 0, 1, 5]),
)
def test_small_awkward_problems(seed, size, shape, weights, agents, algorithm, sweeps):
    random = np.random.default_rng(seed)
    problem = awkward_problem(random, size, shape, weights)
    settings = Settings(seed=seed, algorithm=algorithm, max_iterations=sweeps, tol=1e-2 if agents == 13 else 1e-4)
    if agents:
        parts = scatter(problem, agents, random) if seed % 2 else partition(problem, agents)
        result = Simulation(parts, settings, Conditions(seed, jitter=0.01), seed % 3 > 0).run()
    else:
        result = run(problem, settings)
    assert_sound(problem, result)
    assert result.iterations <= (math.inf if sweeps is None else sweeps)
    assert result.status == "optimal" or (sweeps is not None and result.status == "iteration_limit")


@pytest.mark.parametrize("agents", [1, 3])
@pytest.mark.parametrize("proof", ["lanczos", "chebyshev", "dense", "sparse"])
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_each_proof_gives_a_feasible_dual(monkeypatch, proof, agents, tol):
    monkeypatch.setattr(costs, "krylov_step", lambda *_: 1.0 if proof in ("dense", "sparse") else 1e-9)
    monkeypatch.setattr(costs, "sparse_factor", lambda *_: 0 if proof == "sparse" else math.inf)
    if proof in ("lanczos", "chebyshev"):
        monkeypatch.setattr(costs, "dense_factor", lambda *_: 1e9)
    problem = quadratic_of(spin_glass(8))
    features = ALL_FEATURES - {"boundary", "masks"} if proof == "chebyshev" else ALL_FEATURES
    result = Simulation(partition(problem, agents), Settings(tol=tol), features=features).run()
    assert result.status == "optimal"
    method, chance = ("cholesky", 0) if proof in ("dense", "sparse") else (proof, 1e-6)
    assert result.certificate == {"method": method, "failure_probability": chance}
    assert_sound(problem, result)


@pytest.mark.parametrize("rows", [1000, 1500])
def test_a_full_matrix_is_factorized_without_a_trial_of_lanczos(monkeypatch, rows):
    """Hashing its entries for the trial would take most of the time that a success could save."""
    monkeypatch.setattr(LanczosFilter, "attempt", lambda *_: pytest.fail("Lanczos was tried"))
    result = run(quadratic_of(random_matrix(np.random.default_rng(rows), rows, density=1)), Settings())
    assert (result.status, result.certificate["method"]) == ("optimal", "cholesky")


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_spread_factorization_turns_at_the_lowest_eigenvalue(monkeypatch, sparse, seed):
    monkeypatch.setattr(costs, "sparse_factor", lambda *_: 0 if sparse else math.inf)
    random = np.random.default_rng(seed)
    problem = quadratic_of(random_matrix(random, 40, 0.07))
    features = ALL_FEATURES - {"bifurcation"}
    simulation = Simulation(scatter(problem, 5, random), Settings(max_iterations=2), features=features)
    simulation.run()
    simulation._perform(Measure(False))
    y, metric = np.zeros((2, 40))
    for agent, part in zip(simulation.agents, simulation.seated, strict=True):
        site = agent._setup.iterate.site
        ids = part.ids[site.layout.order[: site.owned]]
        y[ids], metric[ids] = agent._setup.iterate.y, site.metric
    slack = dense(problem) / site.constants.scale - np.diag(y)
    depth = -np.linalg.eigvalsh(slack / np.sqrt(np.outer(metric, metric)))[0]
    for shift, verdict in ((depth * (1 + 1e-7), 1), (depth * (1 - 1e-7), 0)):
        assert min(report.sums["verdict"][0] for report in simulation._perform(Factor(shift, 10.0))) == verdict


@pytest.mark.parametrize("seed", range(5))
def test_one_small_flaw_in_a_large_problem_is_not_missed(seed):
    """At rank 1, a triangle beside 3,000 easy edges stays at −2, where its relaxation is −3."""
    matrix = sp.block_diag([np.ones((3, 3)) - np.eye(3), *[np.array([[0, 1.0], [1, 0]])] * 3000])
    result = run(quadratic_of(matrix), Settings(rank=1, seed=seed))
    assert result.status == "stalled"
    assert result.bound <= -6003 < result.relaxation


def test_the_attempts_of_a_job_share_the_failure_probability():
    chances = scipy.stats.chi2.cdf([chi_squared_floor(attempt) for attempt in range(1, 5000)], 8)
    assert 0.9 * FAILURE_PROBABILITY < chances.sum() <= FAILURE_PROBABILITY


def test_columns_are_added_when_the_rank_is_too_low(monkeypatch):
    monkeypatch.setattr("diagsdp._method.tuning.FIRST_RANK", 2)
    problem = quadratic_of(random_matrix(np.random.default_rng(0), 60))
    assert run(problem, Settings(rank=2)).status == "stalled"
    for result in (run(problem, Settings()), Simulation(partition(problem, 3), Settings()).run()):
        assert (result.status, result.rank) == ("optimal", 8)
        assert_sound(problem, result)


@pytest.mark.parametrize("seed", range(8))
def test_a_spurious_local_optimum_is_never_called_optimal(data, seed):
    cost = scipy.io.loadmat(data / "formats" / "waldspurger_C1.mat")["C"]
    problem = quadratic_of((cost + cost.T) / 2)
    result = run(problem, Settings(rank=2, seed=seed))
    assert_sound(problem, result, optimum=0.0)
    assert result.status != "optimal" or result.relaxation <= 1e-4 * problem.weight / 100


@pytest.mark.parametrize("agents", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_number_partitioning_ends_optimal_at_a_tight_tolerance(agents):
    """Its optimum is 0, so the gap is measured against the weights, and δ is 4e-11."""
    numbers = np.random.default_rng(0).integers(1, 10**6, 400).astype(float)
    problem = quadratic_of(np.outer(numbers, numbers))
    result = Simulation(partition(problem, agents), Settings(tol=1e-8)).run()
    assert result.status == "optimal"
    assert_sound(problem, result, optimum=0.0)
