"""gRPC ignores a misspelt option, so each one is tested by its effect."""

import asyncio
import re
import socket
import tomllib
from contextlib import asynccontextmanager
from itertools import islice
from pathlib import Path

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from support.daemons import PATIENCE, wait_for
from support.relay import Relay

from diagsdp._base.errors import InputError, RunError
from diagsdp._wire import channels
from diagsdp._wire.channels import dial, listen, retry_pauses

ROOT = Path(__file__).parents[2]
PING_BYTES = 2 * 17  # an HTTP/2 ping and its answer


@asynccontextmanager
async def serving():
    server, port = listen("127.0.0.1:0", None)
    await server.start()
    try:
        yield port
    finally:
        await server.stop(None)


async def is_serving(channel):
    answer = await HealthStub(channel).Check(HealthCheckRequest(), timeout=PATIENCE)
    return answer.status == HealthCheckResponse.SERVING


async def idle_call(channel):
    call = HealthStub(channel).Watch(HealthCheckRequest())
    await call.read()
    return call


def test_a_port_is_not_shared():
    async def scenario():
        async with serving() as port:
            with pytest.raises(RunError, match=f"cannot listen on 127.0.0.1:{port}: address already in use"):
                listen(f"127.0.0.1:{port}", None)
            with pytest.raises(OSError, match="in use"):  # as another gRPC server would try
                socket.create_server(("127.0.0.1", port), reuse_port=True)

    asyncio.run(scenario())


def test_http_proxy_is_not_used(monkeypatch):
    async def scenario():
        async with serving() as port:
            with Relay(port) as proxy:
                for name in ("no_proxy", "no_grpc_proxy", "grpc_proxy", "https_proxy"):
                    monkeypatch.delenv(name, raising=False)
                monkeypatch.setenv("http_proxy", f"http://{proxy.address}")
                monkeypatch.setenv("GRPC_ADDRESS_HTTP_PROXY", proxy.address)
                monkeypatch.setenv("GRPC_ADDRESS_HTTP_PROXY_ENABLED_ADDRESSES", "127.0.0.1/32")
                async with dial(f"127.0.0.1:{port}", "server", None) as channel:
                    assert await is_serving(channel)
                assert proxy.connections == 0
                async with grpc.aio.insecure_channel(f"127.0.0.1:{port}") as plain:
                    plain.get_state(try_to_connect=True)
                    await asyncio.to_thread(wait_for, lambda: proxy.connections)

    asyncio.run(scenario())


def test_a_message_over_4_mib_is_refused():
    async def scenario():
        async with serving() as port, dial(f"127.0.0.1:{port}", "server", None) as channel:
            with pytest.raises(grpc.RpcError) as refusal:
                await HealthStub(channel).Check(HealthCheckRequest(service="x" * (4 << 20)))
            assert refusal.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
            assert await is_serving(channel)

    asyncio.run(scenario())


def test_reconnecting_does_not_slow_down(monkeypatch):
    assert max(islice(retry_pauses(), 1000)) == channels.MAX_PAUSE_SECONDS
    monkeypatch.setattr(channels, "MAX_PAUSE_SECONDS", 0.1)

    async def scenario():
        async with serving() as port:
            with Relay(port) as relay:
                relay.cut(reset=True)
                async with dial(relay.address, "server", None) as channel:
                    ready = asyncio.create_task(channel.channel_ready())
                    await asyncio.to_thread(wait_for, lambda: relay.connections >= 14)  # 9 minutes by default
                    relay.heal()
                    await ready

    asyncio.run(scenario())


def test_a_dead_connection_is_noticed(monkeypatch):
    monkeypatch.setattr(channels, "PING_MS", 100)
    monkeypatch.setattr(channels, "PING_TIMEOUT_MS", 1000)

    async def scenario():
        async with serving() as port:
            with Relay(port) as relay:
                async with dial(relay.address, "server", None) as channel:
                    call = await idle_call(channel)
                    await asyncio.to_thread(
                        wait_for, lambda goal=relay.forwarded + 6 * PING_BYTES: relay.forwarded > goal
                    )
                    relay.cut()
                    # Less than the minute that gRPC gives a ping by default.
                    assert await asyncio.wait_for(call.code(), 45) == grpc.StatusCode.UNAVAILABLE

    asyncio.run(scenario())


def test_a_client_that_pings_is_not_dropped(monkeypatch):
    monkeypatch.setattr(channels, "PING_MS", 400)
    often = [("grpc.keepalive_time_ms", 250), ("grpc.http2.max_pings_without_data", 0), ("grpc.enable_http_proxy", 0)]

    async def scenario():
        async with serving() as port:
            with Relay(port) as relay:
                async with grpc.aio.insecure_channel(relay.address, often) as channel:
                    call = await idle_call(channel)
                    goal = relay.forwarded + 14 * PING_BYTES  # by default the third ping ends the connection
                    await asyncio.to_thread(wait_for, lambda: relay.forwarded > goal or call.done())
                    assert not call.done()

    asyncio.run(scenario())


@pytest.mark.parametrize(
    "address", ["unix:/tmp/diagsdp-test.sock", "dns:///127.0.0.1:1", "127.0.0.1", "127.0.0.1:70000"]
)
def test_only_host_and_port_are_dialled(address):
    with pytest.raises(InputError, match="not an address"):
        dial(address, "server", None)


def test_version_floors_are_those_of_the_generated_code():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    floors = dict(re.match(r"([\w-]+)(?:>=([\d.]+))?", dependency).groups() for dependency in dependencies)
    generated = ROOT / "diagsdp" / "_proto"
    assert f"Protobuf Python Version: {floors['protobuf']}\n" in (generated / "agent_pb2.py").read_text()
    assert f"GRPC_GENERATED_VERSION = '{floors['grpcio']}'" in (generated / "agent_pb2_grpc.py").read_text()
