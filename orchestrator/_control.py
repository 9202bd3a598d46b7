"""The calls behind `orchestrator status` and `orchestrator stop`."""

from typing import Any, Literal

import grpc

from diagsdp._base.errors import RunError
from diagsdp._base.outcome import AgentProgress, Progress
from diagsdp._hosts.config import OrchestratorConfig
from diagsdp._hosts.names import ORCHESTRATOR
from diagsdp._proto.orchestrator_pb2 import ControlRequest
from diagsdp._proto.orchestrator_pb2_grpc import OrchestratorStub
from diagsdp._wire.channels import describe, dial, from_this_host, peer_text, probe_port
from diagsdp._wire.identity import load_credentials
from diagsdp._wire.protocol import CALL_SECONDS, VERSION
from diagsdp._wire.records import values_of


async def control(config: OrchestratorConfig, method: Literal["GetStatus", "Stop"]) -> Progress:
    address = from_this_host(config.advertise or config.listen)
    async with dial(address, ORCHESTRATOR, load_credentials(config.tls, ORCHESTRATOR)) as channel:
        call: Any = getattr(OrchestratorStub(channel), method)
        try:
            status = await call(ControlRequest(protocol=VERSION), timeout=CALL_SECONDS)
        except grpc.aio.AioRpcError as error:
            raise RunError(
                f"no orchestrator answers at {address}: {describe(error).rstrip('.')}. "
                "It runs only as long as its job: see `orchestrator start`."
            ) from None
    agents = tuple(AgentProgress(**values_of(agent)) for agent in status.agents)
    return Progress(**{**values_of(status), "agents": agents})


async def refuse_second_start(config: OrchestratorConfig) -> None:
    """Raises if the port is taken, and says so if an orchestrator with this certificate's CA has it."""
    try:
        probe_port(config.listen)
    except RunError as taken:
        try:
            running = await control(config.model_copy(update={"advertise": None}), "GetStatus")
        except RunError:
            raise taken from None
        raise RunError(
            f"an orchestrator is already running at {config.listen}: its job is {peer_text(running.phase)}, at "
            f"iteration {running.iteration:,}. See `orchestrator status`, or end it with `orchestrator stop`."
        ) from None
