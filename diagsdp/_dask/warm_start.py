"""A warm start from labels that the workers hold. They meet the agents' ids in the blocks of their hashes."""

from typing import Any

import dask.dataframe as dd
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from diagsdp._base.arrays import Array
from diagsdp._base.errors import InputError
from diagsdp._dask.graph import id_hashes
from diagsdp._dask.parts import Parts
from diagsdp._dask.reading import frame_tables
from diagsdp._dask.tasks import Futures, Tasks, put_back, sorted_into
from diagsdp._inputs.tables.edge_columns import TEXT, Chosen, Column, Table, has_text_ids
from diagsdp._partition.balance import scattered
from diagsdp._partition.split import Share


def read_labels(tasks: Tasks, given: Any) -> Futures:
    """As edge tables, in which each id has a self loop that weighs its label."""
    frame = given if isinstance(given, dd.DataFrame) else getattr(given, "labels", None)
    if not isinstance(frame, dd.DataFrame) or not {"id", "label"} <= set(frame.columns):
        raise InputError("on Dask, warm_start is an earlier result from Dask, or a Dask DataFrame with id and label.")
    loops = frame[["id", "label"]].assign(again=frame["id"])[["id", "again", "label"]]
    tables = frame_tables(tasks, loops, Chosen("id", "again", "label"), "warm_start")
    found = set().union(*tasks.gather(tasks.each(_distinct_labels, tables)))
    if not (found <= {0, 1} or found <= {-1, 1}):
        raise InputError("warm_start has labels other than 0 and 1, or -1 and 1. Give one of these kinds.")
    return tables


def starting_rows(tasks: Tasks, labels: Futures, parts: Parts) -> Futures:
    """For each agent, a row of V for each of its ids."""
    as_text = parts.has_text_ids or any(tasks.gather(tasks.each(has_text_ids, labels)))
    shape = {"blocks": tasks.blocks, "as_text": as_text}
    known = tasks.exchange(tasks.each(_send_labels, labels, **shape))
    questions = tasks.exchange(tasks.each(_ask, parts.shares, **shape))
    answers = tasks.exchange(tasks.each(_answer, known, questions), tasks.agents)
    if not any(tasks.gather(tasks.each(_any_known, answers))):
        raise InputError("warm_start has no id in common with the problem. Give labels of this problem's vertices.")
    return tasks.each(_rows, parts.shares, answers, as_text=as_text)


def _distinct_labels(table: Table) -> set[float]:
    return set(pc.unique(table["weight"])[:3].to_pylist())


def _own_ids(share: Share, as_text: bool) -> Column:
    ids = pa.array(share.part.ids, TEXT if share.part.ids.dtype == object else pa.int64())
    return ids.cast(TEXT) if as_text else ids


def _send_labels(table: Table, blocks: int, as_text: bool) -> list[tuple[Column, Array]]:
    ids = table["source"].combine_chunks().cast(TEXT if as_text else pa.int64())
    spins = np.where(table["weight"].to_numpy() > 0, 1, -1).astype(np.int8)
    return [(ids.take(own), spins[own]) for own in sorted_into(id_hashes(ids) % blocks, blocks)]


def _ask(share: Share, blocks: int, as_text: bool) -> list[Column]:
    ids = _own_ids(share, as_text)
    return [ids.take(own) for own in sorted_into(id_hashes(ids) % blocks, blocks)]


def _answer(known: list[tuple[Column, Array]], questions: list[Column]) -> list[Array]:
    """The spin of each id, or 0 if it has no label."""
    ids, spins = pa.concat_arrays([ids for ids, _ in known]), np.concatenate([*(own for _, own in known), [0]])
    places = np.asarray(pc.index_in(pa.concat_arrays(questions), ids).fill_null(-1))
    return np.split(spins[places].astype(np.int8), np.cumsum([len(asked) for asked in questions])[:-1])


def _any_known(answers: list[Array]) -> bool:
    return any(spins.any() for spins in answers)


def _rows(share: Share, answers: list[Array], as_text: bool) -> Array:
    """An id with no label starts on a side that its hash picks, so that all its holders agree."""
    hashes = id_hashes(_own_ids(share, as_text))
    spins = put_back(hashes % len(answers), answers)
    return np.where(spins == 0, np.where(scattered(hashes) < 0.5, 1.0, -1.0), spins)[:, None]
