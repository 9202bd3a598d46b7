"""Reading the file that a command was given."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from diagsdp._base.errors import InputError
from diagsdp._base.text import Note, no_note
from diagsdp._console.terminal import note
from diagsdp._problems.names import PROBLEMS, check_choice

if TYPE_CHECKING:
    from diagsdp._problems.instance import Instance
    from diagsdp._problems.quadratic import Quadratic


def note_printer(quiet: bool = False) -> Note:
    return no_note if quiet else lambda text: note(f"note: {text}")


def names_shard(file: Path) -> bool:
    from diagsdp._partition.shard import is_shard

    return file.is_file() and is_shard(file)  # a look into a pipe would use up its first bytes


def read_instance(
    file: Path, format: str | None, duplicates: str | None, weight: str | None = None, problem: str | None = None
) -> Instance:
    """`problem` settles what the columns of a table with no header are."""
    from diagsdp._inputs.files import read_as
    from diagsdp._inputs.text.document import Request

    if names_shard(file):
        raise InputError(f"{file} is one agent's part of a problem, for agentd. Give the file that was split.")
    return read_as(str(file), Request(format, weight, has_angles=problem == "phases"), duplicates)


def read_problem(
    file: Path,
    format: str | None,
    duplicates: str | None,
    problem: str | None,
    maximize: bool | None,
    quiet: bool,
    weight: str | None = None,
    balance: bool = False,
) -> Quadratic:
    from diagsdp._problems.formulate import check_balance, formulate

    check_choice("problem", problem, PROBLEMS)
    instance = read_instance(file, format, duplicates, weight, problem)
    check_balance(instance, balance)
    return formulate(instance, problem, maximize, note_printer(quiet))
