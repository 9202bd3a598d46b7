"""The multipliers of sparse constraints, which go into M's entries, and of a dense one, M's rank-one term."""

import math
import sys
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InputError
from diagsdp._kernel.constraints import as_real, products, table_of
from diagsdp._method.local.site import Site
from diagsdp._problems.constraints import Constraints
from diagsdp._problems.quadratic import Quadratic

_MAX_ENTRIES = 3e7  # A memory limit on the entries of all matrices aa' that are formed from vectors a.


def split_off_dense(constraints: Constraints, may_be_dense: bool) -> tuple[Constraints, int | None]:
    """Expand each vector a into the entries of aa', except the dense one. Also return its index; it is left empty."""
    dense = len(constraints) - 1 if constraints.spread else constraints.dense_one() if may_be_dense else None
    vectors = constraints.vectors
    lengths = np.diff(vectors.indptr).astype(np.int64) * (np.arange(len(constraints)) != dense)
    if np.square(lengths).sum() > 2 * _MAX_ENTRIES:
        raise InputError(
            "the constraints have too many long vectors: only one is kept as a vector, and the others are multiplied "
            f"out, up to {_MAX_ENTRIES:,.0f} cells in all. Leave some out."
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


def with_constraint_entries(part: Quadratic, alone: bool) -> Quadratic:
    """The part with an explicit zero wherever a constraint has an entry and M has none, to hold the multipliers."""
    if part.constraints is None:
        return part
    cells, _ = split_off_dense(part.constraints, alone)
    off, given = cells.rows != cells.columns, part.couplings.tocoo()
    rows = np.r_[given.row, cells.rows[off], cells.columns[off]].astype(np.int32)
    columns = np.r_[given.col, cells.columns[off], cells.rows[off]].astype(np.int32)
    weights = np.r_[given.data, np.zeros(len(rows) - given.nnz, cells.values.dtype)]
    return replace(part, couplings=sp.coo_array((weights, (rows, columns)), given.shape).tocsr())


class SparseConstraints:
    """Sparse constraints, in the site's row order. They turn the site's weights into those of M − Σ μ_k·A_k.

    Each A_k is divided by its `norm`, the absolute sum off its diagonal. Since diag X = 1, A_k's own diagonal adds a
    constant, which is moved into b_k.
    """

    def __init__(self, site: Site, constraints: Constraints) -> None:
        self._site, self.senses = site, constraints.senses
        size, count, off = site.matrix.size, len(constraints), constraints.rows != constraints.columns
        which, rows, columns = constraints.which[off], constraints.rows[off], constraints.columns[off]
        norms = 2 * np.bincount(which, abs(constraints.values[off]), count)
        self.depends_on_x = norms > 0
        self.norms: Floats = np.where(self.depends_on_x, norms, 1.0)
        on = constraints.rows[~off], constraints.which[~off]
        self.diagonals = sp.csr_array((constraints.values[~off].real, on), (size, count))
        self.limits: Floats = constraints.net_limits / self.norms
        values = (constraints.values[off] / self.norms[which]).astype(complex if site.constants.complex else float)

        keys, cell = np.unique(rows.astype(np.int64) * size + columns, return_inverse=True)
        self.rows, self.columns = np.divmod(keys, size)
        self.table = sp.csr_array((values, (which, cell)), (count, len(keys)))  # Row k holds A_k's entries.
        self._real = as_real(self.table)
        self._kernel = table_of(self._real, self.limits / 2, self.senses)  # Its residuals are half of ours.
        self._ends = self.rows.astype(np.int32), self.columns.astype(np.int32)
        self._upper, self._lower = _places(site, self.rows, self.columns), _places(site, self.columns, self.rows)
        self._own: Array = site.matrix.weights[self._upper]
        if site.matrix.imaginary is not None:
            self._own = self._own + 1j * site.matrix.imaginary[self._upper]
        self._row_sums = sp.csr_array(
            (np.r_[abs(values), abs(values)], (np.r_[rows, columns], np.r_[which, which])), (size, count)
        )

        # The penalties ρ_k are scaled so that together they add about Σ_l |M_jl| to the curvature of row j.
        weights = site.matrix.masses() + site.constants.floor
        overlap = self._row_sums.T @ (self._row_sums.sum(axis=1) / weights)
        self._penalties: Floats = self.depends_on_x / round_up(np.where(self.depends_on_x, 1.4 * overlap, 1.0))
        self._estimates = np.zeros(count)  # λ, the running estimates of the optimal multipliers.
        self.multipliers = np.zeros(count)  # μ = λ − ρ·residual, clipped to its sign. These are in the weights.

    def residuals(self, x: Array) -> Floats:
        residuals: Floats = 2 * (self._real @ self._cells(x)) - self.limits
        return residuals

    def violations(self, x: Array) -> Floats:
        """By how much each constraint is broken, in the units in which it was given."""
        residuals = self.residuals(x)
        return np.where(residuals * self.senses > 0, 0.0, abs(residuals) * self.norms)

    def move(self, x: Array, penalty: float, rate: float) -> None:
        """Make the weights give the augmented Lagrangian's gradient at x, and set λ ← λ + rate·(μ − λ)."""
        sums = np.zeros(self._real.shape[1])
        self._kernel.move(self._cells(x), self._penalties, 2 * penalty, rate, self._estimates, self.multipliers, sums)
        self._subtract(sums.view(self.table.dtype))

    def adopt(self, multipliers: Floats) -> None:
        self.multipliers, self._estimates = multipliers.copy(), multipliers.copy()
        self.write(multipliers)

    def write(self, multipliers: Floats) -> None:
        self._subtract(multipliers @ self.table)

    def _cells(self, x: Array) -> Floats:
        """The cells of X that the constraints use, with real and imaginary parts in turn if X is Hermitian."""
        real = products(x, *self._ends)
        if not self._site.constants.complex:
            return real
        both = np.vstack([x, (1j * x.view(np.result_type(x, np.complex64))).view(x.dtype)])
        return np.column_stack([real, products(both, self.rows, self.columns + len(x))]).ravel()

    def _subtract(self, sums: Array) -> None:
        matrix, weights = self._site.matrix, self._own - sums
        matrix.weights[self._upper] = matrix.weights[self._lower] = weights.real
        if matrix.imaginary is not None:
            matrix.imaginary[self._upper], matrix.imaginary[self._lower] = weights.imag, -weights.imag
        self._site.weights_changed()

    def curvature(self, penalty: float) -> Floats:
        """For each row, a bound on what the multipliers and the penalties add to Σ|M_jl|."""
        return round_up(self._row_sums @ (abs(self.multipliers) + 2 * penalty * self._penalties))

    def dual_correction(self) -> Floats:
        """For each row, what to subtract from y: the diagonal of Σ μ_k·A_k, plus a bound on the weights' rounding."""
        given, size = self.multipliers / self.norms, self._site.matrix.size
        own = np.bincount(np.r_[self.rows, self.columns], np.r_[abs(self._own), abs(self._own)], size)
        magnitude = own + self._row_sums @ abs(self.multipliers) + abs(self.diagonals) @ abs(given)
        terms = 8 + np.diff(self._row_sums.indptr) + np.diff(self.diagonals.indptr)
        correction: Floats = self.diagonals @ given + round_up(sys.float_info.epsilon * terms * magnitude)
        return correction


def round_up(sizes: Floats) -> Floats:
    """Round up to powers of two. A shared row's owner gets these numbers, and exact ones would reveal private data."""
    powers: Floats = np.ldexp((sizes > 0).astype(float), np.frexp(sizes)[1])
    return powers


def _places(site: Site, rows: Indices, columns: Indices) -> Indices:
    """The positions of the entries (rows, columns) in the site's array of weights."""
    matrix = site.matrix
    if not len(rows):
        return rows
    keys = np.repeat(np.arange(matrix.size, dtype=np.int64), np.diff(matrix.starts)) * matrix.size + matrix.columns
    order = np.argsort(keys)
    places: Indices = order[np.searchsorted(keys, rows * matrix.size + columns, sorter=order)]
    return places


class DenseConstraint:
    """The one dense constraint, on ⟨uu', X⟩ = ‖z‖² with z = V'u. The matrix uu' is never formed.

    A penalty on ‖z‖² − b is ill-conditioned for a small b, and for b = 0 no finite multiplier is optimal. So the
    penalty is on z's distance to the feasible set, with a vector multiplier w. All agents have the same z and w.
    """

    def __init__(self, sense: int, limit: float) -> None:
        self.sense, self.limit = sense, limit
        self._radius = math.sqrt(max(limit, 0.0))
        self._estimate = np.zeros(0)
        self.gradient = np.zeros(0)  # w + σ·(z − the nearest feasible point). Each g_j gains u_j times this.

    def move(self, z: Floats, sigma: float, rate: float) -> None:
        estimate = np.pad(self._estimate, (0, len(z) - len(self._estimate)))  # V may have gained columns.
        shifted = z + estimate / sigma
        length = float(np.linalg.norm(shifted))
        is_feasible = (length - self._radius) * self.sense > 0 or not length
        self.gradient = sigma * (shifted - (shifted if is_feasible else shifted * (self._radius / length)))
        self._estimate = estimate + rate * (self.gradient - estimate)

    def adopt(self, gradient: Floats) -> None:
        self.gradient, self._estimate = gradient, gradient.copy()

    def weight(self, z: Floats, stiffness: float, spare: float) -> float:
        """Minus the scalar multiplier that a proof uses: a σ of the right sign for which σuu' acts on V as w does."""
        sigma = stiffness * float(self.gradient @ self.gradient)
        if self._radius:
            exact = math.copysign(float(np.linalg.norm(self.gradient)), float(self.gradient @ z)) / self._radius
            sigma = exact + min(sigma, spare / self.limit)
        return sigma if sigma * self.sense <= 0 else 0.0

    def complementarity(self, z: Floats) -> float:
        """The complementarity error 2·‖w‖·|‖z‖ − √b|, which estimates the constraint's effect on the objective."""
        return 2 * float(np.linalg.norm(self.gradient)) * abs(float(np.linalg.norm(z)) - self._radius)

    def violation(self, z: Floats) -> float:
        violation = float(z @ z) - self.limit
        return 0.0 if violation * self.sense > 0 else abs(violation)
