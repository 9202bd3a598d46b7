"""One attempt at the randomized proof: draw a Gaussian block, and run Lanczos's recurrence until it has a verdict."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._kernel import COLUMNS
from diagsdp._kernel.certificate import Growth, factorize
from diagsdp._method.certificate.allowance import sparse_allowance
from diagsdp._method.certificate.bracket import bracket
from diagsdp._method.certificate.commands import Lanczos, LanczosOutcome, LanczosSteps, Tridiagonalized, Verdict
from diagsdp._method.certificate.lanczos import PART_LIMIT, OverflowAtAnAgentError, Recurrence
from diagsdp._method.certificate.ordering import Ordering
from diagsdp._method.certificate.private_rows import Eliminated, Preconditioned
from diagsdp._method.certificate.probes import Probes
from diagsdp._method.certificate.slack import Slack
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.messages.base import expect

_MATRIX_ROUNDING = 1 / 8  # of the command's margin is taken off δ, for rounding the entries. The margin is 16 epsilons
_FACTOR_SHARE = 0.01  # of δ, for the rounding in the private rows' factor …
_SOLVES = 4  # … which is this many times that of factorizing: each solve has two triangles more
_SWEPT_SCALE = 0.35  # an eigenvalue of the slack matrix, over the one that sweeps turn it into: only for the estimate
_MOST_SWEPT_DEGREE = 200  # with more, the diagonal is too light for sweeps to repay setting them up
_LINGER = 1.3  # a failed attempt goes on to this multiple of its steps, to see how deep the flaw is
_SETTLED = 1.3  # nothing more is to be had when the δ that is proved is this near the one that is ruled out
_CHECK_GROWTH = 1.25  # of the steps, from one look at that to the next
_FEWEST_STEPS = 8


class Adaptive:
    """`ordering` is of the private rows alone. `draw` gives the generator that follows from a fingerprint."""

    def __init__(
        self,
        slack: Slack,
        ordering: Ordering,
        y: Floats,
        command: LanczosSteps,
        draw: Callable[[list[int]], np.random.Generator],
    ) -> None:
        self._slack, self._site, self._ordering, self._y, self._draw = slack, slack.site, ordering, y, draw
        self._shift = command.shift - _MATRIX_ROUNDING * command.margin
        self._dtype = np.float64 if command.double else np.float32
        self._run: tuple[Recurrence, Growth] | None = None
        self._point = command.margin  # the spectrum is shown to be right of this, which covers the steps' rounding
        self._scale = 1.0  # from the filtered matrix's lowest eigenvalue to the slack matrix's, roughly
        self._verdict = Verdict.OPEN
        self._next_look = math.inf

    def perform(self, command: LanczosSteps) -> Steps[LanczosOutcome]:
        try:
            if self._run is None and self._verdict is Verdict.OPEN:
                yield from self._start(command)
            last = self._steps + command.steps
            while self._verdict is Verdict.OPEN and self._steps < last:
                yield from self._advance(command, math.ceil(min(last, self._next_look)) - self._steps)
                yield Pause.WORKING
        except OverflowAtAnAgentError:
            self._verdict, self._run = Verdict.FAILED, None
        steps = self._steps
        if self._verdict is Verdict.PROVEN:
            return LanczosOutcome(self._verdict, steps, command.shift, 0.0)
        least, most = self._bracket(command) if steps else (0.0, math.inf)
        depth = command.shift + self._scale * least if 0 < least < math.inf else 0.0
        proven = command.shift + most if most < math.inf and not command.precondition else None
        return LanczosOutcome(self._verdict, steps, proven, depth)

    @property
    def _steps(self) -> int:
        return len(self._run[0].alphas) if self._run else 0

    def _start(self, command: LanczosSteps) -> Steps[None]:
        slack, site = self._slack, self._site
        sparse = len(site.matrix.weights) < _MOST_SWEPT_DEGREE * site.matrix.size
        reduces = command.precondition and sparse and not site.sigma and slack.private > 0
        eliminated, definite = self._eliminate(command.budget) if reduces else (None, True)
        shared, private = site.metric[slack.private :].sum(), site.metric[: slack.private].sum()
        error = (
            site.exchange.part_error(site.block(COLUMNS, self._dtype, Kind.PROBE, PART_LIMIT))
            if site.exchange.masks
            else 0.0
        )
        own = [
            float(not definite),
            COLUMNS * shared,
            COLUMNS * shared * error**2,
            shared + private,
            shared + (0.0 if eliminated else _SWEPT_SCALE if reduces else 1.0) * private,
            *slack.fingerprint(self._y, self._shift),
        ]
        failures, squares, mask_squares, trace, filtered_trace, *words = yield from site.sums.total(
            Kind.PROBE, np.array(own)
        )
        if failures:
            self._verdict = Verdict.FAILED
            return
        self._point += math.sqrt(mask_squares / squares) if squares else 0.0
        self._scale = filtered_trace / trace if command.precondition and trace else 1.0

        random = self._draw([int(word) for word in words])
        probes = Probes(site, self._y, self._shift, slack.private if reduces else 0, self._dtype, random)
        swept = None
        if reduces and not eliminated:
            swept = Preconditioned(slack, slack.diagonal(self._y, self._shift), self._dtype, random)
        recurrence = Recurrence(site, probes, eliminated or swept, math.sqrt(squares) or 1.0)
        yield from recurrence.start()
        self._run = recurrence, Growth(self._point, command.enough, recurrence.betas[0])
        self._next_look = _FEWEST_STEPS if command.settle else math.inf

    def _eliminate(self, budget: float) -> tuple[Eliminated | None, bool]:
        """The private rows' factor, if it is affordable and exact enough; and whether they may be positive definite."""
        slack, site = self._slack, self._site
        ordered = self._ordering.within(site.matrix, budget) if slack.private < site.matrix.size else None
        if ordered is None:
            return None, True
        shift, order = (1 - _FACTOR_SHARE) * self._shift, ordered.order[: slack.private]
        diagonal, is_complex = slack.diagonal(self._y, shift), site.matrix.imaginary is not None
        if not (found := factorize(site.matrix, ordered.pattern, diagonal, site.threads)):
            return None, False
        allowance = sparse_allowance(found[0], ordered.pattern, diagonal[order], site.metric[order], shift, is_complex)
        exact_enough = _SOLVES * allowance <= _FACTOR_SHARE * self._shift
        return Eliminated(slack, order, found[0]) if exact_enough else None, True

    def _advance(self, command: LanczosSteps, most_steps: int) -> Steps[None]:
        recurrence, growth = expect(self._run)
        failed_before = growth.failed
        yield from recurrence.advance(growth, most_steps)
        steps = self._steps
        if growth.proves(recurrence.combination_length):
            self._verdict = Verdict.PROVEN
        elif growth.failed and not failed_before and not command.settle:
            self._next_look = max(_LINGER * steps, _FEWEST_STEPS)
        elif steps >= self._next_look:
            least, most = self._bracket(command) if command.settle else (0.0, 0.0)
            if growth.failed and command.shift + most <= _SETTLED * (command.shift + least):
                self._verdict = Verdict.FAILED
            self._next_look = _CHECK_GROWTH * steps

    def _bracket(self, command: LanczosSteps) -> list[float]:
        recurrence = expect(self._run)[0]
        return bracket(recurrence.alphas, recurrence.betas, self._point, command.enough, command.shift)


class Reported:
    """The same recurrence for an orchestrator of the first release, which judges the coefficients itself."""

    def __init__(self, slack: Slack, y: Floats, command: Lanczos, random: np.random.Generator) -> None:
        probes = Probes(slack.site, y, 0.0, 0, np.float64 if command.double else np.float32, random)
        self._recurrence = Recurrence(slack.site, probes, None)
        self._growth: Growth | None = None

    def perform(self, command: Lanczos) -> Steps[Tridiagonalized]:
        recurrence, before = self._recurrence, len(self._recurrence.alphas)
        with suppress(OverflowAtAnAgentError):
            if self._growth is None:
                yield from recurrence.start()
                self._growth = Growth(-command.shift, command.enough, recurrence.betas[0])
            for _ in range(command.steps):
                yield from recurrence.advance(self._growth, 1)
                if self._growth.proves(0.0):  # that orchestrator knows of no combination
                    break
                yield Pause.WORKING
        alphas, betas = recurrence.alphas[before:], recurrence.betas[before:]
        return Tridiagonalized(len(alphas), np.array(alphas), np.array(betas))
