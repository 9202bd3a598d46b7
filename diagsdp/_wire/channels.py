"""Every channel and every server is built here."""

import asyncio
import errno
import os
import re
import socket
from collections.abc import Iterator
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from diagsdp._base.errors import DiagsdpError, InputError, RunError
from diagsdp._base.settings import MAX_AGENTS
from diagsdp._base.text import printable
from diagsdp._console.daemon_process import may_pass
from diagsdp._hosts.names import LOOPBACK, is_wildcard, join_address, split_address
from diagsdp._wire.identity import Credentials
from diagsdp._wire.protocol import CALL_SECONDS

PING_MS = 5_000
PING_TIMEOUT_MS = 15_000
CONNECT_MS = 5_000
BUSY_CONNECT_MS = 20_000  # for a peer that is known to be there
MAX_PAUSE_SECONDS = 1.0
CALLS_PER_CONNECTION = 8
MAX_CALLS = 16 * MAX_AGENTS  # open on one server. A tunnel takes two, so 90 agents can all relay to each other
_TCP_SECONDS = 2.0  # enough to send a lost packet once more

# What gRPC says, and what an operator is told. The first match counts.
_CAUSES = (
    ("certificate.has.expired", "its certificate has expired; `diagsdp provision --renew` makes a new one"),
    ("handshake read failed", "no answer to the TLS handshake"),
    ("time.?out|timed out|deadline|handshaker shutdown", "no answer in time"),
    (
        r"\b(ssl|tls)|certificate|peer name|hostname verification",
        "the TLS handshake failed; both certificates must be current, of one CA, and have the right names",
    ),
    ("Cancelling all calls", "it has shut down"),
)


def _keepalive() -> dict[str, int]:
    """Both ends ping, so that each finds out when a connection is dead."""
    return {
        "grpc.keepalive_time_ms": PING_MS,
        "grpc.keepalive_timeout_ms": PING_TIMEOUT_MS,
        "grpc.http2.ping_timeout_ms": PING_TIMEOUT_MS,
        "grpc.http2.max_pings_without_data": 0,
        "grpc.http2.lookahead_bytes": 4 << 20,  # a slow link is full from the first packet on
    }


def dial(
    address: str, name: str, credentials: Credentials | None, proxy: str | None = None, *, patient: bool = False
) -> grpc.aio.Channel:
    """A channel to the party of this name. Callers dial anew after a failure, and so look the host up again."""
    target = f"dns:///{join_address(*split_address(address))}"  # gRPC would also take such things as unix:PATH
    return _channel(target, name, credentials, proxy, BUSY_CONNECT_MS if patient else CONNECT_MS)


def dial_socket(path: str, name: str, credentials: Credentials | None) -> grpc.aio.Channel:
    """A channel to a socket of this process, behind which a tunnel leads to the party of this name."""
    return _channel(_socket_target(path), name, credentials, None, CONNECT_MS)


def _socket_target(path: str) -> str:
    return f"unix-abstract:{path[1:]}" if path.startswith("\0") else f"unix:{path}"


def _channel(
    target: str, name: str, credentials: Credentials | None, proxy: str | None, connect_ms: int
) -> grpc.aio.Channel:
    options: dict[str, int | str] = {
        **_keepalive(),
        "grpc.enable_http_proxy": int(proxy is not None),
        "grpc.address_http_proxy_enabled_addresses": "",  # or GRPC_ADDRESS_HTTP_PROXY would be obeyed all the same
        "grpc.min_reconnect_backoff_ms": connect_ms,  # despite its name, the time that one attempt to connect may take
        "grpc.max_reconnect_backoff_ms": int(1000 * MAX_PAUSE_SECONDS),
        "grpc.use_local_subchannel_pool": 1,  # no connection or backoff is inherited from an earlier channel
        "grpc.service_config_disable_resolution": 1,
        "grpc.enable_retries": 0,
    }
    if proxy is not None:
        options["grpc.http_proxy"] = proxy
        os.environ.update(no_grpc_proxy="")  # without this, the environment's no_proxy would overrule ours
    if credentials is None:
        return grpc.aio.insecure_channel(target, list(options.items()))
    options["grpc.ssl_target_name_override"] = name
    tls = grpc.ssl_channel_credentials(credentials.ca, credentials.key, credentials.cert)
    return grpc.aio.secure_channel(target, tls, list(options.items()))


