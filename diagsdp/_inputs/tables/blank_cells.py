"""A written-out matrix with blanks, as spreadsheets have it: on the diagonal, in a triangle, or for missing pairs."""

import csv
from dataclasses import replace
from itertools import islice

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._base.ids import ids_from_texts
from diagsdp._base.text import Caution
from diagsdp._inputs.tables.outline import find_delimiter, is_numeric
from diagsdp._inputs.tables.rows import Row
from diagsdp._inputs.text.document import TOP, Document
from diagsdp._inputs.text.numerals import WeightReader, is_number, to_float
from diagsdp._problems.instance import Entries, Instance, matrix_entries

_FILLERS = (
    "",
    "NA",
    "N/A",
    "#N/A",
    "-",
    "–",
    "—",
    "x",
    "X",
)  # what stands for a blank on the diagonal or in a triangle
_TITLES = 10  # lines, at most
_LIKE_WEIGHTS = 10  # names of up to this many times the largest weight may be weights themselves
_SELDOM_RISING = 5  # so many weights are in rising order once in 120 times


def read_with_blanks(document: Document) -> Instance | None:
    """None if the file is not such a matrix. Refuses one whose first row and column may be names or weights."""
    delimiter = find_delimiter(document) or ("\t" if "\t" in document.text[: 1 << 14] else None)
    if delimiter is None or not _may_be_square(document, delimiter):
        return None
    document.check_copies(2, pieces=2 * (document.text.count(delimiter) + document.text.count("\n")))
    rows = _rows(document, delimiter)
    filled = [row for row in rows if any(row.cells)]
    if len(filled) < 2:
        return None
    (top, first), body = filled[0], filled[1:]
    names = _trimmed(first)
    if _names_rows(document, top, names, body):
        names = names[-len(body) :]
        position = {name: k for k, name in enumerate(names)}
        in_order = sorted(body, key=lambda row: position[row.cells[0]])
        return _matrix(document, names, [Row(line, cells[1:]) for line, cells in in_order], has_labels=True)
    is_worded = all(names) and not any(map(is_number, names))
    counts_up = len(names) > 2 and _counts_up(names)
    below = rows[rows.index(filled[0]) + 1 :]
    if is_worded or (counts_up and len(below) >= len(names)):
        square = _square(below, len(names)) if len(set(names)) == len(names) > 2 else None
        return _matrix(document, names, square, has_labels=False) if square else None
    width = max(len(_trimmed(cells)) for _, cells in filled)
    widest = max(width + bool(document.origin), *(len(cells) for _, cells in filled))
    matrix = None
    for size in sorted({width, min(width + 1, widest), widest}, reverse=True):  # the last columns may be blank
        if not matrix and size > 2 and (square := _square(rows, size)):
            matrix = _matrix(document, None, square, has_labels=False)
    if matrix and len(below) == len(names) == len(set(names)) and all(map(str.isdigit, names)):
        note = Caution("The first row was read as weights. If it holds names, put them in a first column too.")
        return replace(matrix, notes=(*matrix.notes, note))
    return matrix


def _square(rows: list[Row], size: int) -> list[Row] | None:
    """`size` rows. Blank ones are among them only if they are needed, and if the whole diagonal is blank then."""
    places = [k for k, row in enumerate(rows) if any(row.cells)]
    if len(places) >= size or not places:
        return [rows[k] for k in places] if len(places) == size else None
    padded = [*rows, Row(0, [""] * size)]  # a workbook does not store a last row that is blank
    for start in range(max(places[-1] + 1 - size, 0), places[0] + 1):
        window = padded[start : start + size]
        if len(window) == size and not any(any(cells[k : k + 1]) for k, (_, cells) in enumerate(window)):
            return window
    return None


def _may_be_square(document: Document, delimiter: str) -> bool:
    """A quick look, which spares long lists and full matrices the rest."""
    text = document.text
    head = [text[line.start : line.end] for line in islice(document.records(""), _TITLES)]
    last = text[text.rfind("\n", 0, len(text) - 3) + 1 :]  # the longest of a lower triangle
    widths = [line.count(delimiter) + 1 for line in (*head, last)]
    most = 2 * max(widths) + 2 * _TITLES
    if document.lines_below(TOP, most) > most:
        return False
    if len(set(widths)) > 1 or any(_has_blank(line, delimiter) for line in (*head[1:], last)):
        return True
    corner, *names = (cell.strip() for cell in head[0].split(delimiter))
    if corner in _FILLERS and is_numeric(names) and not _counts_up(names):
        return True
    return 2 * delimiter in text or delimiter + "\n" in text


def _has_blank(line: str, delimiter: str) -> bool:
    return any(cell.strip(' "\n') in _FILLERS for cell in line.split(delimiter))


def _counts_up(names: list[str]) -> bool:
    return any(names == list(map(str, range(start, start + len(names)))) for start in (0, 1))


def _plain(numbers: list[str]) -> list[str]:
    return [f"{to_float(text):.15g}" for text in numbers]


