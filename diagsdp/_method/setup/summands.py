"""The terms behind those figures of a part that are sums over its edges, such as the diagonal of `maxcut`.

The part has them rounded, and their last bits would show which edges lie together. So they are summed anew, exactly.
A figure that does not agree with its terms, as in a shard, is no such sum and stays as it is.
"""

import sys
from functools import cached_property

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._method.exchange.exact import Terms
from diagsdp._problems.quadratic import Quadratic

# W is this multiple of Σ|M_jl| over the stored entries, as `formulate` scales each problem's weights.
_WEIGHT_FACTORS = {"maxcut": 2.0, "sdp": 0.5, "phases": 1.0, "ising": 1.0, "qubo": 4.0}


class Summands:
    """Rows are taken apart only where they are `crowded`. `share` is the factor in the matrix of `communities`."""

    def __init__(self, part: Quadratic, crowded: Array, share: float = 1.0) -> None:
        self._part, self._crowded, self._share = part, crowded, share
        given = part.qubo_terms
        self._qubo = given if given is not None and len(given) == part.size else None

    @cached_property
    def _entries(self) -> Terms:
        couplings = self._part.couplings
        return Terms(np.repeat(np.arange(self._part.size), np.diff(couplings.indptr)), couplings.data)

    @cached_property
    def _edges(self) -> Terms:
        """The entries of a QUBO that do not involve the anchor."""
        rows, values = self._entries
        kept = np.maximum(rows, self._part.couplings.indices) < self._part.size - 1
        return Terms(rows[kept], values[kept].real)

    def weight(self) -> Floats:
        part = self._part
        if part.problem == "communities":
            return _if_they_agree(part.weight, -np.append(part.couplings.data, part.diagonal))
        factor = _WEIGHT_FACTORS.get(part.problem, 0.0)
        if self._qubo is not None:
            return _if_they_agree(part.weight, abs(np.append(factor * self._edges.values, self._qubo[:-1])))
        return _if_they_agree(part.weight, factor * abs(part.couplings.data))

    def constant(self) -> Floats:
        if self._qubo is None:
            return np.array([self._part.constant], float)
        return _if_they_agree(self._part.constant, np.r_[self._edges.values, self._qubo[:-1] / 2, self._qubo[-1]])

    def magnitudes(self) -> Floats:
        """The terms of Σ|M_jl|. A coupling to the anchor that is a sum counts with the sizes of all its terms."""
        part, sizes = self._part, abs(self._part.couplings.data)
        if (linear := self.linear) is None:
            return np.asarray(sizes)
        rows, columns = self._entries.rows, part.couplings.indices
        is_replaced = (np.maximum(rows, columns) == part.size - 1) & self._crowded[np.minimum(rows, columns)]
        return np.append(sizes[~is_replaced], 2 * abs(linear.values))

    @cached_property
    def diagonal(self) -> Terms:
        if self._part.problem != "maxcut":
            return _whole(self._part.diagonal)
        rows, values = self._entries.at(self._crowded)
        return self._by_row(self._part.diagonal, Terms(rows, -values.real))

    @cached_property
    def u(self) -> Terms:
        part = self._part
        u = part.rank_one.vector if part.rank_one else np.zeros(part.size)
        if part.problem != "communities":
            return _whole(u)
        rows, values = _chained(self._entries, _whole(part.diagonal)).at(self._crowded)
        return self._by_row(u, Terms(rows, -values / self._share))

    @cached_property
    def linear(self) -> Terms | None:
        """The terms of a QUBO's couplings between the crowded rows and the anchor. None in other problems."""
        part = self._part
        if part.problem != "qubo" or not part.anchored or not self._crowded[:-1].any():
            return None
        couplings = part.couplings[[part.size - 1]].toarray()[0].real
        terms = _whole(couplings) if self._qubo is None else _chained(self._edges, _whole(self._qubo[:-1] / 4))
        return self._by_row(couplings, terms.at(self._crowded)).at(self._crowded)

    def _by_row(self, figures: Floats, terms: Terms) -> Terms:
        sums, sizes, counts = (
            np.bincount(terms.rows, weights, len(figures)) for weights in (terms.values, abs(terms.values), None)
        )
        if not _is_rounding(sums - figures, sizes, counts)[self._crowded].all():
            return _whole(figures)
        return _chained(terms, _whole(figures).at(~self._crowded))


def _whole(figures: Floats) -> Terms:
    rows = np.flatnonzero(figures)
    return Terms(rows, figures[rows])


def _chained(first: Terms, second: Terms) -> Terms:
    return Terms(np.append(first.rows, second.rows), np.append(first.values, second.values))


def _if_they_agree(figure: float, terms: Floats) -> Floats:
    return terms if _is_rounding(terms.sum() - figure, abs(terms).sum(), len(terms)) else np.array([figure], float)


def _is_rounding(difference: Array | float, sizes: Array | float, counts: Array | int) -> Array:
    """Whether two ways to add up so many terms, whose absolute values sum to `sizes`, can differ by this much."""
    return np.asarray(np.abs(difference) <= (counts + 4) * sys.float_info.epsilon * sizes)
