"""No traceback, false bound or misleading status on awkward constraints, at any tolerance."""

import numpy as np
import pytest
from support.awkward import Awkward, cell

import diagsdp

SIX = np.random.default_rng(0).normal(size=(6, 6))
SIX += SIX.T


@pytest.mark.parametrize("seed", [*range(36), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(36, 900))])
def test_against_clarabel_brute_force_and_verify(seed, tmp_path):
    pytest.importorskip("cvxpy")
    problem = Awkward.draw(seed)
    assert problem.faults(problem.solve(max_iterations=1500 if seed < 36 else 10_000), tmp_path) == []


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 60))])
def test_the_same_with_many_inequalities(seed, tmp_path):
    pytest.importorskip("cvxpy")
    problem = Awkward.draw(seed, many=True)
    assert problem.faults(problem.solve(max_iterations=3000), tmp_path) == []


@pytest.mark.parametrize(
    "constraint",
    [(cell(6, 0, 1) + 1e4 * np.eye(6), ">=", 6e4 + 1.5), (np.array([1e6, 1, 1, 0, 0, 0]), ">=", (1e6 + 3) ** 2)],
)
def test_a_large_diagonal_does_not_hide_a_violation(constraint):
    with pytest.raises(diagsdp.InputError, match="cannot hold"):
        diagsdp.solve(SIX, constraints=[constraint], offset=1e7)


def test_a_wide_tolerance_does_not_hide_infeasibility():
    """With this offset the allowed gap is larger than the range of the objective."""
    triangle = [(cell(6, 0, 1), ">=", 0.9), (cell(6, 1, 2), ">=", 0.9), (cell(6, 0, 2), "<=", 0)]
    with pytest.raises(diagsdp.InputError, match="cannot hold"):
        diagsdp.solve(SIX, constraints=[*triangle, (np.ones(6), "==", 0)], tol=1e-2, offset=1e7, max_iterations=3000)


def test_a_diagonal_that_cancels_proves_no_infeasibility():
    """Its trace is 3, so X_01 = 1 is feasible."""
    matrix = cell(6, 0, 1) + np.diag([2.0**53, 1, 1, 1, -(2.0**53), 0])
    plain = diagsdp.solve(SIX, constraints=[(cell(6, 0, 1), ">=", 1)], tol=1e-2)
    assert diagsdp.solve(SIX, constraints=[(matrix, ">=", 4)], max_iterations=500).bound <= plain.value


@pytest.mark.parametrize("limit", [1, 1000, 1e300])
def test_an_inequality_that_cannot_bind_changes_nothing(limit):
    pinned = (cell(6, 0, 2), "==", 1)
    result = diagsdp.solve(SIX, constraints=[(cell(6, 0, 1), "<=", limit), pinned], max_iterations=3000)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(diagsdp.solve(SIX, constraints=[pinned]).bound, rel=2e-4)


def test_diagonal_dominance_meets_the_tightest_tolerance():
    result = diagsdp.maxcut({(0, 1): 1, (1, 2): 1, (2, 3): 1}, tol=1e-12)
    assert result.status == "optimal" and 3 <= result.bound < 3 + 3e-12


def test_a_tighter_tolerance_does_not_lose_the_bound():
    matrix = np.random.default_rng(0).normal(size=(14, 14))
    groups = [(np.isin(np.arange(14), [0, k, k + 1, k + 2]) * 1.0, "==", 0) for k in range(1, 12, 3)]
    loose, tight = (
        diagsdp.solve(matrix + matrix.T, constraints=groups, tol=tol, max_iterations=4200) for tol in (1e-4, 1e-8)
    )
    assert loose.status == "optimal" and tight.bound >= loose.bound - 1e-3 * abs(loose.bound)


@pytest.mark.parametrize("seed", range(6))
def test_interior_point_steps_end_when_rounding_errors_take_over(seed):
    """On a path the optimum has rank one, and X·Z soon rounds to 0 or below."""
    from diagsdp._method.interior.path import CentralPath

    rng = np.random.default_rng(seed)
    upper = np.diag(rng.normal(size=10) * 10.0 ** rng.integers(-6, 2, 10), 1)
    path = CentralPath(upper + upper.T, None)
    for _ in range(200):
        path.step()
    assert path.bound == pytest.approx(-2 * abs(upper).sum(), rel=1e-9)
