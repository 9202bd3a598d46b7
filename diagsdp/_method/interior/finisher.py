"""Hands the agent's matrix to the interior-point method, and takes its point back as V, y and multipliers."""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array
from diagsdp._method.constraints.agent import Lagrangian
from diagsdp._method.descent.iterate import Iterate, normalize
from diagsdp._method.interior.commands import Adopt, Adopted, InteriorPoint
from diagsdp._method.interior.operator import Operator
from diagsdp._method.interior.path import CentralPath
from diagsdp._method.local.site import Site
from diagsdp._problems.constraints import Constraints

_FEWEST_COLUMNS = 8
_MORE_COLUMNS = 1.5  # from one rank that is tried to the next


class Finisher:
    def __init__(self, iterate: Iterate, lagrangian: Lagrangian | None) -> None:
        self._iterate, self._lagrangian, site = iterate, lagrangian, iterate.site
        self._further = None
        if lagrangian:
            lagrangian.restore()
            self._further = _normalized_constraints(site, lagrangian)
        self._cost = _dense_cost(site)
        self._path = CentralPath(self._cost, Operator(len(self._cost), self._further))

    def follow(self, steps: int) -> InteriorPoint:
        path, taken = self._path, 0
        while taken < steps and path.step():
            taken += 1
        residuals = abs(path.residuals)
        return InteriorPoint(taken, path.objective, path.bound, float(residuals.max()), float(abs(path.y) @ residuals))

    def adopt(self, command: Adopt) -> Adopted:
        """The path's y always, since it is feasible. Its X unless V is better, as after an early stop."""
        iterate, size = self._iterate, len(self._cost)
        is_complex = iterate.site.constants.complex
        rows = self._rows(command.most_rank // (1 + is_complex), command.loss)
        current = iterate.block.x[:, : iterate.rank].astype(float)
        normalize(current)
        rows = min(current.view(complex) if is_complex else current, rows, key=self._merit)
        columns = rows.astype(complex).view(float) if is_complex else rows
        iterate.reshape(max(iterate.rank, columns.shape[1]), double=True)
        iterate.block.x[:] = 0
        iterate.block.x[:, : columns.shape[1]] = columns
        iterate.y[:] = self._path.y[:size]
        if lagrangian := self._lagrangian:
            live, u = lagrangian.cells.is_live, iterate.site.totals.u
            multipliers = np.zeros(len(live))
            multipliers[live] = self._path.y[size : size + live.sum()]
            sigma = -self._path.y[-1] / (u @ u) if len(self._path.y) > size + live.sum() else 0.0
            lagrangian.adopt(multipliers, sigma, u @ iterate.block.x)
        top = float(((iterate.site.mass - iterate.y) / iterate.site.metric).max(initial=1))
        return Adopted(iterate.rank, self._objective(rows), self._path.bound, top)

    def _rows(self, most: int, loss: float) -> Array:
        """Unit rows from X's greatest eigenvalues: as few columns as cost at most `loss`."""
        sizes, axes = np.linalg.eigh(self._path.x)
        factor = axes[:, ::-1] * np.sqrt(sizes[::-1].clip(0))
        rank, most = _FEWEST_COLUMNS, min(most, len(factor))
        while True:
            rows: Array = factor[:, : min(rank, most)].copy()
            rows[~rows.any(axis=1), 0] = 1
            rows /= abs(rows).max(axis=1, keepdims=True)
            rows /= np.linalg.norm(rows, axis=1, keepdims=True)
            if rank >= most or self._merit(rows) <= self._path.objective + loss:
                return rows
            rank = round(rank * _MORE_COLUMNS)

    def _objective(self, rows: Array) -> float:
        return float(np.vdot(rows, self._cost @ rows).real)

    def _merit(self, rows: Array) -> float:
        """The objective, with a charge for each broken constraint that outweighs what breaking it can gain."""
        if self._further is None:
            return self._objective(rows)
        charges = 2 * abs(self._path.y[len(rows) :]) + abs(self._cost).sum()
        return self._objective(rows) + float(charges @ self._further.violations(rows, np.ones(len(charges))))


def _dense_cost(site: Site) -> Array:
    matrix = site.matrix
    weights = matrix.weights if matrix.imaginary is None else matrix.weights + 1j * matrix.imaginary
    cost: Array = sp.csr_array((weights, matrix.columns, matrix.starts), (matrix.size, matrix.size)).toarray()
    return cost + site.sigma * np.outer(site.totals.u, site.totals.u) if site.sigma else cost


def _normalized_constraints(site: Site, lagrangian: Lagrangian) -> Constraints:
    """Those that depend on X, on the scale of the Lagrangian's multipliers. The dense one is last, with a unit u."""
    cells, vector, u = lagrangian.cells, lagrangian.vector, site.totals.u
    live = np.flatnonzero(cells.is_live)
    table, vectors = cells.table[live].tocoo(), sp.csr_array((len(live), len(u)))
    places = cells.rows[table.col], cells.columns[table.col]
    sparse = Constraints(cells.senses[live], cells.limits[live], table.row, *places, table.data, vectors)
    if vector is None or not u.any():
        return sparse
    sense = "<=" if vector.sense < 0 else ">=" if vector.sense > 0 else "=="
    return sparse.joined(Constraints.of_vector(u / np.linalg.norm(u), sense, vector.limit / float(u @ u)))
