"""Lanczos's recurrence over all agents, with the 8 columns of the Gaussian block taken as one vector.

A step is one exchange. The inner product α is summed while the partial products travel to the rows' owners, and the
norm β while the new rows travel back. Every agent gets the same sums, so all come to the same decisions.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from diagsdp._base.arrays import Floats
from diagsdp._kernel import COLUMNS
from diagsdp._kernel import certificate as kernel
from diagsdp._method.certificate.private_rows import Eliminated, Preconditioned
from diagsdp._method.certificate.slack import spans_of
from diagsdp._method.exchange import exact
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local.layout import Span
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind

PART_LIMIT = 1e4  # Entries are about 1. The masks' fixed point has room for entries up to this size.
_LARGEST_SUM = 1e30  # A larger sum counts as an overflow, well before float32 would become infinite.


class RecurrenceOverflowError(Exception):
    """A vector has overflowed, as it may if the private block is far from definite. All agents raise this at once."""


class Probes:
    """The two latest blocks of a recurrence in A = D⁻¹(M − Diag(y)) + offset·I, on the owned rows from `first` on.

    The first block is B, where D^½·B is standard Gaussian. Norms and inner products are weighted by D. With a complex
    matrix, the columns are real and imaginary parts in turn.
    """

    def __init__(
        self, site: Site, y: Floats, offset: float, first: int, dtype: DTypeLike, random: np.random.Generator
    ) -> None:
        self._site, self.rows = site, slice(first, site.owned)
        self.current, self.previous = (site.block(COLUMNS, dtype, Kind.PROBE) for _ in range(2))
        metric, start = site.metric[self.rows], self.current.x[self.rows]
        random.standard_normal(dtype=start.dtype, out=start)
        start *= (metric**-0.5).astype(dtype)[:, None]
        self.terms = np.empty((site.owned, 3), dtype)  # The kernel reads 1/D_j, offset − y_j/D_j and D_j.
        self.terms[self.rows, 0] = 1 / metric
        self.terms[self.rows, 1] = offset - y[self.rows] / metric
        self.terms[self.rows, 2] = metric

    def recur(self, span: Span, ahead: float, behind: float) -> float:
        """previous ← ahead·A·current − behind·previous. Returns the inner product of the result with `current`."""
        return kernel.recur(self.current.whole, span.first, span.last, self.terms, ahead, behind, self.previous.whole)

    def turn(self) -> None:
        self.current, self.previous = self.previous, self.current

    def squared_length(self) -> float:
        metric, x = self._site.metric, self.current.x
        chunks = (slice(span.first, span.last) for span in spans_of(self.rows.start, self.rows.stop))
        return sum(float((metric[rows] @ np.square(x[rows], dtype=np.float64)).sum()) for rows in chunks)


class Recurrence:
    """Holds q_k = p_k(A)·B, the block before it, and the combination Σ p_k(0)·q_k of Christoffel's polynomial.

    Masks round by an absolute amount, so a block is scaled to the norm `wire_norm` before its partial products travel.
    """

    def __init__(
        self, site: Site, probes: Probes, private: Eliminated | Preconditioned | None, wire_norm: float = 1.0
    ) -> None:
        self._site, self._probes, self._private = site, probes, private
        self._gauss_seidel = private if isinstance(private, Preconditioned) else None
        self._wire_norm = wire_norm
        self._alone = site.mailbox.alone
        self._spans = spans_of(probes.rows.start, probes.rows.stop)
        dtype = probes.terms.dtype
        self._combination = np.zeros((site.owned, COLUMNS), dtype)
        self._u = site.totals.u.astype(dtype) if site.sigma else None
        self._tiny = float(np.finfo(dtype).eps)
        for block in (probes.current, probes.previous):
            block.limit = PART_LIMIT
        self.alphas: list[float] = []
        self.betas: list[float] = []  # After `start` there is one more beta than there are alphas.
        self.combination_length = 0.0

    def start(self) -> Steps[None]:
        seidel = self._gauss_seidel.first_squared_length if self._gauss_seidel else 0.0
        yield from self._spread(self._probes.squared_length() + seidel, 0.0)

    def advance(self, growth: kernel.Growth, steps: int) -> Steps[None]:
        """Take one of the `steps` that are allowed."""
        yield from self._step(growth.share)
        growth.extend(self.alphas[-1], self.betas[-1])

    def _step(self, share: float) -> Steps[None]:
        """Add share·q_k to the combination, and go on to q_{k+1}."""
        site, probes, seidel, length = self._site, self._probes, self._gauss_seidel, self.betas[-1]
        ahead, behind = 1 / length, length / self.betas[-2] if self.alphas else 0.0
        product = seidel.recur(probes.current.x, ahead, behind) if seidel else 0.0
        if isinstance(self._private, Eliminated):
            self._private.extend(probes.current.x)
        if self._spans:
            product += sum(site.threads.run(lambda span: probes.recur(span, ahead, behind), self._spans))
        if not self._alone:
            product = yield from self._add_other_parts(product, ahead)
        elif not abs(product) < _LARGEST_SUM:
            raise RecurrenceOverflowError

        alpha = product * ahead
        factor, share = alpha * ahead, share * ahead
        fields = probes.current.whole, probes.previous.whole

        def subtract(span: Span) -> tuple[float, float]:
            return kernel.subtract(
                fields[0], span.first, span.last, probes.terms, factor, fields[1], share, self._combination
            )

        squares = site.threads.map(subtract, self._spans)
        probes.turn()
        if seidel:
            squares += site.threads.map(lambda span: seidel.subtract(span, factor, share), seidel.spans)
            seidel.turn()
        yield from self._spread(*(map(sum, zip(*squares, strict=True)) if squares else (0.0, 0.0)))
        self.alphas.append(alpha)

    def _add_other_parts(self, product: float, ahead: float) -> Steps[float]:
        """Add the other agents' partial products to the new block. Returns its inner product with the current one."""
        site, probes, block = self._site, self._probes, self._probes.current
        shared, scale = slice(site.layout.first_shared, site.owned), ahead * self._wire_norm
        parts = site.exchange.borrowed_parts(block)
        read = [block.x[shared.start :], block.x[self._private.border]] if self._private else [block.x]
        block.factor = scale
        if all(scale * float(abs(rows).max(initial=0)) <= PART_LIMIT / 2 for rows in read):
            product += ahead * float(np.vdot(block.x[site.owned :].astype(np.float64), parts))
            flag, own = _flagged([product])
            addends = exact.joined(flag, site.with_pool(own, block.x, ahead))
        else:  # The flag ends the attempt after this exchange, so the block is of no more use.
            addends, parts[:], block.x[shared.start :] = _flagged([math.inf]), 0, 0
        yield from site.sums.start(Kind.PROBE, addends, more=bool(site.exchange.owners))
        yield from site.exchange.send_parts(block, parts=parts)
        yield from site.exchange.collect_parts(block)
        (total,) = _unflagged((yield from site.sums.finish(Kind.PROBE)))
        probes.previous.x[shared] += probes.terms[shared, :1] / self._wire_norm * block.external
        block.external[:] = 0
        return total

    def _spread(self, *squares: float) -> Steps[None]:
        """Send the new rows to their holders. Beside that, sum the two squared norms and the rank-one term's u'x."""
        site, block = self._site, self._probes.current
        sums: Sequence[float] = squares if self._u is None else [*squares, *(self._u @ block.x[: site.owned]).tolist()]
        if not self._alone:
            own = _flagged(sums)
            if own[0]:
                block.x[site.layout.first_shared :] = 0
            yield from site.sums.start(Kind.PROBE, own, more=bool(site.exchange.holders))
            yield from site.exchange.spread(block)
            sums = _unflagged((yield from site.sums.finish(Kind.PROBE)))
        elif not sums[0] + sums[1] < _LARGEST_SUM:
            raise RecurrenceOverflowError
        self.betas.append(max(math.sqrt(sums[0]), self._tiny))
        self.combination_length = math.sqrt(sums[1])
        if self._u is not None:
            block.z[:] = sums[2:]


