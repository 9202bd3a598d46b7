"""Checks each command of the certificate, and hands it to a filter or the factorization."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from diagsdp._method.certificate.adaptive import Adaptive, Reported
from diagsdp._method.certificate.cholesky import Cholesky
from diagsdp._method.certificate.commands import CertificateCommand, Factor, Filter, Lanczos, LanczosSteps
from diagsdp._method.certificate.ordering import Ordering
from diagsdp._method.certificate.slack import Slack
from diagsdp._method.compat.chebyshev import Chebyshev
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.setup.agent import Purpose, Setup


class Prover:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._iterate = setup, expect(setup.iterate)
        self._slack = Slack(self._iterate.site)
        self._ordering = Ordering(self._slack.private, self._slack.private, setup.threads, keeping=True)
        self._filter: Adaptive | Chebyshev | Reported | None = None
        self._attempt = 0

    def release(self) -> None:
        """End the attempt that is under way: V may move next, and the memory is wanted."""
        self._filter = None

    def perform(self, command: CertificateCommand[Any]) -> Steps[Figures]:
        slack, y, alone = self._slack, self._iterate.y, self._setup.mailbox.alone
        if isinstance(command, Factor):
            require(self._setup.trusted or alone, "a request for a Schur complement")
            self.release()
            return (yield from self._cholesky.attempt(y, command))
        assert isinstance(command, LanczosSteps | Filter | Lanczos)
        if command.attempt != self._attempt:
            self._attempt = command.attempt
            self.release()
        match command:
            case LanczosSteps():
                require(0 < command.shift < math.inf and 0 <= command.margin < math.inf, "a shift that is not positive")
                require(alone or slack.site.constants.unordered, "LanczosSteps to agents that cannot add up their sums")
                if not isinstance(self._filter, Adaptive):
                    self._filter = Adaptive(slack, self._ordering, y, command, self._draw)
                return (yield from self._filter.perform(command))
            case Filter():
                require(command.low < command.high, "an empty interval")
                if not isinstance(self._filter, Chebyshev):
                    self._filter = Chebyshev(slack.site, y, command, self._draw(slack.fingerprint(y, command.low)))
                return (yield from self._filter.filter(command))
        require(alone, "Lanczos to an agent that is not alone")
        if not isinstance(self._filter, Reported):
            self._filter = Reported(slack, y, command, self._draw(slack.fingerprint(y, command.shift)))
        return (yield from self._filter.perform(command))

    def _draw(self, fingerprint: list[int]) -> np.random.Generator:
        """The Gaussian block follows from the matrix as well as the seed, so no matrix can be built to hide from it."""
        return self._setup.random(Purpose.PROBE, self._attempt, *fingerprint)

    @cached_property
    def _cholesky(self) -> Cholesky:
        return Cholesky(self._slack, self._setup.parent, self._setup.children)
