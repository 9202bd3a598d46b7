"""What every result of an `sdp` problem must satisfy, checked densely."""

import numpy as np
import pytest
from support.reference import brute_force_minimum, dense, relaxation_minimum


def assert_sound(problem, result, optimum=None):
    matrix = dense(problem)
    mass = abs(matrix).sum() or 1.0
    np.testing.assert_array_equal(result.ids, problem.ids)
    np.testing.assert_allclose(np.linalg.norm(result.factor, axis=1), 1, atol=1e-12)
    assert result.relaxation == pytest.approx(np.vdot(result.factor, matrix @ result.factor), abs=1e-12 * mass)
    assert result.value == pytest.approx(result.assignment @ matrix @ result.assignment, abs=1e-12 * mass)
    assert result.bound == pytest.approx(result.dual.sum(), abs=1e-13 * mass)

    # Each row at its own scale, so that a fault among small weights is not lost beside large ones.
    slack = matrix - np.diag(result.dual)
    sizes = np.sqrt(abs(slack).sum(axis=1))
    sizes[sizes == 0] = 1
    assert np.linalg.eigvalsh(slack / sizes / sizes[:, None])[0] >= -1e-14

    optimum = relaxation_minimum(matrix) if optimum is None else optimum
    assert result.bound - 2e-8 * mass <= optimum <= result.relaxation + 2e-8 * mass
    if len(matrix) <= 12:
        assert result.bound <= brute_force_minimum(matrix) + 1e-15 * mass
    assert (result.status == "optimal") == (result.gap <= result.tol)