class RecurrenceInKernel:
    """The same recurrence at a lone agent with so few rows that calls would cost more than threads can gain."""

    def __init__(self, rows: Preconditioned, dtype: DTypeLike) -> None:
        self._rows = rows
        self.alphas: list[float] = []
        self.betas = [max(math.sqrt(rows.first_squared_length), float(np.finfo(dtype).eps))]
        self.combination_length = 0.0

    def advance(self, growth: kernel.Growth, steps: int) -> Steps[None]:
        """Take at least one step and at most `steps`. Stop as soon as `growth` shows a proof or a failure."""
        before = self.betas[-2] if self.alphas else math.inf
        alphas, betas, self.combination_length = self._rows.lanczos(steps, before, self.betas[-1], growth)
        if not sum(map(abs, alphas)) + sum(betas) < _LARGEST_SUM:
            raise RecurrenceOverflowError
        self.alphas += alphas
        self.betas += betas
        yield from ()


def _flagged(values: Sequence[float]) -> Floats:
    """An agent's terms of some sums. A flag goes first, which is 1 if they have overflowed."""
    fits = all(abs(value) < _LARGEST_SUM for value in values)
    return np.array([0.0, *values] if fits else [1.0, *[0.0] * len(values)])


def _unflagged(sums: Floats) -> list[float]:
    if sums[0]:
        raise RecurrenceOverflowError
    return [float(value) for value in sums[1:]]
