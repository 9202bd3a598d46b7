"""The agent's side of the Cholesky proof. It eliminates its own rows, and sends the Schur complement to its parent."""

import sys

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import ProtocolError
from diagsdp._base.record import record
from diagsdp._kernel import Matrix
from diagsdp._kernel.certificate import Front, Pattern, Workers, dense_of, dissect, factorize, find_pattern
from diagsdp._method import costs
from diagsdp._method.certificate import schur
from diagsdp._method.certificate.allowance import dense_allowance, is_negligible, sparse_allowance, trace_allowance
from diagsdp._method.certificate.commands import Factor, Factorized
from diagsdp._method.certificate.slack import Slack
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages import Kind
from diagsdp._method.messages.base import require

_MOST_STORED = 1e8  # A sparse factor that is kept may have this many numbers, which take 0.8 GB if they are real.
_MOST_CELLS, _CELLS_PER_ROW = 3e7, 24  # The fronts in memory at once may have the larger of these numbers of cells.


@record
class Ordered:
    """An elimination order, with the pattern of the factor that it gives."""

    order: Indices  # It lists all rows, the private ones first.
    pattern: Pattern
    seconds: float  # The modelled time of one factorization.

    @property
    def can_be_kept(self) -> bool:
        return self.pattern.stored <= _MOST_STORED


class Ordering:
    """A nested dissection order for eliminating the `private` rows from the first `size`. One order serves all proofs.

    With `keeping`, an order is taken only if its whole factor fits into memory.
    """

    def __init__(self, private: int, size: int, workers: Workers, keeping: bool = False) -> None:
        self._private, self._size, self._workers, self._keeping = private, size, workers, keeping
        self._found: Ordered | None = None
        self._searched = 0.0  # The last search gave up on factorizations that take more seconds than this.

    def within(self, matrix: Matrix, seconds: float) -> Ordered | None:
        """The order, if a factorization in it takes at most so many modelled seconds."""
        guess = costs.sparse_factor(self._private, len(matrix.weights), self._size - self._private)
        if self._found is None and seconds > max(self._searched, guess):
            self._searched, self._found = seconds, self._search(matrix, seconds)
        return self._found if self._found and self._found.seconds <= seconds else None

    def _search(self, matrix: Matrix, seconds: float) -> Ordered | None:
        work = 1 if matrix.imaginary is None else costs.COMPLEX_WORK
        most_products = seconds / work / costs.SPARSE_PRODUCT
        if (order := dissect(matrix, self._private, most_products, self._workers)) is None:
            return None
        pattern = find_pattern(matrix, self._size, self._private, most_products, order)
        if not pattern or pattern.most_cells > max(_MOST_CELLS, _CELLS_PER_ROW * self._size):
            return None
        ordered = Ordered(order, pattern, work * costs.ordered_factor(pattern.cells, pattern.products))
        return ordered if ordered.can_be_kept or not self._keeping else None


@record
class _Elimination:
    """How the private rows are eliminated."""

    sparse: Ordered | None  # It is None for a dense factorization.
    terms: float  # The number of entries in their columns of the factor.
    seconds: float


