"""The kernel's local searches."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from support.quadratics import random_matrix

from diagsdp._kernel import COLUMNS, Field32, Matrix
from diagsdp._kernel.rounding import THRESHOLDS, SpinModel, anneal
from diagsdp._kernel.rounding import energies as add_energies


def test_annealing_samples_the_boltzmann_distribution():
    """Two spins joined by w agree with probability 1/(1 + exp(w/heat))."""
    pairs = Matrix.of(sp.csr_array(sp.kron(sp.eye_array(4000), np.array([[0, 1.0], [1, 0]]))))
    spins, random = np.ones((8000, COLUMNS), np.float32), np.random.default_rng(0)
    field = Field32(pairs.starts, pairs.columns, pairs.weights.astype(np.float32), spins)
    heat = np.linspace(0, 1.4, COLUMNS, dtype=np.float32)
    for seed in range(30):
        anneal(field, 0, 8000, heat, random.standard_exponential(THRESHOLDS, np.float32), seed)
    energies = np.zeros(COLUMNS)
    add_energies(field, 0, 8000, energies)
    agree = (spins[::2] == spins[1::2]).mean(axis=0)
    np.testing.assert_allclose(agree, [0, *(1 / (1 + np.exp(1 / heat[1:])))], atol=0.03)
    np.testing.assert_allclose(energies, 8000 * (2 * agree - 1))


def small_model(seed, size=40, **balance):
    random = np.random.default_rng(seed)
    matrix = random_matrix(random, size, 0.15)
    model = SpinModel(Matrix.of(sp.csr_array(matrix)), np.arange(size) < 3, **balance)
    return matrix, model, random.choice(np.float32([-1, 1]), (2, size))


def test_energies_are_exact_where_large_weights_cancel():
    matrix, _, (before, after) = small_model(0)
    matrix[0, 1] = matrix[1, 0] = 1e17
    matrix[2, 3] = matrix[3, 2] = -1e17
    before[:4] = after[:4] = 1
    model = SpinModel(Matrix.of(sp.csr_array(matrix)), np.zeros(len(matrix), bool))
    first, second = (math.fsum((matrix * np.outer(spins, spins)).ravel()) for spins in (before, after))
    assert model.energy(before) == pytest.approx(first, rel=1e-12)
    assert model.change(before, after) == pytest.approx(second - first, rel=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_a_contracted_model_has_the_energies_and_sums_of_the_spins_that_it_stands_for(seed):
    matrix, model, (spins, other) = small_model(seed, u=np.arange(40.0))
    cluster = model.clusters(spins, other, np.ones(40), 4, seed)
    assert np.array_equal(cluster == 0, model.pinned)
    assert 1 < np.bincount(cluster)[1:].max() <= 4
    assert all(len(set((spins * other)[cluster == number])) == 1 for number in range(1, cluster.max() + 1))
    coarse = model.contracted(spins, cluster, 0.0)
    turns = np.random.default_rng(seed).choice(np.float32([-1, 1]), coarse.matrix.size)
    turned = spins * turns[cluster]
    assert coarse.change(np.ones_like(turns), turns) == pytest.approx(turned @ matrix @ turned - spins @ matrix @ spins)
    assert coarse.u @ turns == model.u @ turned


@pytest.mark.parametrize("target", [-30, 0, 12])
def test_chains_reach_a_balance_and_keep_it_and_leave_pinned_spins_alone(target):
    _, model, (spins, _) = small_model(1, u=np.ones(40), offset=-target)
    start = model.anneal(spins, (0, 0), 0, 0, seed=1).best
    annealed = model.anneal(start, (2, 1), 8, 1e5, seed=1)
    for found in (start, annealed.best, annealed.last):
        assert found.sum() == target
        assert np.array_equal(found[:3], spins[:3])
    assert model.energy(annealed.best) < min(model.energy(start), model.energy(annealed.last))


def test_a_crossover_takes_the_better_of_two_assignments_in_each_piece():
    blocks = [random_matrix(np.random.default_rng(seed), 6, 1.0) for seed in range(20)]
    model = SpinModel(Matrix.of(sp.csr_array(sp.block_diag(blocks))), np.zeros(120, bool))
    spins, other = np.random.default_rng(0).choice(np.float32([-1, 1]), (2, 20, 6))
    best = sum(min(s @ block @ s, t @ block @ t) for block, s, t in zip(blocks, spins, other, strict=True))
    model.crossover(spins.reshape(-1), other.reshape(-1))
    assert model.energy(spins.reshape(-1)) == pytest.approx(best)
