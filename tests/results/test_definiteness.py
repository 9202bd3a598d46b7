"""Each way to test a matrix, on both sides of the edge that a dense eigensolver finds."""

import numpy as np
import pytest
import scipy.sparse as sp
from support.partitions import torus_adjacency

from diagsdp._problems.quadratic import RankOne
from diagsdp._results import definiteness
from diagsdp._results.definiteness import check_semidefinite

COUPLINGS = torus_adjacency(24, seed=0)
SIZE = COUPLINGS.shape[0]
EDGE = -np.linalg.eigvalsh(COUPLINGS.toarray())[0]
METHODS = {
    "Cholesky": {},
    "sparse factorization": {"_DENSE_ROWS": 0},
    "Lanczos": {"_DENSE_ROWS": 0, "_SPARSE_FRONT": 0, "_LANCZOS_WORK": 0},
}


@pytest.fixture
def use(monkeypatch):
    return lambda method: [monkeypatch.setattr(definiteness, name, value) for name, value in METHODS[method].items()]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("spread", [0, 30])
def test_both_sides_of_the_edge(use, method, spread):
    use(method)
    scales = sp.diags_array(10.0 ** (np.linspace(-spread, spread, SIZE) / 100 + spread))
    couplings, diagonal = sp.csr_array(scales @ COUPLINGS @ scales), EDGE * scales.diagonal() ** 2
    above, on, below = (check_semidefinite(couplings, diagonal * share) for share in (1.001, 1, 1 - 1e-8))
    assert (above.holds, on.holds, below.holds) == (True, True, False)
    assert method in above.method and above.unproved == 0
    assert above.failure_probability == (1e-6 if method == "Lanczos" else 0)
    assert (on.unproved > 0) == (method == "Lanczos")  # a Ritz value just above 0 is no proof


@pytest.mark.parametrize("method", ["Cholesky", "Lanczos"])
@pytest.mark.parametrize("weight", [-0.02, 0.5])
def test_a_rank_one_term(use, method, weight):
    use(method)
    vector = np.random.default_rng(0).normal(size=SIZE)
    edge = -np.linalg.eigvalsh(COUPLINGS.toarray() + weight * np.outer(vector, vector))[0]
    for share in (0.999, 1.001):
        assert check_semidefinite(COUPLINGS, np.full(SIZE, edge * share), RankOne(weight, vector)).holds == (share > 1)


def test_dominance_and_rows_that_stand_alone():
    couplings = sp.csr_array([[0, 1.0, 0], [1, 0, 0], [0, 0, 0]])
    assert check_semidefinite(couplings, np.array([1, 1, 0.0])).method == "diagonal dominance"
    assert check_semidefinite(couplings, np.array([4, 0.25, 0])).holds
    assert not check_semidefinite(couplings, np.array([4, 0.24, 0])).holds
    assert not check_semidefinite(couplings, np.array([9, 9, -1e-30])).holds
