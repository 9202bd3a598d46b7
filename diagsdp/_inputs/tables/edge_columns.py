"""A table of edges as Arrow's columns, which never pass through text. It needs pyarrow.

An *edge table* here has the columns `source` and `target`, both of 64-bit integers or both of text, and perhaps
`weight`, of finite doubles.
"""

import uuid
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from diagsdp._base.arrays import Array
from diagsdp._base.errors import InputError
from diagsdp._base.ids import ids_from_texts, number_integers
from diagsdp._base.text import Caution, Note, shown
from diagsdp._inputs.tables.column_names import choose_columns
from diagsdp._problems.instance import Entries

Column: TypeAlias = Any  # pyarrow has no type annotations
Table: TypeAlias = Any

ENDS = ("source", "target")
TEXT = pa.large_string()
_UUID_BYTES = 16


class Chosen(NamedTuple):
    """The names of the columns that are read."""

    source: str
    target: str
    weight: str | None

    @property
    def names(self) -> list[str]:
        return [name for name in self if name is not None]


def short_names(names: Sequence[str], nested: Sequence[bool]) -> list[str]:
    """The field `attributes.weight` of a nested column counts as `weight`, unless that name is taken."""
    last = [name.rpartition(".")[2] if inner else name for name, inner in zip(names, nested, strict=True)]
    uses = Counter(last)
    return [short if uses[short] == 1 else name for name, short in zip(names, last, strict=True)]


def choose_edge_columns(types: dict[str, Any], header: list[str], weight: str | None, where: str, note: Note) -> Chosen:
    """`types` has each column's Arrow type, and `header` the name by which it is judged."""
    names, kinds = list(types), list(types.values())
    if weight in names:
        weight = header[names.index(weight)]
    elif header in (["0", "1"], ["0", "1", "2"]):  # the columns of a data frame that were never named
        header = [*ENDS, "weight"][: len(header)]
    found = choose_columns(header, lambda k: is_numeric(kinds[k]), weight, where, note)
    if found.weight is None and (lists := [name for name in names if pa.types.is_nested(types[name])]):
        note(Caution(f"Each edge weighs 1. If the weights are in {shown(lists[0])}, give them a column of their own."))
    return Chosen(names[found.source], names[found.target], None if found.weight is None else names[found.weight])


