"""The names that people give to the columns of an edge list and to the attributes of an edge, and which are used."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from diagsdp._base.errors import InputError
from diagsdp._base.text import Caution, Note, shown

# In order of preference, as a header may have several: `id` and `from`, or `value` and `weight`.
_ENDS = (
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("source", "sink"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("src", "target"),
    ("from", "to"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("vertex1", "vertex2"),
    ("id1", "id2"),
    ("tail", "head"),
    ("start", "end"),
    ("row", "column"),
    ("row", "col"),
    ("u", "v"),
    ("i", "j"),
)
_WEIGHTS = ("weight", "weights", "edgeweight", "w", "wt", "value", "val", "coefficient", "coupling", "cost", "capacity")
_NOT_WEIGHTS = re.compile(r"|id|edgeid|index|key|label|type|kind|year|ts|unixts|unnamed\d*|.*(time|timestamp|date)")


class Columns(NamedTuple):
    source: int = 0
    target: int = 1
    weight: int | None = None


def plain_name(name: str) -> str:
    """`From Node_Id` becomes `from`, and `Weight (kg)` becomes `weight`."""
    name = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name[:100].casefold())
    return re.sub(r"(?<=..)(node|vertex)?(id|name)?$", "", name, count=1) if not name.endswith("edgeid") else name


def end_columns(header: list[str]) -> tuple[int, int] | None:
    names = [plain_name(name) for name in header]
    return next(((names.index(a), names.index(b)) for a, b in _ENDS if a in names and b in names), None)


def names_both_ends(header: list[str]) -> bool:
    return len(header) < 1000 and not "".join(header).isdigit() and end_columns(header) is not None


def names_numbered_ends(header: list[str], cells: list[str]) -> bool:
    """Whether two names are like `person1` and `person2`, where the cells below are not like `person3`."""
    stem = header[0][:-1].casefold()
    endings = "".join(name[-1:] for name in header).casefold()
    alike = len(stem) > 1 and endings in ("12", "ab") and header[-1][:-1].casefold() == stem
    return alike and not any(cell.casefold().startswith(stem) for cell in cells)


def names_a_weight(header: list[str]) -> bool:
    return bool(_weight_columns(header))


def may_be_weight(name: str) -> bool:
    """Whether a column of numbers with this name may be more than an id or a time."""
    return not _NOT_WEIGHTS.fullmatch(plain_name(name))


def choose_columns(
    header: list[str], has_numbers: Callable[[int], bool], wanted: str | None, where: str, note: Note
) -> Columns:
    """The columns of the two ends and of the weight, which is `wanted` if the user has named it."""
    named = _weight_columns(header) if wanted is None else [header.index(_find(wanted, header, "column", where))]
    ends = end_columns(header)
    if ends is None:
        free = [column for column, name in enumerate(header) if name and column not in named]
        if not 2 <= len(free) <= 3 - len(named):
            raise InputError(
                f"{where}: the header {_listed(header)} does not say which columns hold the ends of an edge. "
                "Name them source and target. In a matrix, start each row with the name that its column has."
            )
        ends = free[0], free[1]
        note(f"By the header, an edge joins {shown(header[ends[0]])} to {shown(header[ends[1]])}.")
    if set(named) & set(ends):
        raise InputError(f"{where}: the column {shown(wanted)} holds an end of each edge. Name another as the weight.")
    others = [column for column, name in enumerate(header) if name and column not in ends]
    numeric = [column for column in others if may_be_weight(header[column]) and has_numbers(column)]
    candidates = named or numeric
    if len(candidates) > 1:
        raise InputError(
            f"{where}: any of the columns {_listed([header[column] for column in candidates])} may be the weight. "
            "Name one with --weight (`weight` in Python and YAML)."
        )
    weight = candidates[0] if candidates else None
    if weight is not None and not named:
        note(guessed_weight(header[weight]))
    if ignored := [header[column] for column in others if column != weight]:
        note(f"These columns were ignored: {_listed(ignored)}.")
    return Columns(*ends, weight)


def guessed_weight(name: str) -> Caution:
    return Caution(f"The column {shown(name)} was taken as the weight.")


def choose_attribute(is_numeric: dict[str, bool], wanted: str | None, where: str, note: Note) -> str | None:
    """Which of the edges' attributes is their weight. Others that are numbers get a note."""
    numeric = [name for name, numbers in is_numeric.items() if numbers or name.casefold() == "weight"]
    chosen: str | None
    if wanted is None:
        ranked = sorted(numeric, key=lambda name: (name.casefold() != "weight", name != name.casefold()))
        chosen = next((name for name in ranked if name.casefold() in ("weight", "value")), None)
    else:
        chosen = _find(wanted, list(is_numeric), "edge attribute", where)
    unused = _listed([name for name in numeric if name != chosen and name not in ("id", "key")])
    if unused and chosen is None:
        note(Caution(f"No attribute is named weight, so each edge weighs 1. To use one of {unused}, give --weight."))
    elif unused:
        note(f"The weight is the attribute {shown(chosen)}. Ignored: {unused}.")
    return chosen


def _weight_columns(header: list[str]) -> list[int]:
    """The columns with the most fitting name for a weight."""
    names = [plain_name(name) for name in header]
    best = next((name for name in _WEIGHTS if name in names), None)
    return [column for column, name in enumerate(names) if name == best]


def _find(wanted: str, names: list[str], kind: str, where: str) -> str:
    found = [name for name in names if name == wanted] or [
        name for name in names if name.casefold() == wanted.casefold()
    ]
    if len(found) == 1:
        return found[0]
    remedy = f"Give one of {_listed(names)} as the weight" if any(names) else "Leave the weight's name out"
    raise InputError(f"{where}: {'more than one' if found else 'no'} {kind} is named {shown(wanted)}. {remedy}.")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(shown(name) for name in names[:20] if name) + ", ..." * (len(names) > 20)
