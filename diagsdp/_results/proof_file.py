"""proof.npz: a `TreeProof`, in which a row is a line of assignment.csv, and the anchor comes after the last."""

import mmap
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._base.errors import InputError
from diagsdp._base.npy import parse_npy
from diagsdp._base.text import unreadable
from diagsdp._base.tree_proof import LEAF_COLUMNS, TreeProof
from diagsdp._problems.limits import machine_memory

PROOF_FILE = "proof.npz"

_NUMBERS_PER_WRITE = 1 << 20


def save_proof(file: BinaryIO, proof: TreeProof) -> None:
    """As `numpy.savez` would, but an array that is mapped from a file does not stay in memory as it is copied."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in proof.arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array_header_1_0(entry, np.lib.format.header_data_from_array_1_0(array))
                for first in range(0, len(array), _NUMBERS_PER_WRITE):
                    entry.write(array[first : first + _NUMBERS_PER_WRITE].tobytes())
                    if isinstance(array.base, mmap.mmap):
                        array.base.madvise(mmap.MADV_DONTNEED)


def read_proof(folder: Path) -> TreeProof:
    """The arrays have the right kinds and lengths. What they say is not checked."""
    path = folder / PROOF_FILE
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > machine_memory() / 2:
                raise InputError(f"{path} is too large for this machine's memory. Check it on a larger one.")
            arrays = {name: _read(archive, name, like, path) for name, like in TreeProof.of([], []).arrays.items()}
    except OSError as error:
        raise unreadable(path, error) from error
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, NotImplementedError, RuntimeError) as error:
        raise _damaged(path, str(error).strip("\"'")) from None

    leaves = len(arrays["leaf_trees"])
    lengths = {name: arrays[f"{name}_lengths"] for name in LEAF_COLUMNS}
    if len(arrays["merges"]) % 3 or any(len(own) != leaves for own in (arrays["leaf_bounds"], *lengths.values())):
        raise _damaged(path, "its arrays disagree on the number of leaves or merges")
    for name, own in (lengths | {"tree_rows": arrays["tree_sizes"]}).items():
        if own.min(initial=0) < 0 or own.max(initial=0) > len(arrays[name]) or own.sum() != len(arrays[name]):
            raise _damaged(path, f"`{name}` does not have the length that its parts add up to")
    return TreeProof(arrays)


def _read(archive: zipfile.ZipFile, name: str, like: Array, path: Path) -> Array:
    array = parse_npy(archive.read(f"{name}.npy"), f"`{name}` in {path}")
    if array.ndim != 1 or array.dtype.kind != like.dtype.kind:
        raise _damaged(path, f"`{name}` is not a list of {'real' if like.dtype.kind == 'f' else 'whole'} numbers")
    return array.astype(np.float64, copy=False) if like.dtype.kind == "f" else array


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Solve again to write it anew.")
