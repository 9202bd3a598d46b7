"""The bound with release 0.1.0: Chebyshev's filter, its Lanczos command for a lone agent, and no earlier dual."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._kernel import COLUMNS
from diagsdp._kernel.certificate import Growth
from diagsdp._method import tuning
from diagsdp._method.answer.coordinator import BestBound
from diagsdp._method.certificate import filters
from diagsdp._method.certificate.filters import CHEBYSHEV_START, Attempt, PolynomialFilter, Proof
from diagsdp._method.certificate.recurrence import Probes, Recurrence, RecurrenceOverflowError
from diagsdp._method.certificate.slack import Slack, spans_of
from diagsdp._method.compat.commands import ChebyshevOutcome, ChebyshevSteps, ReportedLanczos, Tridiagonalized
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local import sweeps
from diagsdp._method.local.layout import Span
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Pause
from diagsdp._method.messages.base import Figures, require
from diagsdp._method.messages.commands import Commands, ask

_MOST_LOG_NORM = 69.0  # A block whose norm has a smaller logarithm is far from overflowing float32.


class ChebyshevFilter(PolynomialFilter):
    """The coordinator's side of Chebyshev's filter, for a job with an agent of release 0.1.0."""

    def _expected_steps(self, goal: float, lambda_max: float, sweeps: int) -> float:
        return self._chebyshev_steps(goal, lambda_max)

    def _max_steps(self, settle: bool) -> float:
        """Unlike Lanczos, a fixed polynomial may need many more steps than there are rows."""
        return super()._max_steps(settle) if settle else math.inf

    def _run(self, attempt: Attempt, seconds: float) -> Commands[Proof]:
        goal, lambda_max = attempt.goal, attempt.lambda_max
        low, double = -CHEBYSHEV_START * goal, filters.needs_double(goal, lambda_max)
        radius = (lambda_max - low) / 2
        log_floor = math.log(filters.chi_squared_floor(attempt.number)) / 2
        # The block keeps about this norm if no eigenvalue is below `low`.
        log_noise = math.log(COLUMNS * (self._scale.vertices + 1) / 2) / 2

        def shift_at(rate: float) -> float:
            """The δ for which Chebyshev's polynomial of degree k has the size cosh(k·rate) at −δ."""
            shift = 2 * radius * math.sinh(rate / 2) ** 2 - low
            return shift + filters.rounding_margin(shift, lambda_max, double)

        reach = max(goal + low - filters.rounding_margin(goal, lambda_max, double), goal / 100)
        wanted = 2 * math.asinh(math.sqrt(reach / (2 * radius)))
        done, steps, proven, log_norm = 0, tuning.FILTER_MIN_STEPS, math.inf, log_noise
        while True:  # `wanted`, `proven` and `growth` are rates: of the goal, of the proof, and of the block.
            norm = (yield from ask(ChebyshevSteps(attempt.number, steps, low, lambda_max, double))).norm
            before, log_norm = log_norm, math.log(max(norm, 1e-300)) / 2
            growth = max(0.0, log_norm - max(before, log_noise + 0.7)) / steps
            done += steps
            excess = _acosh_of_exp(log_norm - log_floor)
            proven = min(proven, excess / done)
            needed = (excess - wanted * done) / (wanted - growth) if growth < wanted else math.inf
            hopeless = growth > 0.9 * proven if attempt.settle else done + needed > attempt.max_steps
            room = (_MOST_LOG_NORM - log_norm) / max(proven, 1e-12)
            longest = attempt.next_steps(done)
            if shift_at(proven) <= goal or hopeless or done >= attempt.max_steps or room < 1 or not longest:
                return Proof("chebyshev", shift_at(proven), shift_at(growth) if growth else 0.0, steps=done)
            steps = int(max(1, min(1.02 * needed + 3, 4 * done, longest, room, attempt.max_steps - done)))


def _acosh_of_exp(log: float) -> float:
    return log + math.log1p(math.sqrt(-math.expm1(-2 * log))) if log > 0 else 0.0


