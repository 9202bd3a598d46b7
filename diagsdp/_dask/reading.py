"""The user's edges as edge tables on the workers, from a Dask DataFrame or from files."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa

from diagsdp._base.errors import InputError
from diagsdp._base.text import Note, shown
from diagsdp._dask.tasks import Futures, Tasks
from diagsdp._inputs.files import check_weight_name, read_as, read_member
from diagsdp._inputs.tables.column_names import end_columns
from diagsdp._inputs.tables.edge_columns import Chosen, Table, as_table, choose_edge_columns, edge_table, has_text_ids
from diagsdp._inputs.tables.folders import Member, check_alike, check_table_format, member_files, members_notes
from diagsdp._inputs.tables.parquet_file import ParquetColumns, reading_parquet
from diagsdp._inputs.text.document import Request
from diagsdp._problems.instance import Entries, Instance
from diagsdp._problems.names import FORMATS, check_choice

_PIECE_ROWS = 2_000_000  # a task reads row groups of a Parquet file until it has this many
_PARQUET_MARK = b"PAR1"


class Edges(NamedTuple):
    source: str  # its name in messages
    tables: Futures  # in the user's order, none of them empty
    has_text_ids: bool
    id_type: Any  # that of the labels' ids, if it is the user's own


class _Count(NamedTuple):
    rows: int
    has_text_ids: bool


def from_frame(tasks: Tasks, frame: Any, weight: str | None, note: Note) -> Edges:
    if not isinstance(frame, dd.DataFrame):
        raise InputError(
            f"edges cannot be a {type(frame).__name__}. Give a Dask DataFrame, as from dask.dataframe.read_parquet. "
            "For a graph that fits here, call diagsdp.maxcut."
        )
    check_weight_name(weight)
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    labels = {str(label): label for label in frame.columns}
    if len(labels) < len(frame.columns):
        raise InputError("two columns of edges have the same name. Rename one.")
    types = {name: _arrow_type(frame.dtypes[label]) for name, label in labels.items()}
    chosen = choose_edge_columns(types, list(types), weight, "edges", note)
    tables = frame_tables(tasks, frame[[labels[name] for name in chosen.names]], chosen, "edges")
    ends = {frame.dtypes[labels[name]] for name in chosen[:2]}
    id_type = ends.pop() if len(ends) == 1 and all(map(pd.api.types.is_integer_dtype, ends)) else None
    return _counted(tasks, "edges", tables, id_type)


def frame_tables(tasks: Tasks, frame: Any, chosen: Chosen, source: str) -> Futures:
    """An edge table for each partition of a frame that has only the chosen columns, in their order."""
    convert = dask.delayed(partial(_from_partition, chosen, source), name="read_table", pure=False)
    return tasks.own(tasks.client.compute([convert(partition, k) for k, partition in enumerate(frame.to_delayed())]))


def from_files(tasks: Tasks, path: Path, request: Request, note: Note) -> Edges:
    """The workers list and read the files, which the client need not see."""
    check_choice("format", request.format, FORMATS)
    if str(path) == "-":
        raise InputError("the workers cannot read standard input. Give files that they all see.")
    ((files, notes, is_alone),) = tasks.gather([tasks.submit(0, _list_files, str(path.absolute()), request.format)])
    plans = tasks.gather(tasks.each(_plan_pieces, files))
    pieces = [(file, groups) for file, plan in zip(files, plans, strict=True) for groups in plan]
    read = tasks.each(_read_piece, *zip(*pieces, strict=True), request=request, is_alone=is_alone)
    members = tasks.gather(tasks.each(_member_of, read))
    check_alike(members)
    for text in (*notes, *members_notes(members)):
        note(text)
    return _counted(tasks, str(path), tasks.each(_table_of, read), None)


def _counted(tasks: Tasks, source: str, tables: Futures, id_type: Any) -> Edges:
    counts = tasks.gather(tasks.own(tasks.client.map(_count, tables, pure=False)))
    filled = [table for table, count in zip(tables, counts, strict=True) if count.rows]
    if not filled:
        raise InputError(f"{source} is empty, with no edges. Give a table that has at least one.")
    tasks.fit_blocks(sum(count.rows for count in counts))
    return Edges(source, filled, any(count.has_text_ids for count in counts), id_type)


def _count(table: Table) -> _Count:
    return _Count(0, False) if table is None else _Count(table.num_rows, has_text_ids(table))


def _arrow_type(dtype: Any) -> Any:
    """As much of it as the choice of columns needs."""
    if isinstance(dtype, pd.ArrowDtype):
        return dtype.pyarrow_dtype
    dtype = dtype.categories.dtype if isinstance(dtype, pd.CategoricalDtype) else dtype
    return pa.float64() if dtype.kind in "iuf" else pa.string()


def _from_partition(chosen: Chosen, source: str, partition: Any, number: int) -> Table:
    where, columns = f"{source}, partition {number}", {}
    for name, (_, values) in zip(chosen.names, partition.items(), strict=True):
        try:
            columns[name] = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, UnicodeError):
            raise InputError(
                f"{where}: the column {shown(name)} holds values of several kinds. Convert it with astype."
            ) from None
    return edge_table(pa.table(columns), chosen, where)


def _list_files(path: str, format: str | None) -> tuple[list[str], list[str], bool]:
    notes: list[str] = []
    if files := member_files(path, notes.append):
        check_table_format(path, format)
    elif not Path(path).exists():
        raise InputError(f"the workers do not see {path}. Put the edges on a file system that they all share.")
    return files or [path], notes, files is None


def _plan_pieces(file: str) -> list[range | None]:
    """Runs of row groups for a Parquet file. Any other file is one piece."""
    try:
        with Path(file).open("rb") as opened:
            if opened.read(len(_PARQUET_MARK)) != _PARQUET_MARK:
                return [None]
    except OSError:
        return [None]  # for the reader to explain
    with reading_parquet(file):
        meta = ParquetColumns(file, file, 0).metadata
    pieces: list[range | None] = []
    start = rows = 0
    for group in range(meta.num_row_groups):
        rows += meta.row_group(group).num_rows
        if rows >= _PIECE_ROWS or group + 1 == meta.num_row_groups:
            pieces.append(range(start, group + 1))
            start, rows = group + 1, 0
    return pieces or [range(0)]


def _read_piece(file: str, groups: range | None, request: Request, is_alone: bool) -> tuple[Member, Table]:
    if groups is None and is_alone:
        whole = read_as(file, request, None)
        return Member(file, None, is_weighted=False, notes=whole.notes), _edges_of(whole)
    if groups is None:
        member, instance = read_member(file, request)
        return member, instance and _edges_of(instance)
    notes: list[str] = []
    with reading_parquet(file):
        columns = ParquetColumns(file, file, Path(file).stat().st_size)
        chosen = columns.choose(request.weight, notes.append)
        table = columns.edges(chosen, groups)
    is_weighted = chosen.weight is not None if table.num_rows else None
    return Member(file, end_columns(columns.header), is_weighted=is_weighted, notes=notes), table


def _edges_of(instance: Instance) -> Table:
    entries = instance.entries
    says_more = instance.problem != "maxcut" or instance.states or instance.constant or instance.constraints
    if says_more or entries.layout != "list":
        raise InputError(
            f"{instance.source} is no plain table of edges, which --scheduler needs. Convert it, or leave that out."
        )
    # A vertex with no edge is kept by a self loop that weighs nothing.
    alone = np.flatnonzero(np.bincount(np.r_[entries.rows, entries.columns], minlength=len(instance.ids)) == 0)
    if len(alone):
        weights = np.r_[np.ones(len(entries.rows)) if entries.weights is None else entries.weights, 0.0 * alone]
        entries = Entries(np.r_[entries.rows, alone], np.r_[entries.columns, alone], weights)
    return as_table(instance.ids, entries)


def _member_of(piece: tuple[Member, Table]) -> Member:
    return piece[0]


def _table_of(piece: tuple[Member, Table]) -> Table:
    return piece[1]
