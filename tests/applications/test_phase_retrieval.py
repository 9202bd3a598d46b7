import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import diagsdp
from diagsdp._applications.signals import phase_retrieval as module


def measured(seed, count, unknowns, dtype=complex):
    random = np.random.default_rng(seed)
    both = random.standard_normal((count + 1, unknowns))
    both = both + 1j * random.standard_normal(both.shape) if dtype is complex else both
    return both[1:], both[0]


def error(signal, truth):
    """Relative, after the best common turn."""
    return np.linalg.norm(signal * np.exp(1j * np.angle(np.vdot(signal, truth))) - truth) / np.linalg.norm(truth)


def phase_cut_matrix(A, magnitudes):
    return magnitudes[:, None] * (np.eye(len(A)) - A @ np.linalg.pinv(A)) * magnitudes


def assert_proved(A, magnitudes, result):
    matrix = phase_cut_matrix(A, magnitudes)
    assert np.linalg.eigvalsh(matrix - np.diag(result.dual))[0] >= -1e-12 * magnitudes.max() ** 2
    assert 0 <= result.bound == pytest.approx(result.dual.sum())
    assert result.bound <= result.value == pytest.approx(np.linalg.norm(abs(A @ result.signal) - magnitudes) ** 2)


@pytest.mark.slow
def test_nine_of_ten_signals_of_length_64_come_back_from_320_magnitudes():
    errors = []
    for seed in range(10):
        A, x = measured(seed, 320, 64)
        errors.append(error(diagsdp.phase_retrieval(A, abs(A @ x), tol=1e-2).signal, x))
    assert sorted(errors)[8] < 1e-3


@pytest.mark.parametrize("dtype", [float, complex])
def test_an_exact_fit_is_shown_to_be_the_best(dtype):
    A, x = measured(0, 60, 10, dtype)
    result = diagsdp.phase_retrieval(A, abs(A @ x))
    assert result.signal.dtype == dtype
    assert error(result.signal, x) < 1e-10
    assert (result.status, result.value_gap < 1e-18, result.notes) == ("optimal", True, ())
    assert result.assignment * abs(A @ x) == pytest.approx(A @ result.signal)


@pytest.mark.parametrize("dtype", [float, complex])
def test_with_noise_the_signal_fits_better_than_the_truth(dtype):
    A, x = measured(1, 100, 8, dtype)
    magnitudes = abs(A @ x) * np.random.default_rng(1).uniform(0.8, 1.2, 100)
    result = diagsdp.phase_retrieval(A, magnitudes)
    assert 0 < result.bound < result.value < np.linalg.norm(abs(A @ x) - magnitudes) ** 2
    assert error(result.signal, x) < 0.1
    assert result.relaxation == pytest.approx(np.vdot(result.factor, phase_cut_matrix(A, magnitudes) @ result.factor))
    assert_proved(A, magnitudes, result)


def test_a_real_signal_behind_a_complex_matrix_comes_back_real_whatever_the_columns_units():
    A, _ = measured(2, 50, 6)
    units = 10.0 ** np.arange(-24, 24, 8)
    x = np.arange(1, 7) * units
    result = diagsdp.phase_retrieval(sp.csr_array(A / units), abs(A / units @ x)[:, None].tolist())
    assert result.signal / x == pytest.approx(np.ones(6))


def test_zero_magnitudes():
    A, x = measured(3, 50, 8)
    A[:5] -= np.outer(A[:5] @ x, x.conj()) / np.vdot(x, x)
    magnitudes = abs(A @ x) * (np.arange(50) >= 5)
    result = diagsdp.phase_retrieval(A, magnitudes)
    assert error(result.signal, x) < 1e-10
    assert result.edges == 45 * 44 // 2
    nothing = diagsdp.phase_retrieval(A, np.zeros(50))
    assert (nothing.signal.any(), nothing.value, nothing.bound) == (False, 0, 0)


