"""ADMM as Douglas and Rachford's splitting between the semidefinite cone and the polyhedron of all constraints.

    Z ← the point of the polyhedron nearest to Y        X ← the semidefinite matrix nearest to 2Z − Y − C/ρ
    Y ← Y + α·(X − Z), with Anderson's acceleration

The first projection gives Z − Y = Σ ν_k·A_k with ν of the right signs, so λ = ρ·ν are multipliers for a bound at every
step. The second is one eigendecomposition. A matrix is held as a real vector: its cells above the diagonal, with real
and imaginary parts in turn if it is Hermitian, and then its diagonal.
"""

import math

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.record import record
from diagsdp._kernel.constraints import as_real, table_of
from diagsdp._method import tuning
from diagsdp._method.splitting.anderson import Anderson
from diagsdp._method.splitting.face import Face
from diagsdp._problems.constraints import Constraints

_FEW_EIGENVALUES = 1 / 7  # Below this share of the rows, LAPACK finds the positive eigenvalues sooner than all.
_COARSE = 1e-4  # While steps are above this share of the matrix, its eigenvectors are good enough in float32.
_PENALTY_RANGE = 1e12  # ρ stays within this factor of its start, also when the constraints cannot hold.


@record
class Point:
    """Unit rows V, and a dual that is feasible up to the rounding errors of an eigenvalue."""

    rows: Array
    y: Floats
    multipliers: Floats
    objective: float
    bound: float
    infeasibility: float
    slack: float  # Σ|λ_k·residual_k|


