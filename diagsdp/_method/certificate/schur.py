"""A Schur complement as it travels: one row, with the keys of its indices and then its lower triangle row after row."""

import math

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._kernel.certificate import Front


def _packed_length(count: int) -> int:
    return count + count * (count + 1) // 2


def _packed_count(length: int) -> int:
    return math.isqrt(2 * length + 2) - 1


def index_count(values: Array) -> int | None:
    """How many indices a complement has, in this form or in that of `as_square`. None if its shape is neither."""
    rows, width = values.shape
    if rows != 1:
        return rows if width == rows + 1 else None
    count = _packed_count(width)
    return count if count and width == _packed_length(count) else None


def packed(front: Front, keys: Indices) -> Floats | None:
    """The rows that are left of a front, which have these keys. None if an entry is not finite."""
    count = len(keys)
    values = np.empty((1, _packed_length(count)))
    values[0, :count] = keys[::-1]
    return values if front.take(values[0, count:]) else None


def for_parent(values: Floats | None, packs: bool) -> Floats:
    """A packet's values. With no rows they prove nothing, and tell the parent that the factorization has failed."""
    if values is None or not values.size:
        return np.zeros((0, 1))
    return values if packs else as_square(values)


def unpacked(values: Array) -> tuple[Indices, Floats]:
    """The keys and the triangle, from this form or from that of `as_square`."""
    if len(values) > 1:
        return values[:, 0].astype(np.int64), values[:, 1:][np.tri(len(values), dtype=bool)]
    count = _packed_count(values.size)
    return values[0, :count].astype(np.int64), values[0, count:]


def as_square(values: Floats) -> Floats:
    """For a daemon without `PACKED_SCHUR`: a row for each index, with its key and zeros above the diagonal."""
    keys, triangle = unpacked(values)
    square = np.zeros((len(keys), len(keys) + 1))
    square[:, 0] = keys
    square[:, 1:][np.tri(len(keys), dtype=bool)] = triangle
    return square
