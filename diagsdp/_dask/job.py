"""The client's side of a solve: it starts the daemons as tasks, and follows what they tell.

Dask runs the task of a lost worker again elsewhere, with its part made anew. The orchestrator takes that agent back as
it takes any that has restarted. If it was the orchestrator's worker, the agents start again at the new address.
"""

import logging
import queue
import secrets
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from diagsdp._api.local_cluster import job_keys, pass_on
from diagsdp._base.errors import InputError, RunError
from diagsdp._base.outcome import Progress, Summary
from diagsdp._base.settings import Settings, is_count
from diagsdp._base.text import Note, counted
from diagsdp._dask.hosting import PORT_KEY, Launch, ask_to_stop, check_out, host_agent, host_orchestrator
from diagsdp._dask.parts import Parts
from diagsdp._dask.tasks import POLL_SECONDS, Future, Futures, Tasks
from diagsdp._hosts.certificates import Authority, KeyPair
from diagsdp._hosts.names import MAX_PORT, ORCHESTRATOR, numbered_names

_LAST_WORD_SECONDS = 3.0  # after an agent fails: the orchestrator may be about to say why, or to start elsewhere
_CLEAR_UP_SECONDS = 20.0
# A lost agent's part may have to be made from the edges again, by fewer workers than at first.
_AGENT_TIMEOUT_SECONDS, _AGENT_TIMEOUT_PER_READ = 300.0, 4

log = logging.getLogger("diagsdp")


@dataclass(frozen=True)
class Placement:
    """Where and how the daemons run."""

    threads: int  # of each agent
    out: Path | None
    port: int


def plan_placement(tasks: Tasks, threads: int | None, out: Path | None, note: Note) -> Placement:
    """Before the edges are read, so that a fault costs no time."""
    if not is_count(port := dask.config.get(PORT_KEY, 0), 0, MAX_PORT):
        raise InputError(f"{PORT_KEY} cannot be {port!r}. Give a port up to {MAX_PORT} in Dask's configuration.")
    if out is not None:
        out = out.absolute()
        tasks.gather(tasks.each(check_out, [out] * len(tasks.threads)))
    if tasks.agents > len(tasks.threads):
        note(f"{tasks.agents} agents share {counted(len(tasks.threads), 'worker')}.")
    shared = sum(tasks.threads.values()) // tasks.agents
    return Placement(int(threads or max(1, min(shared, *tasks.threads.values()))), out, int(port))


def run_job(
    tasks: Tasks, parts: Parts, settings: Settings, placement: Placement, stop: threading.Event
) -> tuple[Summary, Any]:
    """The verdict, and the labels as a Dask DataFrame. The time so far counts as that of reading."""
    reading = tasks.seconds
    keys = job_keys(numbered_names(tasks.agents), *parts.question[:2], settings)
    keys["agent_timeout"] = _AGENT_TIMEOUT_SECONDS + _AGENT_TIMEOUT_PER_READ * reading
    summary, pieces = _Job(tasks, parts, placement, reading).run(keys, stop)
    summary = replace(summary, seconds=summary.seconds | {"read": reading, "total": tasks.seconds})
    if summary.value is None:
        return summary, None
    types = {"id": parts.id_type, "label": np.int64}
    pieces = tasks.each(pd.DataFrame.astype, pieces, dtype=types)
    tasks.gather(tasks.each(len, pieces))
    return summary, dd.from_delayed(pieces, meta=pd.DataFrame({"id": [], "label": []}).astype(types))


class _Job:
    def __init__(self, tasks: Tasks, parts: Parts, placement: Placement, reading: float) -> None:
        self._tasks, self._shares, self._placement, self._reading = tasks, parts.shares, placement, reading
        self._starts = parts.starts or [None] * len(parts.shares)
        authority = Authority()
        keys = KeyPair(authority.certificate_pem, authority.key_pem)
        self._launch = Launch(f"diagsdp-{secrets.token_hex(8)}", keys, secrets.token_hex(32).encode())
        self._news: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._running: set[tuple[str, str]] = set()  # the daemons' tasks, each with its worker
        self._agents: Futures = []
        self._orchestrator: dict[str, Any] = {}  # where it is, once it listens
        self._under_way = False
        self._stopping: Future = None

    def run(self, keys: dict[str, object], stop: threading.Event) -> tuple[Summary, Futures]:
        tasks, topic = self._tasks, self._launch.topic
        tasks.begin("waiting")
        tasks.client.subscribe_topic(topic, lambda event: self._news.put(event[1]))
        verdict = tasks.submit(0, host_orchestrator, self._launch, keys, self._placement.port)
        try:
            self._follow(verdict, stop)
            (summary,) = tasks.gather([verdict])
            tasks.gather(tasks.each(len, self._agents))
        except BaseException:
            tasks.cancel([verdict, *self._agents])
            self._wait_until_cleared()
            raise
        finally:
            with suppress(Exception):  # the client may be closed
                tasks.client.unsubscribe_topic(topic)
        return summary, self._agents

    def _follow(self, verdict: Future, stop: threading.Event) -> None:
        """Until the orchestrator ends, or an agent fails."""
        tasks, failed_since = self._tasks, None
        while True:
            is_over = verdict.done()
            while not self._news.empty():
                self._take(self._news.get())
            if is_over:
                return
            if stop.is_set() and self._under_way and self._stopping is None:  # before that there is no result to give
                worker, stop_file = self._orchestrator["worker"], self._orchestrator["stop_file"]
                self._stopping = tasks.client.submit(ask_to_stop, stop_file, workers=[worker], pure=False)
            failed = next((agent for agent in self._agents if agent.status == "error"), None)
            failed_since = failed and (failed_since or time.monotonic())
            if failed_since and time.monotonic() > failed_since + _LAST_WORD_SECONDS:
                tasks.gather([failed])
            tasks.pause()

    def _take(self, news: dict[str, Any]) -> None:
        self._count(news)
        if news.get("began") == ORCHESTRATOR and self._agents:
            log.debug("the orchestrator's worker is lost: the job starts again on %s", news["worker"])
            self._tasks.cancel(self._agents)
            self._agents, self._under_way, self._stopping = [], False, None
            self._tasks.begin("waiting")
        elif "address" in news:
            self._orchestrator, self._tasks.phase = news, None
            names, launch = numbered_names(len(self._shares)), [self._launch] * len(self._shares)
            where = {"orchestrator": news["address"], "threads": self._placement.threads, "out": self._placement.out}
            self._agents = self._tasks.each(host_agent, launch, names, self._shares, self._starts, **where)
        elif "message" in news:
            self._under_way |= pass_on(news["message"], self._show)

    def _show(self, progress: Progress) -> None:
        if self._tasks.on_progress:
            self._tasks.on_progress(replace(progress, seconds=self._reading + progress.seconds))

    def _count(self, news: dict[str, Any]) -> None:
        if "began" in news:
            self._running.add((news["task"], news["worker"]))
        elif "ended" in news:
            self._running.discard((news["task"], news["worker"]))

    def _wait_until_cleared(self) -> None:
        """So that no daemon, port or folder is left when the caller goes on. They would go by themselves too."""
        deadline = time.monotonic() + _CLEAR_UP_SECONDS
        with suppress(RunError):
            while time.monotonic() < deadline:
                time.sleep(2 * POLL_SECONDS)
                workers = self._tasks.workers()
                while not self._news.empty():
                    self._count(self._news.get())
                if not any(worker in workers for _, worker in self._running):
                    return
