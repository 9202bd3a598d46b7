"""The agent's side of the randomized proof. It draws a Gaussian block, and runs Lanczos until there is a verdict."""

import math
from collections.abc import Callable

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._kernel import COLUMNS
from diagsdp._kernel.certificate import Growth, factorize, log_growth
from diagsdp._method import tuning
from diagsdp._method.certificate.allowance import ALLOWANCE_SHARE, sparse_allowance
from diagsdp._method.certificate.cholesky import Ordering
from diagsdp._method.certificate.commands import LanczosOutcome, LanczosSteps, Verdict
from diagsdp._method.certificate.private_rows import Eliminated, Preconditioned
from diagsdp._method.certificate.recurrence import (
    PART_LIMIT,
    Probes,
    Recurrence,
    RecurrenceInKernel,
    RecurrenceOverflowError,
)
from diagsdp._method.certificate.slack import Slack
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.messages.base import expect

_MATRIX_ROUNDING = 1 / 8  # This share of the margin, or 2 epsilons, is taken off δ to cover the entries' rounding.
_SOLVE_ERROR = 4  # With the two triangular solves, a factor's rounding error is at most this multiple of its allowance.


class LanczosRun:
    """One attempt. `ordering` covers the private rows only. `draw` turns a fingerprint into a random generator."""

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
        self._run: tuple[Recurrence | RecurrenceInKernel, Growth] | None = None
        self._point = command.margin  # The spectrum is shown to lie right of this, to cover rounding errors.
        self._scale = 1.0  # This is roughly the slack matrix's λmin over that of the preconditioned matrix.
        self._verdict = Verdict.OPEN
        self._next_check = math.inf  # At this step the run checks whether more steps would tell more.

    def perform(self, command: LanczosSteps) -> Steps[LanczosOutcome]:
        try:
            if self._run is None and self._verdict is Verdict.OPEN:
                yield from self._start(command)
            last = self._steps + command.steps
            while self._verdict is Verdict.OPEN and self._steps < last:
                yield from self._advance(command, math.ceil(min(last, self._next_check)) - self._steps)
                yield Pause.WORKING
        except RecurrenceOverflowError:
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
        """Choose the preconditioner, agree with the other agents on the fingerprint, and draw the block."""
        slack, site = self._slack, self._site
        sparse = len(site.matrix.weights) < tuning.PRECONDITIONED_MAX_DEGREE * site.matrix.size
        precondition = command.precondition and sparse and not site.sigma and slack.private > 0
        eliminated, definite = self._eliminate(command.budget) if precondition else (None, True)
        shared, private = site.metric[slack.private :].sum(), site.metric[: slack.private].sum()
        error = 0.0  # The most by which the masks' fixed point can move an entry of a product.
        if site.exchange.masks:
            error = site.exchange.part_error(site.block(COLUMNS, self._dtype, Kind.PROBE, PART_LIMIT))
        own = [
            float(not definite),
            COLUMNS * shared,
            COLUMNS * shared * error**2,
            shared + private,
            shared + (0.0 if eliminated else tuning.PRECONDITIONED_EIGENVALUE_RATIO if precondition else 1.0) * private,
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
        seidel = None
        if precondition and not eliminated:
            seidel = Preconditioned(slack, slack.diagonal(self._y, self._shift), self._dtype, random)
        recurrence: Recurrence | RecurrenceInKernel
        if seidel and site.mailbox.alone and site.matrix.size <= tuning.LANCZOS_UNTHREADED_ROWS:
            recurrence = RecurrenceInKernel(seidel, self._dtype)
        else:
            probes = Probes(site, self._y, self._shift, slack.private if precondition else 0, self._dtype, random)
            recurrence = Recurrence(site, probes, eliminated or seidel, math.sqrt(squares) or 1.0)
            yield from recurrence.start()
        self._run = recurrence, Growth(self._point, command.enough, recurrence.betas[0])
        self._next_check = tuning.FILTER_MIN_STEPS if command.settle else math.inf

    def _eliminate(self, budget: float) -> tuple[Eliminated | None, bool]:
        """The private block's factor, if it is cheap and accurate. The flag is false if the block is indefinite."""
        slack, site = self._slack, self._site
        ordered = self._ordering.within(site.matrix, budget) if slack.private < site.matrix.size else None
        if ordered is None:
            return None, True
        shift, order = (1 - ALLOWANCE_SHARE) * self._shift, ordered.order[: slack.private]
        diagonal, is_complex = slack.diagonal(self._y, shift), site.matrix.imaginary is not None
        if not (found := factorize(site.matrix, ordered.pattern, diagonal, site.threads)):
            return None, False
        allowance = sparse_allowance(found[0], ordered.pattern, diagonal[order], site.metric[order], shift, is_complex)
        exact_enough = _SOLVE_ERROR * allowance <= ALLOWANCE_SHARE * self._shift
        return Eliminated(slack, order, found[0]) if exact_enough else None, True

    def _advance(self, command: LanczosSteps, most_steps: int) -> Steps[None]:
        recurrence, growth = expect(self._run)
        failed_before = growth.failed
        yield from recurrence.advance(growth, most_steps)
        steps = self._steps
        if growth.proves(recurrence.combination_length):
            self._verdict = Verdict.PROVEN
        elif growth.failed and not failed_before and not command.settle:  # A few more steps improve the estimate.
            self._next_check = max(tuning.LANCZOS_CHECK_GROWTH * steps, tuning.FILTER_MIN_STEPS)
        elif steps >= self._next_check:
            least, most = self._bracket(command) if command.settle else (0.0, 0.0)
            if growth.failed and command.shift + most <= tuning.SHIFT_BRACKET_RATIO * (command.shift + least):
                self._verdict = Verdict.FAILED
            self._next_check = tuning.LANCZOS_CHECK_GROWTH * steps

    def _bracket(self, command: LanczosSteps) -> tuple[float, float]:
        """A lower and an upper bound on how far the lowest eigenvalue lies left of the point.

        The lower bound is the distance of the lowest Ritz value, or 0. The upper bound is the distance at which the
        polynomial has grown enough for a proof, or infinity. The kernel's growth.h has the argument.
        """
        recurrence = expect(self._run)[0]
        alphas, betas = np.array(recurrence.alphas), np.array(recurrence.betas)

        def growth(distance: float) -> float:
            return log_growth(alphas, betas, self._point - distance)

        ritz = 0.0 if growth(0.0) > -math.inf else _least(lambda distance: growth(distance) > -math.inf, command.shift)
        return ritz, _least(lambda distance: growth(distance) >= command.enough, command.shift)


def _least(holds: Callable[[float], bool], shift: float) -> float:
    """The least distance that `holds`, or infinity. Bisection finds shift + distance to 2%, and rounds it up."""
    low, high = shift, 1e9
    if not holds(high - shift):
        return math.inf
    while high > 1.02 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle - shift) else (middle, high)
    return high - shift