def from_this_host(address: str) -> str:
    """Where this host reaches a server that listens on `address`."""
    host, port = split_address(address)
    if is_wildcard(host):
        host = "::1" if ":" in host else LOOPBACK
    return join_address(host, port)


async def knock(channel: grpc.aio.Channel) -> None:
    """Call the health service, which every daemon has. Raises as any call does."""
    stub: Any = health_pb2_grpc.HealthStub(channel)
    await stub.Check(health_pb2.HealthCheckRequest(), timeout=CALL_SECONDS)


async def drops_traffic(address: str) -> bool:
    """Whether not even a TCP connection is answered. A host's kernel does that however busy the daemon is."""

    def attempt() -> bool:  # in a thread, so that the time limit does not depend on how busy this event loop is
        try:
            socket.create_connection(split_address(address), _TCP_SECONDS).close()
        except OSError as error:
            return isinstance(error, TimeoutError)
        return False

    return await asyncio.to_thread(attempt)


def retry_pauses() -> Iterator[float]:
    """Seconds between attempts to reach a peer: short at first, as it may be starting at the same time."""
    pause = 0.04
    while True:
        yield pause
        pause = min(1.15 * pause, MAX_PAUSE_SECONDS)


def listen(
    address: str | None,
    credentials: Credentials | None,
    *,
    socket_path: str | None = None,
    calls: int = CALLS_PER_CONNECTION,
) -> tuple[grpc.aio.Server, int]:
    """A server that is not yet started, with the health service, and the port that it has bound, or 0.

    Tunnels come in at `socket_path`. `calls` may be open on one connection.
    """
    options = {
        **_keepalive(),
        "grpc.http2.min_ping_interval_without_data_ms": PING_MS // 2,
        "grpc.so_reuseport": 0,
        "grpc.max_concurrent_streams": calls,
    }
    server = grpc.aio.server(options=list(options.items()), maximum_concurrent_rpcs=MAX_CALLS)
    health_pb2_grpc.add_HealthServicer_to_server(health.aio.HealthServicer(), server)
    if socket_path is not None:
        try:
            _bind(server, _socket_target(socket_path), credentials)
        except RuntimeError:
            raise InputError(
                "cannot open a Unix socket, which the relay needs. Allow this process the address family AF_UNIX."
            ) from None
    if address is None:
        return server, 0
    probe_port(address)
    try:
        return server, _bind(server, address, credentials)
    except RuntimeError:
        raise _cannot_listen(address, OSError(errno.EADDRINUSE, "the port is in use")) from None


def _bind(server: grpc.aio.Server, target: str, credentials: Credentials | None) -> int:
    if credentials is None:
        return server.add_insecure_port(target)
    pair = credentials.key, credentials.cert
    return server.add_secure_port(target, grpc.ssl_server_credentials([pair], credentials.ca, require_client_auth=True))


async def shut_down(server: grpc.aio.Server) -> None:
    """A daemon's last step. gRPC prints a traceback for each call that is still unwinding when the event loop ends."""
    await server.stop(None)
    if unwinding := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(unwinding, timeout=1)


def probe_port(address: str) -> int:
    """Bind the port and let it go. gRPC does not say why it cannot bind."""
    host, port = split_address(address)
    try:
        family, *_, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.create_server(place, family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise _cannot_listen(address, error) from None


def _cannot_listen(address: str, error: OSError) -> DiagsdpError:
    cause = str(error.strerror).partition(" (")[0].lower()
    remedy = "Stop what holds the port, or change listen" if error.errno == errno.EADDRINUSE else "Correct listen"
    return (RunError if may_pass(error) else InputError)(f"cannot listen on {address}: {cause}. {remedy}.")


def describe(error: grpc.aio.AioRpcError, credentials: Credentials | None = None) -> str:
    """Why a call failed, in one line. A server that refuses the caller's certificate only hangs up."""
    details = error.details() or error.code().name
    if error.code() == grpc.StatusCode.UNAVAILABLE:
        if credentials and (lapse := credentials.lapse()):
            return lapse
        for pattern, cause in _CAUSES:
            if re.search(pattern, details, re.IGNORECASE):
                return cause
        details = details.rpartition(": ")[2].partition(" (")[0].rstrip(")]")
    return peer_text(details)


def peer_text(text: str) -> str:
    """A peer's words, made safe for a log or a terminal."""
    return printable(text[:2000])
