"""A shard: one agent's part of a problem, already in the method's form. It is a zip of .npy arrays, never pickled."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array
from diagsdp._base.errors import InputError
from diagsdp._base.settings import MAX_AGENTS
from diagsdp._partition.membership import Membership
from diagsdp._problems.constraints import Constraints
from diagsdp._problems.quadratic import Quadratic, RankOne

# Version 2 adds complex numbers, constraints and new problems, and version 3 the split that the shard is of. The
# header's `version` is the oldest that can solve the shard, as older agents refuse a higher one and ignore the split.
VERSION = 3

_FIRST_PROBLEMS = ("maxcut", "sdp", "qubo", "ising", "modularity")
_CONSTRAINT_LISTS = ("senses", "limits", "which", "rows", "columns", "values", "numbers")
_COUPLINGS = ("couplings", "columns", "row_starts")
_VECTORS = ("vector_values", "vector_columns", "vector_starts")
_HEADER = "diagsdp_shard"
_FIRST_NAME_AT = 30  # the length of a zip member's fixed header
_SCALARS = {"problem": str, "maximize": bool, "weight": float, "edges": int, "constant": float, "anchored": bool}


def is_shard(path: Path) -> bool:
    """Judged by the first bytes, so that a shard that was cut off is still known as one."""
    try:
        with path.open("rb") as file:
            start = file.read(_FIRST_NAME_AT + len(_HEADER))
    except OSError:
        return False
    return start.startswith(b"PK") and start[_FIRST_NAME_AT:] == _HEADER.encode()


def write_shard(
    file: BinaryIO, part: Quadratic, start: Array | None = None, membership: Membership | None = None
) -> None:
    """The ids must be integers or text. `start` has a row of V for each."""
    is_plain = part.problem in _FIRST_PROBLEMS and not part.is_complex and part.constraints is None
    header: dict[str, Any] = {"version": 1 if is_plain else 2}
    if membership is not None:
        header |= {"written_as": VERSION, "membership": membership._asdict()}
    header |= {name: kind(getattr(part, name)) for name, kind in _SCALARS.items()}
    arrays: dict[str, Any] = dict(zip(_COUPLINGS, _csr_arrays(part.couplings), strict=True))
    arrays["diagonal"] = part.diagonal
    if part.ids.dtype.kind in "iu":
        arrays["ids"] = part.ids.astype(np.int64, copy=False)
    else:
        arrays["text_ids"] = _as_bytes(part.ids.tolist())
    if part.rank_one is not None:
        header["rank_one"] = float(part.rank_one.weight)
        arrays["rank_one"] = part.rank_one.vector
    if (constraints := part.constraints) is not None:
        header["constraints"] = {"spread": constraints.spread, "numbered": constraints.numbers is not None}
        lists = {f"constraint_{name}": getattr(constraints, name) for name in _CONSTRAINT_LISTS}
        arrays |= {name: values for name, values in lists.items() if values is not None}
        arrays |= zip(_VECTORS, _csr_arrays(constraints.vectors), strict=True)
    if start is not None:
        arrays["start"] = start
    arrays = {_HEADER: _as_bytes(header), **arrays}
    np.savez(file, **arrays)


def load_shard(path: Path) -> tuple[Quadratic, Array | None]:
    """The part, and its warm start."""
    return load_whole_shard(path)[:2]


def load_whole_shard(path: Path) -> tuple[Quadratic, Array | None, Membership | None]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays[_HEADER].tobytes())
            if header["version"] <= VERSION:
                return _part(header, arrays), arrays.get("start"), _membership(header.get("membership"))
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path and permissions.") from error
    except MemoryError:
        raise InputError(f"{path} needs more memory than this machine has. Split into more parts.") from None
    except (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged or cut off ({error}). Copy it again from `diagsdp split`.") from error
    raise InputError(
        f"{path} has version {header['version']}, and this diagsdp reads up to {VERSION}. Upgrade diagsdp."
    )


def _as_bytes(value: object) -> Array:
    return np.frombuffer(json.dumps(value, default=int).encode(), np.uint8)


def _membership(stored: dict[str, Any] | None) -> Membership | None:
    if stored is None:
        return None
    found = Membership(str(stored["split"]), int(stored["part"]), int(stored["parts"]))
    if not 1 <= found.part <= found.parts <= MAX_AGENTS:
        raise ValueError("its number is not among those of its split")
    return found


def _part(header: dict[str, Any], arrays: Mapping[str, Array]) -> Quadratic:
    scalars: dict[str, Any] = {name: kind(header[name]) for name, kind in _SCALARS.items()}
    ids = arrays["ids"] if "ids" in arrays else np.array(json.loads(arrays["text_ids"].tobytes()), object)
    size = len(ids) + scalars["anchored"]
    couplings = _csr(arrays, _COUPLINGS, (size, size))
    diagonal = arrays["diagonal"]
    rank_one = RankOne(header["rank_one"], arrays["rank_one"]) if "rank_one" in header else None
    vectors = [diagonal, rank_one.vector] if rank_one else [diagonal]
    if any(vector.shape != (size,) for vector in vectors):
        raise ValueError("its arrays differ in length")
    _check_finite(*vectors)
    part = Quadratic(ids=ids, couplings=couplings, diagonal=diagonal, rank_one=rank_one, **scalars)
    if "constraints" in header:
        return replace(part, constraints=_constraints(header["constraints"], arrays, size))
    return part


def _constraints(header: dict[str, bool], arrays: Mapping[str, Array], size: int) -> Constraints:
    names = [name for name in _CONSTRAINT_LISTS if name != "numbers" or header["numbered"]]
    lists: dict[str, Any] = {name: arrays[f"constraint_{name}"] for name in names}
    count, cells = len(lists["limits"]), len(lists["values"])
    for name, values in lists.items():
        if values.shape != (count if name in ("senses", "limits", "numbers") else cells,):
            raise ValueError("its arrays differ in length")
    for name, low, end in (("senses", -1, 2), ("which", 0, count), ("rows", 0, size), ("columns", 0, size)):
        if lists[name].dtype.kind != "i" or ((lists[name] < low) | (lists[name] >= end)).any():
            raise ValueError("a constraint has an index out of range")
    _check_finite(lists["limits"], lists["values"])
    return Constraints(**lists, vectors=_csr(arrays, _VECTORS, (count, size)), spread=bool(header["spread"]))


def _csr_arrays(matrix: sp.csr_array) -> tuple[Array, Array, Array]:
    return matrix.data, matrix.indices, matrix.indptr


def _csr(arrays: Mapping[str, Array], names: tuple[str, str, str], shape: tuple[int, int]) -> sp.csr_array:
    matrix = sp.csr_array(tuple(arrays[name] for name in names), shape=shape)
    matrix.check_format(full_check=True)  # the kernel trusts the indices
    _check_finite(matrix.data)
    return matrix


def _check_finite(*arrays: Array) -> None:
    if not all(np.isfinite(values).all() for values in arrays):
        raise ValueError("it holds a number that is not finite")
