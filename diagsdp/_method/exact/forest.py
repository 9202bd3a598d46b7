"""The search over all pieces of a reduced problem, with a tree for each. Every figure is one of s'Cs, minimized."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.tree_proof import Leaf
from diagsdp._kernel.branching import MOST_ROWS, Closeness, Standing, Tree
from diagsdp._method.answer.optimality import lattice_of
from diagsdp._method.exact import tuning
from diagsdp._method.exact.reductions import Reduction
from diagsdp._method.ledger import log
from diagsdp._problems.spin_rows import SpinRows

_EPSILON = 2.0**-52


class Limits(Protocol):
    def is_reached(self) -> bool:
        """Whether no further node is to be explored."""

    def is_overrun(self) -> bool:
        """Whether the time for the last bounds is up too."""


@dataclass(frozen=True)
class Effort:
    threads: int = 1
    seed: int = 0
    most_nodes: int = 2**62
    tuning: Mapping[str, float] = field(default_factory=lambda: tuning.KERNEL)


class Piece:
    """It starts with the bound of diagonal dominance, which needs no search."""

    def __init__(self, reduction: Reduction, members: Indices, rows: SpinRows, spins: Floats | None) -> None:
        whole, self.members = reduction.couplings, members
        self.couplings = whole if len(members) == rows.size else whole[members][:, members]
        own = rows.matrix[:, members] if rows else sp.csr_array((0, len(members)))
        count = len(rows) if own.nnz == rows.matrix.nnz else 0  # One piece has all of the linear rows.
        self.rows = own[:count], rows.is_equation[:count], rows.slack[:count]
        self.lattice = lattice_of(self.couplings)
        self.mass = math.fsum(np.abs(self.couplings.data).tolist())
        self.bound = -self.mass * (1 + 2 * _EPSILON * (self.couplings.nnz + 64) * (self.lattice is None))
        self.spins: Array | None = None if count else np.ones(len(members))
        if spins is not None:
            self.spins = spins[members]
        self.value = math.inf if self.spins is None else float(self.spins @ (self.couplings @ self.spins))

    def take(self, standing: Standing) -> None:
        self.value = standing.value
        self.bound = self.lattice.above(standing.bound) if self.lattice else standing.bound


class Forest:
    def __init__(self, reduction: Reduction, rows: SpinRows, spins: Floats | None, effort: Effort) -> None:
        self._reduction, self._effort, self._size = reduction, effort, rows.size
        self.pieces = [Piece(reduction, members, rows, spins) for members in reduction.pieces]
        self.nodes = self.open_nodes = 0

    @property
    def value(self) -> float:
        return math.fsum([self._reduction.constant, *(piece.value for piece in self.pieces)])

    @property
    def bound(self) -> float:
        """Without the reduction's `error`."""
        return math.fsum([self._reduction.constant, *(piece.bound for piece in self.pieces)])

    @property
    def is_infeasible(self) -> bool:
        return any(piece.bound > 1.0001 * piece.mass and piece.spins is None for piece in self.pieces)

    def spins(self) -> Floats | None:
        """The best assignment. A piece with the last row is turned so that this is +1."""
        spins = np.ones(self._size)
        for piece in self.pieces:
            if piece.spins is None:
                return None
            spins[piece.members] = piece.spins * piece.spins[-1]
        self._reduction.fill_in(spins)
        return spins

    def search(
        self, closeness: Closeness, limits: Limits, keep: Callable[[list[Leaf]], None], tell: Callable[[], None]
    ) -> None:
        """`closeness` is for the whole problem. Each piece gets a share of its tolerance, and has a step of its own."""
        mass = sum(piece.mass for piece in self.pieces)
        for number, piece in enumerate(self.pieces):
            if len(piece.members) > MOST_ROWS or limits.is_reached() or self.nodes >= self._effort.most_nodes:
                keep([Leaf(piece.bound, tree=number)])
                continue
            share = tuning.TOLERANCE_SHARE * (piece.mass / mass if mass else 1.0)
            own = Closeness(
                piece.lattice.step if piece.lattice else 0.0 if piece.mass else 1.0,
                share * closeness.relative,
                closeness.constant + self._reduction.constant,
                share * closeness.least,
                share * closeness.most,
            )
            self._grow(number, own, limits, keep, tell)

    def _grow(
        self,
        number: int,
        closeness: Closeness,
        limits: Limits,
        keep: Callable[[list[Leaf]], None],
        tell: Callable[[], None],
    ) -> None:
        piece, effort, earlier = self.pieces[number], self._effort, self.nodes
        tree = Tree(
            piece.couplings,
            piece.rows,
            is_exact=piece.lattice is not None or not piece.mass,
            closeness=closeness,
            start=piece.spins,
            tuning=effort.tuning,
            seed=effort.seed,
            threads=effort.threads if len(piece.members) > effort.tuning["enumerated_rows"] else 1,
            most_nodes=effort.most_nodes - earlier,
        )

        def look() -> None:
            piece.take(standing := tree.standing())
            self.nodes, self.open_nodes = earlier + standing.nodes, standing.open_nodes
            keep(tree.take_leaves(number))

        try:
            while not tree.wait(tuning.LOOK_SECONDS) and not limits.is_overrun():
                look()
                tell()
                if limits.is_reached():
                    tree.stop()
        finally:
            tree.halt()
        look()
        piece.spins = tree.best_spins()
        if len(piece.members) > effort.tuning["enumerated_rows"]:
            sizes = len(piece.members), self.nodes - earlier, self.open_nodes
            log.debug("a piece of %d rows has taken %d nodes, and %d are open", *sizes)