def _rows(document: Document, delimiter: str) -> list[Row]:
    """The rows with all their cells, blank rows among them, but without titles and comments."""
    rows: list[Row] = []
    has_data = False
    for number, text in enumerate(document.text.split("\n"), 1):
        if text.startswith(("# ", "% ")) or not text.strip(" "):
            continue
        try:
            cells = [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error:
            return []
        is_title = bool(cells[0]) and not is_number(cells[0]) and cells[0] not in _FILLERS and not any(cells[1:])
        if is_title and not has_data:
            rows.clear()
        else:
            has_data = has_data or any(cells)
            rows.append(Row(number, cells))
    return rows


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _names_rows(document: Document, line: int, first: list[str], body: list[Row]) -> bool:
    """Whether the first row and the first column name the vertices."""
    names, labels = first[-len(body) :], [cells[0] for _, cells in body]
    corner = first[: -len(body)]
    if corner == [""] and names != labels and _plain(names) == _plain(labels) and _counts_up(_plain(names)):
        raise document.error(
            line,
            "the first row and column seem to be names, but spell them differently, as with 1 and 1.0. "
            "Spell them alike, or write 0 in the corner if they are weights.",
        )
    if (
        len(corner) > 1
        or sorted(names) != sorted(labels)
        or len(set(names)) < len(names)
        or is_numeric(corner or names)
    ):
        return False
    if any(name in ("", "NA") for name in names) or (is_numeric(names) and corner[0] in _FILLERS[1:]):
        return False
    return (
        not is_numeric(names) or bool(corner[0]) or names != labels or _numbers_are_names(document, line, names, body)
    )


def _numbers_are_names(document: Document, line: int, names: list[str], body: list[Row]) -> bool:
    """Below a blank corner, the first row and column of a symmetric matrix look just like names."""
    ids = np.array([to_float(name) for name in names])
    is_whole = bool(((ids >= 0) & (ids == ids.round())).all())
    is_a_range = is_whole and ids.max() - ids.min() == len(ids) - 1 and ids.min() <= 1
    is_rising = bool((np.diff(ids) > 0).all())
    if is_a_range and is_rising:
        return True
    weights = [cell for _, cells in body for cell in cells[1:] if is_number(cell)]
    sizes = np.abs([to_float(weight) for weight in weights])
    spelled_alike = any(map(str.isdigit, names)) == any(weight.lstrip("-").isdigit() for weight in weights)
    if is_whole and (not spelled_alike or ids.max() > _LIKE_WEIGHTS * sizes.max(initial=0)):
        return True
    has_gaps = len(weights) < len(ids) * (len(ids) - 1)
    stand_out = np.count_nonzero(ids > sizes.max(initial=0)) >= max(3, len(ids) / 2)
    if is_whole and (is_a_range or has_gaps or stand_out or (is_rising and len(ids) >= _SELDOM_RISING)):
        document.caution("The first row and column were read as names. If they are weights, write 0 in the corner.")
        return True
    if not is_whole or not any(any(cells[k : k + 1]) for k, (_, cells) in enumerate(body, 1)):
        document.caution("The first row and column were read as weights. If they are names, write `id` in the corner.")
        return False
    raise document.error(
        line,
        "the first cell is blank, so the first row and column are ambiguous: names, or weights. "
        "Write `id` in it if they are names, or 0 if they are weights.",
    )


def _matrix(document: Document, names: list[str] | None, rows: list[Row], *, has_labels: bool) -> Instance | None:
    size = len(rows)
    if any(any(cells[size:]) for _, cells in rows):
        return None
    document.check_copies(2, pieces=size * size)
    cells = np.array([(cells + [""] * size)[:size] for _, cells in rows], object)
    blank = np.isin(cells, _FILLERS)
    if not blank.any():
        return None
    above = np.triu(np.ones((size, size), bool), 1)
    triangle = next((side for side in (above, above.T) if blank[side].all()), None)
    stray = blank & ~np.eye(size, dtype=bool) & (True if triangle is None else ~triangle)
    is_full = all(len(row.cells) >= size for row in rows)
    if stray.any():  # such a blank is a pair with no weight only if labels or its mirror image show that it is meant
        is_meant = (has_labels and triangle is not None) or (is_full and (has_labels or (blank == blank.T).all()))
        if not (is_meant and (cells[stray] == "").all()):
            return None
    elif triangle is None and not blank.diagonal().all() and not (is_full and (blank[0, 0] or has_labels)):
        return None
    if not has_labels and not is_numeric(cells[~blank][: 2 * size].tolist()):
        return None
    matrix = _numbers(document, rows, cells, blank)
    entries = matrix_entries(matrix, document.source, 1)
    if triangle is None:
        document.notes.append("Blank cells of the matrix were read as 0.")
    else:
        document.notes.append("One triangle of the matrix is blank, so each cell was read as one edge or one term.")
        entries = Entries(entries.rows, entries.columns, entries.weights)
    return document.instance("dense", size if names is None else ids_from_texts(names), entries)


def _numbers(document: Document, rows: list[Row], cells: Array, blank: Array) -> Array:
    reader = WeightReader(document, "," if find_delimiter(document) == ";" else ".")
    matrix = np.zeros(cells.shape)
    for k, row in enumerate(rows):
        texts = cells[k, ~blank[k]].tolist()
        matrix[k, ~blank[k]] = reader.many([row.line] * len(texts), texts)
    reader.finish()
    return matrix
