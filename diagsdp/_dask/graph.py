"""From edge tables to the blocks of a graph: repeats are merged, and the ids get numbers."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.text import Caution, Note, counted
from diagsdp._dask.reading import Edges
from diagsdp._dask.tasks import Futures, Tasks, joined_fields, put_back, sorted_into
from diagsdp._inputs.tables.edge_columns import ENDS, TEXT, Column, Table, as_entries, joined_tables
from diagsdp._problems.instance import Entries, Instance
from diagsdp._problems.pairs import pair_weights
from diagsdp._problems.repeats import is_mirrored

NUMBERS = 2**62  # the width of a block's matrix, whose columns are vertex numbers


class Vertices(NamedTuple):
    """Those of one block, by their places."""

    ids: Column
    linear: Floats  # the weight of each vertex's own term


class Graph(NamedTuple):
    vertices: Futures
    rows: Futures  # for each block, a matrix with both directions of its vertices' edges
    size: int
    edges: int
    greatest_degree: int


class _Repeats(NamedTuple):
    edges: int = 0
    loops: int = 0
    again: int = 0  # entries that name a pair again
    in_doubt: int = 0  # blocks in which the merging may not be what the user meant


class _Pairs(NamedTuple):
    """The pairs whose hash names one block, each with one weight."""

    ids: Column
    id_blocks: Array  # the block of each id
    upper: sp.csr_array
    linear: Floats
    repeats: _Repeats


def build_graph(tasks: Tasks, edges: Edges, problem: str, duplicates: str | None, note: Note) -> Graph:
    pairs = _merged_pairs(tasks, edges, problem, duplicates)
    repeats = tasks.each(_repeats_of, pairs)
    numbered = tasks.each(
        _number, tasks.exchange(tasks.each(_send_ids, pairs, blocks=tasks.blocks)), range(tasks.blocks)
    )
    vertices = tasks.each(_vertices_of, numbered)
    numbers = tasks.exchange(tasks.each(_numbers_of, numbered))
    rows = tasks.each(_build_rows, vertices, tasks.exchange(tasks.each(_send_entries, pairs, numbers)))
    del pairs, numbered, numbers  # Dask frees what no future names
    found = _Repeats(*map(sum, zip(*tasks.gather(repeats), strict=True)))
    _note_repeats(found, problem, duplicates, note)
    sizes, degrees = zip(*tasks.gather(tasks.each(_measure, rows)), strict=True)
    return Graph(vertices, rows, sum(sizes), found.edges, max(degrees))


def _merged_pairs(tasks: Tasks, edges: Edges, problem: str, duplicates: str | None) -> Futures:
    """All entries of one pair meet in one block, in the user's order, and are merged as in one process."""
    ends = [len(edges.tables) * k // tasks.blocks for k in range(tasks.blocks + 1)]
    runs = [edges.tables[start:end] for start, end in pairwise(ends) if end > start]
    sent = tasks.each(_send_edges, runs, blocks=tasks.blocks, as_text=edges.has_text_ids)
    edges.tables.clear()
    listed = tasks.each(_as_instance, tasks.exchange(sent), source=edges.source, duplicates=duplicates)
    del runs, sent
    # Under a rule, the two directions of an edge count once only if the whole list is mirrored, which no block knows.
    may_mirror = not (problem == "maxcut" and duplicates) or all(tasks.gather(tasks.each(_is_mirrored, listed)))
    return tasks.each(_merge, listed, problem=problem, may_mirror=may_mirror, blocks=tasks.blocks)


def id_hashes(ids: Column) -> Array:
    """The same in every process, unlike Python's own."""
    hashes: Array = pd.util.hash_array(ids.to_numpy(zero_copy_only=False), categorize=False)
    return hashes


def _send_edges(tables: list[Table], blocks: int, as_text: bool) -> list[Table]:
    pieces: list[list[Table]] = [[] for _ in range(blocks)]
    for given in tables:
        table = joined_tables([given], as_text=as_text).combine_chunks()
        first, second = (id_hashes(table[end].combine_chunks()) for end in ENDS)
        for own, rows in zip(pieces, sorted_into((first + second) // 2 % blocks, blocks), strict=True):
            own.append(table.take(rows))
    return [pa.concat_tables(own) for own in pieces]


def _as_instance(tables: list[Table], source: str, duplicates: str | None) -> tuple[Instance, bool]:
    table = pa.concat_tables(tables)
    instance = Instance(*as_entries(table, keep_text=True), source, "edges", duplicates=duplicates)
    return instance, table.schema.field("source").type == TEXT


def _is_mirrored(listed: tuple[Instance, bool]) -> bool:
    return is_mirrored(listed[0].entries, len(listed[0].ids))


def _merge(listed: tuple[Instance, bool], problem: str, may_mirror: bool, blocks: int) -> _Pairs:
    instance, is_text = listed
    entries, ids = instance.entries, pa.array(instance.ids, TEXT if is_text else pa.int64())
    low, high = np.minimum(entries.rows, entries.columns), np.maximum(entries.rows, entries.columns)
    if not may_mirror:
        instance = replace(instance, entries=Entries(low, high, entries.weights))
    notes: list[str] = []
    upper, linear = pair_weights(instance, problem, notes.append) if len(ids) else (sp.csr_array((0, 0)), np.zeros(0))
    is_dropped = (low == high) & (problem == "maxcut")
    loops = int(np.count_nonzero(is_dropped if entries.weights is None else entries.weights[is_dropped]))
    again = 0
    if len(notes) > is_dropped.any():  # pairs whose weights cancel are not in `upper`, so they are counted here
        keys = (low.astype(np.int64) * len(ids) + high)[~is_dropped]
        again = int(np.count_nonzero(np.diff(np.sort(keys)) == 0))
    in_doubt = any(isinstance(text, Caution) for text in notes)
    repeats = _Repeats(upper.nnz, loops, again, in_doubt)
    return _Pairs(ids, (id_hashes(ids) % blocks).astype(np.int16), upper, linear, repeats)


def _repeats_of(pairs: _Pairs) -> _Repeats:
    return pairs.repeats


def _note_repeats(found: _Repeats, problem: str, rule: str | None, note: Note) -> None:
    if found.loops:
        note(f"{counted(found.loops, 'self loop was', 'self loops were')} dropped.")
    if not found.again:
        return
    again = f"{counted(found.again, 'entry names', 'entries name')} a pair again"
    if problem != "maxcut" and rule in (None, "sum"):
        note(f"{again}, and the terms add up.")
    elif rule is not None:
        note(f"{again}. The rule `{rule}` merged them, unless the whole list is mirrored, which counts once.")
    elif found.in_doubt or found.again < found.edges:
        note(Caution(f"{again}: each pair counts once. With --duplicates sum, every entry counts."))
    else:
        note("Each pair is listed in both directions with one weight, which counts once.")


def _send_ids(pairs: _Pairs, blocks: int) -> list[Vertices]:
    return [Vertices(pairs.ids.take(own), pairs.linear[own]) for own in sorted_into(pairs.id_blocks, blocks)]


def _number(offered: list[Vertices], block: int) -> tuple[Vertices, list[Indices]]:
    """The block's vertices in the order of their ids, and for each sender the numbers of the ids that it sent."""
    coded = pa.concat_arrays([piece.ids for piece in offered]).dictionary_encode()
    order = np.asarray(pc.sort_indices(coded.dictionary)).astype(np.int64)
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order))
    places = places[np.asarray(coded.indices)]
    linear = np.bincount(places, np.concatenate([piece.linear for piece in offered]), len(order)).astype(float)
    numbers = np.split(places * len(offered) + block, np.cumsum([len(piece.ids) for piece in offered])[:-1])
    return Vertices(coded.dictionary.take(order), linear), numbers


def _vertices_of(numbered: tuple[Vertices, list[Indices]]) -> Vertices:
    return numbered[0]


def _numbers_of(numbered: tuple[Vertices, list[Indices]]) -> list[Indices]:
    return numbered[1]


def _send_entries(pairs: _Pairs, answers: list[Indices]) -> list[tuple[Array, Array, Array]]:
    numbers, upper = put_back(pairs.id_blocks, answers), pairs.upper.tocoo()
    first, second = numbers[upper.row], numbers[upper.col]
    return send_to_rows(np.r_[first, second], np.r_[second, first], np.tile(upper.data, 2), len(answers))


def send_to_rows(rows: Indices, columns: Indices, values: Array, blocks: int) -> list[tuple[Array, Array, Array]]:
    """Each entry goes to the block of its row, which is then given by its place."""
    places = (rows // blocks).astype(np.int32)
    return [(places[own], columns[own], values[own]) for own in sorted_into(rows % blocks, blocks)]


def _build_rows(vertices: Vertices, entries: list[tuple[Array, Array, Array]]) -> sp.csr_array:
    places, columns, values = joined_fields(entries)
    return sp.coo_array((values, (places, columns)), shape=(len(vertices.ids), NUMBERS)).tocsr()


def _measure(rows: sp.csr_array) -> tuple[int, int]:
    return rows.shape[0], int(np.diff(rows.indptr).max(initial=0))
