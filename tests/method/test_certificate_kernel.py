"""The kernel's part of the certificate against plain NumPy."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from support.fields import TOLERANCE, bound_field
from support.quadratics import random_matrix, spin_glass

from diagsdp._kernel import COLUMNS, Matrix, aligned_zeros
from diagsdp._kernel.certificate import Front, dissect, factorize, find_pattern, log_growth, recur, split, subtract
from diagsdp._method.certificate import schur
from diagsdp._method.certificate.allowance import dense_allowance, sparse_allowance
from diagsdp._method.certificate.cholesky import Ordering
from diagsdp._method.local.layout import Threads

ALONE = Threads(1, float)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_recurrence(dtype):
    matrix, _, x, field, random = bound_field(50, COLUMNS, dtype)
    *_, previous, other, _ = bound_field(50, COLUMNS, dtype, density=0.3)
    terms = random.random((50, 3)).astype(dtype)
    gain, shift, weight = terms.T[:, :, None]
    expected = 2 * (gain * (matrix @ x) + shift * x) - 3 * previous
    product = recur(field, 0, 50, terms, 2, 3, other)
    np.testing.assert_allclose(previous, expected, atol=TOLERANCE[dtype])
    assert product == pytest.approx((weight * expected * x).sum(), TOLERANCE[dtype])
    combination = np.ones_like(x)
    squares = subtract(field, 0, 50, terms, 0.5, other, 4.0, combination)
    np.testing.assert_allclose(combination, 1 + 4 * x, atol=TOLERANCE[dtype])
    np.testing.assert_allclose(previous, expected - x / 2, atol=TOLERANCE[dtype])
    assert squares == pytest.approx([(weight * rows**2).sum() for rows in (previous, combination)], TOLERANCE[dtype])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("size", "pivots"), [(40, 0), (40, 25), (40, 40), (230, 173), (901, 790)])
def test_elimination_gives_the_schur_complement(size, pivots, is_complex):
    couplings, _ = hermitian(pivots, size, 4 / size, is_complex)
    matrix, lowest = Matrix.of(sp.csr_array(couplings)), np.linalg.eigvalsh(couplings)[0]
    whole = couplings + (1e-9 - lowest) * np.eye(size)
    inner, border = whole[:pivots, :pivots], whole[:pivots, pivots:]
    expected = whole[pivots:, pivots:] - border.conj().T @ np.linalg.solve(inner, border)
    rest = factorize(matrix, find_pattern(matrix, size, pivots), whole.diagonal().real.copy(), ALONE)[1]
    np.testing.assert_allclose(rest.lower, np.tril(expected), atol=1e-9)
    pattern = find_pattern(matrix, size, size)
    assert factorize(matrix, pattern, whole.diagonal().real - 2e-9, ALONE) is None
    assert find_pattern(matrix, size, size, pattern.products - 1) is None
    assert pattern.entries == np.count_nonzero(np.tril(np.linalg.cholesky(whole + np.eye(size)), -1))


def hermitian(seed, size, density, is_complex):
    random = np.random.default_rng(seed)
    upper = np.triu(random_matrix(random, size, density))
    upper = upper * np.exp(2j * np.pi * random.random(upper.shape)) if is_complex else upper
    return upper + upper.conj().T, random


@pytest.mark.parametrize("is_complex", [False, True])
def test_solving_on_a_few_rows(is_complex):
    couplings, random = hermitian(0, 60, 0.05, is_complex)
    diagonal, rows = abs(couplings).sum(axis=1) + 0.1, np.array([3, 17, 18, 44], np.int32)
    x = random.standard_normal((4, COLUMNS))
    expected = np.linalg.inv((couplings + np.diag(diagonal))[:50, :50])[np.ix_(rows, rows)] @ x.view(couplings.dtype)
    matrix = Matrix.of(sp.csr_array(couplings))
    factorize(matrix, find_pattern(matrix, 50, 50), diagonal, ALONE)[0].solve(rows, x)
    np.testing.assert_allclose(x.view(couplings.dtype), expected, atol=1e-12)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("turn", [0, 1])
def test_the_sweeps_apply_a_congruence(is_complex, turn):
    """What they apply has the spectrum of C⁻¹A for Gauss-Seidel's C, without a 1 for each source."""
    couplings, random = hermitian(1, 40, 0.1, is_complex)
    matrix, diagonal = Matrix.of(sp.csr_array(couplings)), random.uniform(-1, 3, 40)
    colours, pivots = matrix.colour(np.zeros(40, np.int32)), np.maximum(diagonal, 1.0)
    halves = split(matrix, colours, diagonal, pivots, np.float64)
    store = aligned_zeros(halves.probe(3), COLUMNS, np.float64)
    halves.attach(store)
    x, image = (store[halves.probe(k) : halves.probe(k + 1)].view(couplings.dtype) for k in (turn, 1 - turn))
    applied = np.zeros((len(x), len(x)), couplings.dtype)
    for column in range(len(x)):
        x[:, 0] = np.arange(len(x)) == column
        halves.backward(0, halves.first_sink, turn)
        halves.forward(halves.sources, 40, turn, 1.0, 0.0)
        applied[:, column] = image[:, 0]
    assert 0 < halves.sources < halves.first_sink < 40
    np.testing.assert_allclose(applied, applied.conj().T, atol=1e-12)
    inverse = np.linalg.inv((couplings * (colours[:, None] > colours) + np.diag(pivots)) / np.sqrt(pivots))
    expected = np.linalg.eigvalsh(inverse @ (couplings + np.diag(diagonal)) @ inverse.conj().T)
    np.testing.assert_allclose(np.sort([*np.linalg.eigvalsh(applied), *[1] * halves.sources]), expected, atol=1e-10)


