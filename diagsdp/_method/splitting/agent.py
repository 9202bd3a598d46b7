"""The agent's side of ADMM: it hands over M and the constraints, and takes back V, y and the multipliers."""

from typing import TYPE_CHECKING, Any

from diagsdp._base.blas import limit_late_blas
from diagsdp._base.settings import MAX_RANK
from diagsdp._method.certificate.slack import as_scipy
from diagsdp._method.constraints.agent import Lagrangian
from diagsdp._method.constraints.multipliers import split_off_dense
from diagsdp._method.costs import MOST_ADMM_ROWS
from diagsdp._method.descent.iterate import Iterate, normalize
from diagsdp._method.interior.commands import Adopted, InteriorPoint
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.splitting.commands import AdmmSteps, AdoptAdmm, SplittingCommand

if TYPE_CHECKING:
    from diagsdp._method.splitting.admm import Admm, Point


class SplittingSolver:
    def __init__(self, iterate: Iterate, lagrangian: Lagrangian) -> None:
        self._iterate, self._site, self._lagrangian = iterate, iterate.site, lagrangian
        self._admm: Admm | None = None
        self._last: Point | None = None
        self._best: Point | None = None

    def perform(self, command: SplittingCommand[Any]) -> Figures:
        assert isinstance(command, AdmmSteps | AdoptAdmm)
        if command.keeps_last:
            self._best = self._last
        if isinstance(command, AdoptAdmm):
            best, self._admm, self._last, self._best = expect(self._best), None, None, None
            return self._adopt(best)
        self._admm = admm = self._admm or self._start()
        for _ in range(command.steps):
            admm.step()
        self._last = point = admm.point(command.spare)
        return InteriorPoint(command.steps, point.objective, point.bound, point.infeasibility, point.slack)

    def _start(self) -> "Admm":
        from diagsdp._method.splitting.admm import Admm  # Few runs need scipy.linalg, which loads slowly.

        limit_late_blas()
        site, lagrangian = self._site, self._lagrangian
        require(site.mailbox.alone, "ADMM to an agent that is not alone")
        require(site.matrix.size <= MOST_ADMM_ROWS, "ADMM for too large a problem")
        lagrangian.restore()
        constraints, _ = split_off_dense(lagrangian.normalized_constraints(), may_be_dense=False)
        cost = as_scipy(site.matrix).toarray().astype(complex if site.constants.complex else float, copy=False)
        return Admm(cost, constraints, lagrangian.normalized_sizes(), site.metric, lagrangian.normalized_face())

    def _adopt(self, point: "Point") -> Adopted:
        iterate, site = self._iterate, self._site
        columns = point.rows.copy(order="C").view(float)[:, -MAX_RANK:]
        iterate.reshape(max(iterate.rank, columns.shape[1]), double=True)
        iterate.block.x[:] = 0
        iterate.block.x[:, : columns.shape[1]] = columns
        normalize(iterate.block.x)
        iterate.y[:] = point.y
        self._lagrangian.adopt(point.multipliers)
        lambda_max = float(((site.mass - iterate.y) / site.metric).max(initial=1))
        return Adopted(iterate.rank, point.objective, point.bound, lambda_max)
