"""The Orchestrator service: what each call does."""

import logging
from typing import Any

import grpc

from diagsdp._base.errors import InputError, ProtocolError
from diagsdp._hosts.names import is_wildcard, join_address, split_address
from diagsdp._proto import orchestrator_pb2
from diagsdp._proto.orchestrator_pb2 import AgentMessage, ControlRequest, Hello, OrchestratorMessage, Status, WayBack
from diagsdp._proto.orchestrator_pb2_grpc import OrchestratorServicer
from diagsdp._wire.channels import describe, dial, knock, peer_text
from diagsdp._wire.conversation import Conversation
from diagsdp._wire.protocol import DIGEST_BYTES, Context, check_version
from diagsdp._wire.records import fields_of
from diagsdp._wire.tasks import first_of
from orchestrator._door import Door, host_of
from orchestrator._job import Job
from orchestrator._member import Member

MAX_HELLO_BYTES = 4096

log = logging.getLogger(__name__)


class OrchestratorService(OrchestratorServicer):
    def __init__(self, job: Job, door: Door) -> None:
        self._job, self._door = job, door
        self._checked: dict[str, bytes] = {}  # the digest of each agent's id_key at its last `agentd --check`

    async def Attend(self, request_iterator: Any, context: Any) -> None:  # type: ignore[override]
        roster = self._job.roster
        async with self._door.refusing(context):
            with Conversation(context) as conversation:
                message = await conversation.receive(AgentMessage, MAX_HELLO_BYTES)
                if message is None:
                    return
                hello = message.hello
                offered_job = self._admit(hello, context)
                member = Member(hello.name, _address_of(hello, context), frozenset(hello.features), conversation)
                roster.join(member)
                self._checked.pop(member.name, None)
                try:
                    conversation.post(OrchestratorMessage(job=offered_job))
                    await first_of(self._listen_to(member), member.gone.wait())
                finally:
                    roster.leave(member)

    async def Check(self, request: Hello, context: Any) -> orchestrator_pb2.Job:
        async with self._door.refusing(context):
            job = self._admit(request, context)
        if request.obstacle:
            self._job.roster.note_obstacle(request.name, request.obstacle)
        if request.key_check:
            self._checked[request.name] = request.key_check[:DIGEST_BYTES]
            offered = {name: member.offer.key_check for name, member in self._job.roster.members.items()}
            for name, theirs in sorted((offered | self._checked).items()):
                if theirs and name != request.name:
                    (job.same_key if theirs == request.key_check else job.other_key).append(name)
        return job

    async def CallBack(self, request: Hello, context: Any) -> WayBack:
        async with self._door.refusing(context):
            self._admit(request, context)
            if not (address := _address_of(request, context)):
                raise ProtocolError("an agent with no port cannot be called back.")
        log.info("calling %s back at %s, as it asked", request.name, peer_text(address))
        try:
            async with dial(address, request.name, self._door.credentials) as channel:
                await knock(channel)
        except grpc.aio.AioRpcError as error:
            log.info("%s does not answer at %s: %s", request.name, peer_text(address), peer_text(describe(error)))
            return WayBack(address=address, failure=describe(error))
        return WayBack(address=address)

    async def GetStatus(self, request: ControlRequest, context: Any) -> Status:
        async with self._door.refusing(context):
            check_version(request.protocol)
            self._door.admit_operator(context)
        progress = self._job.progress()
        figures = {
            name: value for name, value in fields_of(progress).items() if name in Status.DESCRIPTOR.fields_by_name
        }
        return Status(**{**figures, "agents": [fields_of(agent) for agent in progress.agents]})

    async def Stop(self, request: ControlRequest, context: Any) -> Status:
        status = await self.GetStatus(request, context)
        self._job.stop()
        return status

    async def _listen_to(self, member: Member) -> bool:
        while message := await member.conversation.receive(AgentMessage):
            self._job.roster.hear(member, message)
        return True

    def _admit(self, hello: Hello, context: Context) -> orchestrator_pb2.Job:
        check_version(hello.protocol)
        self._door.admit_agent(context, hello.name)
        return self._job.description()


def _address_of(hello: Hello, context: Context) -> str:
    """Empty for an agent that has no port."""
    try:
        host, port = split_address(hello.address)
    except InputError as error:
        raise ProtocolError(str(error)) from None
    return join_address(host_of(context) if is_wildcard(host) else host, port) if port else ""