class _ChebyshevRun:
    """The agent's side of Chebyshev's filter. Its coefficients are known, so it needs no sum over all agents."""

    def __init__(self, site: Site, y: Floats, command: ChebyshevSteps, random: np.random.Generator) -> None:
        self._site = site
        centre = (command.high + command.low) / 2
        self._probes = Probes(site, y, -centre, 0, np.float64 if command.double else np.float32, random)
        self._steps = 0

    def perform(self, command: ChebyshevSteps) -> Steps[ChebyshevOutcome]:
        site, probes = self._site, self._probes
        private = spans_of(0, site.layout.first_shared)

        def recur(span: Span) -> float:
            return probes.recur(span, (4 if self._steps else 2) / (command.low - command.high), 1.0)

        def exchange() -> Steps[None]:
            yield from site.exchange.send_parts(probes.current)
            yield from site.exchange.collect_parts(probes.current)
            recur(Span(site.layout.first_shared, site.owned, 0, 0))
            yield from site.exchange.spread(probes.previous)

        if not self._steps:
            yield from site.exchange.spread(probes.current)
        for _ in range(command.steps):
            yield from site.sum_rank_one(probes.current)
            yield from sweeps.overlap(site, exchange(), recur, private)
            probes.turn()
            self._steps += 1
            yield Pause.WORKING
        return ChebyshevOutcome(probes.squared_length())


class _ReportedLanczosRun:
    """Lanczos's recurrence for an orchestrator of the first release, which judges the coefficients itself."""

    def __init__(self, slack: Slack, y: Floats, command: ReportedLanczos, random: np.random.Generator) -> None:
        probes = Probes(slack.site, y, 0.0, 0, np.float64 if command.double else np.float32, random)
        self._recurrence = Recurrence(slack.site, probes, None)
        self._growth: Growth | None = None

    def perform(self, command: ReportedLanczos) -> Steps[Tridiagonalized]:
        recurrence, before = self._recurrence, len(self._recurrence.alphas)
        with suppress(RecurrenceOverflowError):
            if self._growth is None:
                yield from recurrence.start()
                self._growth = Growth(-command.shift, command.enough, recurrence.betas[0])
            for _ in range(command.steps):
                yield from recurrence.advance(self._growth, 1)
                if self._growth.proves(0.0):  # That orchestrator does not use Christoffel's polynomial.
                    break
                yield Pause.WORKING
        alphas, betas = recurrence.alphas[before:], recurrence.betas[before:]
        return Tridiagonalized(len(alphas), np.array(alphas), np.array(betas))


Run: TypeAlias = _ChebyshevRun | _ReportedLanczosRun


def resume(
    run: object,
    slack: Slack,
    y: Floats,
    command: ChebyshevSteps | ReportedLanczos,
    draw: Callable[[list[int]], np.random.Generator],
) -> tuple[Run, Steps[Figures]]:
    """The agent's run for this command, and the steps that carry it out. It is `run` if that is of the right kind."""
    if isinstance(command, ChebyshevSteps):
        require(command.low < command.high, "an empty interval")
        if not isinstance(run, _ChebyshevRun):
            run = _ChebyshevRun(slack.site, y, command, draw(slack.fingerprint(y, command.low)))
        return run, run.perform(command)
    require(slack.site.mailbox.alone, "Lanczos to an agent that is not alone")
    if not isinstance(run, _ReportedLanczosRun):
        run = _ReportedLanczosRun(slack, y, command, draw(slack.fingerprint(y, command.shift)))
    return run, run.perform(command)


def require_sums_among_agents(site: Site) -> None:
    """Today's Lanczos needs sums that the agents add up among themselves, which those of release 0.1.0 cannot."""
    require(site.mailbox.alone or site.constants.unordered, "LanczosSteps to agents that cannot add up their sums")


class LastBoundOnly(BestBound):
    """An agent of 0.1.0 cannot hold on to an earlier dual, so an earlier bound is only shown to the user."""

    def _hold(self, proof: Proof) -> Commands[None]:
        yield from ()

    def _remember(self, bound: float, proof: Proof) -> None:
        pass
