"""The frame of a command: however it fails, the user gets one message and the documented exit code."""

import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import typer

from diagsdp._display.options import Version
from diagsdp._display.results import ExitCode
from diagsdp._display.terminal import note
from diagsdp._errors import DiagsdpError, InputError


def make_app(name: str, help: str, *, single: bool = False) -> typer.Typer:
    """Make a program with subcommands or, if `single`, without. Its help is plain text, which needs no Rich."""
    app = typer.Typer(
        name=name,
        help=help,
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    if not single:
        app.callback()(_common_options)
    return app


def _common_options(version: Version = False) -> None:
    pass


def run_app(app: typer.Typer) -> NoReturn:
    sys.exit(invoke(app, sys.argv[1:]))


def invoke(app: typer.Typer, arguments: Sequence[str]) -> int:
    """Run a command line. A command returns its exit code, or None for success."""
    name = str(app.info.name)
    try:
        command = typer.main.get_command(app)
        with command.make_context(name, list(arguments)) as context:
            return int(command.invoke(context) or 0)
    except typer.Exit as early:
        return early.exit_code
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", name)
        message = " ".join(error.format_message().split())
        note(f"error: {message}{'' if message.endswith(('.', '?', '?)')) else '.'} See `{path} --help`.")
        return ExitCode.WRONG_INPUT
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("DIAGSDP_DEBUG"):
            traceback.print_exc()
        message, code = explain(error)
        note(message if code == ExitCode.INTERRUPTED else f"error: {message}")
        return code


def explain(error: BaseException) -> tuple[str, int]:
    """Return the message and the exit code for whatever ended a command."""
    match error:
        case InputError():
            return str(error), ExitCode.WRONG_INPUT
        case DiagsdpError():
            return str(error), ExitCode.FAILED
        # An extension module that is interrupted while it loads reports an ImportError.
        case KeyboardInterrupt() | ImportError(__cause__=KeyboardInterrupt()):
            return "Interrupted, with no result.", ExitCode.INTERRUPTED
        case MemoryError():
            return "out of memory. Give a lower --rank, or split the problem over more hosts.", ExitCode.FAILED
        case OSError(strerror=str(cause)):
            place = f"{error.filename}: " if error.filename else ""
            return f"{place}{cause}. Check paths, permissions, free space and the system's limits.", ExitCode.FAILED
    return (
        f"unexpected {error_place(error)}: {error}. This is a fault in diagsdp. "
        "Please report it, with the output of the same command under DIAGSDP_DEBUG=1.",
        ExitCode.FAILED,
    )


def error_place(error: BaseException) -> str:
    """Name an exception's type and origin. Unlike its text, these cannot quote an id or a weight."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return type(error).__name__ + place
