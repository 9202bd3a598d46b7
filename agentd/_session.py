"""An agent's session with the orchestrator: one job, or as much of it as one connection lasts."""

import asyncio
import gc
import logging
import os
import traceback
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NoReturn, TypeVar

from agentd._checkpoint import Checkpoints
from agentd._counts import Counts
from agentd._epoch import Epoch
from agentd._formulation import OtherProblem, Question
from agentd._holding import Holding, OwnFiles
from agentd._needs import check_orchestrator, check_seat, needs_of
from agentd._outbox import Outbox
from agentd._output import Output
from agentd._routes import Routes
from agentd._service import AgentService
from agentd._tunnels import Tunnels
from diagsdp._base.errors import DiagsdpError, InputError, ProtocolError, RunError
from diagsdp._console.command import error_place
from diagsdp._hosts.config import AgentConfig
from diagsdp._method.features import Feature
from diagsdp._proto.orchestrator_pb2 import (
    AgentMessage,
    Detour,
    End,
    Failure,
    Heartbeat,
    Job,
    OrchestratorMessage,
    Peer,
    Seat,
)
from diagsdp._wire.channels import peer_text
from diagsdp._wire.codec import decode_command
from diagsdp._wire.conversation import Conversation
from diagsdp._wire.identity import Credentials
from diagsdp._wire.protocol import HEARTBEAT_SECONDS
from diagsdp._wire.tasks import first_of

Outcome = TypeVar("Outcome")

log = logging.getLogger(__name__)


@dataclass
class Resources:
    """What outlasts a session."""

    config: AgentConfig
    credentials: Credentials | None
    files: OwnFiles
    service: AgentService
    own_socket: str  # where tunnels reach the service
    computer: Executor  # one thread: the event loop stays free for packets and heartbeats
    counts: Counts
    checkpoints: Checkpoints | None = None


