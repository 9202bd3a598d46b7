"""The tasks that run a daemon beside a worker. The daemon and its folder end with the task, or with the worker."""

import shutil
import signal
import socket
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import distributed
import numpy as np
import pandas as pd
import pyarrow as pa

from diagsdp._api.processes import Child, Workspace, reserved_address
from diagsdp._base.arrays import Array
from diagsdp._base.errors import InputError, RunError
from diagsdp._base.files import write_atomically
from diagsdp._base.ids import id_texts
from diagsdp._base.outcome import Summary
from diagsdp._dask.tasks import POLL_SECONDS
from diagsdp._hosts.certificates import Authority, KeyPair
from diagsdp._hosts.folder_writer import FolderWriter
from diagsdp._hosts.names import LOOPBACK, ORCHESTRATOR, join_address, split_address
from diagsdp._partition.split import Share
from diagsdp._results.folder import MULTIPLIERS_FILE, read_labels
from diagsdp._results.summary import SUMMARY_FILE, read_summary

PORT_KEY = "diagsdp.port"  # in Dask's configuration

_OUTPUT = "out"
_STOP_FILE = "stop"
_CONNECT_SECONDS = 10.0
_PROBE_SECONDS = 15.0  # between an agent's checks that its orchestrator is still there


@dataclass(frozen=True)
class Launch:
    """What all daemons of a job have in common. The keys stay out of `repr`, which Dask's logs and pages show."""

    topic: str  # of the events by which the tasks tell the client
    authority: KeyPair = field(repr=False)
    id_key: bytes = field(repr=False)


class _Cancelled(Exception):
    """Nobody waits for the task any longer."""


class _Site:
    """One daemon's place on a worker."""

    def __init__(self, launch: Launch, workspace: Workspace) -> None:
        self.workspace, self._topic = workspace, launch.topic
        self._worker: Any = distributed.get_worker()
        self._key = self._worker.get_current_task()
        scheme, _, address = self._worker.address.partition("://")
        self.host = LOOPBACK if scheme == "inproc" else split_address(address)[0]
        self.writer = FolderWriter(workspace.open(self._worker.local_directory), authority=Authority(launch.authority))
        self.writer.id_key = launch.id_key

    def tell(self, **news: object) -> None:
        self._worker.log_event(self._topic, {"task": self._key, "worker": self._worker.address, **news})

    def check_wanted(self) -> None:
        """Dask cannot interrupt a task that runs. It marks it as cancelled, also when its client has gone."""
        if self._worker.status.name not in ("running", "paused"):
            raise distributed.Reschedule
        task = self._worker.state.tasks.get(self._key)
        if task is None or task.state == "cancelled":
            raise _Cancelled

    def listen_host(self) -> str:
        """The interface that the worker uses. Behind address translation that is not known, so it is any."""
        with suppress(OSError), reserved_address(self.host):
            return self.host
        return "::" if ":" in self.host else "0.0.0.0"


@contextmanager
def _hosting(launch: Launch, name: str) -> Iterator[_Site]:
    distributed.secede()  # the task only waits, and must not keep the worker from other tasks, or from another daemon
    pa.default_memory_pool().release_unused()
    site = None
    try:
        with Workspace() as workspace:
            site = _Site(launch, workspace)
            site.tell(began=name)
            yield site
    except _Cancelled:
        raise distributed.Reschedule from None  # which runs it again only if it is wanted after all
    except OSError as error:
        raise RunError(
            f"cannot run {name} on the worker {distributed.get_worker().address}: {error.strerror or error}. "
            "See that its local directory has room for the part and its result."
        ) from error
    finally:
        if site is not None:
            site.tell(ended=name)


