"""One epoch: the method's Agent, driven on the computing thread and fed from the event loop."""

import asyncio
import time
from collections.abc import Callable, Set
from contextlib import suppress
from queue import Empty, SimpleQueue

from agentd._checkpoint import Checkpoints
from agentd._counts import Counts
from agentd._exposure import Overlap
from agentd._holding import Holding
from agentd._needs import outdated_in
from agentd._outbox import Outbox
from agentd._output import Output
from diagsdp._base.errors import ProtocolError
from diagsdp._hosts.config import AgentConfig
from diagsdp._method.agent import Agent
from diagsdp._method.features import ALL_FEATURES
from diagsdp._method.messages import Command, Packet, Pause, Report
from diagsdp._method.setup.agent import Setup
from diagsdp._method.setup.commands import Begin
from diagsdp._method.topology import Group
from diagsdp._proto import orchestrator_pb2
from diagsdp._wire.codec import decode_seat, encode_report


class Epoch:
    def __init__(
        self,
        config: AgentConfig,
        job: str,
        seat: orchestrator_pb2.Seat,
        holding: Holding,
        output: Output,
        outbox: Outbox,
        counts: Counts,
        post: Callable[[orchestrator_pb2.AgentMessage], None],
    ) -> None:
        self._seat = decode_seat(seat, config.name)
        self.job, self.number, self.names, self.place = job, seat.epoch, self._seat.names, self._seat.agent
        self.outbox = outbox
        self._features = frozenset(feature for feature in ALL_FEATURES if feature in seat.features)
        self._config, self._holding, self._output, self._counts, self._post = config, holding, output, counts, post
        self._overlap = Overlap(holding, self._seat, seat.near_misses, outdated_in(seat))
        self._loop = asyncio.get_running_loop()
        self._agent: Agent | None = None
        self._command: Command | None = None  # given and not yet reported on
        self._news: SimpleQueue[None] = SimpleQueue()  # It wakes a thread at a fraction of the cost of an Event.
        self._ended = self._keep_rows = False
        self._linked: frozenset[int] = frozenset()
        self.ready = asyncio.Event()  # it can take packets

    def give(self, command: Command) -> None:
        if self._command is not None:
            raise ProtocolError("the orchestrator gave a command before the report on the last one.")
        self._command = command
        self._news.put(None)

    @property
    def computing(self) -> bool:
        return self._agent is not None

    def is_neighbour(self, place: int) -> bool:
        agent = self._agent
        return agent is not None and place in agent.neighbours

    def deliver(self, packets: list[Packet]) -> int:
        """Returns their bytes. Waking the computing thread is costly, so that is done only if it can go on."""
        size = 0
        if agent := self._agent:
            for packet in packets:
                if agent.deliver(packet):
                    self._news.put(None)
                size += packet.values.nbytes
        self._counts.bytes_received += size
        return size

    def end(self, keep_rows: bool) -> None:
        """Make `compute` return."""
        self._keep_rows = keep_rows
        self._ended = True
        self._news.put(None)

    def compute(self, checkpoints: Checkpoints) -> None:
        """The computing thread's whole work in this epoch."""
        holding, config = self._holding, self._config
        setup = Setup(
            holding.part,
            self._seat,
            holding.offered,
            clock=time.perf_counter,
            threads=config.threads,
            trusted=config.trust_peers,
            require_masks=config.require_masks,
            features=self._features,
            start=holding.start if checkpoints.rows is None else checkpoints.rows,
        )
        self._agent = agent = Agent(setup)
        self._loop.call_soon_threadsafe(self.ready.set)
        self._link({peer for group in self._seat.groups for peer in _partners(group, self.place)} | agent.neighbours)
        try:
            self._output.tell_overlap(self._overlap)
            self._obey(agent, checkpoints)
            if self._keep_rows and (rows := agent.snapshot()) is not None:
                checkpoints.rows = rows
                checkpoints.save(rows)
        finally:
            self._agent = None
            agent.close()

    def _link(self, peers: Set[int]) -> None:
        if not peers <= self._linked:
            self._linked |= peers
            self._loop.call_soon_threadsafe(self.outbox.connect, peers)

    def _obey(self, agent: Agent, checkpoints: Checkpoints) -> None:
        begun = saved = False
        while not self._ended:
            if self._command is not None and not begun:
                agent.begin(self._command)
                begun = True
            step = agent.advance() if begun else Pause.WAITING
            if isinstance(step, Packet):
                self.outbox.send(step)
                self._counts.bytes_sent += step.values.nbytes
                saved = False
                continue
            self.outbox.flush()
            if isinstance(step, Report):
                self._report(agent, step)
                begun = False
            saved = saved and step is Pause.WAITING
            if not saved and time.monotonic() >= checkpoints.due:
                checkpoints.save(agent.snapshot())
                saved = True
            if step is Pause.WAITING:
                self._await_news(min(agent.patience, 3600, 3600 if saved else checkpoints.due - time.monotonic()))

    def _await_news(self, seconds: float) -> None:
        with suppress(Empty):
            self._news.get(timeout=max(seconds, 0))
        while not self._news.empty():
            self._news.get()

    def _report(self, agent: Agent, report: Report) -> None:
        command, self._command = self._command, None
        if agent.rows is not None and agent.borrowed is not None:  # only the last command makes them
            self._output.write_rows(self._overlap, agent.rows, agent.borrowed, agent.cuts)
        message = orchestrator_pb2.AgentMessage(epoch=self.number, report=encode_report(report))
        self._loop.call_soon_threadsafe(self._post, message)
        self._link(agent.neighbours)
        if isinstance(command, Begin):
            self._output.tell_exposure(self._overlap, agent.masked)


def _partners(group: Group, agent: int) -> tuple[int, ...]:
    """Those with whom an agent is sure to exchange a group's rows."""
    return group.holders[1:] if group.owner == agent else (group.owner,)
