"""The compiled kernel against plain NumPy."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from support.fields import NOTHING, TOLERANCE, bound_field
from support.quadratics import random_matrix, spin_glass
from support.reference import sequential_sweep

from diagsdp._kernel import Field32, Field64, Matrix
from diagsdp._method.local.layout import lay_out


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [8, 16, 24, 32, 40, 136])
@pytest.mark.parametrize("rank_one", [False, True])
@pytest.mark.parametrize(("omega", "damped"), [(1.0, False), (1.8, False), (1.3, True)])
@pytest.mark.parametrize(("size", "density"), [(70, 0.15), (300, 0.01)], ids=["short-runs", "long-runs"])
def test_sweep_is_the_sequential_update_and_returns_the_fall(dtype, width, rank_one, omega, damped, size, density):
    matrix, batches, x, field, random = bound_field(size, width, dtype, density)
    damping = random.random(len(x)).astype(dtype) * damped
    if rank_one:
        u = random.random(len(x)).astype(dtype)
        field.add_rank_one(u, 0.25, u @ x, 1)
        matrix = matrix + 0.25 * np.outer(u.astype(float), u)
    before = x.astype(float)
    expected, _ = sequential_sweep(matrix, before, range(len(x)), omega, 2 * damping)

    fall = field.sweep(0, len(batches) - 1, batches, 1 - 1 / omega, damping, 2.0 * damped)

    np.testing.assert_allclose(x, expected, atol=TOLERANCE[dtype])
    assert fall == pytest.approx(
        np.vdot(before, matrix @ before) - np.vdot(expected, matrix @ expected), TOLERANCE[dtype]
    )


def test_several_sweeps_in_one_call_are_those_of_several_calls():
    (_, batches, x, field, _), (_, _, other, twin, _) = (bound_field(70, 24, np.float32) for _ in range(2))
    omegas, last = (1.0, 1.9, 1.4), len(batches) - 1
    falls = [twin.sweep(0, last, batches, 1 - 1 / omega, x[0], 0.0) for omega in omegas]
    assert field.sweeps(0, last, batches, omegas) == falls
    assert np.array_equal(x, other)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [8, 24, 40, 136])
@pytest.mark.parametrize("has_external", [False, True])
def test_a_heavy_ball_step_follows_its_formula_and_leaves_v_alone(dtype, width, has_external):
    matrix, _, x, field, random = bound_field(150, width, dtype)
    products = matrix @ x
    if has_external:
        field.add_external(external := random.standard_normal((10, width)).astype(dtype), 140)
        products[140:] += external
    velocity, reach = 0.1 * random.standard_normal(x.shape).astype(dtype), (1 + random.random(150)).astype(dtype)
    y = (products * x).sum(axis=1, keepdims=True)
    curvature, before, expected = reach[:, None] + abs(y), x.copy(), velocity.copy()
    moved = x + 0.9 * velocity.astype(float) - 1.5 / curvature * (products - y * x)
    expected[5:] = (moved / np.linalg.norm(moved, axis=1, keepdims=True) - x)[5:]

    energy = field.accelerate(5, 150, reach, velocity, 0.9, 1.5)

    np.testing.assert_allclose(velocity, expected, atol=TOLERANCE[dtype])
    assert energy == pytest.approx((curvature * expected**2)[5:].sum(), TOLERANCE[dtype])
    assert np.array_equal(x, before)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_products_take_the_external_parts(dtype):
    matrix, _, x, field, random = bound_field(50, 24, dtype)
    external = random.standard_normal((10, 24)).astype(dtype)
    field.add_external(external, 40)
    expected = matrix @ x + np.vstack([np.zeros((40, 24)), external])
    out, y = np.empty((45, 24), dtype), np.zeros(50)

    field.multiply(5, 50, out)
    np.testing.assert_allclose(out, expected[5:], atol=TOLERANCE[dtype])
    squares = field.measure(5, 50, y, out)
    np.testing.assert_allclose(y[5:], (expected * x).sum(axis=1)[5:], atol=TOLERANCE[dtype])
    np.testing.assert_allclose(out, (expected - y[:, None] * x)[5:], atol=TOLERANCE[dtype])
    assert squares == pytest.approx(np.square(expected - y[:, None] * x)[5:].sum(), TOLERANCE[dtype])
    assert field.measure(5, 50, y, None) == squares


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [8, 24, 136])
def test_normalize_gives_unit_length_to_the_rows_named(dtype, width):
    _, _, x, field, random = bound_field(50, width, dtype)
    units = x.copy()
    x *= 10 ** random.uniform(-3, 3, (50, 1))
    scaled = x.copy()

    field.normalize(5, 40)

    np.testing.assert_allclose(x[5:40], units[5:40], atol=4 * np.finfo(dtype).eps)
    np.testing.assert_array_equal(np.delete(x, range(5, 40), 0), np.delete(scaled, range(5, 40), 0))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [8, 16, 24, 32, 72])
def test_a_complex_matrix_multiplies_pairs_of_columns(width, dtype):
    random = np.random.default_rng(width)
    upper = np.triu(random_matrix(random, 30, 0.3) + 1j * random_matrix(random, 30, 0.3), 1)
    order = random.permutation(30)
    matrix = Matrix.of(sp.csr_array(upper + upper.conj().T)).permuted(order)
    x, out = random.standard_normal((30, width)).astype(dtype), np.empty((30, width), dtype)
    field = (Field32 if dtype is np.float32 else Field64)(
        matrix.starts, matrix.columns, matrix.weights.astype(dtype), x
    )
    field.add_imaginary(matrix.imaginary.astype(dtype))
    field.multiply(0, 30, out)
    expected = (upper + upper.conj().T)[np.ix_(order, order)] @ (x[:, ::2] + 1j * x[:, 1::2])
    np.testing.assert_allclose(out[:, ::2] + 1j * out[:, 1::2], expected, atol=TOLERANCE[dtype])


@pytest.mark.parametrize("kind", ["mesh", "shuffled mesh", "random"])
def test_rows_that_are_updated_at_once_have_no_edge_between_them(kind):
    random, graph = np.random.default_rng(0), spin_glass(300)
    if kind == "shuffled mesh":
        order = random.permutation(90_000)
        graph = graph[order][:, order]
    elif kind == "random":
        graph = sp.triu(sp.random_array(graph.shape, density=6e-5, rng=random), 1)
        graph = sp.csr_array(graph + graph.T)
    layout = lay_out(Matrix.of(graph), [], NOTHING)
    rows, columns = (layout.position[ends] for ends in graph.nonzero())
    batch = np.searchsorted(layout.batches, np.arange(90_000), side="right")
    assert (batch[rows] != batch[columns]).all()
    assert max(map(len, layout.private)) > 1

    covered = np.zeros(90_000, int)
    for stage in layout.private:
        task = np.full(90_000, -1)
        for number, span in enumerate(stage):
            task[span.first : span.last] = number
            assert layout.batches[[span.first_batch, span.last_batch]].tolist() == [span.first, span.last]
        covered += task >= 0
        assert ((task[rows] == task[columns]) | (task[rows] < 0) | (task[columns] < 0)).all()
    assert (covered == 1).all()


@pytest.mark.skipif("DIAGSDP_NO_AVX2" in os.environ, reason="this is the run that it starts")
def test_the_portable_kernel_passes_too():
    script = (
        "import sys, pytest, diagsdp._kernel as k; assert k.VARIANT == 'portable'; sys.exit(pytest.main(sys.argv[1:]))"
    )
    files = sorted(Path(__file__).parent.glob("test_*kernel.py"))
    command = [sys.executable, "-c", script, *files, "-q", "-p", "no:cacheprovider", "-k", "not at_once"]
    run = subprocess.run(command, env={**os.environ, "DIAGSDP_NO_AVX2": "1"}, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