def test_of_very_many_measurements_some_are_relaxed_and_the_bound_holds_for_all(monkeypatch):
    monkeypatch.setattr(module, "_ALWAYS_TAKEN", 60)
    A, x = measured(4, 300, 4)
    magnitudes = abs(A @ x) * np.random.default_rng(4).uniform(0.8, 1.2, 300)
    result = diagsdp.phase_retrieval(A, magnitudes)
    assert (result.edges, len(result.assignment), "60 of the 300" in result.notes[0]) == (60 * 59 // 2, 300, True)
    assert 0 < result.bound < result.value < np.linalg.norm(abs(A @ x) - magnitudes) ** 2
    assert_proved(A, magnitudes, result)


@pytest.mark.parametrize(("count", "columns", "cause"), [(4, range(6), "too few"), (40, [0, 1, 2, 2], "rank 3")])
def test_a_signal_that_is_not_fixed_is_fitted_with_a_warning(count, columns, cause):
    A, x = measured(5, count, 6)
    A, x = A[:, columns], x[list(columns)]
    with pytest.warns(UserWarning, match=cause):
        result = diagsdp.phase_retrieval(A, abs(A @ x))
    assert abs(A @ result.signal) == pytest.approx(abs(A @ x))
    assert result.status == "stalled"


@pytest.mark.parametrize("real", [False, True])
def test_oversampled_fourier_magnitudes_are_fitted_and_the_twin_image_is_noticed(real):
    picture = measured(7, 0, 25, float if real else complex)[1]
    A = np.kron(*[np.fft.fft(np.eye(10))[:, :5]] * 2)
    with pytest.warns(UserWarning, match="A different signal fits as well"):
        result = diagsdp.phase_retrieval(A, abs(A @ picture), real=real)
    assert min(error(result.signal, picture), error(result.signal, picture[::-1].conj())) < 1e-8
    assert (result.status, result.proved) == ("stalled", True)


def test_a_signal_that_the_relaxation_does_not_single_out_is_not_optimal():
    A, x = measured(8, 50, 24)
    with pytest.warns(UserWarning, match="Add other measurements"):
        result = diagsdp.phase_retrieval(A, abs(A @ x) * np.random.default_rng(8).uniform(0.9, 1.1, 50))
    assert result.status == "stalled" and error(result.signal, x) > 0.1


def test_a_real_signal_needs_half_the_magnitudes():
    A, x = measured(9, 30, 16)[0], measured(9, 0, 16, float)[1]
    result = diagsdp.phase_retrieval(A, abs(A @ x), real=True)
    assert (result.status, result.signal.dtype, len(result.assignment)) == ("optimal", float, 30)
    assert error(result.signal, x) < 1e-10


def test_the_bound_on_real_signals_holds_by_brute_force():
    """For a real x = t·(cos φ, sin φ) the best t is known, so a fine grid of φ gives the least misfit."""
    A, magnitudes = measured(10, 12, 2)[0], np.random.default_rng(10).uniform(0.5, 2, 12)
    angles = np.linspace(0, np.pi, 20_000)
    shapes = abs(A @ [np.cos(angles), np.sin(angles)])
    least = (magnitudes @ magnitudes - (magnitudes @ shapes) ** 2 / np.square(shapes).sum(axis=0)).min()
    with warnings.catch_warnings(action="ignore"):
        result = diagsdp.phase_retrieval(A, magnitudes, real=True)
    assert 0 < result.bound <= result.value == pytest.approx(least, rel=1e-6)


def test_an_operator_needs_only_its_product_with_one_vector():
    masks, x = measured(11, 6, 8)
    operator = LinearOperator((48, 8), lambda signal: np.fft.fft(masks * signal).ravel(), dtype=complex)
    assert error(diagsdp.phase_retrieval(operator, abs(operator @ x)).signal, x) < 1e-10
    with pytest.raises(diagsdp.InputError, match="Recover fewer unknowns"):
        diagsdp.phase_retrieval(LinearOperator((10**7, 10**7), np.fft.fft, dtype=complex), [1])


def test_the_power_method_leaves_few_sweeps_to_the_solver():
    A, x = measured(12, 400, 20)
    magnitudes = abs(A @ x) * np.random.default_rng(12).uniform(0.9, 1.1, 400)
    started, cold = (diagsdp.phase_retrieval(A, magnitudes, max_iterations=most) for most in (None, 10**6))
    assert started.iterations < cold.iterations
    assert started.bound == pytest.approx(cold.bound, rel=1e-2)


def test_rounding_errors_in_the_matrix_do_not_lift_the_bound_over_the_least_misfit():
    for first in np.linspace(0.1, 3, 12):  # abs(x) = t leaves (first·t − 1)² + 4t², at least 4/(first² + 4)
        result = diagsdp.phase_retrieval([[1j * first], [2]], [1, 0])
        assert result.bound < min(result.value, 4 / (first**2 + 4)) == pytest.approx(result.bound, rel=1e-12)


def test_a_stop_at_once_still_gives_a_signal_and_a_bound():
    A, x = measured(6, 40, 6)
    result = diagsdp.phase_retrieval(A, abs(A @ x) + 0.1, time_limit=0)
    assert result.status == "time_limit"
    assert_proved(A, abs(A @ x) + 0.1, result)


@pytest.mark.parametrize(
    ("A", "magnitudes", "cause"),
    [
        (np.ones(3), [1, 1, 1], "A has the shape"),
        (np.ones((0, 2)), [], "A has the shape"),
        (np.ones((2, 3)), [1, 1, 1], "magnitudes has the shape"),
        ([[1, 2], [3]], [1, 1], "different lengths"),
        ("A.npy", [1], "not an array of numbers"),
        (np.ones((2, 1)), None, "not an array of numbers"),
        ([[np.inf], [1]], [1, 1], "A holds NaN"),
        (np.ones((2, 1)), np.ma.masked_equal([1, 2], 2), "masked"),
        (np.ones((2, 1)), [1, -1], "negative"),
        (np.ones((2, 1)), [1, 1j], "complex"),
        (np.ones((2, 1)), [1e200, 1], "Rescale"),
    ],
)
def test_refusals(A, magnitudes, cause):
    with pytest.raises(diagsdp.InputError, match=cause):
        diagsdp.phase_retrieval(A, magnitudes)
