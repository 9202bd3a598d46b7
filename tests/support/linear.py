"""Seeded binary models with linear rows. Each family takes about `size` variables and a seed."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp
from support.penalties import distances, penalized, tasks_with_options

import diagsdp


@dataclass(frozen=True, eq=False)
class RowModel:
    """Minimize x'·objective·x over 0 and 1, with rows·x equal to `limits` or else at most those."""

    objective: np.ndarray
    rows: np.ndarray
    limits: np.ndarray
    are_equations: np.ndarray

    @property
    def size(self):
        return len(self.objective)

    @property
    def linear(self):
        senses = np.where(self.are_equations, "==", "<=").tolist()
        return list(zip(self.rows, senses, self.limits, strict=True))

    def solve(self, **options):
        return diagsdp.qubo(self.objective, linear=self.linear, **options)

    def value(self, labels):
        return float(labels @ self.objective @ labels)

    def allows(self, labels):
        """For one assignment, or for a matrix with one in each row."""
        excess = labels @ self.rows.T - self.limits
        return np.where(self.are_equations, excess == 0, excess <= 0).all(axis=-1)

    def optimum(self):
        """By trying all assignments."""
        half = self.size // 2
        left, right = (np.array(list(itertools.product((0, 1), repeat=n))) for n in (half, self.size - half))
        best = math.inf
        for first in left:
            every = np.hstack([np.tile(first, (len(right), 1)), right])
            every = every[self.allows(every)]
            best = min(best, ((every @ self.objective) * every).sum(axis=1).min(initial=math.inf))
        return best

    def by_highs(self, seconds):
        """The best value that HiGHS finds, or infinity. Each product is a variable within McCormick's inequalities."""
        pairs = sp.coo_array(np.triu(self.objective + self.objective.T, 1))
        own, picks = sp.eye_array(pairs.nnz), sp.eye_array(self.size, format="csr")
        first, second = picks[pairs.row], picks[pairs.col]
        products = sp.block_array([[-first, own], [-second, own], [first + second, -own]], format="csr")
        rows = np.hstack([self.rows, np.zeros((len(self.rows), pairs.nnz))])
        constraints = [
            LinearConstraint(rows, np.where(self.are_equations, self.limits, -np.inf), self.limits),
            LinearConstraint(products, -np.inf, np.repeat([0, 0, 1], pairs.nnz)),
        ]
        costs = np.r_[self.objective.diagonal(), pairs.data]
        found = milp(
            costs,
            integrality=np.arange(len(costs)) < self.size,
            bounds=Bounds(0, 1),
            constraints=constraints,
            options={"time_limit": seconds, "mip_rel_gap": 0},
        )
        return math.inf if found.x is None else self.value(np.rint(found.x[: self.size]))

    def as_penalties(self, penalty):
        """The usual QUBO, with binary slack variables after the model's own. No coefficient may be negative."""
        slacks = [
            np.zeros((1, 0)) if is_equation else 2.0 ** np.arange(int(limit).bit_length())[None]
            for limit, is_equation in zip(self.limits, self.are_equations, strict=True)
        ]
        rows = np.hstack([self.rows, sp.block_diag(slacks).toarray()])
        return penalized(np.pad(self.objective, (0, rows.shape[1] - self.size)), rows, self.limits, penalty)


def _model(objective, rows, limits, are_equations):
    rows = np.array(rows, float)
    return RowModel(1.0 * objective, rows, np.array(limits, float), np.full(len(rows), are_equations))


def knapsack(size, seed):
    random = np.random.default_rng(seed)
    weights, values = random.integers(1, 30, size), random.integers(1, 60, size)
    return _model(np.diag(-values), [weights], [weights.sum() // 2], False)


def quadratic_knapsack(size, seed):
    """Half of the pairs of items are worth more together."""
    random = np.random.default_rng(seed)
    weights, values = random.integers(1, 50, size), random.integers(1, 100, (size, size))
    return _model(-np.triu(values * (random.random((size, size)) < 0.5)), [weights], [weights.sum() // 3], False)


def five_knapsacks(size, seed):
    """Each item takes room in all five, and is worth about as much as it takes."""
    random = np.random.default_rng(seed)
    weights = random.integers(1, 100, (5, size))
    values = weights.sum(axis=0) // 5 + random.integers(0, 50, size)
    return _model(np.diag(-values), weights, weights.sum(axis=1) // 3, False)


def one_hot(size, seed):
    return _model(*tasks_with_options(size, seed), True)


def _permutation(objective):
    count = math.isqrt(len(objective))
    same, every = np.eye(count), np.ones(count)
    return _model(objective, np.vstack([np.kron(same, every), np.kron(every, same)]), np.ones(2 * count), True)


def assignment(size, seed):
    """Each of √size workers does one job."""
    return _permutation(np.diag(np.random.default_rng(seed).integers(1, 100, math.isqrt(size) ** 2)))


def quadratic_assignment(size, seed):
    """√size plants go to as many sites, with the least flow times distance."""
    count = math.isqrt(size)
    flows = np.triu(np.random.default_rng(seed).integers(-5, 6, (count, count)).clip(0), 1)
    return _permutation(np.kron(flows, distances(count, seed) // 10))


def capacities(size, seed):
    """Each task goes to one of four machines, which have little room to spare."""
    random, tasks = np.random.default_rng(seed), size // 4
    loads = random.integers(5, 26, (tasks, 4))
    rooms = np.maximum(loads.sum(axis=0) * 0.8 // 4, 30)
    rows = np.vstack([np.kron(np.eye(tasks), np.ones(4)), np.tile(np.eye(4), tasks) * loads.ravel()])
    costs = np.diag(random.integers(10, 51, 4 * tasks))
    return _model(costs, rows, np.r_[np.ones(tasks), rooms], np.arange(tasks + 4) < tasks)


def tour(size, seed):
    """A round trip through √size cities, with a variable for each city at each step."""
    cities = math.isqrt(size)
    return _permutation(np.kron(distances(cities, seed), np.roll(np.eye(cities), 1, axis=1)))


def portfolio(size, seed):
    """A third of the assets, within a budget, with the least risk less return. The risk has three common factors."""
    random = np.random.default_rng(seed)
    loadings, prices = random.normal(0.05, 0.1, (size, 3)), random.integers(1, 20, size)
    risk = loadings @ loadings.T + np.diag(random.uniform(0.01, 0.05, size) - random.uniform(0, 0.3, size))
    return _model(risk, [np.ones(size), prices], [size // 3, 9 * (size // 3)], [True, False])


FAMILIES = {
    family.__name__: family
    for family in (
        *(knapsack, quadratic_knapsack, five_knapsacks),
        *(one_hot, assignment, quadratic_assignment, capacities),
        *(tour, portfolio),
    )
}
