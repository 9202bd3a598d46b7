"""Seeded models of the kinds that QUBO users bring: constraints folded into penalties, and weights of several scales.

Each family takes about `size` variables, a penalty and a seed. Where a family has no constraint, the penalty sets the
range of its weights, or nothing.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import diagsdp
from diagsdp._inputs.objects import as_instance
from diagsdp._problems.formulate import formulate

PENALTIES = (1e2, 1e4, 1e6, 1e8)


@dataclass(frozen=True, eq=False)
class Model:
    """`weights` is upper triangular. `offset` is the constant that squaring the constraints left out of it."""

    problem: str  # qubo and ising are minimized, and maxcut is maximized
    weights: np.ndarray
    offset: float = 0.0

    @property
    def size(self):
        return len(self.weights)

    @property
    def sign(self):
        """Of the objective against a minimized one."""
        return -1 if self.problem == "maxcut" else 1

    def solve(self, **options):
        if self.problem == "ising":
            return diagsdp.ising(None, self._matrix(), **options)
        return getattr(diagsdp, self.problem)(self._matrix(), **options)

    def quadratic(self):
        return formulate(as_instance(self._matrix()), self.problem, None)

    def value(self, labels):
        """The objective without the offset. It is summed exactly, since the penalties cancel."""
        x = np.asarray(labels, float)
        terms = self.weights * (x[:, None] != x if self.problem == "maxcut" else np.outer(x, x))
        return math.fsum(terms[terms != 0])

    def optimum(self, ones=None):
        """The best value, by trying all assignments, or all with that many labels 1. For up to about 22 variables."""
        low = -1 if self.problem == "ising" else 0
        matrix = self.weights
        if self.problem == "maxcut":
            matrix = np.diag(matrix.sum(axis=0) + matrix.sum(axis=1)) - 2 * matrix
        half, matrix = self.size // 2, self.sign * matrix.astype(np.longdouble)
        left, right = (np.array(list(itertools.product((low, 1), repeat=n))) for n in (half, self.size - half))
        values = left @ matrix[:half, half:] @ right.T
        values += ((left @ matrix[:half, :half]) * left).sum(axis=1)[:, None]
        values += ((right @ matrix[half:, half:]) * right).sum(axis=1)
        if ones is not None:
            values[(left == 1).sum(axis=1)[:, None] + (right == 1).sum(axis=1) != ones] = np.inf
        first, second = np.unravel_index(values.argmin(), values.shape)
        return self.value(np.concatenate([left[first], right[second]]))

    def _matrix(self):
        return sp.csr_array(self.weights + self.weights.T if self.problem == "maxcut" else self.weights)


def penalized(objective, rows, targets, penalty):
    """The QUBO x'·objective·x + penalty·‖rows·x − targets‖²."""
    rows, targets = np.asarray(rows, float), np.asarray(targets, float)
    full = objective + penalty * (rows.T @ rows - 2 * np.diag(targets @ rows))
    return Model("qubo", np.triu(full) + np.tril(full, -1).T, penalty * float(targets @ targets))


def knapsack(size, penalty, seed):
    """The most valuable items within half of their total weight. Binary slack variables fill the rest."""
    random = np.random.default_rng(seed)
    items = next(count for count in range(size - 1, 0, -1) if count + (8 * count).bit_length() <= size or count == 1)
    weights, values = random.integers(1, 30, items), random.integers(1, 60, items)
    row = np.append(weights, 2.0 ** np.arange(size - items))
    return penalized(np.diag(np.append(-values, np.zeros(size - items))), [row], [weights.sum() // 2], penalty)


def tasks_with_options(size, seed):
    """Each of some tasks takes one of its options, at a cost. So do pairs of options of a few pairs of tasks.

    Returns the costs, the rows and their limits.
    """
    random = np.random.default_rng(seed)
    options = max(2, min(10, math.isqrt(size)))
    tasks = size // options
    linked = np.triu(random.random((tasks, tasks)) < 6 / tasks, 1)
    costs = np.kron(linked, np.ones((options, options))) * random.integers(0, 10, (tasks * options,) * 2)
    costs += np.diag(random.integers(0, 20, tasks * options))
    return costs, np.kron(np.eye(tasks), np.ones(options)), np.ones(tasks)


def one_hot(size, penalty, seed):
    return penalized(*tasks_with_options(size, seed), penalty)


def distances(cities, seed):
    """Between random points, in whole numbers below 100."""
    points = 70 * np.random.default_rng(seed).random((cities, 2))
    return np.rint(np.linalg.norm(points[:, None] - points, axis=2))


def shortest_tour(cities, seed):
    """The length of the best tour in `tour`, by trying all."""
    orders = np.array([(0, *rest) for rest in itertools.permutations(range(1, cities))])
    return float(distances(cities, seed)[orders, np.roll(orders, 1, axis=1)].sum(axis=1).min())


def tour(size, penalty, seed):
    """A round trip through √size cities, with a variable for each city at each step."""
    cities = math.isqrt(size)
    same, every = np.eye(cities), np.ones(cities)
    rows = np.vstack([np.kron(same, every), np.kron(every, same)])
    return penalized(np.kron(distances(cities, seed), np.roll(same, 1, axis=1)), rows, np.ones(2 * cities), penalty)


def portfolio(size, penalty, seed):
    """A third of the assets, with the least risk less return. The risk has three common factors."""
    random = np.random.default_rng(seed)
    loadings = random.normal(0.05, 0.1, (size, 3))
    risk = loadings @ loadings.T + np.diag(random.uniform(0.01, 0.05, size))
    return penalized(risk - np.diag(random.uniform(0, 0.3, size)), [np.ones(size)], [size // 3], penalty)


def number_partition(size, penalty, seed):
    """Two sets of numbers with sums as near as can be. Products of two numbers go up to 100 times the penalty."""
    numbers = np.random.default_rng(seed).integers(1, 10 * math.sqrt(penalty), size).astype(float)
    return Model("ising", 2 * np.triu(np.outer(numbers, numbers), 1), float(numbers @ numbers))


def wheel(size, penalty, seed):
    """Max-Cut on a ring with a hub. Seed 0 has unit weights, and the others weights within 1/penalty of 1."""
    edges = np.eye(size, k=1)
    edges[0, 1:] = edges[1, -1] = 1
    return Model("maxcut", edges * (1 + bool(seed) * np.random.default_rng(seed).uniform(-1, 1, edges.shape) / penalty))


def star(size, penalty, seed):
    """Max-Cut on a hub whose spokes weigh up to the penalty, with light edges between some of the leaves."""
    random = np.random.default_rng(seed)
    edges = np.triu(random.random((size, size)) < 2 / size, 1) * random.uniform(0.5, 2, (size, size))
    edges[0, 1:] = penalty ** random.random(size - 1)
    return Model("maxcut", edges)


def twelve_decades(size, penalty, seed):
    """A sparse spin glass with weights from 1e-6 to 1e6."""
    random = np.random.default_rng(seed)
    edges = np.triu(random.random((size, size)) < 8 / size, 1)
    return Model("ising", edges * random.choice([-1, 1], edges.shape) * 10 ** random.uniform(-6, 6, edges.shape))


FAMILIES = {
    family.__name__: family
    for family in (knapsack, one_hot, tour, portfolio, number_partition, wheel, star, twelve_decades)
}
