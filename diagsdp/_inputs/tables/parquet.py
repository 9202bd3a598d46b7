"""Parquet, through pyarrow. Edges are read as columns. A matrix, or cells that have to be interpreted, go on as CSV."""

import csv
import io
from dataclasses import replace
from typing import TYPE_CHECKING

from diagsdp._inputs.extras import import_extra
from diagsdp._inputs.tables.angles import angle_column, doubt_about_angles
from diagsdp._inputs.tables.column_names import Columns, guessed_weight, names_both_ends
from diagsdp._inputs.tables.edge_list import look_like_times, note_odd_names
from diagsdp._inputs.text.document import Document, Request
from diagsdp._inputs.unpacking import Content, check_unpacked
from diagsdp._problems.instance import Instance

if TYPE_CHECKING:
    from diagsdp._inputs.tables.parquet_file import ParquetColumns

_WIDEST_UNNAMED = 4  # an index, two ends and a weight. A wider table that does not name its ends is a matrix


def read_parquet(content: Content, request: Request, notes: list[str]) -> Instance | str:
    """The edges, or else the table as CSV."""
    columns = open_parquet(content)
    from diagsdp._inputs.tables.parquet_file import reading_parquet

    with reading_parquet(content.source):
        edges = _read_edges(columns, Document(content.source, "", "", list(notes), request))
        return edges or _as_csv(columns, content.packed)


def open_parquet(content: Content) -> "ParquetColumns":
    arrow = import_extra("pyarrow", "tables", f"{content.source} is a Parquet file")
    from diagsdp._inputs.tables.parquet_file import ParquetColumns, reading_parquet

    with reading_parquet(content.source):
        return ParquetColumns(arrow.BufferReader(content.data), content.source, content.packed)


def _read_edges(columns: "ParquetColumns", document: Document) -> Instance | None:
    from diagsdp._inputs.tables.edge_columns import as_entries, is_numeric, is_text

    request, header, rows = document.request, columns.header, columns.metadata.num_rows
    may_be_matrix = len(header) > _WIDEST_UNNAMED or rows <= _WIDEST_UNNAMED
    if request.format in ("gset", "dense") or request.has_angles or angle_column(header) is not None:
        return None
    if may_be_matrix and request.format != "edges" and not names_both_ends(header):
        return None
    chosen = columns.choose(request.weight, document.notes.append)
    if chosen.weight is not None and is_text(columns.types[chosen.weight]):  # such as 1,5 or 20%
        return None
    document.check_room(0, rows)
    table = columns.edges(chosen)
    if not table.num_rows:
        raise document.no_edges()
    ids, entries = as_entries(table)
    names, kinds = list(columns.types), list(columns.types.values())
    places = Columns(*map(names.index, chosen.names))
    is_guess = places.weight is not None and guessed_weight(header[places.weight]) in document.notes
    if is_guess and entries.weights is not None and look_like_times(entries.weights):
        return None
    if ids.dtype == object:
        note_odd_names(document, ids.tolist())
    doubt = doubt_about_angles(header, lambda k: is_numeric(kinds[k]), places, entries.weights, columns.source)
    return replace(document.instance("csv", ids, entries), as_phases=doubt)


def _as_csv(columns: "ParquetColumns", packed: int) -> str:
    """With its header. Columns that CSV cannot hold are left out."""
    import pyarrow as pa
    import pyarrow.csv

    from diagsdp._inputs.tables.edge_columns import plain_column

    labels = dict(zip(columns.types, columns.header, strict=True))
    names = [name for name, kind in columns.types.items() if not pa.types.is_nested(kind)]
    header = [labels[name] for name in names]
    if header in (["0", "1"], ["0", "1", "2"]) and columns.metadata.num_rows != len(header):
        header = ["source", "target", "weight"][: len(header)]
    top, text = io.StringIO(), io.BytesIO()
    csv.writer(top, lineterminator="\n").writerow(header)
    text.write(top.getvalue().encode())
    for batch in columns.batches(names):
        # Single precision gets the digits that it has in double.
        plain = [plain_column(column) for column in batch.columns]
        plain = [column.cast(pa.float64()) if pa.types.is_floating(column.type) else column for column in plain]
        pyarrow.csv.write_csv(pa.table(plain, names=names), text, pyarrow.csv.WriteOptions(include_header=False))
        check_unpacked(columns.source, text.tell(), packed)
    return text.getvalue().decode()
