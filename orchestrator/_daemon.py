"""`orchestrator start`: listen, run one job, write its result, and obey signals meanwhile."""

import asyncio
import logging
import signal
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

from diagsdp._base.outcome import Progress, Summary
from diagsdp._console.results import ExitCode, exit_code
from diagsdp._console.signals import SAME_REQUEST_SECONDS
from diagsdp._hosts.config import OrchestratorConfig
from diagsdp._hosts.earlier import Earlier
from diagsdp._hosts.names import ORCHESTRATOR
from diagsdp._hosts.work_folders import check_writable
from diagsdp._proto.orchestrator_pb2_grpc import add_OrchestratorServicer_to_server
from diagsdp._proto.relay_pb2_grpc import add_RelayServicer_to_server
from diagsdp._results.summary import SUMMARY_FILE, write_summary
from diagsdp._wire.channels import listen, shut_down
from diagsdp._wire.identity import Credentials, load_credentials
from diagsdp._wire.tasks import first_of
from orchestrator._control import refuse_second_start
from orchestrator._dashboard import Dashboard
from orchestrator._door import Door
from orchestrator._job import TICK_SECONDS, Abandoned, Job
from orchestrator._relay import RelayService, calls_of_one_agent
from orchestrator._service import OrchestratorService

TRACE_FILE = "trace.csv"

log = logging.getLogger(__name__)


class Daemon:
    def __init__(
        self, config: OrchestratorConfig, flags: Mapping[str, Any], fresh: bool, supervised: bool = False
    ) -> None:
        self._config, self._flags, self._fresh, self._supervised = config, flags, fresh, supervised
        self._signals: asyncio.Queue[int] = asyncio.Queue()
        self._abandoned = threading.Event()
        self.signalled = False
        self.pairs: Mapping[tuple[str, str], int] = {}  # once the job has a result: the ids that agents had in common

    def exit_code_after(self, error: Exception) -> ExitCode | None:
        """A job that the user has left unfinished has not failed."""
        return ExitCode(exit_code("interrupted", self.signalled)) if isinstance(error, Abandoned) else None

    def abandon(self) -> None:
        """Leave the job unfinished. For another thread."""
        self._abandoned.set()

    async def run_as_process(self, show: Callable[[Progress], None]) -> Summary:
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._signals.put_nowait, number)
        return await self.run(show)

    async def run(self, *listeners: Callable[[Progress], None]) -> Summary:
        config = self._config
        credentials = load_credentials(config.tls, ORCHESTRATOR)
        check_writable(state_dir=config.state_dir, output_dir=config.output_dir)
        await refuse_second_start(config)
        job = Job(config, self._flags, self._fresh)
        with Dashboard(config.http, problem=config.problem, settings=job.settings) as board:
            job.on_progress += [*listeners, board.show_progress]
            job.on_topology += [board.show_topology] if board.url else []
            server, port = listen(config.listen, credentials, calls=calls_of_one_agent(len(config.agents)))
            door = Door(job, credentials)
            add_OrchestratorServicer_to_server(OrchestratorService(job, door), server)
            add_RelayServicer_to_server(RelayService(job, door), server)
            await server.start()
            log.info("listening on port %d%s", port, "" if credentials else ", WITHOUT TLS")
            if board.url:
                log.info("the job can be watched at %s", board.url)
            try:
                summary = await self._complete(job, credentials)
            finally:
                await shut_down(server)
            board.show_result(summary)
            self.pairs = job.pairs
            return summary

    async def _complete(self, job: Job, credentials: Credentials | None) -> Summary:
        folder, warnings = self._config.output_dir, credentials.warnings() if credentials else []
        for warning in warnings:
            log.warning("%s", warning)
        earlier = Earlier(folder, [SUMMARY_FILE, TRACE_FILE], self._config.keep_earlier) if folder else None
        try:
            if earlier:
                earlier.make_room()
            summary = await first_of(job.run(), self._obey_signals(job), self._obey_caller(job))
            summary = replace(summary, warnings=summary.warnings + warnings)
            if folder:
                if job.settings.trace != "none":
                    job.trace.write(folder / TRACE_FILE)
                write_summary(folder, summary)
        except Exception as error:
            if earlier:
                earlier.restore()
            if not isinstance(error, Abandoned):  # then the agents wait for the job to be resumed
                await job.fail(error)
            raise
        if earlier:
            earlier.settle()
        await job.finish(summary)
        return summary

    async def _obey_signals(self, job: Job) -> NoReturn:
        """Ctrl-C ends the job with the best result so far. A second one, or SIGTERM, leaves it unfinished."""
        number = await self._signals.get()
        self.signalled, first = True, time.monotonic()
        if number == signal.SIGINT:
            job.stop(wait_for_agents=self._supervised)
            while await self._signals.get() == signal.SIGINT and time.monotonic() < first + SAME_REQUEST_SECONDS:
                pass
        raise Abandoned(f"ended by a signal, with no result. {job.how_to_resume}")

    async def _obey_caller(self, job: Job) -> NoReturn:
        while not self._abandoned.is_set():
            await asyncio.sleep(TICK_SECONDS)
        raise Abandoned(f"interrupted, with no result. {job.how_to_resume}")
