"""Which split a part comes from. Parts of different splits do not add up to any problem that their owner has posed."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from diagsdp._base.ids import id_texts
from diagsdp._problems.quadratic import Quadratic


class Membership(NamedTuple):
    split: str  # a hash of all the parts, so that splitting a problem again in the same way gives the same one
    part: int  # from 1
    parts: int


def part_hash(part: Quadratic) -> bytes:
    couplings = part.couplings
    figures = part.problem, part.maximize, part.size, couplings.nnz, part.constant, part.weight
    state = hashlib.blake2b(ascii(figures).encode(), digest_size=16)
    state.update(ascii(id_texts(part.ids)).encode() if part.ids.dtype == object else part.ids.tobytes())
    arrays = [couplings.indptr, couplings.indices, couplings.data, part.diagonal]
    if part.rank_one is not None:
        arrays += [np.array([part.rank_one.weight]), part.rank_one.vector]
    if (own := part.constraints) is not None:
        arrays += [own.senses, own.limits, own.which, own.rows, own.columns, own.values]
        arrays += [own.vectors.indptr, own.vectors.indices, own.vectors.data]
    for array in arrays:
        state.update(np.ascontiguousarray(array).data)
    return state.digest()


def memberships(hashes: Sequence[bytes]) -> list[Membership]:
    """One for each part of a split, from the parts' hashes."""
    split = hashlib.blake2b(b"".join(hashes), digest_size=16).hexdigest()
    return [Membership(split, number, len(hashes)) for number in range(1, len(hashes) + 1)]