class Cholesky:
    def __init__(self, slack: Slack, parent: int, children: list[int], packs: bool) -> None:
        """Unless it `packs`, a Schur complement travels as a square."""
        self._slack, self._site = slack, slack.site
        self._parent, self._children, self._packs = parent, children, packs
        self._ordering = Ordering(slack.private, slack.site.matrix.size, slack.site.threads)

    def attempt(self, y: Floats, command: Factor) -> Steps[Factorized]:
        site, way = self._site, self._choose(command.budget)
        diagonal = np.zeros(site.matrix.size)
        diagonal[: site.owned] = self._slack.diagonal(y, command.shift)
        terms, allowance = way.terms if way else 0.0, None
        seconds = None
        if not site.mailbox.alone:
            require(site.matrix.imaginary is None and not site.sigma, "a Schur complement that cannot travel")
            succeeded, shared_terms = yield from self._eliminate_owned(way, diagonal)
            terms += shared_terms
        else:
            allowance = self._factorize_whole(way, diagonal, command.shift) if way else None
            succeeded, seconds = allowance is not None, way.seconds if way else None
        # The count is rounded up to a power of two, so that it tells the coordinator little about the matrix.
        rounded_terms = 2 ** np.ceil(np.log2(1 + terms + 4 * site.matrix.size))
        return Factorized(int(succeeded) if way else -1, rounded_terms, allowance, seconds)

    def _choose(self, budget: float) -> _Elimination | None:
        """The cheaper of a sparse and a dense factorization, or None if neither fits into the budget."""
        site, slack = self._site, self._slack
        size, private, is_complex = site.matrix.size, slack.private, site.matrix.imaginary is not None
        dense = costs.dense_factor(size, is_complex) if size <= costs.MOST_DENSE_ROWS else np.inf
        if not site.sigma and (sparse := self._ordering.within(site.matrix, min(dense, budget))):
            return _Elimination(sparse, sparse.pattern.entries, sparse.seconds)
        return _Elimination(None, private * (size - private / 2), dense) if dense <= budget else None

    def _factorize_whole(self, way: _Elimination, diagonal: Floats, shift: float) -> float | None:
        """Factorize at a lone agent. Returns the allowance, or None if the matrix is not positive definite."""
        site = self._site
        if way.sparse:
            return self._factorize_sparsely(way.sparse, diagonal, shift)
        whole = self._dense(diagonal)
        factor = _dense_factor(whole)
        if factor is None:
            return None
        # The rank-one term's entries are rounded twice before they are added, and so is what they cancel.
        rank_one = abs(site.sigma) * float(site.totals.u**2 @ (1 / site.metric))
        return (
            dense_allowance(factor, whole.diagonal().real, site.metric, shift) + 2 * sys.float_info.epsilon * rank_one
        )

    def _factorize_sparsely(self, ordered: Ordered, diagonal: Floats, shift: float) -> float | None:
        """The factor is kept in memory only if it is needed to tighten the allowance."""
        site, pattern = self._site, ordered.pattern
        figures = diagonal[ordered.order], site.metric[ordered.order], shift, site.matrix.imaginary is not None
        loose = trace_allowance(pattern, *figures)
        keep = ordered.can_be_kept and not is_negligible(loose, shift)
        if not (found := factorize(site.matrix, pattern, diagonal, site.threads, keep)):
            return None
        return sparse_allowance(found[0], pattern, *figures) if keep else loose

    def _dense(self, diagonal: Floats) -> Array:
        site = self._site
        whole = dense_of(site.matrix)
        np.fill_diagonal(whole, diagonal)
        if site.sigma:
            whole += site.sigma * np.outer(site.totals.u, site.totals.u)
        return whole

    def _eliminate_private(self, way: _Elimination, diagonal: Floats) -> Front | None:
        """The Schur complement on the shared rows, or None if a pivot is not positive."""
        site = self._site
        if way.sparse:
            found = factorize(site.matrix, way.sparse.pattern, diagonal, site.threads, keep=False)
            return found[1] if found else None
        front = Front(site.matrix.size)
        front.lower[:] = self._dense(diagonal).T
        return front if front.eliminate(self._slack.private, site.threads.count) else None

    def _eliminate_owned(self, way: _Elimination | None, diagonal: Floats) -> Steps[tuple[bool, float]]:
        """Eliminate all owned rows. Returns whether that succeeded, and the entries in the shared ones' columns."""
        site, blocks = self._site, []
        front = self._eliminate_private(way, diagonal) if way else None
        for child in self._children:
            blocks.append((yield from site.mailbox.receive(child, Kind.SCHUR)))
        rest, terms = None, 0
        if front is not None and all(len(block) for block in blocks):
            keys, front = self._assemble(front, blocks)
            pivots = site.owned - site.layout.first_shared
            terms = (pivots + len(self._children)) * len(keys)
            if front.eliminate(pivots, site.threads.count):
                rest = schur.packed(front, keys[pivots:])
        del front  # It and the packet's copies would otherwise set the agent's peak memory.
        if self._parent >= 0:
            yield site.mailbox.post(self._parent, Kind.SCHUR, schur.for_parent(rest, self._packs))
        elif rest is not None and rest.size:
            raise ProtocolError("a Schur complement has nowhere to go. Run the same release on every host.")
        return rest is not None, terms

    def _assemble(self, own: Front, blocks: list[Array]) -> tuple[Indices, Front]:
        """Move the children's complements out of `blocks` and into this agent's. Its own shared rows stay first."""
        keys, front = self._site.exchange.keys, own
        theirs = [schur.unpacked(block) for block in blocks]
        blocks.clear()
        if passing := sorted(set[int]().union(*(named.tolist() for named, _ in theirs)).difference(keys.tolist())):
            if len(keys) + len(passing) > costs.MOST_DENSE_ROWS:
                raise ProtocolError("the Schur complements are too large. Run the same release on every host.")
            front = Front(len(keys) + len(passing))
            front.lower[: len(keys), : len(keys)] = own.lower
            keys = np.concatenate([keys, passing])
        by_key = np.argsort(keys)
        for named, triangle in theirs:
            front.add(triangle, by_key[np.searchsorted(keys, named, sorter=by_key)])
        return keys, front


def _dense_factor(lower: Array) -> Array | None:
    """The Cholesky factor, or None if there is none. Only the lower triangle is read."""
    try:
        factor = np.linalg.cholesky(lower)
    except np.linalg.LinAlgError:
        return None
    return factor if np.isfinite(factor.diagonal()).all() else None
