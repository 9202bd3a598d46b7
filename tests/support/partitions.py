"""Problems to cut into parts, and the check that the parts add up."""

import numpy as np
import scipy.sparse as sp

from diagsdp._problems.quadratic import Quadratic, RankOne


def random_quadratic(seed, count, density=0.2, *, anchored=False, rank_one=False, text_ids=False):
    random = np.random.default_rng(seed)
    size = count + anchored
    upper = np.triu(random.normal(size=(size, size)) * (random.random((size, size)) < density), 1)
    ids = random.permutation(3 * count)[:count]
    return Quadratic(
        problem="ising" if anchored else "sdp",
        maximize=False,
        ids=np.array([f"v{id_}" for id_ in ids], object) if text_ids else ids,
        couplings=sp.csr_array(upper + upper.T),
        diagonal=random.normal(size=size),
        weight=float(np.abs(upper).sum()),
        edges=int(np.count_nonzero(upper[:count, :count])),
        constant=float(random.normal()),
        anchored=anchored,
        rank_one=RankOne(0.5, random.normal(size=size)) if rank_one else None,
    )


def cut_quadratic(adjacency, ids=None):
    """Max-Cut, as minimizing ⟨−L/4, X⟩."""
    adjacency = sp.csr_array(adjacency, dtype=float)
    count = adjacency.shape[0]
    ids = np.arange(count) if ids is None else ids
    weight, edges = abs(adjacency).sum() / 2, adjacency.nnz // 2
    return Quadratic("maxcut", True, ids, adjacency / 4, -adjacency.sum(axis=1) / 4, weight, edges)


def torus_adjacency(side, seed=None):
    """Unit weights, or random signs with a seed."""
    grid = np.arange(side * side).reshape(side, side)
    ends = np.tile(grid.ravel(), 2), np.concatenate([np.roll(grid, 1, axis).ravel() for axis in (0, 1)])
    weights = np.ones(2 * grid.size) if seed is None else np.random.default_rng(seed).choice([-1.0, 1.0], 2 * grid.size)
    half = sp.csr_array((weights, ends), shape=(grid.size, grid.size))
    return half + half.T


def assert_parts_add_up(whole, parts):
    """Every entry is in exactly one part, so the sums are exact."""
    row_of = {id_: row for row, id_ in enumerate(whole.ids.tolist())}
    matrix, vector = np.zeros((whole.size, whole.size)), np.zeros(whole.size)
    for part in parts:
        rows = np.array([row_of[id_] for id_ in part.ids.tolist()] + [whole.size - 1] * whole.anchored, int)
        assert (np.diff(rows) > 0).all()
        assert (part.problem, part.maximize, part.anchored) == (whole.problem, whole.maximize, whole.anchored)
        assert (part.couplings != part.couplings.T).nnz == 0
        matrix[np.ix_(rows, rows)] += part.couplings.toarray() + np.diag(part.diagonal)
        if whole.rank_one:
            assert part.rank_one.weight == whole.rank_one.weight
            vector[rows] += part.rank_one.vector
    assert {id_ for part in parts for id_ in part.ids.tolist()} == set(row_of)
    assert np.array_equal(matrix, whole.couplings.toarray() + np.diag(whole.diagonal))
    assert not whole.rank_one or np.array_equal(vector, whole.rank_one.vector)
    assert sum(part.constant for part in parts) == whole.constant
    assert sum(part.edges for part in parts) == whole.edges
    assert np.isclose(sum(part.weight for part in parts), whole.weight, rtol=1e-13, atol=0)
