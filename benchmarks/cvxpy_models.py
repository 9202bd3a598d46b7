"""Seeded CVXPY models with a fixed diagonal and many further constraints, as their users write them."""

import itertools
from collections.abc import Callable

import cvxpy as cp
import networkx as nx
import numpy as np


def _maximize(weights: np.ndarray, rules: Callable[[cp.Variable], list], constant: float = 0.0) -> cp.Problem:
    X = cp.Variable(weights.shape, PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(weights, X)) + constant), [cp.diag(X) == 1, *rules(X)])


def _random_graph(rows: int, density: float, seed: int) -> np.ndarray:
    return nx.to_numpy_array(nx.gnp_random_graph(rows, density, seed=seed))


def max_k_cut(rows: int, seed: int) -> cp.Problem:
    graph, k = _random_graph(rows, 0.3, seed), 3 + seed % 2
    share = (k - 1) / (2 * k)
    return _maximize(-share * graph, lambda X: [-1 / (k - 1) <= X], share * graph.sum())


def correlation_clustering(rows: int, seed: int) -> cp.Problem:
    random = np.random.default_rng(seed)
    group, wrong = random.integers(0, 5, rows), np.triu(random.random((rows, rows)) < 0.25, 1)
    return _maximize(np.where((group[:, None] == group) != (wrong | wrong.T), 1.0, -1.0), lambda X: [X >= 0])


def modularity(rows: int, seed: int) -> cp.Problem:
    graph = nx.planted_partition_graph(5, rows // 5, min(0.6, 40 / rows), 8 / rows, seed=seed)
    return _maximize(np.asarray(nx.modularity_matrix(graph)) / (2 * len(graph.edges)), lambda X: [X >= 0])


def equal_clusters(rows: int, seed: int) -> cp.Problem:
    graph = nx.to_numpy_array(nx.planted_partition_graph(5, rows // 5, 0.5, 0.2, seed=seed))
    return _maximize(graph, lambda X: [X >= 0, cp.sum(X, axis=1) == rows // 5])


def triangles(rows: int, seed: int) -> cp.Problem:
    """Max-Cut with the inequalities of all triples, or beyond 50 rows of those that hold two edges."""
    graph = _random_graph(rows, 0.5 if rows <= 50 else 10 / rows, seed)
    i, j, k = np.array(list(itertools.combinations(range(rows), 3))).T
    kept = (graph[i, j] + graph[j, k] + graph[i, k] >= 2) | (rows <= 50)
    i, j, k = i[kept], j[kept], k[kept]
    signs = list(itertools.product((1, -1), repeat=2))
    return _maximize(
        -graph / 4, lambda X: [a * X[i, j] + b * X[j, k] + a * b * X[i, k] >= -1 for a, b in signs], graph.sum() / 4
    )


def theta(rows: int, seed: int) -> cp.Problem:
    """Lovász's number, with spins for the vertices and a last row that stands for +1."""
    i, j = np.nonzero(np.triu(_random_graph(rows - 1, 0.5, seed)))
    weights, last = np.zeros((rows, rows)), np.full(len(i), rows - 1)
    weights[-1, :-1] = weights[:-1, -1] = 0.25
    return _maximize(weights, lambda X: [X[i, j] + X[i, last] + X[j, last] == -1], (rows - 1) / 2)


MODELS = {
    "Max-k-cut": max_k_cut,
    "correlation clustering": correlation_clustering,
    "modularity": modularity,
    "equal clusters": equal_clusters,
    "triangles": triangles,
    "Lovász's theta": theta,
}
