"""Sparse constraints, whose multipliers become part of the agent's own weights: M − Σ μ_k·A_k."""

import sys
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InputError
from diagsdp._method.local.site import Site
from diagsdp._problems.constraints import Constraints
from diagsdp._problems.quadratic import Quadratic

_MOST_CELLS = 3e7  # that vectors may be multiplied out to


def split_off_dense(constraints: Constraints, may_be_dense: bool) -> tuple[Constraints, int | None]:
    """The constraints with all vectors but one multiplied out, and the number of that one, which is left empty."""
    dense = len(constraints) - 1 if constraints.spread else constraints.dense_one() if may_be_dense else None
    vectors = constraints.vectors
    lengths = np.diff(vectors.indptr).astype(np.int64) * (np.arange(len(constraints)) != dense)
    if np.square(lengths).sum() > 2 * _MOST_CELLS:
        raise InputError(
            "the constraints have too many long vectors: only one is kept as a vector, and the others are multiplied "
            f"out, up to {_MOST_CELLS:,.0f} cells in all. Leave some out."
        )
    which = np.repeat(np.arange(len(lengths)), lengths**2)
    left, right = np.divmod(np.arange(len(which)) - np.r_[0, np.cumsum(lengths**2)][which], lengths[which])
    left, right = left + vectors.indptr[which], right + vectors.indptr[which]
    upper = vectors.indices[left] <= vectors.indices[right]
    which, left, right = which[upper], left[upper], right[upper]
    cells = replace(
        constraints,
        which=np.r_[constraints.which, which],
        rows=np.r_[constraints.rows, vectors.indices[left]],
        columns=np.r_[constraints.columns, vectors.indices[right]],
        values=np.r_[constraints.values, vectors.data[left] * vectors.data[right].conj()],
        vectors=sp.csr_array(vectors.shape),
    )
    return cells, dense


def with_room(part: Quadratic, alone: bool) -> Quadratic:
    """The part with a stored weight, if only a zero, at each cell that a constraint names."""
    if part.constraints is None:
        return part
    cells, _ = split_off_dense(part.constraints, alone)
    off, given = cells.rows != cells.columns, part.couplings.tocoo()
    rows = np.r_[given.row, cells.rows[off], cells.columns[off]].astype(np.int32)
    columns = np.r_[given.col, cells.columns[off], cells.rows[off]].astype(np.int32)
    weights = np.r_[given.data, np.zeros(len(rows) - given.nnz, cells.values.dtype)]
    return replace(part, couplings=sp.coo_array((weights, (rows, columns)), given.shape).tocsr())


class Cells:
    """`constraints` are in the site's order. Each is divided by its absolute sum off the diagonal, its *norm*.

    X's diagonal is 1, so a constraint's own diagonal is a constant, which is moved into its limit.
    """

    def __init__(self, site: Site, constraints: Constraints) -> None:
        self._site, self.senses = site, constraints.senses
        size, count, off = site.matrix.size, len(constraints), constraints.rows != constraints.columns
        which, rows, columns = constraints.which[off], constraints.rows[off], constraints.columns[off]
        norms = 2 * np.bincount(which, abs(constraints.values[off]), count)
        self.is_live = norms > 0
        self.norms: Floats = np.where(self.is_live, norms, 1.0)
        on = constraints.rows[~off], constraints.which[~off]
        self.diagonals = sp.csr_array((constraints.values[~off].real, on), (size, count))
        self.limits: Floats = (constraints.limits - self.diagonals.sum(axis=0)) / self.norms
        values = constraints.values[off] / self.norms[which]

        keys, cell = np.unique(rows.astype(np.int64) * size + columns, return_inverse=True)
        self.rows, self.columns = np.divmod(keys, size)
        self.table = sp.csr_array((values, (which, cell)), (count, len(keys)))  # a row for each constraint
        self._by_cell = self.table.T.tocsr()
        self._upper, self._lower = _places(site, self.rows, self.columns), _places(site, self.columns, self.rows)
        self._own: Array = site.matrix.weights[self._upper]
        if site.matrix.imaginary is not None:
            self._own = self._own + 1j * site.matrix.imaginary[self._upper]
        self._shares = sp.csr_array(
            (np.r_[abs(values), abs(values)], (np.r_[rows, columns], np.r_[which, which])), (size, count)
        )

        # Each penalty is chosen so that together they add about the row's own weight to its curvature.
        weights = site.matrix.row_sums(site.matrix.magnitudes()) + site.constants.floor
        crowding = self._shares.T @ (self._shares.sum(axis=1) / weights)
        self._penalties: Floats = self.is_live / _coarse(np.where(self.is_live, 1.4 * crowding, 1.0))
        self._centres = np.zeros(count)  # λ
        self.multipliers = np.zeros(count)  # μ = λ − ρ·residual, of the right sign: those that are in the weights

    def residuals(self, x: Array) -> Floats:
        x = x.view(complex) if self._site.constants.complex else x
        products = np.einsum("ij,ij->i", x[self.rows].conj(), x[self.columns])
        residuals: Floats = 2 * (self.table @ products).real - self.limits
        return residuals

    def move(self, x: Array, penalty: float, rate: float) -> None:
        """Make the weights give the augmented Lagrangian's gradient at x, and move λ a share of the way to μ."""
        wanted = self._centres - penalty * self._penalties * self.residuals(x)
        self.multipliers = np.where(wanted * self.senses < 0, 0.0, wanted)
        self._centres += rate * (self.multipliers - self._centres)
        self.write(self.multipliers)

    def adopt(self, multipliers: Floats) -> None:
        self.multipliers, self._centres = multipliers, multipliers.copy()

    def write(self, multipliers: Floats) -> None:
        matrix, weights = self._site.matrix, self._own - self._by_cell @ multipliers
        matrix.weights[self._upper] = matrix.weights[self._lower] = weights.real
        if matrix.imaginary is not None:
            matrix.imaginary[self._upper], matrix.imaginary[self._lower] = weights.imag, -weights.imag
        self._site.weights_changed()

    def curvature(self, penalty: float) -> Floats:
        """For each row, a bound on what the multipliers and the penalties add to Σ|M_jl|."""
        return _coarse(self._shares @ (abs(self.multipliers) + 2 * penalty * self._penalties))

    def diagonal_charge(self) -> Floats:
        """For each row, what the dual gives up: Σ μ_k·A_k's diagonal, and a bound on the rounding of the weights."""
        given, size = self.multipliers / self.norms, self._site.matrix.size
        own = np.bincount(np.r_[self.rows, self.columns], np.r_[abs(self._own), abs(self._own)], size)
        magnitude = own + self._shares @ abs(self.multipliers) + abs(self.diagonals) @ abs(given)
        terms = 8 + np.diff(self._shares.indptr) + np.diff(self.diagonals.indptr)
        charge: Floats = self.diagonals @ given + _coarse(sys.float_info.epsilon * terms * magnitude)
        return charge


def _coarse(sizes: Floats) -> Floats:
    """Rounded up to powers of two. A shared row's owner gets these, and exact ones would tell of private rows."""
    powers: Floats = np.ldexp((sizes > 0).astype(float), np.frexp(sizes)[1])
    return powers


def _places(site: Site, rows: Indices, columns: Indices) -> Indices:
    """Where these cells are among the site's stored entries."""
    matrix = site.matrix
    if not len(rows):
        return rows
    keys = np.repeat(np.arange(matrix.size, dtype=np.int64), np.diff(matrix.starts)) * matrix.size + matrix.columns
    order = np.argsort(keys)
    places: Indices = order[np.searchsorted(keys, rows * matrix.size + columns, sorter=order)]
    return places
