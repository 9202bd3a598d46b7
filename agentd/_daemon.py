"""The daemon's life: listen, call the orchestrator until it has a job, and leave on a signal."""

import asyncio
import gc
import logging
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import grpc

from agentd._counts import Counts
from agentd._holding import OwnFiles, wait_for_files
from agentd._obstacles import Obstacles
from agentd._output import earlier_of
from agentd._service import AgentService
from agentd._session import Resources, Session
from agentd._tunnels import new_socket_path
from diagsdp._base.errors import ProtocolError, RunError
from diagsdp._console.results import ExitCode
from diagsdp._hosts.config import AgentConfig
from diagsdp._hosts.names import ORCHESTRATOR, join_address, split_address
from diagsdp._hosts.work_folders import check_writable, claim
from diagsdp._method.features import ALL_FEATURES
from diagsdp._monitoring.metrics import serve_agent_metrics
from diagsdp._proto.agent_pb2_grpc import add_AgentServicer_to_server
from diagsdp._proto.orchestrator_pb2 import AgentMessage, End, Hello, OrchestratorMessage
from diagsdp._proto.orchestrator_pb2_grpc import OrchestratorStub
from diagsdp._wire.channels import describe, dial, listen, peer_text, retry_pauses, shut_down
from diagsdp._wire.conversation import Conversation
from diagsdp._wire.identity import load_credentials
from diagsdp._wire.protocol import FINAL_REFUSALS, VERSION
from diagsdp._wire.tasks import first_of

_NO_PORT = "0.0.0.0:0"  # an older orchestrator takes it too, and can then be told that it is too old

log = logging.getLogger(__name__)


def hello_of(config: AgentConfig, port: int) -> Hello:
    address = config.advertise or join_address(split_address(config.listen or _NO_PORT)[0], port)
    return Hello(protocol=VERSION, name=config.name, address=address, features=sorted(ALL_FEATURES))


async def serve(config: AgentConfig, once: bool) -> int:
    """Serve jobs until a signal comes, or the first job only. Returns the exit code."""
    exit_code: asyncio.Queue[int] = asyncio.Queue()
    for number, code in ((signal.SIGTERM, ExitCode.SUCCESS), (signal.SIGINT, ExitCode.INTERRUPTED)):
        asyncio.get_running_loop().add_signal_handler(number, exit_code.put_nowait, code)
    credentials = load_credentials(config.tls, config.name)
    for warning in credentials.warnings() if credentials else ():
        log.warning("%s", warning)
    obstacles = Obstacles(config, credentials)
    async with obstacles.on_failure("it cannot write to its folders"):
        check_writable(state_dir=config.state_dir, output_dir=config.output_dir)
    if config.output_dir and not claim(config.output_dir):
        log.warning("another agent writes to %s, and one result will replace the other", config.output_dir)
    elif earlier := earlier_of(config):  # this agent may have been lost in a job, and not have heard of its end
        earlier.restore()
    counts = Counts()
    service = AgentService(credentials, counts)
    own_socket = new_socket_path()
    async with obstacles.on_failure("it cannot open its port"):
        server, port = listen(config.listen, credentials, socket_path=own_socket)
    add_AgentServicer_to_server(service, server)

    async def work() -> int:
        if not once:
            await first_of(wait_for_files(config), obstacles.keep_telling("its files are not there yet"))
        computer = ThreadPoolExecutor(1, "compute")
        async with obstacles.on_failure("it cannot read its files"):
            files = await asyncio.get_running_loop().run_in_executor(computer, OwnFiles, config)
        resources = Resources(config, credentials, files, service, own_socket, computer, counts)
        await _serve_jobs(resources, hello_of(config, port), once)
        return ExitCode.SUCCESS

    with ExitStack() as stack:
        async with obstacles.on_failure("it cannot open the port for its metrics"):
            url = stack.enter_context(serve_agent_metrics(config.http, config.name, lambda: asdict(counts)))
        await server.start()
        way_in = f"listening on port {port}" if port else "opening no port: other agents come through the orchestrator"
        log.info("%s%s", way_in, "" if credentials else ", WITHOUT TLS")
        if url:
            log.info("metrics are served at %s", url)
        try:
            return await first_of(work(), exit_code.get())
        finally:
            await shut_down(server)


async def _serve_jobs(resources: Resources, hello: Hello, once: bool) -> None:
    while True:
        end = await _next_job(resources, hello)
        if not once:
            gc.collect()  # gRPC's calls are in reference cycles, and each holds its connection open
        if not end.failure:
            resources.counts.jobs += 1
        elif once:
            raise RunError(f"the job failed: {peer_text(end.failure)}")
        else:
            log.error("the job failed: %s", peer_text(end.failure))
        if once:
            return


async def _next_job(resources: Resources, hello: Hello) -> End:
    """Call the orchestrator again and again, until a session lasts to the end of a job."""
    address, told, pauses = resources.config.orchestrator, None, retry_pauses()
    way = f"{address}, through the proxy" if resources.config.proxy else address
    while True:
        reason, level = "it has hung up", logging.INFO
        try:
            async with dial(address, ORCHESTRATOR, resources.credentials, resources.config.proxy) as channel:
                stub: Any = OrchestratorStub(channel)
                with Conversation(stub.Attend()) as conversation:
                    conversation.post(AgentMessage(hello=hello))
                    if (message := await conversation.receive(OrchestratorMessage)) and message.HasField("job"):
                        log.info("joined the job %s", peer_text(message.job.id))
                        told, pauses = None, retry_pauses()
                        if end := await Session(resources, conversation, message.job).run():
                            return end
        except grpc.aio.AioRpcError as error:
            reason = describe(error, resources.credentials)
            if error.code() in FINAL_REFUSALS or (resources.credentials and resources.credentials.lapse()):
                level = logging.ERROR
        except ProtocolError as error:
            reason, level = str(error), logging.ERROR
        if reason != told:
            log.log(level, "waiting for the orchestrator at %s: %s", way, reason)
            told = reason
        await asyncio.sleep(next(pauses))