def test_growth_is_a_determinant():
    alphas, betas = np.array([2.0, 3.0, 2.5]), np.array([4.0, 1.0, 0.5, 0.25])
    values = np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas[1:-1], -1))
    assert log_growth(alphas, betas, 0.5) == pytest.approx(np.log((values - 0.5).prod() / betas.prod()))
    assert log_growth(alphas, betas, values[0] + 1e-9) == -np.inf


@pytest.mark.parametrize("seed", range(3))
def test_the_allowance_covers_the_factors_true_error(seed):
    """The residual is worked out in exact fractions, with weights over twelve decades."""
    couplings, random = hermitian(seed, 24, 0.6, False)
    sizes = 10 ** random.uniform(-3, 3, 24)
    couplings *= np.outer(sizes, sizes)
    metric = abs(couplings).sum(axis=1)
    metric += 0.3 * metric.mean()
    scale = np.sqrt(np.outer(metric, metric))
    diagonal = (1e-14 - np.linalg.eigvalsh(couplings / scale)[0]) * metric
    whole = couplings + np.diag(diagonal)
    factor, exact = np.linalg.cholesky(whole), np.vectorize(Fraction)
    residual = (exact(factor) @ exact(factor).T - exact(whole)).astype(float)
    allowance = dense_allowance(factor, diagonal, metric, 0.0)
    assert np.linalg.norm(residual / scale, 2) < allowance < 2e-14
    matrix = Matrix.of(sp.csr_array(couplings))
    pattern = find_pattern(matrix, 24, 24)
    sparse = factorize(matrix, pattern, diagonal, ALONE)[0]
    assert allowance / 2 < sparse_allowance(sparse, pattern, diagonal, metric, 0.0, False) <= 1.001 * allowance


@pytest.mark.parametrize("seed", range(40))
def test_dissection_orders_any_graph(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 80))
    couplings = random_matrix(random, size, random.choice([0, 0.02, 0.06, 0.3, 1]))
    if seed % 3 == 0:  # a hub
        couplings[0, 1:] = couplings[1:, 0] = 1
    private = int(random.integers(size + 1))
    order = dissect(Matrix.of(sp.csr_array(couplings)), private, np.inf, ALONE)
    assert sorted(order[:private]) + list(order[private:]) == list(range(size))


@pytest.mark.parametrize("seed", range(3))
def test_dissection_orders_large_and_small_components(seed):
    mesh = sp.triu(spin_glass(220)).tocoo()
    kept = np.random.default_rng(seed).random(mesh.nnz) < 0.52 + 0.1 * seed
    half = sp.csr_array((mesh.data[kept], (mesh.row[kept], mesh.col[kept])), mesh.shape)
    matrix = Matrix.of(half + half.T)
    order = dissect(matrix, matrix.size, np.inf, ALONE)
    assert np.array_equal(np.sort(order), np.arange(matrix.size))
    assert np.array_equal(dissect(matrix, matrix.size, np.inf, LastFirst()), order)


class LastFirst:
    """Another order that threads could take."""

    count = 3

    def map(self, work, tasks):
        return [work(task) for task in reversed(tasks)][::-1]


@pytest.mark.parametrize("is_complex", [False, True])
def test_threads_that_share_a_front_change_no_bit(is_complex):
    couplings, _ = hermitian(0, 1101, 0.05, is_complex)
    matrix, diagonal = Matrix.of(sp.csr_array(couplings)), abs(couplings).sum(axis=1)
    pattern = find_pattern(matrix, 1101, 803)
    alone, shared = (factorize(matrix, pattern, diagonal, workers, False)[1] for workers in (ALONE, LastFirst()))
    assert np.array_equal(alone.lower, shared.lower)


