"""The column of angles in a table, and its unit. Where either is in doubt, the user is asked to name the column."""

import re
from collections.abc import Callable

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.errors import InputError
from diagsdp._base.text import Caution, Note, shown
from diagsdp._inputs.tables.column_names import Columns, end_columns, may_be_weight, plain_name

_ANGLE = re.compile(r"(angle|phase|theta)s?(diff|difference|shift|offset)?(in)?(rad|radians|deg|degrees)?")
_DEGREES = re.compile(r"deg|°|º")
_RADIANS = re.compile(r"(?:\b|angle|phase|theta|diff|difference|in)rad(?:s|ians?)?\b")
# Grad is a degree in German, and a four-hundredth of a turn in English.
_OTHER_UNITS = re.compile(r"\b(?:gra[du]\w*|gons?|turns?|cycles?|rev\w*|[mµμu]rad|mdeg|milli\w*|arc\w*|pi|π)\b")
_MOST_RADIANS = 4 * np.pi  # the difference of two phases, with room for noise
_REMEDY = "Name the column of angles angle_rad or angle_deg, for radians or degrees."


def angle_column(header: list[str]) -> int | None:
    return next((column for column, name in enumerate(header) if _ANGLE.fullmatch(plain_name(name))), None)


def in_radians(angles: Floats, name: str, where: str, note: Note) -> Floats:
    """`name` is that of their column, or empty."""
    words = _words(name)
    if _OTHER_UNITS.search(words):
        raise _unknown_unit(name, where)
    if _DEGREES.search(words):
        note("The angles are in degrees, as their column says. The labels are in radians.")
        return np.radians(angles)
    if not _RADIANS.search(words):
        are_large = np.abs(angles).max(initial=0) > _MOST_RADIANS
        if re.search(r"[(\[]", name):
            if are_large:
                raise _unknown_unit(name, where)
            note(Caution(f"The angles in {shown(name)} were taken as radians. If they are not, name it angle_deg."))
        elif are_large:
            note(Caution("Some angles are over two turns. If they are not radians, name their column angle_degrees."))
    return angles


def doubt_about_angles(
    header: list[str], has_numbers: Callable[[int], bool], columns: Columns, weights: Array | None, where: str
) -> InputError | None:
    """For a table with no column that is named as the angle: what keeps its weights from being taken as radians."""
    if columns.weight is None or weights is None:
        return None
    if any(may_be_weight(name) and has_numbers(k) for k, name in enumerate(header) if k not in columns):
        return no_angle_column(where)
    words = _words(header[columns.weight])
    has_unit = _OTHER_UNITS.search(words) or _DEGREES.search(words)
    are_large = max(weights.max(initial=0), -weights.min(initial=0)) > _MOST_RADIANS
    return no_angle_column(where) if has_unit or (are_large and not _RADIANS.search(words)) else None


def has_several_numbers(header: list[str], has_numbers: Callable[[int], bool]) -> bool:
    """Whether more than one column beside the ends might hold the angles."""
    ends = end_columns(header) or (0, 1)
    return sum(may_be_weight(name) and has_numbers(k) for k, name in enumerate(header) if k not in ends) > 1


def no_angle_column(where: str) -> InputError:
    return InputError(f"{where}: the header does not say which column holds the angles, or in what unit. {_REMEDY}")


def _unknown_unit(name: str, where: str) -> InputError:
    return InputError(f"{where}: the unit of the column {shown(name)} is unclear. {_REMEDY}")


def _words(name: str) -> str:
    """`phaseShift_Deg` becomes `phase shift deg`."""
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", name[:100]).casefold()
