"""Vertex ids. An id is its text: 7 in an edge list is "7" in a CSV, and "007" is another id."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from diagsdp._base.arrays import Array, Indices

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def is_plain_integer(text: str) -> bool:
    """Whether `text` is the one way to write an integer that fits in 64 bits."""
    return _PLAIN_INTEGER.fullmatch(text) is not None


def id_texts(ids: Array) -> list[str]:
    return list(map(str, ids.tolist()))


def ids_from_texts(texts: Sequence[str]) -> Array:
    """Integers if every text is a plain integer, or else the texts themselves."""
    if all(map(_PLAIN_INTEGER.fullmatch, texts)):
        return np.array(texts, np.int64)
    return np.array(texts, object)


def ids_from_labels(labels: Sequence[Hashable]) -> Array:
    """Integers if every label is one, or else the labels themselves, tuples included."""
    if all((type(label) is int or isinstance(label, np.integer)) and -(2**63) <= label < 2**63 for label in labels):
        return np.array(labels, np.int64)
    return np.fromiter(labels, object, len(labels))


def number_integers(ends: Array) -> tuple[Array, Indices]:
    """The distinct ids in rising order, and the position among them of each of `ends`."""
    if not ends.size:
        return np.zeros(0, np.int64), ends.astype(np.int32)
    low, high = int(ends.min()), int(ends.max())
    if low < 0 or high > 4 * ends.size:
        ids, positions = np.unique(ends, return_inverse=True)
        return ids.astype(np.int64), positions.reshape(ends.shape).astype(np.int32)
    used = np.zeros(high + 1, bool)
    used[ends] = True
    ids = np.flatnonzero(used)
    if len(ids) == high - low + 1:
        return ids, (ends - low).astype(np.int32, copy=False)
    return ids, (np.cumsum(used, dtype=np.int32) - 1)[ends]
