"""How a daemon's process ends. Light enough for `--help`."""

import os
import sys
import threading
from contextlib import suppress
from typing import Annotated, NoReturn

from diagsdp._display.command import invoke
from diagsdp._display.parsing import App, option

Supervised = Annotated[bool, option("--supervised", None, None)]  # a child of `diagsdp solve --agents`


def exit_with_parent() -> None:
    """End when standard input closes, as a pipe from the parent does however the parent dies."""

    def watch() -> None:
        with suppress(OSError):
            while os.read(0, 4096):
                pass
        os._exit(1)

    threading.Thread(target=watch, name="parent", daemon=True).start()


def run_daemon(app: App) -> NoReturn:
    """Run the command line, then leave at once: a thread may be minutes from the end of reading a matrix."""
    code = invoke(app, sys.argv[1:])
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):
            stream.flush()
    os._exit(code)
