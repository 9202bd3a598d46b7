"""DIMACS graphs: `p edge n m`, then `e i j [w]` or `a i j w`."""

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._base.text import shown
from diagsdp._inputs.graphs.builders import EntryList
from diagsdp._inputs.text.document import Document
from diagsdp._problems.instance import DIRECTIONS_IGNORED, Entries, Instance
from diagsdp._problems.limits import check_size


def read_dimacs(document: Document) -> Instance:
    for header in document.records("c#%"):
        cells = header.text.split()
        if cells[0] in ("p", "e", "a"):
            break
        document.note_title(header)
    else:
        raise document.cut_off("the line `p edge n m`")
    is_graph = len(cells) == 4 and cells[0] == "p" and cells[1] not in ("cnf", "wcnf", "min")
    size, count = document.counts(header, cells[2:] if is_graph else [], "the line `p edge n m`")
    check_size(document.where(header.number), size, count)

    entries, has_vertex_lines, has_arcs, width = EntryList(document), False, False, 0
    for number, _, _, text in document.records("c#%", after=header):
        kind, *values = text.split()
        if kind in ("n", "v", "d", "x"):
            has_vertex_lines = True
            continue
        width, has_arcs = width or len(values), has_arcs or kind == "a"
        if kind not in ("e", "a") or len(values) != width or width not in (2, 3):
            raise document.error(
                number, f"{shown(text)} is not an edge like the others, `e i j` or `e i j w`. Correct the line."
            )
        row, column = entries.position(number, values[0], size), entries.position(number, values[1], size)
        entries.add(number, row, column, values[2] if width == 3 else None)
    if has_vertex_lines:
        document.notes.append("The lines that describe vertices were ignored.")
    if has_arcs:
        document.notes.append(DIRECTIONS_IGNORED)

    found = entries.finish()
    if len(entries) == 2 * count and _is_mirrored(found, size, None):  # some files count an edge once and list it twice
        if _is_mirrored(found, size, found.weights) and (found.rows != found.columns).all():
            found = found.where(found.rows < found.columns)
    else:
        document.check_count(header.number, count, len(entries))
    return document.instance("dimacs", size, found)


def _is_mirrored(entries: Entries, size: int, weights: Array | None) -> bool:
    rows, columns = entries.rows.astype(np.int64), entries.columns.astype(np.int64)
    forward, backward = rows * size + columns, columns * size + rows
    if weights is None:
        return np.array_equal(np.unique(forward), np.unique(backward))
    one, other = np.lexsort((weights, forward)), np.lexsort((weights, backward))
    return np.array_equal(forward[one], backward[other]) and np.array_equal(weights[one], weights[other])
