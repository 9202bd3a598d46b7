"""The ways to another agent: straight to its address, or else through the orchestrator's relay."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from enum import Enum, auto

import grpc

from agentd._tunnels import Tunnels
from diagsdp._proto.orchestrator_pb2 import Peer
from diagsdp._wire.channels import describe, dial
from diagsdp._wire.identity import Credentials


class Route(Enum):
    DIRECT = auto()
    RELAYED = auto()


@dataclass(frozen=True)
class Routes:
    credentials: Credentials | None
    proxy: str | None
    tunnels: Tunnels | None  # None if the orchestrator has no relay
    on_detour: Callable[[Peer, str], None]  # told why an agent that has an address is reached through the relay

    def to(self, peer: Peer) -> list[Route]:
        """In the order in which to try them."""
        if self.tunnels is None:
            return [Route.DIRECT]
        return [Route.DIRECT, Route.RELAYED] if peer.address else [Route.RELAYED]

    def open(self, peer: Peer, route: Route, *, patient: bool = False) -> AbstractAsyncContextManager[grpc.aio.Channel]:
        if route is Route.RELAYED and self.tunnels:
            return self.tunnels.channel_to(peer.name)
        return dial(peer.address, peer.name, self.credentials, self.proxy, patient=patient)

    def explain(self, peer: Peer, route: Route, error: grpc.aio.AioRpcError) -> str:
        """A tunnel that the relay refuses looks like a closed socket from inside, so the relay's word comes first."""
        refusal = self.tunnels.refusals.get(peer.name) if route is Route.RELAYED and self.tunnels else None
        return refusal or describe(error, self.credentials)
