"""Daemons and a temporary folder that end with this process, however it ends."""

import json
import os
import selectors
import shutil
import site
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from diagsdp._hosts.names import LOOPBACK, join_address

# Its input ends once this process and all daemons are gone. So the folder goes even after kill -9.
_REMOVE_AT_END_OF_INPUT = "import sys; sys.stdin.read(); import shutil; shutil.rmtree(sys.argv[1], True)"
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Child:
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def messages(self) -> Iterator[dict[str, Any]]:
        """The JSON lines that it prints, and an empty message whenever it has been silent for a moment."""
        assert self.process.stdout is not None
        pipe, unfinished = self.process.stdout.fileno(), b""
        with selectors.DefaultSelector() as selector:
            selector.register(pipe, selectors.EVENT_READ)
            while True:
                if not selector.select(_POLL_SECONDS):
                    yield {}
                elif chunk := os.read(pipe, 1 << 16):
                    *lines, unfinished = (unfinished + chunk).split(b"\n")
                    yield from (json.loads(line) for line in lines if line.startswith(b"{"))
                else:
                    return

    def epitaph(self) -> str:
        """Why it ended, as far as is known."""
        code = self.process.wait()
        if code < 0:
            return f"{self.name} was killed by signal {-code}. If memory ran out, use a lower rank or more machines."
        last_words = self.log.read_text(errors="replace").strip().splitlines()[-1:]
        return f"{self.name} ended early with exit code {code}. {''.join(last_words)}".strip()


class Workspace(ExitStack):
    """A private folder, and the daemons that run in it. Leaving the `with` block removes both."""

    def open(self, parent: str | None = None) -> Path:
        self._folder = Path(tempfile.mkdtemp(prefix="diagsdp-", dir=parent)).absolute()
        watched, self._lifeline = os.pipe()
        self.callback(os.close, self._lifeline)
        with ExitStack() as removal, os.fdopen(watched, "rb") as pipe:
            removal.callback(shutil.rmtree, self._folder, ignore_errors=True)
            self._spawn(["-I", "-S", "-c", _REMOVE_AT_END_OF_INPUT, str(self._folder)], pipe, stderr=subprocess.DEVNULL)
            self.push(removal.pop_all())
        return self._folder

    def start(self, name: str, arguments: list[str], *, talks: bool = False) -> Child:
        """Run `python -m ARGUMENTS --supervised`, which ends when its standard input does."""
        log = self._folder / f"{name}.log"
        with log.open("wb") as errors:
            process = self._spawn(
                ["-P", "-m", *arguments, "--supervised"],
                subprocess.PIPE,
                stdout=subprocess.PIPE if talks else subprocess.DEVNULL,
                stderr=errors,
                pass_fds=[self._lifeline],
                env=_environment(),
            )
        return Child(name, process, log)

    def _spawn(
        self, arguments: list[str], stdin: Any, stdout: int = subprocess.DEVNULL, **options: Any
    ) -> subprocess.Popen[bytes]:
        # In a session of its own, a terminal's Ctrl-C does not reach it.
        command = [sys.executable, *arguments]
        process = subprocess.Popen(command, stdin=stdin, stdout=stdout, start_new_session=True, **options)
        self.enter_context(process)
        self.callback(process.kill)
        return process


def _environment() -> dict[str, str]:
    environment = dict(os.environ)
    # Dask sets this for its workers. It makes malloc fetch the pages of every temporary array anew.
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    root = str(Path(__file__).absolute().parents[2])
    if root not in site.getsitepackages():  # the daemons must be the copy that runs here, installed or not
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [root, environment.get("PYTHONPATH")]))
    return environment


@contextmanager
def reserved_address(host: str = LOOPBACK, port: int = 0) -> Iterator[str]:
    """A free address, known before its server starts.

    Linux hands a bound port to nobody who asks for a free one, yet lets a server with SO_REUSEADDR listen on it.
    """
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((host, port))
        address = join_address(host, holder.getsockname()[1])
        if sys.platform != "linux":
            holder.close()
        yield address
