"""The parts M^i of a problem, once it is known which agent gets what."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Indices
from diagsdp._partition.constraints import deal_constraints
from diagsdp._problems.quadratic import Quadratic, RankOne


def build_parts(
    quadratic: Quadratic,
    agents: int,
    home: Indices,
    holder: Callable[[Indices, Indices], Indices] | None = None,
    extra: Sequence[Indices] | None = None,
) -> list[Quadratic]:
    """Cut `quadratic` into parts that add up to it. Each keeps its rows in their order.

    `home` has an agent for each id, which gets that row's diagonal, rank-one entry and coupling to the anchor.
    `holder(lower, higher)` gives an agent for each edge between those rows. The default is the later of the two homes:
    a row's home is then its first holder, and so its owner. Agent `a` also holds the rows `extra[a]`, and those of
    its constraints.
    """
    matrix, count = quadratic.couplings, len(quadratic.ids)
    homes = np.zeros(quadratic.size, np.int16)  # the anchor's is the first agent
    homes[:count] = home
    rows = np.repeat(np.arange(quadratic.size, dtype=matrix.indices.dtype), np.diff(matrix.indptr))
    holders = np.maximum(homes[rows], homes[matrix.indices])
    if holder is not None:
        lower, higher = np.minimum(rows, matrix.indices), np.maximum(rows, matrix.indices)
        edges = higher < count
        holders[edges] = holder(lower[edges], higher[edges])
    ends = np.cumsum(np.bincount(holders, minlength=agents))

    dealt = None if quadratic.constraints is None else deal_constraints(quadratic.constraints, homes, agents)

    parts = []
    place = np.empty(quadratic.size, rows.dtype)
    for agent, entries in enumerate(np.split(np.argsort(holders, kind="stable"), ends[:-1])):
        at_home, entry_rows = homes == agent, rows[entries]
        holds = at_home.copy()
        holds[entry_rows] = holds[count:] = True
        if extra is not None:
            holds[np.asarray(extra[agent], np.intp)] = True
        if own := dealt and dealt[agent]:
            holds[own.rows] = holds[own.columns] = holds[own.vectors.indices] = True
        held = np.flatnonzero(holds)
        place[held] = np.arange(len(held))
        starts = np.zeros(len(held) + 1, rows.dtype)
        np.cumsum(np.bincount(place[entry_rows], minlength=len(held)), out=starts[1:])
        couplings = sp.csr_array((matrix.data[entries], place[matrix.indices[entries]], starts), (len(held),) * 2)
        part = _part(quadratic, held, at_home[held], couplings, first=agent == 0)
        parts.append(replace(part, constraints=own.renumbered(place, len(held)) if own else None))
    return _share_totals(quadratic, parts)


def _part(whole: Quadratic, held: Indices, at_home: Array, couplings: sp.csr_array, *, first: bool) -> Quadratic:
    rank_one = whole.rank_one
    return replace(
        whole,
        ids=whole.ids[held[: len(held) - whole.anchored]],
        couplings=couplings,
        diagonal=np.where(at_home, whole.diagonal[held], 0.0),
        constant=whole.constant if first else 0.0,
        linear=None,
        qubo_terms=None,
        rank_one=rank_one and RankOne(rank_one.weight, np.where(at_home, rank_one.vector[held], 0.0)),
    )


def _share_totals(whole: Quadratic, parts: list[Quadratic]) -> list[Quadratic]:
    """Only the sums of `weight` and `edges` matter. Each part gets a share in proportion to its couplings."""

    def shares(amounts: list[float]) -> Array:
        total = sum(amounts)
        return np.array(amounts) / total if total else np.eye(1, len(amounts)).ravel()

    def edge_entries(part: Quadratic) -> int:
        starts = part.couplings.indptr
        return int(starts[-1] - 2 * (starts[-1] - starts[len(part.ids)]))

    weights = whole.weight * shares([np.abs(part.couplings.data).sum() for part in parts])
    edges = np.diff(np.rint(whole.edges * np.cumsum(shares([edge_entries(part) for part in parts]))), prepend=0)
    return [replace(part, weight=float(weights[k]), edges=int(edges[k])) for k, part in enumerate(parts)]


def locate_parts(quadratic: Quadratic, parts: Sequence[Quadratic]) -> list[Indices]:
    """For each part, the rows of the whole that its ids stand for."""
    if quadratic.ids.dtype.kind in "iu":
        order = np.argsort(quadratic.ids, kind="stable")
        ascending = quadratic.ids[order]
        return [order[np.searchsorted(ascending, part.ids)] for part in parts]
    row_of = {id_: row for row, id_ in enumerate(quadratic.ids)}
    return [np.fromiter((row_of[id_] for id_ in part.ids), np.int64, len(part.ids)) for part in parts]


def find_shared(rows: Sequence[Indices]) -> list[Indices]:
    """Of each part's rows, those that another part holds too."""
    holders = np.bincount(np.concatenate(rows))
    return [held[holders[held] > 1] for held in rows]
