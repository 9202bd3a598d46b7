"""Lanczos's recurrence over all agents, with the 8 columns of the Gaussian block taken as one vector.

A step is one exchange. The product that gives α is summed beside the parts on their way to the owners, and the length
β beside the new rows on their way back. Every agent gets the same sums, so all come to the same decisions.
"""

import math
from collections.abc import Sequence

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._kernel import COLUMNS
from diagsdp._kernel import certificate as kernel
from diagsdp._method.certificate.private_rows import Eliminated, Preconditioned
from diagsdp._method.certificate.probes import Probes, spans_of
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local.layout import Span
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind

PART_LIMIT = 1e4  # on the entries whose parts travel, which are about 1
_LARGEST_SUM = 1e30
_MOST_UNTHREADED_ROWS = 60_000  # up to here, calls from Python and to threads would cost more than they could gain


class OverflowAtAnAgentError(Exception):
    """A vector has outgrown the numbers, as it may if the private rows are far from definite. All agents raise it."""


class Recurrence:
    """Holds q_k = p_k(A)·B and the one before it, with lengths β, and a combination of all so far.

    Parts travel for a vector of length `travelling_length`, since masks round them by an absolute amount.
    """

    def __init__(
        self, site: Site, probes: Probes, private: Eliminated | Preconditioned | None, travelling_length: float = 1.0
    ) -> None:
        self._site, self._probes, self._private = site, probes, private
        self._swept = private if isinstance(private, Preconditioned) else None
        self._travelling_length = travelling_length
        self._alone = site.mailbox.alone
        self._in_kernel = self._alone and site.matrix.size <= _MOST_UNTHREADED_ROWS
        self._spans = spans_of(probes.rows.start, probes.rows.stop)
        dtype = probes.terms.dtype
        self._combination = np.zeros((site.owned, COLUMNS), dtype)
        self._u = site.totals.u.astype(dtype) if site.sigma else None
        self._tiny = float(np.finfo(dtype).eps)
        for block in (probes.current, probes.previous):
            block.limit = PART_LIMIT
        self.alphas: list[float] = []
        self.betas: list[float] = []  # one more than there are alphas, after `start`
        self.combination_length = 0.0

    def start(self) -> Steps[None]:
        swept = self._swept.first_squared_length if self._swept else 0.0
        yield from self._spread(self._probes.squared_length() + swept, 0.0)

    def advance(self, growth: kernel.Growth, steps: int) -> Steps[None]:
        """Take from one to this many steps, and none after the one at which `growth` proves or fails."""
        if self._swept and self._in_kernel:
            before = self.betas[-2] if self.alphas else math.inf
            alphas, betas, self.combination_length = self._swept.lanczos(steps, before, self.betas[-1], growth)
            if not sum(map(abs, alphas)) + sum(betas) < _LARGEST_SUM:
                raise OverflowAtAnAgentError
            self.alphas += alphas
            self.betas += betas
        else:
            yield from self._step(growth.share)
            growth.extend(self.alphas[-1], self.betas[-1])

    def _step(self, share: float) -> Steps[None]:
        """Add share·q_k to the combination, and go on to q_{k+1}."""
        site, probes, swept, length = self._site, self._probes, self._swept, self.betas[-1]
        ahead, behind = 1 / length, length / self.betas[-2] if self.alphas else 0.0
        product = swept.recur(probes.current.x, ahead, behind) if swept else 0.0
        if isinstance(self._private, Eliminated):
            self._private.extend(probes.current.x)
        if self._spans:
            product += sum(site.threads.run(lambda span: probes.recur(span, ahead, behind), self._spans))
        if not self._alone:
            product = yield from self._add_other_parts(product, ahead)
        elif not abs(product) < _LARGEST_SUM:
            raise OverflowAtAnAgentError

        alpha = product * ahead
        factor, share = alpha * ahead, share * ahead
        fields = probes.current.whole, probes.previous.whole

        def subtract(span: Span) -> tuple[float, float]:
            return kernel.subtract(
                fields[0], span.first, span.last, probes.terms, factor, fields[1], share, self._combination
            )

        squares = site.threads.map(subtract, self._spans)
        probes.turn()
        if swept:
            squares += site.threads.map(lambda span: swept.subtract(span, factor, share), swept.spans)
            swept.turn()
        yield from self._spread(*(map(sum, zip(*squares, strict=True)) if squares else (0.0, 0.0)))
        self.alphas.append(alpha)

    def _add_other_parts(self, product: float, ahead: float) -> Steps[float]:
        """Add the holders' parts to the new vector. Returns its product with the current one, over all agents."""
        site, probes, block = self._site, self._probes, self._probes.current
        shared, scale = slice(site.layout.first_shared, site.owned), ahead * self._travelling_length
        parts = site.exchange.borrowed_parts(block)
        read = [block.x[shared.start :], block.x[self._private.border]] if self._private else [block.x]
        if all(scale * float(abs(rows).max(initial=0)) <= PART_LIMIT / 2 for rows in read):
            product += ahead * float(np.vdot(block.x[site.owned :].astype(np.float64), parts))
        else:
            product, parts[:] = math.inf, 0
        yield from site.sums.start(Kind.PROBE, _flagged([product]))
        yield from site.exchange.send_parts(block, parts=parts * scale)
        yield from site.exchange.collect_parts(block)
        (total,) = _unflagged((yield from site.sums.finish(Kind.PROBE)))
        probes.previous.x[shared] += probes.terms[shared, :1] / self._travelling_length * block.external
        block.external[:] = 0
        return total

    def _spread(self, *squares: float) -> Steps[None]:
        """Give the holders the new rows, and everyone the two lengths and the sum for the rank-one term."""
        site, block = self._site, self._probes.current
        sums: Sequence[float] = squares if self._u is None else [*squares, *(self._u @ block.x[: site.owned]).tolist()]
        if not self._alone:
            own = _flagged(sums)
            if own[0]:
                block.x[site.layout.first_shared :] = 0
            yield from site.sums.start(Kind.PROBE, own)
            yield from site.exchange.spread(block)
            sums = _unflagged((yield from site.sums.finish(Kind.PROBE)))
        elif not sums[0] + sums[1] < _LARGEST_SUM:
            raise OverflowAtAnAgentError
        self.betas.append(max(math.sqrt(sums[0]), self._tiny))
        self.combination_length = math.sqrt(sums[1])
        if self._u is not None:
            block.z[:] = sums[2:]


def _flagged(values: Sequence[float]) -> Floats:
    """An agent's addends, after a flag that says whether they have overflowed."""
    fits = all(abs(value) < _LARGEST_SUM for value in values)
    return np.array([0.0, *values] if fits else [1.0, *[0.0] * len(values)])


def _unflagged(sums: Floats) -> list[float]:
    if sums[0]:
        raise OverflowAtAnAgentError
    return [float(value) for value in sums[1:]]