@pytest.mark.parametrize("is_square", [False, True])
@pytest.mark.parametrize(
    ("size", "first", "second"), [(1, 0, 1), (7, 1, 2), (4, 1, 2), (40, 0, 0), (231, 3, 130), (530, 261, 269)]
)
def test_a_dense_front_is_eliminated_in_place_and_travels_in_either_form(size, first, second, is_square):
    random = np.random.default_rng(size)
    half = random.standard_normal((size, size))
    whole, pivots = half + half.T, first + second
    whole += (1e-6 - np.linalg.eigvalsh(whole)[0]) * np.eye(size)
    inner, border = whole[:pivots, :pivots], whole[:pivots, pivots:]
    expected = whole[pivots:, pivots:] - border.T @ np.linalg.solve(inner, border)
    front, indefinite = Front(size), Front(size)
    front.lower[:], indefinite.lower[:] = whole, whole - 2e-6 * np.eye(size)
    assert front.eliminate(first, 1) and front.eliminate(second, 2)
    assert not indefinite.eliminate(size, 1)

    places = random.permutation(size - pivots)
    values, other = schur.packed(front, places), Front(size - pivots + 1)
    if is_square and values.size:
        values = schur.as_square(values)
        assert values.shape == (len(places), len(places) + 1) and not np.triu(values[:, 1:], 1).any()
    other.lower[0, 0] = 1
    assert other.eliminate(1, 1)
    keys, triangle = schur.unpacked(values)
    other.add(triangle, keys)
    back = np.argsort(places)
    np.testing.assert_allclose(np.tril(other.lower), np.tril(expected[np.ix_(back, back)]), atol=1e-8)


@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_a_dense_front_that_is_not_finite_proves_nothing(entry):
    front, other = Front(3), Front(3)
    front.lower[:] = other.lower[:] = np.diag([1.0, entry, 1.0])
    assert not front.eliminate(3, 1)
    assert schur.packed(other, np.arange(3)) is None


@pytest.mark.parametrize("order", [[0, 1, 1], [0, 1, 3], [0, -1, 2]])
def test_an_order_that_leaves_out_a_row_is_refused(order):
    with pytest.raises(ValueError, match="no permutation"):
        find_pattern(Matrix.of(sp.csr_array(1 - np.eye(3))), 3, 3, order=np.array(order, np.int32))


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("flux", [0.0, 0.7])
def test_a_factor_in_many_pieces_finds_the_lowest_eigenvalue_of_a_torus(flux, keep):
    """A ring whose edges all turn by one angle has the eigenvalues 2·cos(2πk/n + angle), and a torus their sums."""
    side = 161
    step = sp.csr_array(np.roll(np.eye(side), 1, axis=1)) * (np.exp(1j * flux) if flux else 1.0)
    matrix = Matrix.of(sp.csr_array(sp.kronsum(step + step.conj().T, step + step.conj().T)))
    lowest = 4 * np.cos(2 * np.pi * np.arange(side) / side + flux).min()
    pattern = find_pattern(matrix, matrix.size, matrix.size, order=dissect(matrix, matrix.size, np.inf, ALONE))
    assert min(pattern.rounds, pattern.pieces) > 2
    assert factorize(matrix, pattern, np.full(matrix.size, 1e-10 - lowest), LastFirst(), keep)
    assert factorize(matrix, pattern, np.full(matrix.size, -1e-10 - lowest), LastFirst(), keep) is None


def test_an_order_whose_fronts_would_fill_the_memory_is_not_taken():
    """Each of 700 rows leaves a remainder on all 400 hubs, though the factor has only 360,000 entries."""
    biclique = sp.csr_array(np.ones((700, 400)))
    matrix = Matrix.of(sp.csr_array(sp.block_array([[None, biclique], [biclique.T, None]])))
    assert find_pattern(matrix, 1100, 700).most_cells == pytest.approx(700 * 400 * 401 / 2, 1e-3)
    assert Ordering(700, 1100, ALONE).within(matrix, 1e9) is None


def test_a_factor_that_must_be_kept_is_judged_by_all_that_is_stored(monkeypatch):
    """A clique is one front, whose panel is a whole square: twice its entries."""
    matrix = Matrix.of(sp.csr_array(np.ones((40, 40)) - np.eye(40)))
    assert find_pattern(matrix, 40, 40).stored == 1600
    monkeypatch.setattr("diagsdp._method.certificate.cholesky._MOST_STORED", 1599)
    assert not Ordering(40, 40, ALONE).within(matrix, 1e9).can_be_kept
    assert Ordering(40, 40, ALONE, keeping=True).within(matrix, 1e9) is None


def test_dissection_suits_a_mesh_and_gives_up_on_an_expander():
    mesh = Matrix.of(spin_glass(60))
    dissected = mesh.permuted(dissect(mesh, mesh.size, np.inf, ALONE))
    assert find_pattern(dissected, 3600, 3600).products < find_pattern(mesh, 3600, 3600).products / 5
    expander = Matrix.of(sp.csr_array(random_matrix(np.random.default_rng(0), 900, 0.01)))
    assert dissect(expander, 900, 1e5, ALONE) is None
