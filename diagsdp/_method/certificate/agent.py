"""An agent's entry to the certificate. It checks each command, and hands it to the factorization or to a filter."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from diagsdp._method.certificate.cholesky import Cholesky, Ordering
from diagsdp._method.certificate.commands import CertificateCommand, Factor, LanczosSteps
from diagsdp._method.certificate.lanczos import LanczosRun
from diagsdp._method.certificate.slack import Slack
from diagsdp._method.compat import certificate as compat
from diagsdp._method.compat.commands import ChebyshevSteps, ReportedLanczos
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.setup.agent import Purpose, Setup


class Prover:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._iterate = setup, expect(setup.iterate)
        salt = b"" if setup.mailbox.alone else setup.random(Purpose.SALT).bytes(32)
        self._slack = Slack(self._iterate.site, salt)
        self._ordering = Ordering(self._slack.private, self._slack.private, setup.threads, keeping=True)
        self._run: LanczosRun | compat.Run | None = None
        self._attempt = 0

    def release(self) -> None:
        """End the attempt that is under way and free its memory. V may move after this."""
        self._run = None

    def perform(self, command: CertificateCommand[Any]) -> Steps[Figures]:
        slack, y = self._slack, self._iterate.y
        if isinstance(command, Factor):
            require(self._setup.trusted or self._setup.mailbox.alone, "a request for a Schur complement")
            self.release()
            return (yield from self._cholesky.attempt(y, command))
        assert isinstance(command, LanczosSteps | ChebyshevSteps | ReportedLanczos)
        if command.attempt != self._attempt:
            self._attempt = command.attempt
            self.release()
        if not isinstance(command, LanczosSteps):
            self._run, steps = compat.resume(self._run, slack, y, command, self._draw)
            return (yield from steps)
        require(0 < command.shift < math.inf and 0 <= command.margin < math.inf, "a shift that is not positive")
        compat.require_sums_among_agents(slack.site)
        if not isinstance(self._run, LanczosRun):
            self._run = LanczosRun(slack, self._ordering, y, command, self._draw)
        return (yield from self._run.perform(command))

    def _draw(self, fingerprint: list[int]) -> np.random.Generator:
        """The Gaussian block follows from the matrix as well as the seed, so no matrix can be built to hide from it."""
        return self._setup.random(Purpose.PROBE, self._attempt, *fingerprint)

    @cached_property
    def _cholesky(self) -> Cholesky:
        return Cholesky(self._slack, self._setup.parent, self._setup.children, self._setup.packs_triangles)
