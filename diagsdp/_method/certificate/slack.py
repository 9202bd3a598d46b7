"""The matrix that a proof is about, and what is worked out once for all proofs."""

import hashlib
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._kernel import Matrix
from diagsdp._kernel.certificate import entries_of
from diagsdp._method.local.site import Site


class Slack:
    """An agent's share of M − Diag(y) + δD. The weights may change between proofs, but their pattern does not."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.private = site.layout.first_shared  # the number of private rows, which come first

    def diagonal(self, y: Floats, shift: float) -> Floats:
        """For the owned rows, without the rank-one term."""
        return shift * self.site.metric - y

    def fingerprint(self, y: Floats, shift: float) -> list[int]:
        """Eight 32-bit words that change unforeseeably with any entry."""
        site, whole = self.site, self._matrix_hash.copy()
        for array in (y, np.array([shift, site.sigma]), *([site.totals.u] if site.sigma else [])):
            whole.update(np.ascontiguousarray(array).data)
        return [int(word) for word in np.frombuffer(whole.digest(), "<u4")]

    @cached_property
    def _matrix_hash(self) -> "hashlib._Hash":
        """Taken once: weights change only with the multipliers of constraints, and then so does y."""
        matrix, digest = self.site.matrix, hashlib.sha256()
        for array in (matrix.starts, matrix.columns, matrix.weights, matrix.imaginary):
            if array is not None:
                compact = _compact(array)
                digest.update(f"{compact.dtype.char}{len(array)},{len(compact)}:".encode())
                digest.update(compact.data)
        return digest

    @cached_property
    def colours(self) -> Indices:
        """Of the private rows. Taking them breadth first finds the two colours of a bipartite graph."""
        matrix = self.site.matrix
        segments = np.zeros(matrix.size, np.int32)
        segments[self.private :] = -1
        return matrix.colour(segments, matrix.breadth_first())


def _compact(array: Array) -> Array:
    """The same numbers in fewer bytes, where that is possible: hashing is a tenth of a small solve."""
    if len(array) > 1 and (array == array[0]).all():
        return array[:1]
    with np.errstate(over="ignore"):
        narrow = array.astype(np.float32 if array.dtype.kind == "f" else np.uint16)
    return narrow if (narrow == array).all() else array


def as_scipy(matrix: Matrix) -> sp.csr_array:
    """A view, to be read only: SciPy may sort it in place."""
    return sp.csr_array((entries_of(matrix), matrix.columns, matrix.starts), (matrix.size, matrix.size))
