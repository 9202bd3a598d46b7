"""A matrix written out in full, with or without names for its rows and columns."""

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.ids import ids_from_texts
from diagsdp._base.text import shown
from diagsdp._inputs.tables.outline import Outline
from diagsdp._inputs.text.document import Document
from diagsdp._inputs.text.numerals import WeightReader
from diagsdp._problems.instance import Instance, matrix_entries
from diagsdp._problems.limits import check_size

_ADVICE = "Give a square matrix. For a list of edges, name the columns source, target and weight, or give --format."


def read_dense(top: Outline) -> Instance:
    document, first = top.document, top.rows[0]
    size = len(first.cells) - top.labels_rows
    check_size(document.where(first.line.number), size, 0)
    names = top.header.cells[-size:] if top.header else None
    labels: list[str] | None
    if top.labels_rows and names:
        labels, matrix = _labelled_rows(top, size)
    else:
        labels, matrix = names, top.table(size, advice=_ADVICE).numbers()
        if names is None and len(matrix) == size + 1 and _counts_up(matrix[0]):  # the header that pandas writes
            labels = names = [str(int(name)) for name in matrix[0]]
            matrix = matrix[1:]
    if len(matrix) != size:
        cause = "It may be cut off. " if len(matrix) < size else ""
        raise document.error(first.line.number, f"the matrix is not square ({len(matrix)} × {size}). {cause}{_ADVICE}")
    ids: Array | int = size
    if names and labels:
        _check_names(top, names, labels, size)
        position = {label: k for k, label in enumerate(labels)}
        ids, matrix = ids_from_texts(names), matrix[[position[name] for name in names]]
    return document.instance("dense", ids, matrix_entries(matrix, document.source, 1))


def read_sized(document: Document) -> Instance:
    """Biq Mac's dense form: a line with n, and then the n² cells, however they are spread over lines."""
    first = document.first_record()
    (size,) = document.counts(first, first.text.split()[:1], "the size of the matrix")
    check_size(document.where(first.number), size, size * size)
    reader = WeightReader(document)
    document.check_room(size, size * size)
    values, count = np.empty(size * size), 0
    for line in document.records(after=first):
        cells = line.text.split()
        if count + len(cells) <= len(values):
            values[count : count + len(cells)] = reader.many([line.number] * len(cells), cells)
        count += len(cells)
    reader.finish()
    document.check_count(first.number, size * size, count, "value")
    return document.instance("dense", size, matrix_entries(values.reshape(size, size), document.source, 1))


def _labelled_rows(top: Outline, size: int) -> tuple[list[str], Floats]:
    table = top.table(size + 1, advice=_ADVICE)
    weights = table.weight_reader()
    labels, rows = list[str](), []
    for number, chunk in table.chunks():
        for line, cells in table.full_rows(number, chunk, size + 1):
            top.document.check_room(len(labels), len(labels) * size)
            labels.append(cells[0])
            rows.append(weights.many([line] * size, cells[1:]))
    weights.finish()
    return labels, np.array(rows)


def _counts_up(row: Floats) -> bool:
    return bool(row[0] in (0, 1) and (np.diff(row) == 1).all())


def _check_names(top: Outline, names: list[str], labels: list[str], size: int) -> None:
    if len(set(names) - {""}) != size or set(names) != set(labels):
        odd = sorted(set(names) ^ set(labels))
        example = f", as with {shown(odd[0])}" if odd else ""
        raise top.document.error(
            (top.header or top.rows[0]).line.number,
            f"the rows and columns do not name the same vertices, once each{example}. Correct the names.",
        )
