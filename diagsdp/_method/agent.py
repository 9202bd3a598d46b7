"""An agent takes commands and packets, and returns what to send. Each command goes to the stage that it belongs to."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

from diagsdp._base.arrays import Array
from diagsdp._base.outcome import Rows
from diagsdp._method.answer.agent import Answer
from diagsdp._method.answer.commands import AnswerCommand
from diagsdp._method.certificate.agent import Prover
from diagsdp._method.certificate.commands import CertificateCommand
from diagsdp._method.descent.agent import Sweeper
from diagsdp._method.descent.commands import DescentCommand, Reshape
from diagsdp._method.exchange.mailbox import Steps, side_by_side
from diagsdp._method.messages import Command, Packet, Pause, Report
from diagsdp._method.messages.base import Figures, Traffic, expect, require
from diagsdp._method.messages.commands import Together, join_reports
from diagsdp._method.rounding.agent import Replicas
from diagsdp._method.rounding.commands import RoundingCommand
from diagsdp._method.setup.agent import Setup
from diagsdp._method.setup.commands import SetupCommand

if TYPE_CHECKING:
    from diagsdp._base.cuts import Cuts
    from diagsdp._method.further import FurtherStages


class Agent:
    """An agent for one epoch. Call `begin` with a command, then `advance` until it returns the report."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._mailbox = self._setup.mailbox
        self._steps: Steps[Report] | None = None
        # Each stage is made when its first command comes.
        self._sweeper: Sweeper | None = None
        self._prover: Prover | None = None
        self._replicas: Replicas | None = None
        self._further: FurtherStages | None = None
        self._reports = 0
        self._answer = Answer(setup.part)

    @property
    def rows(self) -> Rows | None:
        """The result for the ids that the agent owns, once `Finish` is done."""
        return self._answer.rows

    @property
    def borrowed(self) -> tuple[Array, Array] | None:
        """The ids and labels of the indices that the agent holds but does not own."""
        return self._answer.borrowed

    @property
    def cuts(self) -> Cuts | None:
        """Its share of the proof by cutting planes."""
        return self._further.cuts if self._further else None

    @property
    def neighbours(self) -> frozenset[int]:
        """The agents that packets go to or come from, once `Begin` is done."""
        return self._setup.neighbours

    @property
    def masked(self) -> bool:
        """Whether its reports, and its parts of rows with three holders or more, are masked. `Begin` decides."""
        return self._mailbox.masked

    @property
    def patience(self) -> float:
        """While it is `WAITING`: after so many seconds it is to be advanced even if no packet has come."""
        return self._sweeper.patience if self._sweeper else math.inf

    def begin(self, command: Command) -> None:
        require(self._steps is None, "a command before the last was done")
        self._steps = self._report_on(command)

    def advance(self) -> Packet | Report | Pause:
        try:
            return next(expect(self._steps))
        except StopIteration as done:
            self._steps = None
            sent, self._mailbox.bytes_sent = self._mailbox.bytes_sent, 0
            return Report(done.value.sums | Traffic(sent).as_report().sums, done.value.masked)

    def answer_alone(self, command: Command) -> Figures:
        """In place of `begin` and `advance`, for a lone agent in the coordinator's own process."""
        steps = self._carry_out(command)
        try:
            while True:
                next(steps)
        except StopIteration as done:
            figures: Figures = done.value[0]
            return figures.unreported(self._mailbox.names[0])

    def deliver(self, packet: Packet) -> bool:
        """Take a packet, in any order, any number of times and from any thread. A faulty one raises and is dropped.

        An agent that is `WAITING` need only be advanced after a packet for which this returns True.
        """
        return self._mailbox.deliver(packet)

    def snapshot(self) -> Array | None:
        """Unit rows in the order of the part, which a later epoch can start from."""
        return self._setup.snapshot()

    def close(self) -> None:
        self._steps = None
        self._setup.threads.close()

    def _report_on(self, command: Command) -> Steps[Report]:
        if not isinstance(command, Together):
            return self._as_report(*(yield from self._carry_out(command)))
        halves = command.first, command.second
        require(not any(isinstance(half, Together) for half in halves), "more than two commands at once")
        return join_reports(list(map(self._as_report, (yield from self._carry_out(*halves)))))

    def _carry_out(self, *commands: Command) -> Steps[list[Figures]]:
        first, last = commands[0], commands[-1]
        if not (isinstance(first, SetupCommand) or isinstance(last, SetupCommand)):
            if len(commands) > 1 or not isinstance(first, Reshape):
                yield from expect(self._setup.iterate).spread()
            if self._prover and not (isinstance(first, CertificateCommand) or isinstance(last, CertificateCommand)):
                self._prover.release()
        if len(commands) == 1:
            return [(yield from self._perform(first))]
        return (yield from side_by_side(*map(self._perform, commands)))

    def _as_report(self, figures: Figures) -> Report:
        masks = self._setup.masks
        self._reports += 1
        return figures.as_report(partial(masks.cover_figure, self._reports) if masks else None)

    def _perform(self, command: Command) -> Steps[Figures]:
        setup = self._setup
        match command:
            case DescentCommand():
                self._sweeper = self._sweeper or Sweeper(setup)
                return self._sweeper.perform(command)
            case SetupCommand():
                return setup.perform(command)
            case CertificateCommand():
                self._prover = self._prover or Prover(setup)
                return self._prover.perform(command)
            case RoundingCommand():
                self._replicas = self._replicas or Replicas(setup)
                return self._replicas.perform(command)
            case AnswerCommand():
                lagrangian = self._further.lagrangian if self._further else None
                return self._answer.perform(command, expect(setup.iterate), self._assignment, lagrangian)
        from diagsdp._method.further import FurtherStages

        self._further = self._further or FurtherStages(setup)
        return self._further.perform(command)

    def _assignment(self) -> Array:
        if self._setup.part.problem == "communities":
            return expect(self._further).groups.best
        is_complex = expect(self._setup.iterate).site.constants.complex
        return expect(self._further).phases.best if is_complex else expect(self._replicas).best