class Admm:
    def __init__(
        self, cost: Array, constraints: Constraints, sizes: Floats, metric: Floats, face: tuple[Indices, Floats]
    ) -> None:
        """`constraints` have cells only, and each has some off the diagonal. `metric` is the certificate's D.

        `face` has the numbers of the constraints that say Xa = 0, and their vectors a.
        """
        size, count, off = len(cost), len(constraints), constraints.rows != constraints.columns
        self._cost, self._given, self._sizes, self._metric = cost, constraints, sizes, metric
        rows, columns = np.triu_indices(size, 1)
        self._upper = rows * size + columns
        self._diagonals = sp.csr_array(
            (constraints.values[~off].real, (constraints.which[~off], constraints.rows[~off])), (count, size)
        )
        self._limits = constraints.net_limits
        cells = np.searchsorted(self._upper, constraints.rows[off].astype(np.int64) * size + constraints.columns[off])
        values = constraints.values[off].astype(cost.dtype)
        self._table = as_real(sp.csr_array((values, (constraints.which[off], cells)), (count, len(rows))))
        self._cells = self._table.shape[1]

        # The iteration works on X_jl·d_j·d_l, where d is larger on a row of large weight, such as an anchor.
        lengths = np.linalg.norm(cost, axis=1)
        lengths = lengths + 0.3 * (lengths.mean() or 1.0)
        scales = (lengths / lengths.mean()) ** tuning.ADMM_SCALING
        scaled = self._table @ sp.diags_array(np.repeat(1 / (scales[rows] * scales[columns]), cost.itemsize // 8))
        self._norms = np.sqrt(scaled.power(2).sum(axis=1))
        # Hildreth's method is much faster in a random order than in the regular one in which models list constraints.
        self._order = order = np.random.default_rng(0).permutation(count)
        self._unit_rows = sp.csr_array(sp.diags_array(1 / self._norms) @ scaled)[order]
        self._unit_limits, self._senses = (self._limits / 2 / self._norms)[order], constraints.senses[order]
        self._polyhedron = table_of(self._unit_rows, self._unit_limits, self._senses)
        self._c, self._diagonal = self._packed(cost / np.outer(scales, scales)), np.square(scales)

        self._first_rho = self._rho = tuning.ADMM_FIRST_PENALTY * float(np.linalg.norm(self._c) or 1.0) / size
        self._y = np.r_[np.zeros(self._cells), self._diagonal]
        self._face = Face(*face, scales, metric) if len(face[0]) else None
        self._is_polyhedral = ~np.isin(order, face[0])
        self._nu, self._chosen = np.zeros(count), np.flatnonzero(self._is_polyhedral).astype(np.int32)
        self._y_estimate = np.zeros(size)
        self._factor: Array = np.eye(size, dtype=cost.dtype)
        self._anderson = Anderson(len(self._y), tuning.ANDERSON_MEMORY)
        self._steps, self._residual, self._next_balance = 0, 1.0, tuning.ADMM_LOOK_STEPS
        self._balanced_at = np.zeros(len(self._y)), self._c  # Z and ρ·(Z − Y), when ρ was last considered

    def step(self) -> None:
        self._steps += 1
        z = self._nearest_feasible()
        normal = z - self._y
        self._y_estimate = self._rho * normal[self._cells :] * self._diagonal
        self._factor = self._nearest_semidefinite(z + normal - self._c / self._rho)
        step = self._packed(self._factor @ self._factor.conj().T) - z
        self._residual = float(step @ step)
        if self._steps < self._next_balance or not self._balance(z, normal):
            self._y = self._anderson.next(self._y, tuning.ADMM_RELAXATION * step)

    def point(self, spare: float) -> Point:
        """`spare` is the most by which the multipliers of a face may lower the bound."""
        rows = self._factor.copy() if self._factor.size else np.zeros((len(self._cost), 1), self._cost.dtype)
        rows[np.linalg.norm(rows, axis=1) < 1e-100, 0] = 1
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        x, multipliers = rows @ rows.conj().T, np.empty(len(self._nu))
        multipliers[self._order] = self._rho * self._nu
        multipliers /= self._norms
        residuals = 2 * (self._table @ self._packed(x)[: self._cells]) - self._limits
        violations = np.where(residuals * self._given.senses > 0, 0.0, abs(residuals)) / self._sizes

        half = self._unpacked(np.r_[multipliers @ self._table, np.zeros(len(x))])
        slack = self._cost - half - half.conj().T
        if self._face:  # The slack matrix times X is not 0 here, so y cannot be read off X.
            shift, prices, diagonal = self._face.price(slack - np.diag(self._y_estimate), spare / self._metric.sum())
            y, multipliers[self._face.numbers] = self._y_estimate - shift * self._metric + diagonal, prices
        else:
            y, roots = (slack * x.conj()).real.sum(axis=1), np.sqrt(self._metric)
            slack = (slack - np.diag(y)) / np.outer(roots, roots)
            y = y + la.eigvalsh(slack, subset_by_index=(0, 0), check_finite=False)[0] * self._metric
        return Point(
            rows,
            y - multipliers @ self._diagonals,
            multipliers,
            objective=float(np.vdot(x, self._cost).real),
            bound=float(y.sum() + multipliers @ self._limits),
            infeasibility=float(violations.max()),
            slack=float(abs(multipliers) @ abs(residuals)),
        )

    def _nearest_feasible(self) -> Floats:
        """It is found only as precisely as the last step calls for, and among constraints that are nearly active."""
        z: Floats = np.r_[self._y[: self._cells], self._diagonal]
        enough = tuning.PROJECTION_ACCURACY**2 * self._residual
        self._polyhedron.project(self._chosen, self._nu, z, tuning.PROJECTION_PASSES, enough)
        if self._steps % tuning.ADMM_LOOK_STEPS == 0 or self._steps < tuning.ADMM_LOOK_STEPS / 2:
            room = (self._unit_rows @ z[: self._cells] - self._unit_limits) * self._senses
            is_near = (self._nu != 0) | (room < tuning.NEARLY_ACTIVE)
            self._chosen = np.flatnonzero(is_near & self._is_polyhedral).astype(np.int32)
        return z

    def _nearest_semidefinite(self, packed: Floats) -> Array:
        """Its factor. LAPACK reads the transpose in place, which is the conjugate, and only its lower triangle."""
        matrix = self._unpacked(packed)
        matrix = (self._face.confined(matrix) if self._face else matrix).T
        if self._residual > _COARSE**2 * float(packed @ packed):
            matrix = matrix.astype(np.complex64 if matrix.dtype.kind == "c" else np.float32)
        few = self._factor.shape[1] < _FEW_EIGENVALUES * len(matrix)
        options = {"subset_by_value": (0, math.inf), "driver": "evr"} if few else {"driver": "evd"}
        values, vectors = la.eigh(matrix, overwrite_a=True, check_finite=False, **options)
        first = np.searchsorted(values, 0, "right")
        factor: Array = vectors[:, first:].conj() * np.sqrt(values[first:], dtype=float)
        return factor

    def _balance(self, z: Floats, normal: Floats) -> bool:
        """Move ρ towards the ratio of the distances that the dual and the primal have gone. True if it has changed."""
        self._next_balance = self._steps + max(tuning.ADMM_BALANCE_STEPS, self._steps // 8)
        (old_z, old_dual), self._balanced_at = self._balanced_at, (z, self._rho * normal)
        primal, dual = float(np.linalg.norm(z - old_z)), float(np.linalg.norm(self._rho * normal - old_dual))
        most, least = tuning.ADMM_PENALTY_FACTORS
        factor = math.sqrt(tuning.ADMM_PRIMAL_WEIGHT * dual / self._rho / primal) if primal else most
        factor = min(max(factor, 1 / most), most)
        if 1 / least < factor < least or not 1 / _PENALTY_RANGE < factor * self._rho / self._first_rho < _PENALTY_RANGE:
            return False
        self._rho, self._y = factor * self._rho, z - normal / factor
        self._nu /= factor
        self._anderson.forget()
        return True

    def _packed(self, matrix: Array) -> Floats:
        return np.concatenate([matrix.take(self._upper).view(float), matrix.diagonal().real])

    def _unpacked(self, packed: Floats) -> Array:
        """The upper triangle."""
        matrix = np.diag(packed[self._cells :].astype(self._cost.dtype))
        matrix.ravel()[self._upper] = packed[: self._cells].view(matrix.dtype)
        return matrix
