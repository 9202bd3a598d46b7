"""result.json. The orchestrator writes it too, so this module needs no NumPy."""

import json
import sys
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, get_args

from diagsdp._base.errors import InputError
from diagsdp._base.files import write_atomically
from diagsdp._base.outcome import Rows, Status, Summary
from diagsdp._base.text import read_text, shown

VERSION = 3
SUMMARY_FILE = "result.json"

_FIELDS = [field for field in fields(Summary) if field.name != "_particulars"]
_FIRST_PROBLEMS = ("maxcut", "sdp", "qubo", "ising", "modularity")
_KINDS = {"int": int, "str": str, "Status": str, "bool": bool, "None": type(None), "MaybeNone": type(None)}
_CHOICES = {"status": get_args(Status), "sense": ("minimize", "maximize")}


def summary_json(summary: Summary, **more: object) -> dict[str, Any]:
    """The content of result.json, with an application's own fields in `more`."""
    content = {field.name: getattr(summary, field.name) for field in _FIELDS} | summary._particulars | more
    is_complex = isinstance(summary, Rows) and summary.factor.dtype.kind == "c"
    return content | {"version": max(least_version(content), 2 if is_complex else 1)}


def least_version(content: dict[str, Any]) -> int:
    """A reader of version 1 ignores the fields that it does not know, so it gets only results that need none."""
    if content.get("relaxation_bound") is not None:
        return 3
    plain = content["problem"] in _FIRST_PROBLEMS and not content.get("offset") and content.get("resolution", 1) == 1
    return 1 if plain and content.get("infeasibility") is None else 2


def summary_bytes(summary: Summary, **more: object) -> bytes:
    return json.dumps(summary_json(summary, **more), indent=2).encode() + b"\n"


def write_summary(folder: Path, summary: Summary, **more: object) -> None:
    with write_atomically(folder / SUMMARY_FILE) as file:
        file.write(summary_bytes(summary, **more))


def read_summary(folder: Path) -> Summary:
    path = folder / SUMMARY_FILE
    stored = read_summary_json(folder)
    for field in _FIELDS:
        if field.name in stored:
            value = stored[field.name]
            if not is_kind(value, str(field.type)) or value not in _CHOICES.get(field.name, [value]):
                raise InputError(f"{path}: `{field.name}` cannot be {shown(value)}. Solve again to write it anew.")
        elif field.default is field.default_factory is MISSING:
            raise InputError(f"{path} has no `{field.name}`. Solve again to write it anew.")
    common = {field.name: stored.pop(field.name) for field in _FIELDS if field.name in stored}
    stored.pop("version", None)
    return Summary(**common, _particulars=stored)


def read_summary_json(folder: Path) -> dict[str, Any]:
    """All that result.json holds, unchecked but for its version."""
    path = folder / SUMMARY_FILE
    text = read_text(path)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Solve again to write it anew.") from None
    if not isinstance(stored, dict):
        raise InputError(f"{path} does not hold a JSON object. Solve again to write it anew.")
    if stored.get("version", 1) not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has version {shown(stored['version'])}, and this release reads up to {VERSION}. Upgrade diagsdp."
        )
    return stored


def is_kind(value: Any, annotation: str) -> bool:
    """Whether a value from JSON has the type that `annotation` spells. A float is finite."""
    if " | " in annotation:
        return any(is_kind(value, choice) for choice in annotation.split(" | "))
    if annotation == "float":
        return type(value) in (int, float) and bool(abs(value) <= sys.float_info.max)
    if annotation == "list[str]":
        return type(value) is list and all(type(item) is str for item in value)
    return type(value) is _KINDS.get(annotation, dict)
