"""Files that are only rows of cells. Their shape and their comments tell lists, matrices and models apart."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from diagsdp._base.errors import InputError
from diagsdp._base.text import Caution
from diagsdp._inputs.graphs.metis import may_be_metis, read_metis
from diagsdp._inputs.models.comments import Remarks, read_remarks, with_remarks
from diagsdp._inputs.tables.column_names import names_both_ends
from diagsdp._inputs.tables.counted import read_counted
from diagsdp._inputs.tables.dense import read_dense, read_sized
from diagsdp._inputs.tables.edge_list import is_konect, read_edge_list
from diagsdp._inputs.tables.outline import Outline, is_numeric, outline
from diagsdp._inputs.tables.rewriting import as_plain_table
from diagsdp._inputs.text.document import Document, is_count
from diagsdp._inputs.text.numerals import to_float
from diagsdp._inputs.unpacking import TooLarge
from diagsdp._problems.instance import Instance

_HEAD = 1 << 14  # characters that show a file's kind

# The readers of rarer shapes are imported where they are needed, which keeps them out of the usual start-up.


def read_table(document: Document) -> Instance:
    """Any table, or one of the formats gset, edges, csv and dense if the user has named it."""
    if document.request.format is None and document.text.lstrip().startswith("#"):
        from diagsdp._inputs.graphs.neighbour_lists import is_lgl, read_lgl

        if is_lgl(document):
            return read_lgl(document)
    remarks = read_remarks(document)
    widths = [len(line.text.split()) for line in islice(document.records(), 3)]
    if (model := _read_triangle(document, remarks, widths)) is not None:
        return model
    if remarks.problem and widths[:1] == [3] and document.request.format is None:  # dimod's COO
        return with_remarks(read_edge_list(outline(document), told=True), remarks)
    try:
        instance = _read_graph_or_matrix(replace(document, notes=list(document.notes)), widths)
    except TooLarge:
        raise
    except InputError:
        from diagsdp._inputs.graphs.neighbour_lists import may_be_adjacency_list, read_adjacency_list

        if document.request.format or document.request.weight or not may_be_adjacency_list(document):
            raise
        document.caution("The rows differ in length, and were read as a vertex and its neighbours each.")
        return read_adjacency_list(document)
    if document.suffix == ".qubo" and instance.problem == "maxcut":
        instance = replace(instance, problem="qubo")
    return with_remarks(instance, remarks)


def _read_triangle(document: Document, remarks: Remarks, widths: list[int]) -> Instance | None:
    """A QUBO that looks like a Gset file, but for its header, its name or OR-Library's count of problems."""
    is_untold = document.request.format is None
    is_named = is_untold and document.suffix in (".qs", ".sparse") and widths[:2] == [2, 3]
    is_or_library = is_untold and widths == [1, 2, 3] and _counts_problems(document)
    if not (remarks.is_qoblib or is_named or is_or_library):
        return None
    from diagsdp._inputs.models.triangles import read_mqlib_qubo, read_qs

    if is_or_library:
        document.caution("This was read as a QUBO of OR-Library, for which x'Qx is maximized.")
        return read_mqlib_qubo(document)
    if document.suffix == ".sparse" and not remarks.is_qoblib:
        if not re.search(r"(?m)^ *(\d+) +\1 +\S", document.text):  # with no linear term, it is more likely a graph
            return None
        document.caution("This was read as a QUBO of Biq Mac, for which x'Qx is minimized. If not, give --format gset.")
    return read_qs(document, remarks)


def _counts_problems(document: Document) -> bool:
    lines = [line.text.split() for line in islice(document.records(), 5)]
    if "\t\t" in document.text[:_HEAD] or lines[0] == ["0"]:  # the lower triangle of a matrix
        return False
    return all(map(is_count, lines[0] + lines[1])) and all(len(cells) in (2, 3) for cells in lines[3:])


