"""The two ends and the weight in each row of a table."""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.ids import id_texts, ids_from_texts
from diagsdp._inputs.tables.column_names import Columns
from diagsdp._inputs.tables.quick_parse import parse_plain_edges
from diagsdp._inputs.tables.rows import Table
from diagsdp._inputs.text.numerals import WeightReader, whole_number
from diagsdp._problems.instance import Entries, EntryKind


class Pairs(NamedTuple):
    ends: Indices  # 2 × rows: the integers in the file, or positions in `names`
    weights: Floats | None
    names: list[str] | None  # None if every end is an integer


def read_indexed(table: Table, size: int, header_line: int, count: int, layout: EntryKind, remedy: str = "") -> Entries:
    """The `count` rows `i j` or `i j w`, with indices from 1 to `size`."""
    ends, weights, _ = read_pairs(table, Columns(weight=2 if table.width > 2 else None), ends_are_ids=False)
    table.document.check_count(header_line, count, ends.shape[1], "entry", "entries")
    if count and (ends.min() < 1 or ends.max() > size):
        row, side = np.argwhere(((ends < 1) | (ends > size)).T)[0]
        raise table.document.out_of_range(table.line_of(int(row)), ends[side, row], size, remedy)
    ends -= 1
    return Entries(ends[0], ends[1], weights, layout)


def read_pairs(table: Table, columns: Columns, *, ends_are_ids: bool) -> Pairs:
    """An id is its text, so 007 is not 7. An index is a number, however it is written."""
    reader = table.weight_reader()
    ends: list[Array] = [np.empty((2, 0), np.int32)]
    weights: list[Floats] = [np.empty(0)]
    positions: dict[str, int] | None = None
    count = names = letters = 0
    np.empty(1 << 24, np.uint8)  # once glibc has freed a block this large, it keeps each chunk's pages for the next
    for number, chunk in table.chunks():
        block = None
        if positions is None and reader.takes_plainly(chunk):
            if (table.width, columns) in ((2, Columns()), (3, Columns(weight=2))):
                block = parse_plain_edges(chunk, table.width, table.delimiter)
            if block is None and not (ends_are_ids and _has_odd_integers(chunk)):
                block = _block_by_numpy(table, columns, chunk)
        if block is None:
            block = _block_by_cells(table, columns, number, chunk, reader, ends_are_ids)
        else:
            reader.saw_plain(chunk)
        if positions is None and block[0].dtype == object:
            positions = {}
            ends = [_positions(earlier, positions) for earlier in ends]
        ends.append(_narrowed(block[0]) if positions is None else _positions(block[0], positions))
        weights.append(block[1])
        count += block[0].shape[1]
        if positions:  # a name is held as it is written, and as it looks
            letters += 2 * sum(map(len, islice(reversed(positions), len(positions) - names)))
            names = len(positions)
        table.document.check_room(names, count, letters)
    reader.finish()
    return Pairs(
        np.concatenate(ends, axis=1),
        None if columns.weight is None else np.concatenate(weights),
        None if positions is None else list(positions),
    )


def _block_by_numpy(table: Table, columns: Columns, chunk: str) -> tuple[Array, Floats] | None:
    kinds = {columns.source: "i8", columns.target: "i8", columns.weight: "f8"}
    parsed = table.plain(chunk, ",".join(kinds.get(column, "U1") for column in range(table.width)))
    if parsed is None:
        return None
    weights = np.empty(0) if columns.weight is None else parsed[f"f{columns.weight}"].astype(np.float64)
    if not np.isfinite(weights).all():
        return None
    return np.stack([parsed[f"f{columns.source}"], parsed[f"f{columns.target}"]]), weights


def _block_by_cells(
    table: Table, columns: Columns, number: int, chunk: str, reader: WeightReader, ends_are_ids: bool
) -> tuple[Array, Floats]:
    rows = table.full_rows(number, chunk, 1 + max(column or 0 for column in columns))
    lines = [row.line for row in rows]
    texts = [row.cells[column] for row in rows for column in columns[:2]]
    if "" in texts:
        raise table.document.error(
            lines[texts.index("") // 2],
            "a vertex is missing. Name both ends of the edge, or take the row out if it holds totals or units.",
        )
    ends = ids_from_texts(texts)
    if ends.dtype == object and not ends_are_ids:
        ends = np.array([whole_number(table.document, lines[k // 2], text) for k, text in enumerate(texts)], np.int64)
    weights = np.empty(0) if columns.weight is None else reader.many(lines, [row.cells[columns.weight] for row in rows])
    return ends.reshape(-1, 2).T, weights


def _has_odd_integers(chunk: str) -> bool:
    """Whether some cell may be 007, +7 or -0, which NumPy would turn into another id."""
    if "+" in chunk and chunk.count("+") != chunk.count("e+") + chunk.count("E+"):
        return True
    if "-" in chunk and re.search(r"-0(?![.0-9])", chunk):
        return True
    codes = np.frombuffer(b"  " + chunk.encode() + b" ", np.uint8)
    before, after = codes[1:-2], codes[3:]
    starts = (before < ord(".")) | (before > ord("9"))
    padded = np.flatnonzero((codes[2:-1] == ord("0")) & starts & (after >= ord("0")) & (after <= ord("9")))
    in_exponent = np.isin(before[padded], list(b"+-")) & np.isin(codes[padded], list(b"eE"))
    return not in_exponent.all()


def _narrowed(ends: Array) -> Array:
    fits = not ends.size or (ends.min() >= 0 and ends.max() < 2**31)
    return ends.astype(np.int32) if fits else ends


def _positions(ends: Array, positions: dict[str, int]) -> Array:
    found = [positions.setdefault(text, len(positions)) for text in id_texts(ends.T.ravel())]
    return np.array(found, np.int32).reshape(-1, 2).T
