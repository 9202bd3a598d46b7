"""An order of an agent's private rows in which their factor is sparse, if there is one that can be afforded."""

import numpy as np

from diagsdp._base.arrays import Indices
from diagsdp._base.record import record
from diagsdp._kernel import Matrix
from diagsdp._kernel.certificate import Pattern, Workers, dissect, find_pattern
from diagsdp._method import costs
from diagsdp._method.certificate.slack import as_scipy

_MOST_STORED = 1e8  # numbers of a sparse factor that is kept: 0.8 GB if they are real
_MOST_CELLS, _CELLS_A_ROW = 3e7, 24  # of the fronts that are in memory at once; a larger problem may have more
_METIS_SHARE = 0.3  # of the time allowed, and of the quick order's factorization, that METIS may take to do better


@record
class Ordered:
    order: Indices  # of all rows, the private ones first
    pattern: Pattern
    seconds: float  # modelled, of a factorization

    @property
    def can_be_kept(self) -> bool:
        return self.pattern.stored <= _MOST_STORED


class Ordering:
    """For eliminating the `private` rows from the first `size`. The pattern never changes, so one search serves all.

    With `keeping`, only an order whose factor can be kept is taken.
    """

    def __init__(self, private: int, size: int, workers: Workers, keeping: bool = False) -> None:
        self._private, self._size, self._workers, self._keeping = private, size, workers, keeping
        self._found: Ordered | None = None
        self._searched = 0.0  # the seconds that the last search allowed
        self._by_metis: Indices | None = None

    def within(self, matrix: Matrix, seconds: float) -> Ordered | None:
        """The best order so far, if a factorization in it takes no longer than this."""
        least = costs.sparse_factor(self._private, len(matrix.weights), self._size - self._private)
        if not self._fits(seconds) and seconds > max(self._searched, least):
            self._searched = seconds
            self._search(matrix, seconds)
        return self._found if self._fits(seconds) else None

    def _fits(self, seconds: float) -> bool:
        return self._found is not None and self._found.seconds <= seconds

    def _search(self, matrix: Matrix, seconds: float) -> None:
        work = 1 if matrix.imaginary is None else costs.COMPLEX_WORK
        limit = seconds / work / costs.SPARSE_PRODUCT

        def consider(order: Indices) -> None:
            pattern = find_pattern(matrix, self._size, self._private, limit, order)
            if pattern and pattern.most_cells <= max(_MOST_CELLS, _CELLS_A_ROW * self._size):
                ordered = Ordered(order, pattern, work * costs.ordered_factor(pattern.cells, pattern.products))
                if not self._fits(ordered.seconds) and (ordered.can_be_kept or not self._keeping):
                    self._found = ordered

        if self._found is None and (quick := dissect(matrix, self._private, limit, self._workers)) is not None:
            consider(quick)
        to_beat = min(seconds, self._found.seconds) if self._found else seconds
        if costs.metis_order(self._private, len(matrix.weights)) < _METIS_SHARE * to_beat:
            if self._by_metis is None:
                self._by_metis = _metis_order(matrix, self._private)
            consider(self._by_metis)


def _metis_order(matrix: Matrix, private: int) -> Indices:
    import pymetis

    order, inner = np.arange(matrix.size, dtype=np.int32), as_scipy(matrix)[:private, :private]
    if inner.nnz:
        order[:private] = pymetis.nested_dissection(pymetis.CSRAdjacency(inner.indptr, inner.indices))[0]
    return order
