"""The agent's side of the interior-point method: it hands over M, and takes back V, y and the multipliers."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array
from diagsdp._base.blas import limit_late_blas
from diagsdp._base.settings import MAX_RANK
from diagsdp._kernel import COLUMNS
from diagsdp._method import tuning
from diagsdp._method.constraints.agent import Lagrangian
from diagsdp._method.costs import MOST_INTERIOR_ROWS
from diagsdp._method.descent.iterate import Iterate, normalize
from diagsdp._method.interior.commands import Adopt, Adopted, InteriorCommand, InteriorPoint, InteriorSteps
from diagsdp._method.messages.base import Figures, expect, require

if TYPE_CHECKING:
    from diagsdp._method.interior.path import CentralPath


class InteriorSolver:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate, self._site = iterate, iterate.site
        self._path: CentralPath | None = None

    def perform(self, command: InteriorCommand[Any], lagrangian: Lagrangian | None) -> Figures:
        if isinstance(command, InteriorSteps):
            self._path = path = self._path or self._start(lagrangian)
            taken = 0
            while taken < command.steps and path.step():
                taken += 1
            errors = abs(path.residuals)
            return InteriorPoint(taken, path.objective, path.bound, float(errors.max()), float(abs(path.y) @ errors))
        assert isinstance(command, Adopt)
        require(self._iterate.rank <= command.most_rank <= MAX_RANK, "a rank out of range")
        path, self._path = expect(self._path), None
        return self._adopt(path, command, lagrangian)

    def _start(self, lagrangian: Lagrangian | None) -> "CentralPath":
        from diagsdp._method.interior.path import CentralPath  # Few runs need scipy.linalg, which loads slowly.

        limit_late_blas()
        site, matrix = self._site, self._site.matrix
        require(site.mailbox.alone, "the interior-point method to an agent that is not alone")
        require(matrix.size <= MOST_INTERIOR_ROWS, "the interior-point method for too large a problem")
        if lagrangian:
            lagrangian.restore()
        weights = matrix.weights if matrix.imaginary is None else matrix.weights + 1j * matrix.imaginary
        cost = sp.csr_array((weights, matrix.columns, matrix.starts), (matrix.size, matrix.size)).toarray()
        if site.sigma:
            cost = cost + site.sigma * np.outer(site.totals.u, site.totals.u)
        return CentralPath(cost, lagrangian.normalized_constraints() if lagrangian else None)

    def _adopt(self, path: "CentralPath", command: Adopt, lagrangian: Lagrangian | None) -> Adopted:
        """Take the path's y, which is always feasible. Take its X too, unless V is better, as after an early stop."""
        iterate, site, is_complex = self._iterate, self._site, self._site.constants.complex
        rows = _low_rank_factor(path, command.most_rank // (1 + is_complex), command.loss)
        current = iterate.block.x[:, : iterate.rank].astype(float)
        normalize(current)
        rows = min(current.view(complex) if is_complex else current, rows, key=path.merit)
        columns = rows.astype(complex).view(float) if is_complex else rows
        iterate.reshape(max(iterate.rank, columns.shape[1]), double=True)
        iterate.block.x[:] = 0
        iterate.block.x[:, : columns.shape[1]] = columns
        iterate.y[:] = path.y[: len(rows)]
        if lagrangian:
            lagrangian.adopt(path.multipliers)
        max_eigenvalue = float(((site.mass - iterate.y) / site.metric).max(initial=1))
        return Adopted(iterate.rank, float(np.vdot(rows, path.cost @ rows).real), path.bound, max_eigenvalue)


def _low_rank_factor(path: "CentralPath", max_rank: int, loss: float) -> Array:
    """Unit rows from X's leading eigenvectors, with as few columns as raise the objective by at most `loss`."""
    eigenvalues, eigenvectors = np.linalg.eigh(path.x)
    factor = eigenvectors[:, ::-1] * np.sqrt(eigenvalues[::-1].clip(0))
    rank, max_rank = COLUMNS, min(max_rank, len(factor))
    while True:
        rows: Array = factor[:, : min(rank, max_rank)].copy()
        rows[~rows.any(axis=1), 0] = 1
        rows /= abs(rows).max(axis=1, keepdims=True)  # The squares in the norm could underflow otherwise.
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        if rank >= max_rank or path.merit(rows) <= path.objective + loss:
            return rows
        rank = round(rank * tuning.INTERIOR_RANK_GROWTH)
