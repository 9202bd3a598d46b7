"""A model of what a certificate costs, in seconds on a modest core. A model, so that one seed gives one result."""

import math

MOST_DENSE_ROWS = 6000  # of a matrix that is factorized densely, and so of a Schur complement on the wire
SPARSE_PRODUCT = 8e-11
COMPLEX_WORK = 3  # of a factorization, against a real one
FILTER_START = 5e-4
FAR_EXCHANGE = 4e-3  # what saving an exchange is taken to be worth, since the parties may be far apart
MOST_MESH_DEGREE = 8  # on average, as in an image
_MESH_PRODUCTS, _MESH_DEGREE = 12, 5  # the former times rows^1.5
_MESH_CELLS = 3  # of the fronts, for each entry of the factor
_CACHED_ROWS, _FROM_MEMORY = 60_000, 1.6  # a filter's step on more rows waits for memory
_MESSAGE = 4e-4
_EXCHANGE, _LINK = 1e-3, 1e-4  # there and back between near hosts; and for each pair of agents that takes part


def krylov_step(rows: float, entries: float, double: bool, links: int) -> float:
    work = (5e-9 * rows + 5e-10 * entries) * (1 + double) * (_FROM_MEMORY if rows > _CACHED_ROWS else 1)
    return 3e-6 + work + _EXCHANGE * bool(links) + _LINK * links


def fingerprint(entries: float) -> float:
    """Lanczos draws its start from a hash of the matrix."""
    return 1.7e-8 * entries


def dense_factor(rows: float, is_complex: bool = False) -> float:
    return 1e-4 + (1.4e-8 * rows**2 + 1.4e-11 * rows**3) * (COMPLEX_WORK if is_complex else 1)


def sparse_factor(rows: float, entries: float, shared: float = 0) -> float:
    """The quick order, and the factor of a planar mesh: the true size is known only after ordering."""
    crowding = max(1.0, entries / (rows + shared + 1) / _MESH_DEGREE)  # separators widen with the degree
    products = math.sqrt(rows) * (_MESH_PRODUCTS * rows * crowding**3 + shared**2)
    return 8e-8 * rows + 5e-8 * entries + ordered_factor(_MESH_CELLS * _mesh_entries(rows), products)


def metis_order(rows: float, entries: float) -> float:
    """With the time to load it."""
    return 0.03 + 4e-6 * rows + 5e-7 * entries


def ordered_factor(cells: float, products: float) -> float:
    """A sparse factorization with this many cells in its fronts and products, once the order is known."""
    return 2e-4 + 3e-9 * cells + SPARSE_PRODUCT * products


def boundary_solve(rows: float) -> float:
    """What a step of the filter costs more if this many private rows of a mesh are factorized."""
    return 2.5e-9 * _mesh_entries(rows)


def _mesh_entries(rows: float) -> float:
    return 1.8 * rows * math.log2(rows + 1)


def schur_message(rows: float) -> float:
    return _MESSAGE + 6e-8 * rows**2