def is_numeric(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def is_text(kind: Any) -> bool:
    return (kind.value_type if pa.types.is_dictionary(kind) else kind) in (pa.string(), TEXT)


def edge_table(table: Table, chosen: Chosen, where: str, first_row: int = 1) -> Table:
    """Check and convert the user's columns. Messages number the rows from `first_row`."""
    columns = [plain_column(table.column(name)) for name in chosen.names]
    missing = [np.asarray(pc.is_null(column, nan_is_null=True)) for column in columns]
    blank = np.logical_and.reduce(missing)  # as a blank line is in a text

    def refuse(faulty: Array, fault: str) -> None:
        if faulty.any():
            raise InputError(f"{where}, row {first_row + np.flatnonzero(~blank)[faulty.argmax()]:,}: {fault}")

    if blank.any():
        columns = [column.filter(pa.array(~blank)) for column in columns]
    no_vertex = "a vertex is missing. Name both ends of the edge."
    refuse((missing[0] | missing[1])[~blank], no_vertex)
    edges = {end: _ids(column, name, where) for end, column, name in zip(ENDS, columns, chosen.names, strict=False)}
    for ids in edges.values():
        if ids.type == TEXT:
            refuse(np.asarray(pc.equal(ids, "")), no_vertex)
    if chosen.weight is not None:
        refuse(missing[2][~blank], "the weight is missing or NaN. Give a finite number, or 0.")
        edges["weight"] = _weights(columns[2], chosen.weight, where)
        refuse(~np.isfinite(edges["weight"]), "the weight is not finite. Give a finite number, or 0.")
    return joined_tables([pa.table(edges)])


def plain_column(column: Column) -> Column:
    """One array, with categories as their values and UUIDs as text."""
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    plain = []
    for chunk in chunks or [pa.array([], column.type)]:
        chunk = chunk.storage if isinstance(chunk, pa.ExtensionArray) else chunk
        chunk = chunk.dictionary_decode() if pa.types.is_dictionary(chunk.type) else chunk
        if chunk.type == pa.binary(_UUID_BYTES):
            chunk = pa.array([value and str(uuid.UUID(bytes=value)) for value in chunk.to_pylist()], TEXT)
        elif pa.types.is_string(chunk.type):
            chunk = chunk.cast(TEXT)
        plain.append(chunk)
    return plain[0] if len(plain) == 1 else pa.concat_arrays(plain)


def _ids(column: Column, name: str, where: str) -> Column:
    if not len(column):
        return pa.array([], pa.int64())
    if pa.types.is_floating(column.type):
        return _ids_from_floats(np.asarray(column), name, where)
    if pa.types.is_integer(column.type) and pc.max(column).as_py() < 2**63:
        return column.cast(pa.int64())
    try:
        return pc.utf8_trim_whitespace(column.cast(TEXT))
    except pa.ArrowException:
        raise InputError(
            f"{where}: the column {shown(name)} holds {column.type}. Give ids as integers or text."
        ) from None


def _ids_from_floats(values: Array, name: str, where: str) -> Column:
    """pandas turns integers into floats whenever one is missing, and 7.0 is then the vertex 7."""
    if np.abs(values).max() >= 2.0 ** (np.finfo(values.dtype).nmant + 1):
        raise InputError(
            f"{where}: the ids in the column {shown(name)} are floats, and so large that their last digits may be "
            "lost. Store them as integers or text."
        )
    if (values == np.rint(values)).all():
        return pa.array(values.astype(np.int64))
    return pa.array([str(int(value) if value.is_integer() else value) for value in values.tolist()], TEXT)


def _weights(column: Column, name: str, where: str) -> Array:
    try:
        if not pa.types.is_temporal(column.type):
            return np.asarray(column.cast(pa.float64(), safe=False))
    except pa.ArrowException:
        pass
    raise InputError(
        f"{where}: the column {shown(name)} holds {column.type}, and not numbers. Convert it, or name another as the "
        "weight."
    )


def has_text_ids(table: Table) -> bool:
    return any(table.schema.field(end).type == TEXT for end in ENDS)


def joined_tables(tables: Sequence[Table], *, as_text: bool = False) -> Table:
    """One edge table. An id is its text, so if any is not an integer, all become text."""
    if as_text or any(map(has_text_ids, tables)):
        schema = pa.schema([(name, TEXT if name in ENDS else pa.float64()) for name in tables[0].column_names])
        tables = [table.cast(schema) for table in tables]
    return pa.concat_tables(tables)


def as_entries(table: Table, *, keep_text: bool = False) -> tuple[Array, Entries]:
    """The ids, as from a text file: integers in rising order, and other ids in the order in which they first come."""
    count = table.num_rows
    if has_text_ids(table):
        in_turn = np.arange(2 * count).reshape(2, count).T.ravel()
        both = pa.chunked_array([*table["source"].chunks, *table["target"].chunks], TEXT)
        coded = both.take(in_turn).combine_chunks().dictionary_encode()
        texts, ends = coded.dictionary.to_pylist(), np.asarray(coded.indices).reshape(count, 2).T
        ids = np.array(texts, object) if keep_text else ids_from_texts(texts)
        if ids.dtype != object:
            ids, ends = number_integers(ids[ends])
    else:
        ids, ends = number_integers(np.stack([table[end].to_numpy() for end in ENDS]))
    weights = np.array(table["weight"].to_numpy()) if "weight" in table.column_names else None
    return ids, Entries(np.array(ends[0]), np.array(ends[1]), weights)


def as_table(ids: Array, entries: Entries) -> Table:
    names = pa.array(ids, TEXT if ids.dtype == object else pa.int64())
    weights = {} if entries.weights is None else {"weight": entries.weights}
    return pa.table({"source": names.take(entries.rows), "target": names.take(entries.columns), **weights})
