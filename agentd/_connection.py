"""The connection to one other agent, made again whenever it breaks, and the two calls that it carries."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import grpc

from agentd._routes import Route, Routes
from diagsdp._base.errors import ProtocolError
from diagsdp._proto.agent_pb2 import Chunk
from diagsdp._proto.agent_pb2_grpc import AgentStub
from diagsdp._proto.orchestrator_pb2 import Peer
from diagsdp._wire.channels import CONNECT_MS, describe, drops_traffic, knock, retry_pauses
from diagsdp._wire.protocol import BROKEN_CALL, FINAL_REFUSALS
from diagsdp._wire.tasks import first_of

# A neighbour that hears first of the end of a job or an epoch hangs up. A failure is news only once it outlasts this.
QUIET_SECONDS = 2.0

log = logging.getLogger(__name__)


class PeerConnection:
    def __init__(self, peer: Peer, routes: Routes, release: Callable[[int], None]) -> None:
        self._peer, self._routes, self._release = peer, routes, release
        self._streams = {to_owner: _Stream(peer.name, self._acknowledged) for to_owner in (False, True)}
        self._causes: dict[Route, str] = {}  # why each route failed when it was last tried
        self._failing_since: float | None = None
        self._warned = False

    @property
    def failing(self) -> bool:
        """Packets are waiting, and no route has taken them."""
        return self._failing_since is not None

    def put(self, to_owner: bool, chunks: list[Chunk], size: int) -> None:
        self._streams[to_owner].put(chunks, size)

    async def run(self) -> NoReturn:
        pauses = retry_pauses()
        while True:
            await self._try_routes()
            if any(stream.waiting for stream in self._streams.values()):
                if not self.failing:
                    self._failing_since, pauses = time.monotonic(), retry_pauses()
                self._warn_once()
            await asyncio.sleep(next(pauses))

    async def _try_routes(self) -> None:
        """Use the first route that gives a connection. A peer that is merely busy is no reason to take the relay."""
        self._causes = {}
        first, *others = self._routes.to(self._peer)
        began = time.monotonic()
        if await self._use(first) or not others:
            return
        if time.monotonic() - began > 0.9 * CONNECT_MS / 1000:  # gRPC has many words for running out of time
            if not self._routes.proxy and await drops_traffic(self._peer.address):
                self._causes[Route.DIRECT] = "no answer, as when a firewall drops the traffic"
            # Its port is open. Only if it answers through the relay, and then still not directly, is the way at fault.
            elif not await self._answers(Route.RELAYED) or await self._use(Route.DIRECT, patient=True):
                return
        await self._use(Route.RELAYED)

    async def _answers(self, route: Route) -> bool:
        try:
            async with self._routes.open(self._peer, route) as channel:
                await knock(channel)
        except grpc.aio.AioRpcError as error:
            self._causes[route] = self._routes.explain(self._peer, route, error)
            return False
        return True

    async def _use(self, route: Route, *, patient: bool = False) -> bool:
        """Send by this route until it breaks. False if it gave no connection."""
        connected = False
        try:
            async with self._routes.open(self._peer, route, patient=patient) as channel:
                stub: Any = AgentStub(channel)
                calls = {False: stub.PushVariable(), True: stub.SendMessage()}
                await calls[False].wait_for_connection()
                connected = True
                if route is Route.RELAYED and (cause := self._causes.get(Route.DIRECT)):
                    self._routes.on_detour(self._peer, cause)
                await first_of(*(self._streams[to_owner].carry(call) for to_owner, call in calls.items()))
        except grpc.aio.AioRpcError as error:
            if error.code() in FINAL_REFUSALS:
                raise ProtocolError(f"{self._peer.name} refused a packet: {describe(error)}") from None
            self._causes[route] = self._routes.explain(self._peer, route, error)
        return connected

    def _warn_once(self) -> None:
        assert self._failing_since is not None
        if not self._warned and time.monotonic() >= self._failing_since + QUIET_SECONDS:
            self._warned = True
            ways = {Route.DIRECT: f"at {self._peer.address}", Route.RELAYED: "through the orchestrator"}
            causes = "; ".join(f"{ways[route]}: {cause}" for route, cause in self._causes.items())
            log.warning("waiting for %s %s", self._peer.name, causes)

    def _acknowledged(self, size: int) -> None:
        self._release(size)
        if self._warned:
            log.info("reached %s again", self._peer.name)
        self._failing_since, self._warned = None, False


class _Stream:
    """The packets of one of the two calls, kept until they are acknowledged."""

    def __init__(self, receiver: str, on_acknowledgement: Callable[[int], None]) -> None:
        self._receiver, self._on_acknowledgement = receiver, on_acknowledgement
        self._unsent: deque[tuple[list[Chunk], int]] = deque()
        self._unacknowledged: deque[tuple[list[Chunk], int]] = deque()
        self._more = asyncio.Event()

    @property
    def waiting(self) -> bool:
        return bool(self._unsent)

    def put(self, chunks: list[Chunk], size: int) -> None:
        self._unsent.append((chunks, size))
        self._more.set()

    async def carry(self, call: Any) -> None:
        """Until the call ends. What it has not acknowledged by then goes again with the next."""
        writing = asyncio.create_task(self._write(call))
        try:
            await self._read_acknowledgements(call)
        finally:
            writing.cancel()
            self._unsent.extendleft(reversed(self._unacknowledged))
            self._unacknowledged.clear()

    async def _write(self, call: Any) -> None:
        with suppress(*BROKEN_CALL):  # the reader learns of it too
            while True:
                while not self._unsent:
                    self._more.clear()
                    await self._more.wait()
                self._unacknowledged.append(self._unsent.popleft())
                for chunk in self._unacknowledged[-1][0]:
                    await call.write(chunk)

    async def _read_acknowledgements(self, call: Any) -> None:
        taken = 0
        while (acknowledgement := await call.read()) is not grpc.aio.EOF:
            if not taken <= acknowledgement.packets <= taken + len(self._unacknowledged):
                raise ProtocolError(f"{self._receiver} acknowledged packets that were not sent.")
            newly, taken = acknowledgement.packets - taken, acknowledgement.packets
            self._on_acknowledgement(sum(self._unacknowledged.popleft()[1] for _ in range(newly)))
