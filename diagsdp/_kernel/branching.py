"""Branch and bound on one matrix, on threads of its own. src/branching/search.h says how it goes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.tree_proof import Inequalities, Leaf
from diagsdp._kernel import Matrix, _branching

MOST_ROWS = _branching.MOST_ROWS


class Closeness(NamedTuple):
    """A bound proves a value if it is less than a `step` below it, or else less than the tolerance.

    That is `relative`·abs(value + `constant`), within the limits `least` and `most`.
    """

    step: float = 0.0
    relative: float = 0.0
    constant: float = 0.0
    least: float = 0.0
    most: float = 0.0


class Standing(NamedTuple):
    nodes: int
    open_nodes: int
    value: float  # infinite while there is no assignment
    bound: float


class Tree:
    """Minimizes s'Cs under the linear rows of a `SpinRows`. The search starts at once, and has to be halted."""

    def __init__(
        self,
        couplings: sp.csr_array,
        rows: tuple[sp.csr_array, Array, Floats],
        *,
        is_exact: bool,
        closeness: Closeness,
        start: Array | None,
        tuning: Mapping[str, float],
        seed: int,
        threads: int,
        most_nodes: int,
    ) -> None:
        model = _branching.Model(_arrays(couplings), is_exact, _arrays(rows[0]), rows[1], rows[2], dict(tuning))
        spins = np.ascontiguousarray(() if start is None else start, np.float32)
        self._search = _branching.Search(model, _branching.Closeness(*closeness), spins, seed, threads, most_nodes)
        self.wait, self.stop, self.halt = self._search.wait, self._search.stop, self._search.halt

    def standing(self) -> Standing:
        return Standing(*self._search.standing())

    def best_spins(self) -> Array | None:
        spins = np.frombuffer(self._search.best_spins(), np.float32)
        return spins if len(spins) else None

    def take_leaves(self, tree: int) -> list[Leaf]:
        return [
            Leaf(
                bound,
                np.frombuffer(dual),
                Inequalities(_whole(sizes), _whole(rows), np.frombuffer(signs, np.int8), np.frombuffer(multipliers)),
                product_places=_whole(places),
                product_multipliers=np.frombuffer(weights),
                path=_whole(path),
                tree=tree,
            )
            for bound, path, dual, sizes, rows, signs, multipliers, places, weights in self._search.take_leaves()
        ]


def _arrays(matrix: sp.csr_array) -> tuple[Array, Array, Array]:
    own = Matrix.of(matrix)
    return own.starts, own.columns, own.weights


def _whole(data: bytes) -> Array:
    return np.frombuffer(data, np.int32)