def host_orchestrator(launch: Launch, job: Mapping[str, object], port: int) -> Summary:
    with _hosting(launch, ORCHESTRATOR) as site:
        try:
            listen = site.workspace.enter_context(reserved_address(site.listen_host(), port))
        except OSError as error:
            raise RunError(
                f"cannot listen on port {port} of {site.host}: {error.strerror}. Change {PORT_KEY}."
            ) from None
        config = site.writer.orchestrator({**job, "listen": listen, "output_dir": _OUTPUT})
        daemon = site.workspace.start(ORCHESTRATOR, ["orchestrator", "start", "--config", str(config)], talks=True)
        stop, address = config.with_name(_STOP_FILE), join_address(site.host, split_address(listen)[1])
        is_listening = False
        for message in daemon.messages():
            site.check_wanted()
            if "progress" in message and not is_listening:
                is_listening = True
                site.tell(address=address, stop_file=str(stop))
            if message:
                site.tell(message=message)
            if stop.exists():
                stop.unlink()
                daemon.process.send_signal(signal.SIGINT)
        if not (config.parent / _OUTPUT / SUMMARY_FILE).exists():
            site.check_wanted()
            raise RunError(daemon.epitaph())
        return read_summary(config.parent / _OUTPUT)


def ask_to_stop(stop_file: str) -> None:
    """On the orchestrator's worker. The job may have ended meanwhile."""
    with suppress(OSError):
        Path(stop_file).touch()


def host_agent(
    launch: Launch, name: str, share: Share, start: Array | None, orchestrator: str, threads: int, out: Path | None
) -> Any:
    """Returns the labels of the vertices that the agent owns."""
    with _hosting(launch, name) as site:
        if (fault := _fault_in_reaching(orchestrator)) is not None:
            raise _unreachable(name, site, orchestrator, fault)
        keys = {"listen": join_address(site.listen_host(), 0), "orchestrator": orchestrator, "threads": threads}
        config = site.writer.agent_with_part(name, keys | {"output_dir": _OUTPUT}, *share[:2], start, share.membership)
        daemon = site.workspace.start(name, ["agentd", "--config", str(config), "--once"])
        _wait_for_end(site, daemon, orchestrator)
        if out is not None:
            _copy_result(config.parent / _OUTPUT, out / name)
        return _labels(config.parent / _OUTPUT / "assignment.csv", is_text=share.part.ids.dtype == object)


def check_out(out: Path) -> None:
    """On a worker, before a long solve. Nothing is made."""
    try:
        tempfile.TemporaryFile(dir=next(folder for folder in (out, *out.parents) if folder.exists())).close()
    except OSError as error:
        raise InputError(f"a worker cannot write to {out}: {error.strerror}. Give another folder as out.") from None


def _wait_for_end(site: _Site, daemon: Child, orchestrator: str) -> None:
    """An agent would wait for ever for an orchestrator that has gone."""
    probed, fault = time.monotonic(), None
    while daemon.process.poll() is None:
        site.check_wanted()
        time.sleep(POLL_SECONDS)
        if time.monotonic() > probed + _PROBE_SECONDS:
            earlier, fault, probed = fault, _fault_in_reaching(orchestrator), time.monotonic()
            if all(isinstance(error, ConnectionRefusedError) for error in (earlier, fault)):
                raise _unreachable(daemon.name, site, orchestrator, ConnectionRefusedError("it has ended"))
    if daemon.process.returncode:
        site.check_wanted()
        raise RunError(daemon.epitaph())


def _fault_in_reaching(address: str) -> OSError | None:
    try:
        socket.create_connection(split_address(address), _CONNECT_SECONDS).close()
    except OSError as error:
        return error
    return None


def _unreachable(name: str, site: _Site, orchestrator: str, fault: OSError) -> RunError:
    return RunError(
        f"{name}, on {site.host}, cannot reach the orchestrator at {orchestrator} ({fault.strerror or fault}). "
        f"If only some ports are open between the workers, name one as {PORT_KEY} in Dask's configuration. "
        "If the job had ended, a worker was lost with its labels: solve again."
    )


def _copy_result(folder: Path, target: Path) -> None:
    """result.json goes first and comes last, so that it never stands beside another job's rows."""
    for name in (SUMMARY_FILE, MULTIPLIERS_FILE):
        (target / name).unlink(missing_ok=True)
    for path in sorted(folder.iterdir(), key=lambda path: path.name == SUMMARY_FILE):
        if path.is_file():
            with path.open("rb") as made, write_atomically(target / path.name) as copy:
                shutil.copyfileobj(made, copy)


def _labels(path: Path, *, is_text: bool) -> Any:
    if not is_text:
        return pd.read_csv(path, dtype={"id": np.int64})
    ids, labels = read_labels(path)
    return pd.DataFrame({"id": np.array(id_texts(ids), object), "label": labels})
