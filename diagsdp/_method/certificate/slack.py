"""An agent's share of the slack matrix, with the hash and the colouring that all proofs reuse."""

import hashlib
import struct
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Floats, Indices
from diagsdp._kernel import Matrix
from diagsdp._kernel.certificate import entries_of
from diagsdp._method.local.layout import Span
from diagsdp._method.local.site import CHUNK, Site


class Slack:
    """An agent's share of M − Diag(y) + δD. The weights may change between proofs, but their pattern does not."""

    def __init__(self, site: Site, salt: bytes = b"") -> None:
        self.site, self._salt = site, salt
        self.private = site.layout.first_shared  # This many rows are private, and they come first.

    def diagonal(self, y: Floats, shift: float) -> Floats:
        """The diagonal δD − y of the owned rows, without the rank-one term."""
        return shift * self.site.metric - y

    def fingerprint(self, y: Floats, shift: float) -> list[int]:
        """The SHA-256 hash of the salt, the matrix, y and δ, as eight 32-bit words.

        Other agents see the sum of these hashes, and without a secret salt they could test guesses at the matrix.
        The masked edges enter through y and the rows' totals, which do not depend on who holds them.
        """
        site, whole = self.site, self._matrix_hash.copy()
        for array in (y, np.array([shift, site.sigma]), *([site.totals.u] if site.sigma else [])):
            whole.update(np.ascontiguousarray(array).data)
        return list(struct.unpack("<8I", whole.digest()))

    @cached_property
    def _matrix_hash(self) -> "hashlib._Hash":
        """It is computed once. The weights change only with the constraints' multipliers, and then y changes too."""
        matrix, digest = self.site.matrix, hashlib.sha256(self._salt)
        if np.count_nonzero(self.site.totals.pooled):
            digest.update(np.ascontiguousarray(self.site.totals.pooled).data)
        for array in (matrix.starts, matrix.columns, matrix.weights, matrix.imaginary):
            if array is not None:
                digest.update(b"%d:" % array.nbytes)
                digest.update(array.data)
        return digest

    @cached_property
    def colours(self) -> Indices:
        """A colouring of the private rows. A new one goes breadth first, so a bipartite graph gets only two colours."""
        matrix, known = self.site.matrix, self.site.layout.colours
        if known is not None and self.site.mailbox.alone:
            return known
        segments = np.zeros(matrix.size, np.int32)
        segments[self.private :] = -1
        return matrix.colour(segments, matrix.breadth_first())


def as_scipy(matrix: Matrix) -> sp.csr_array:
    """A view of the kernel's arrays. Use it only for reading, since some of SciPy's methods sort it in place."""
    return sp.csr_array((entries_of(matrix), matrix.columns, matrix.starts), (matrix.size, matrix.size))


def spans_of(first: int, last: int, size: int = CHUNK) -> list[Span]:
    """Cut rows into tasks for threads. The tasks do not depend on the number of threads, so neither do their sums."""
    return [Span(start, min(start + size, last), 0, 0) for start in range(first, last, size)]
