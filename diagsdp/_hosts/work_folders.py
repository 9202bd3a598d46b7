"""A daemon's folders: tried at start-up and not at the end of a long job."""

import fcntl
import json
import os
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from diagsdp._base.errors import InputError


def check_writable(**folders: Path | None) -> None:
    """The keywords are the configuration's keys."""
    for key, folder in folders.items():
        if folder is not None:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError as error:
                raise InputError(f"cannot write to {folder}: {error.strerror}. Correct {key} or its owner.") from None


def claim(folder: Path) -> bool:
    """Hold the folder until this process ends. False if another holds it."""
    with suppress(OSError):  # not every file system has locks
        try:
            fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def iso_time(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def read_stamp(path: Path) -> dict[str, Any]:
    """The fields of a JSON file that may have a job's id and time. Empty if it is missing or damaged."""
    with suppress(OSError, ValueError, RecursionError):
        if isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}
