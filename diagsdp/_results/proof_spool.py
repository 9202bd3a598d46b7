"""The leaves of a proof while it grows. A long search makes more of them than memory should hold."""

import mmap
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import IO

import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.errors import RunError
from diagsdp._base.tree_proof import Leaf, TreeProof, head_arrays, leaf_arrays

_IN_MEMORY = 1 << 22  # bytes of each array


class ProofSpool:
    """Large arrays go to nameless files on the disk that will hold `folder`, which vanish with the process."""

    def __init__(self, folder: Path) -> None:
        self._place = next(own for own in (folder, *folder.absolute().parents) if own.is_dir())
        self._files: defaultdict[str, IO[bytes]] = defaultdict(
            lambda: tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=str(self._place))  # noqa: SIM115
        )

    def add(self, leaves: list[Leaf]) -> None:
        try:
            for name, array in leaf_arrays(leaves).items() if leaves else ():
                self._files[name].write(array.tobytes())
                self._files[name].flush()
        except OSError as error:
            raise RunError(
                f"cannot keep the proof in {self._place}: {error.strerror or error}. "
                "Free some space, give a --time-limit, or leave --out out."
            ) from error

    def proof(self, trees: list[Indices], merges: Indices) -> TreeProof:
        arrays = {name: _content(self._files[name], like) for name, like in leaf_arrays([]).items()}
        return TreeProof(head_arrays(trees, merges) | arrays)

    def close(self) -> None:
        for file in self._files.values():
            file.close()


def _content(file: IO[bytes], like: Array) -> Array:
    if (size := file.tell()) > _IN_MEMORY:
        return np.ndarray(size // like.itemsize, like.dtype, mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ))
    file.seek(0)
    return np.frombuffer(file.read(), like.dtype)
