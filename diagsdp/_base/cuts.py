"""The agents' shares of a proof by cutting planes, and how they are joined into one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.ids import id_texts
from diagsdp._base.tree_proof import Inequalities, Leaf, TreeProof


@dataclass(frozen=True, eq=False)
class Cuts:
    """One agent's share. Its rows are those of the ids that it holds, and then the anchor if there is one."""

    ids: Array
    dual: Floats  # It is 0 on the rows that another agent owns.
    cycles: Inequalities

    @property
    def sides(self) -> Floats:
        """The terms of its share of the bound."""
        return np.concatenate([self.dual, self.cycles.multipliers * (2 - self.cycles.sizes)])

    def as_proof(self) -> TreeProof:
        """For a share that has all rows: one tree with one leaf."""
        leaf = Leaf(math.fsum(self.sides.tolist()), self.dual, cycles=self.cycles)
        return TreeProof.of([np.arange(len(self.dual))], [leaf])


def join_cuts(shares: Sequence[Cuts], ids: Array) -> TreeProof:
    """The proof over the rows of `ids`, and then the anchor. Raises KeyError for an id that is not among them."""
    line_of = {text: line for line, text in enumerate(id_texts(ids))}
    dual = np.zeros(len(ids) + any(len(share.dual) > len(share.ids) for share in shares))
    pieces = []
    for share in shares:
        lines = np.array([*map(line_of.__getitem__, id_texts(share.ids)), len(ids)])[: len(share.dual)]
        dual[lines] += share.dual
        pieces.append(vars(replace(share.cycles, rows=lines[share.cycles.rows])).values())
    return Cuts(ids, dual, Inequalities(*map(np.concatenate, zip(*pieces, strict=True)))).as_proof()
