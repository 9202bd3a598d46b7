"""A model of what a certificate costs, in seconds on a modest core. A model, so that one seed gives one result."""

import math

MOST_DENSE_ROWS = 6000  # of a matrix that is factorized densely, and so of a Schur complement on the wire
SPARSE_PRODUCT = 1.2e-9
_MESSAGE = 4e-4


def krylov_step(rows: float, entries: float, double: bool, links: int) -> float:
    return 1e-5 + (3e-9 * rows + 6e-10 * entries) * (1 + double) + 2 * _MESSAGE * (links + 2 * bool(links))


def dense_factor(rows: float) -> float:
    return 5e-5 + 8e-9 * rows**2 + 1.5e-11 * rows**3


def sparse_factor(rows: float, entries: float, shared: float = 0) -> float:
    """Loading METIS, ordering, and the products of a planar mesh: the true count is known only after ordering."""
    return 0.03 + 4e-6 * rows + 5e-7 * entries + SPARSE_PRODUCT * math.sqrt(rows) * (10 * rows + shared**2)


def schur_message(rows: float) -> float:
    return _MESSAGE + 6e-8 * rows**2
