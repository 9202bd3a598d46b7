"""`orchestrator.start`: the command of that name, for a program."""

import asyncio
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import fields
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from diagsdp._base.outcome import Summary
from diagsdp._base.settings import Settings
from diagsdp._console.decisions import show_decisions
from diagsdp._hosts.config import load_orchestrator_config, with_overrides
from orchestrator._daemon import Daemon


class JobResult(Summary):
    """Also those fields of result.json that only its problem has, such as `groups`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["_particulars"][name]
        except KeyError:
            raise AttributeError(name) from None


def run_job(path: Path, fresh: bool, overrides: dict[str, Any]) -> Summary:
    """The job has a thread of its own, since the caller may be in an event loop already, as a notebook is."""
    config = with_overrides(load_orchestrator_config(path), overrides)
    flags = {field.name: getattr(config, field.name) for field in fields(Settings) if field.name in overrides}
    daemon = Daemon(config, flags, fresh)

    def run() -> Summary:
        with threadpool_limits(1), show_decisions(config.verbose):
            return asyncio.run(daemon.run())

    # The process is the caller's, so the limit lasts only as long as the job. Both threads set it: MKL and OpenMP keep
    # one for each thread, and threadpoolctl lets no other thread change that of OpenBLAS while the caller holds one.
    with threadpool_limits(1), ThreadPoolExecutor(1, "orchestrator") as thread:
        job = thread.submit(run)
        try:
            wait([job])
        except BaseException:  # Ctrl-C: the job is saved and the port is let go before this goes on
            daemon.abandon()
            raise
    return JobResult(**vars(job.result()))
