"""Daemons and a temporary folder that end with this process, however it ends."""

import os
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


@dataclass(frozen=True)
class Child:
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def epitaph(self) -> str:
        """Why it ended, as far as is known."""
        code = self.process.wait()
        if code < 0:
            return f"{self.name} was killed by signal {-code}. If memory ran out, use a lower rank or more machines."
        last_words = self.log.read_text(errors="replace").strip().splitlines()[-1:]
        return f"{self.name} ended early with exit code {code}. {''.join(last_words)}".strip()


class Workspace(ExitStack):
    """A private folder, and the daemons that run in it. Leaving the `with` block removes both."""

    def open(self) -> Path:
        self._folder = Path(tempfile.mkdtemp(prefix="diagsdp-")).absolute()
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
    root = str(Path(__file__).absolute().parents[2])
    if root not in site.getsitepackages():  # the daemons must be the copy that runs here, installed or not
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [root, environment.get("PYTHONPATH")]))
    return environment


@contextmanager
def reserved_address() -> Iterator[str]:
    """A free loopback address, known before its server starts.

    Linux hands a bound port to nobody who asks for a free one, yet lets a server with SO_REUSEADDR listen on it.
    """
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((LOOPBACK, 0))
        address = join_address(*holder.getsockname())
        if sys.platform != "linux":
            holder.close()
        yield address