class Session:
    def __init__(self, resources: Resources, conversation: Conversation, job: Job) -> None:
        self._own, self._conversation, self._job = resources, conversation, job
        self._computing: asyncio.Future[None] | None = None
        self._failed = False
        self._output = Output(resources.config, job)
        self._detours: set[str] = set()
        config, credentials = resources.config, resources.credentials
        tunnels = Tunnels(config, credentials, job.id, resources.own_socket) if Feature.RELAY in job.features else None
        self._routes = Routes(credentials, config.proxy, tunnels, self._tell_detour)

    async def run(self) -> End | None:
        """Follow the orchestrator to the end of the job. None if it has hung up before."""
        end = None
        try:
            end = await first_of(self._follow(), self._beat())
        finally:
            solved = end is not None and not end.failure
            await self._end_epoch(keep_rows=not solved)
            if self._routes.tunnels:
                await self._routes.tunnels.close()
            if solved and self._own.checkpoints:
                self._own.checkpoints.discard()
        return end and self._conclude(end)

    def _conclude(self, end: End) -> End:
        """Before the agent hangs up, which the orchestrator waits for."""
        if end.failure:
            self._output.withdraw()
            return end
        try:
            self._output.write_verdict(end.verdict)
        except RunError as error:
            return End(failure=f"it has a result, but this agent lacks the verdict: {error}")
        return end

    async def _follow(self) -> End | None:
        holding = None
        try:
            holding = await self._compute(self._prepare)
            self._post_offer(holding)
        except Exception as error:
            self._fail(error)
        while message := await self._conversation.receive(OrchestratorMessage):
            if message.HasField("end"):
                return message.end
            if holding and not self._failed:
                try:
                    await self._take(message, holding)
                except DiagsdpError as error:
                    self._fail(error)
        return None

    def _post_offer(self, holding: Holding) -> None:
        own, message = self._own, AgentMessage(offer=holding.offer)
        message.offer.needs.extend(needs_of(own.config, holding.part))
        message.offer.warnings.extend(own.credentials.warnings() if own.credentials else ())
        if message.offer.shard.part == 1 and Feature.SPLITS not in self._job.features:
            message.offer.warnings.append(
                "the orchestrator is too old to check that all shards are of one split. Upgrade diagsdp there"
            )
        for warning in message.offer.warnings:
            log.warning("%s", warning)
        self._conversation.post(message)

    async def _take(self, message: OrchestratorMessage, holding: Holding) -> None:
        if message.HasField("seat"):
            await self._end_epoch(keep_rows=True)
            self._begin_epoch(message.seat, holding)
        elif message.HasField("command") and self._own.service.epoch:
            self._own.service.epoch.give(decode_command(message.command))
        elif message.HasField("ring") and self._routes.tunnels:
            self._routes.tunnels.answer(message.ring)
        elif message.HasField("warning"):
            log.warning("%s", peer_text(message.warning))
        else:
            raise ProtocolError("the orchestrator sent a message out of turn.")

    def _tell_detour(self, peer: Peer, cause: str) -> None:
        if peer.name not in self._detours:
            self._detours.add(peer.name)
            log.warning("cannot reach %s at %s (%s): going through the orchestrator", peer.name, peer.address, cause)
            self._conversation.post(AgentMessage(detour=Detour(agent=peer.name, cause=cause)))

    async def _beat(self) -> NoReturn:
        while True:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            if not self._conversation.backed_up:
                epoch = self._own.service.epoch
                heartbeat = Heartbeat(unreachable=epoch.outbox.unreachable if epoch else ())
                self._conversation.post(AgentMessage(epoch=epoch.number if epoch else 0, heartbeat=heartbeat))

    def _prepare(self) -> Holding:
        own, job = self._own, self._job
        self._output.open()
        try:
            holding = own.files.holding(Question(job.problem, job.maximize, job.default_sense))
        except OtherProblem:
            raise
        except InputError:  # its text may quote ids and weights
            raise InputError(
                f"it cannot read its files for a {peer_text(job.problem)} job. `agentd --check` on its host says why."
            ) from None
        check_orchestrator(own.config, holding.part, job)
        key = job.id, holding.offer.fingerprint
        if own.checkpoints is None or own.checkpoints.key != key:
            own.checkpoints = Checkpoints(own.config.state_dir, own.config.checkpoint_interval, *key, own.counts)
        return holding

    def _begin_epoch(self, seat: Seat, holding: Holding) -> None:
        own, checkpoints = self._own, self._own.checkpoints
        assert checkpoints is not None
        check_seat(own.config, holding.part, seat)
        if checkpoints.rows is not None:
            gc.collect()  # the last epoch's arrays must go before this one's come
        outbox = Outbox(self._job.id, seat, self._routes, self._fail)
        epoch = Epoch(
            own.config, self._job.id, seat, holding, self._output, outbox, own.counts, self._conversation.post
        )
        log.info("working as one of %d agents, on %d rows", len(epoch.names), holding.part.size)
        own.service.begin(epoch)
        own.counts.working, own.counts.rows = 1, holding.part.size
        self._computing = self._compute(lambda: epoch.compute(checkpoints))
        self._computing.add_done_callback(self._check_computation)

    async def _end_epoch(self, keep_rows: bool) -> None:
        epoch, self._own.service.epoch = self._own.service.epoch, None
        self._own.counts.working = 0
        if epoch:
            epoch.end(keep_rows)
            await epoch.outbox.close()
        if self._computing:
            await asyncio.wait([self._computing])

    def _compute(self, work: Callable[[], Outcome]) -> asyncio.Future[Outcome]:
        return asyncio.get_running_loop().run_in_executor(self._own.computer, work)

    def _check_computation(self, computing: asyncio.Future[None]) -> None:
        if not computing.cancelled() and (error := computing.exception()):
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        if not self._failed:
            self._failed = True
            error = _safe_to_tell(error)
            log.error("this agent cannot go on: %s", error)
            self._conversation.post(
                AgentMessage(failure=Failure(reason=str(error), input=isinstance(error, InputError)))
            )


def _safe_to_tell(error: BaseException) -> DiagsdpError:
    """The text of a foreign exception may quote anything, so only its kind and its place are given."""
    if isinstance(error, DiagsdpError):
        return error
    if isinstance(error, MemoryError):
        return RunError("it is out of memory. Give its host more, or use more agents.")
    if os.environ.get("DIAGSDP_DEBUG"):
        traceback.print_exception(error)
    return RunError(f"unexpected {error_place(error)}. This is a fault in diagsdp. Please report it.")
