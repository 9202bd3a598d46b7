"""Further constraints, as a caller gives them and gets them back."""

import numpy as np
import pytest

import diagsdp

N = 8
M = (half := np.random.default_rng(0).normal(size=(N, N))) + half.T
CELL = np.zeros((N, N))
CELL[0, 1] = CELL[1, 0] = 0.5


@pytest.mark.parametrize(("maximize", "agents"), [(False, None), (True, None), (True, 2)])
def test_the_multipliers_prove_the_bound_for_the_constraints_as_given(maximize, agents):
    a = np.arange(N) - 2.0
    given = [(CELL, "==", 0.25), (-np.ones((N, N)), ">=", -0.5), (a * (np.arange(N) > 5), ">=", 30)]
    result = diagsdp.solve(M, constraints=given, maximize=maximize, agents=agents)
    matrices = np.array([matrix if matrix.ndim == 2 else np.outer(matrix, matrix) for matrix, _, _ in given])
    sign = -1 if maximize else 1
    slack = M - np.diag(result.dual) - np.tensordot(result.multipliers, matrices, 1)
    assert result.status == "optimal" and result.infeasibility <= 1e-4
    assert np.linalg.eigvalsh(sign * slack)[0] >= -1e-12 and (sign * result.multipliers[1:] >= 0).all()
    assert result.bound == pytest.approx(result.dual.sum() + result.multipliers @ [0.25, -0.5, 30])
    assert result.assignment is result.value is result.value_gap is None and result.warnings  # x_0·x_1 is ±1


def test_without_constraints_there_are_no_multipliers():
    result = diagsdp.solve(M, constraints=[])
    assert result.multipliers is result.infeasibility is None
