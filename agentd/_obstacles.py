"""Telling the orchestrator why this agent cannot start, so that its operator does not wait in the dark."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, NoReturn

import grpc

from diagsdp._base.errors import DiagsdpError
from diagsdp._hosts.config import AgentConfig
from diagsdp._hosts.names import ORCHESTRATOR
from diagsdp._proto.orchestrator_pb2 import Hello
from diagsdp._proto.orchestrator_pb2_grpc import OrchestratorStub
from diagsdp._wire.channels import dial
from diagsdp._wire.identity import Credentials
from diagsdp._wire.protocol import VERSION

_CALL_SECONDS = 3.0  # by which an orchestrator that does not answer may delay the agent's exit
_REPEAT_SECONDS = 5.0


class Obstacles:
    """Only fixed phrases are sent, since the text of an error may quote paths, ids and weights."""

    def __init__(self, config: AgentConfig, credentials: Credentials | None) -> None:
        self._config, self._credentials = config, credentials

    @asynccontextmanager
    async def on_failure(self, obstacle: str) -> AsyncIterator[None]:
        try:
            yield
        except DiagsdpError:
            await self._tell(obstacle)
            raise

    async def keep_telling(self, obstacle: str) -> NoReturn:
        """While the agent waits for something. The orchestrator may start meanwhile."""
        while True:
            await asyncio.sleep(_REPEAT_SECONDS)
            await self._tell(obstacle)

    async def _tell(self, obstacle: str) -> None:
        config = self._config
        with suppress(grpc.aio.AioRpcError):
            async with dial(config.orchestrator, ORCHESTRATOR, self._credentials, config.proxy) as channel:
                stub: Any = OrchestratorStub(channel)
                await stub.Check(Hello(protocol=VERSION, name=config.name, obstacle=obstacle), timeout=_CALL_SECONDS)
