"""What the solving commands do around a run."""

import threading
from contextlib import AbstractContextManager

from diagsdp._console.signals import stop_on_signal
from diagsdp._console.terminal import note


def interruptible(quiet: bool) -> AbstractContextManager[threading.Event]:
    """Turn Ctrl-C into a request to stop. Writing belongs inside too, or a Ctrl-C then would lose the result."""
    return stop_on_signal(None if quiet else _acknowledge)


def _acknowledge() -> None:
    note("Stopping, to give the best result so far. Press Ctrl-C again to quit without it.")
