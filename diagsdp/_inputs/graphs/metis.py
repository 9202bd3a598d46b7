"""METIS graphs: a line `n m [fmt [ncon]]`, then the neighbours of each vertex on a line, which may be blank."""

import re

import numpy as np

from diagsdp._base.arrays import Floats, Indices
from diagsdp._base.text import Caution
from diagsdp._inputs.text.document import Document, Line
from diagsdp._inputs.text.numerals import WeightReader
from diagsdp._problems.instance import VERTEX_WEIGHTS_IGNORED, Entries, Instance
from diagsdp._problems.limits import check_size

_BYTES_PER_NUMBER = 80  # while the two ends of each edge are compared
_HEADER = re.compile(r"([0-9]{1,30})\s+([0-9]{1,30})(?:\s+([01]{1,3})(?:\s+([0-9]{1,9}))?)?")


def may_be_metis(document: Document, first: Line) -> bool:
    """A quick look at whether there is a line for each vertex, as there seldom is in a list of edges."""
    header = _HEADER.fullmatch(first.text)
    if not header or not int(header[2]):
        return False
    size = int(header[1])
    lines = document.lines_below(first, 2 * size + 100)
    return size <= lines <= size + 100 + (document.text.count("%") if size < lines < 2 * size + 100 else 0)


def read_metis(document: Document) -> Instance:
    line = _header_line(document)
    header = _HEADER.fullmatch(line.text)
    if not header:
        raise document.error(
            line.number, "this is not a METIS header, `n m [fmt [ncon]]`. Correct it, or give --format."
        )
    size, count = int(header[1]), int(header[2])
    check_size(document.where(line.number), size, count)
    has_size, has_weight, weighted = (flag == "1" for flag in (header[3] or "").zfill(3))
    leading = has_size + has_weight * (int(header[4] or 1) or 1)
    document.check_room(size, 0, _BYTES_PER_NUMBER * (2 * count * (1 + weighted) + size * leading))

    lines, lengths, values = _vertex_lines(document, line, size)
    step = 1 + weighted
    wrong = (lengths < leading) | ((lengths - leading) % step != 0)
    if wrong.any():
        raise document.error(lines[wrong.argmax()], "a weight is missing, or the file is cut off. Correct the line.")
    if leading:
        is_own = np.arange(len(values)) - np.repeat(np.cumsum(lengths) - lengths, lengths) < leading
        _note_vertex_weights(document, values[is_own].reshape(-1, leading)[:, has_size:])
        values = values[~is_own]
    rows = np.repeat(np.arange(len(lengths)), (lengths - leading) // step)
    neighbours, weights = values[::step], values[1::step] if weighted else None
    wrong = (neighbours < 1) | (neighbours > size) | (neighbours != neighbours.round())
    if wrong.any():
        k = wrong.argmax()
        raise document.out_of_range(lines[rows[k]], f"{neighbours[k]:.15g}", size, ", or give --format")
    columns = neighbours.astype(np.int64) - 1

    loops = int(np.count_nonzero(rows == columns))
    if 2 * count not in (len(rows) - loops, len(rows), len(rows) + loops):  # writers count loops in all these ways
        document.check_count(line.number, count, (len(rows) - loops) // 2)
    _check_mirrors(document, lines, rows, columns, weights, size)
    kept = rows <= columns
    return document.instance(
        "metis", size, Entries(rows[kept], columns[kept], None if weights is None else weights[kept])
    )


def _note_vertex_weights(document: Document, weights: Floats) -> None:
    if (weights == weights[:1]).all():
        document.notes.append("The weights and sizes of the vertices were ignored.")
    else:  # an agent does not know yet whether its job asks for a balance
        document.notes.append(Caution(VERTEX_WEIGHTS_IGNORED) if document.request.by_label else VERTEX_WEIGHTS_IGNORED)


def _header_line(document: Document) -> Line:
    for line in document.records():
        if not line.text[0].isalpha():
            return line
        document.note_title(line)
    return document.first_record()


def _vertex_lines(document: Document, header: Line, size: int) -> tuple[Indices, Indices, Floats]:
    """For each vertex its line and how many numbers are on it, and all those numbers."""
    reader = WeightReader(document)
    numbers: list[int] = []
    counts: list[int] = []
    values, total = [np.empty(0)], 0
    for first, chunk in document.chunks(header):
        start, cells = len(numbers), []
        for number, text in enumerate(chunk.removesuffix("\n").split("\n"), first):
            words = text.split()
            if not (words and words[0][0] in "%#"):
                numbers.append(number)
                counts.append(len(words))
                cells += words
        values.append(reader.many(np.repeat(numbers[start:], counts[start:]).tolist() if cells else [], cells))
        total += len(cells)
        document.check_room(0, 0, _BYTES_PER_NUMBER * (total + len(numbers)))
    reader.finish()
    lines, lengths = np.array(numbers, np.int64), np.array(counts, np.int64)
    filled = np.flatnonzero(lengths)
    if len(filled) == size:  # then no blank line stands for a vertex without neighbours
        lines, lengths = lines[filled], lengths[filled]
    elif len(filled) and filled[-1] >= size:
        raise document.error(
            lines[filled[filled >= size][0]],
            f"the header says {size:,} vertices, and this is a line for one more. "
            "In METIS a blank line is a vertex too: take out stray ones, correct the count, or give --format.",
        )
    return lines[:size], lengths[:size], np.concatenate(values)


def _check_mirrors(
    document: Document, lines: Indices, rows: Indices, columns: Indices, weights: Floats | None, size: int
) -> None:
    forward, backward = rows * size + columns, columns * size + rows
    if weights is None:
        if np.array_equal(np.sort(forward), np.sort(backward)):
            return
        weights = np.ones(len(rows))
    one, other = np.lexsort((weights, forward)), np.lexsort((weights, backward))
    wrong = (forward[one] != backward[other]) | (weights[one] != weights[other])
    if wrong.any():
        at = wrong.argmax()
        k = one[at] if forward[one[at]] <= backward[other[at]] else other[at]
        raise document.error(
            lines[rows[k]],
            f"vertex {rows[k] + 1} lists {columns[k] + 1}, which does not list it back with the same weight. "
            "List each edge from both ends, or give --format.",
        )