def _read_graph_or_matrix(document: Document, widths: list[int]) -> Instance:
    document = as_plain_table(document)
    format, text = document.request.format, document.text
    if format == "gset":
        return read_counted(outline(document))
    if format == "edges":
        return read_edge_list(outline(document), told=True)
    if format != "csv" and len(widths) > 1 and _is_sized(document):
        return read_sized(document)
    if any(mark in text[:_HEAD] for mark in "\t,;|") and not (document.request.weight or document.request.has_angles):
        from diagsdp._inputs.tables.blank_cells import read_with_blanks

        if (matrix := read_with_blanks(document)) is not None:
            return matrix
    top = outline(document)
    if format == "dense":
        return read_dense(top)
    if not format and top.delimiter is None and top.header is None and may_be_metis(document, top.rows[0].line):
        with suppress(InputError):  # few other files pass as a graph without loops that has each edge from both ends
            graph = read_metis(replace(document, notes=list(document.notes)))
            if (graph.entries.rows != graph.entries.columns).all():
                return graph
    instance = _read_by_shape(top)
    if instance.format == "edges" and top.header is None and _may_list_neighbours(instance):
        note = Caution("The third column was read as weights. If it holds more neighbours, give --format adjlist.")
        return replace(instance, notes=(*instance.notes, note))
    return instance


def _is_sized(document: Document) -> bool:
    first, second = islice(document.records(), 2)
    cells = second.text.split()
    return (
        is_count(first.text)
        and is_numeric(cells)
        and (len(cells) == int(first.text) or 3 < len(cells) < int(first.text))
    )


def _may_list_neighbours(instance: Instance) -> bool:
    """Whether each vertex starts one line, and each weight is the id of a third vertex."""
    ids, entries = instance.ids, instance.entries
    if entries.weights is None or len(entries.rows) != len(ids) or ids.dtype == object:
        return False
    is_third = (entries.weights != ids[entries.rows]) & (entries.weights != ids[entries.columns])
    return len(np.unique(entries.rows)) == len(ids) and bool((is_third & np.isin(entries.weights, ids)).all())


def _read_by_shape(top: Outline) -> Instance:
    first = top.rows[0].cells
    if top.labels_rows or _is_numbered_matrix(top):
        return read_dense(top)
    if is_konect(top) or top.document.request.has_angles or (top.header and names_both_ends(top.header.cells)):
        return read_edge_list(top)
    weights_follow = len(top.rows) > 1 and len(top.rows[1].cells) > 2
    no_edges = len(top.rows) == 1 and first[-1] == "0" and not top.header
    if len(first) == 2 and all(map(is_count, first)) and (weights_follow or no_edges):
        return read_counted(top)
    has_index = top.header is not None and top.header.cells[0] == "" and len(first) <= 4
    if top.document.request.weight or has_index or (len(first) > 3 and not is_numeric(top.rows[-1].cells[:2])):
        return read_edge_list(top)
    if len(first) > 3 or len(first) == len(top.rows) == 1 or _is_small_matrix(top):
        return read_dense(top)
    return read_edge_list(top)


def _is_numbered_matrix(top: Outline) -> bool:
    """Whether this is a symmetric 3 × 3 matrix below the header `0,1,2` that pandas writes."""
    rows = [row.cells for row in top.rows]
    if top.header or top.delimiter is None or len(rows) != 4 or rows[0] != ["0", "1", "2"]:
        return False
    if rows[1:] != list(map(list, zip(*rows[1:], strict=False))):
        return False
    top.document.caution("It was read as a 3 × 3 matrix with a header. For a list of edges, give --format edges.")
    return True


def _is_small_matrix(top: Outline) -> bool:
    """Two rows of two numbers, or three of three, can be a matrix or a list of edges."""
    size = len(top.rows)
    if any(len(row.cells) != size or not is_numeric(row.cells) for row in top.rows):
        return False
    cells = np.array([[to_float(cell) for cell in row.cells] for row in top.rows])
    symmetric = np.array_equal(cells, cells.T)
    has_ids = (cells[:, :2] == np.abs(cells[:, :2].round())).all()
    plain_ids = all(is_count(cell) for row in top.rows for cell in row.cells[:2])
    triangular = not np.tril(cells, -1).any() or not np.triu(cells, 1).any()
    if not has_ids or ((symmetric or triangular) and not (plain_ids and cells.diagonal().any())):
        top.document.caution(f"It was read as a {size} × {size} matrix. For a list of edges, give --format edges.")
        return True
    if size == 3 and top.delimiter and (symmetric or triangular):
        raise top.document.error(
            top.rows[0].line.number,
            "these three rows are ambiguous: a matrix, or three edges. Give --format dense or --format edges.",
        )
    top.document.caution(f"It was read as {size} edges. For a {size} × {size} matrix, give --format dense.")
    return False
