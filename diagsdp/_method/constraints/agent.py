"""The augmented Lagrangian of an agent's constraints: steps on it, and the dual that its multipliers give.

The site is in one of three conditions. During `Enforce` its matrix gives the augmented Lagrangian's gradient. After
`Price` it is M − Σ λ_k·A_k for multipliers of the right sign, about which any proof gives a bound. After `restore` it
is M again.
"""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.record import record
from diagsdp._method.constraints.cells import Cells, split_off_dense
from diagsdp._method.constraints.commands import ConstraintCommand, Enforce, Pose, Posed, Price, Priced
from diagsdp._method.constraints.vector import Vector
from diagsdp._method.descent.commands import Swept
from diagsdp._method.descent.heavy_ball import HeavyBall
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local import sweeps
from diagsdp._method.local.block import Block
from diagsdp._method.messages.base import Figures, require
from diagsdp._problems.constraints import SENSES, Constraints
from diagsdp._problems.quadratic import Quadratic

_RATE = 0.5  # of the multipliers, against the friction. Above 1 they would feed the rows' swinging
_LENGTH = 1.6  # of a step with momentum, where 2 is the limit of stability: the multipliers grow within a command
_PINNED = 1e9  # times a row's own weight: it no longer moves
_FAINT = 1e-12  # a pull whose square is below this share of the penalty turns nothing
_LARGEST_SUM = 2.0**90  # of what holders add up
_MET = 16 * sys.float_info.epsilon  # of a constraint's absolute sum: an assignment meets it up to this


@record
class Prices:
    """What the constraints add to a dual, in the user's units."""

    diagonal: Floats  # to be taken from each owned row's y
    multipliers: Floats  # of the agent's constraints, and last of the balance
    worth: float  # this agent's share of Σ λ_k·b_k


class Lagrangian:
    def __init__(self, iterate: Iterate, part: Quadratic) -> None:
        self._iterate, self._site, self._part = iterate, iterate.site, part
        self._is_first = self._site.mailbox.agent == 0  # it alone counts the dense constraint, which all know
        self._own_mass = self._site.totals.mass.copy()
        self._given = part.constraints or Constraints.none(part.size)
        self._glider: tuple[Block, HeavyBall] | None = None
        self._charge = np.zeros(self._site.owned)
        # A cardinality's anchor would bear nearly all of the penalty. V may be turned freely, so it is held still.
        self._is_pinned, self._pins = False, np.zeros(self._site.owned)
        self._penalty, self._is_priced = 1.0, False
        self._u_length = 1.0  # the site's u is the user's over this
        self._dense: int | None = None  # the vector's place among the multipliers
        self.vector: Vector | None = None

    def perform(self, command: ConstraintCommand[Any]) -> Steps[Figures]:
        if isinstance(command, Pose):
            return (yield from self._pose(command))
        if isinstance(command, Enforce):
            require(all(0 < friction <= 1 for friction in command.frictions), "a friction outside (0, 1]")
            require(0 < command.penalty < math.inf, "a penalty that is not positive")
            return (yield from self._enforce(command))
        assert isinstance(command, Price)
        return (yield from self._price(command))

    @property
    def count(self) -> int:
        """Of the multipliers: one for each of the agent's constraints, and one for the balance."""
        return len(self._given) + (self._dense == len(self._given))

    def prices(self) -> Prices:
        """As of the last `Price` or `adopt`."""
        require(self._is_priced, "a request for a dual before its multipliers were fixed")
        site, cells = self._site, self.cells
        multipliers = cells.multipliers / cells.norms * site.constants.scale
        limits, counted = self._given.limits, np.ones(len(multipliers))
        if self.vector:
            if self._dense == len(multipliers):
                limits = np.append(limits, self.vector.limit)
                multipliers, counted = np.append(multipliers, 0), np.append(counted, 1)
            multipliers[self._dense] = -site.sigma * site.constants.scale / self._u_length**2
            counted[self._dense] = self._is_first
        terms = multipliers * limits * counted
        return Prices(self._charge * site.constants.scale, multipliers, math.fsum(terms))

    def restore(self) -> None:
        self.cells.write(np.zeros(len(self.cells.multipliers)))
        self._site.sigma, self._site.mass, self._is_priced = 0.0, self._own_mass, False

    def adopt(self, multipliers: Floats, sigma: float, z: Floats) -> None:
        """Take another method's multipliers, as `Price` would have left them. For an agent that is alone."""
        self.cells.adopt(multipliers)
        self.cells.write(multipliers)
        if self.vector:
            self.vector.adopt(sigma * z)
        self._site.sigma, self._charge, self._is_priced = sigma, self.cells.diagonal_charge(), True
        self._site.mass = self._own_mass + self.cells.curvature(0.0) + self._rank_one_mass(sigma)

    def infeasibility(self, x: Array, strict: bool = False) -> Steps[float]:
        """The largest relative violation of this agent's constraints by rows in the site's order.

        If `strict`, the dense one is measured against one entry of uu' in place of its norm.
        """
        rows = x.astype(float, copy=False)
        violations = self._sparse.violations(rows.view(complex) if self._site.constants.complex else rows, self._sizes)
        if self.vector:
            size = max(1.0 if strict else self._u_squares, abs(self.vector.limit)) or 1.0
            violations = np.append(violations, self.vector.excess((yield from self._z(rows))) / size)
        return float(violations.max(initial=0))

    def is_broken_by(self, assignment: Array) -> Steps[bool]:
        """Whether any agent finds that the spins or phases break a constraint."""
        sparse, rows = self._sparse, assignment[:, None]
        sums = self.cells.norms * self.cells.is_live + abs(self.cells.diagonals).sum(axis=0) + abs(sparse.limits)
        broken = bool((sparse.violations(rows, np.ones(len(sparse))) > _MET * sums).any())
        if self.vector:
            z = yield from self._z(np.column_stack([rows.real, rows.imag]))
            broken |= self.vector.excess(z) > _MET * (self._u_mass * np.linalg.norm(z) + abs(self.vector.limit))
        return bool((yield from self._total([broken]))[0])

    def _pose(self, command: Pose) -> Steps[Posed]:
        site, given, size = self._site, self._given, self._part.size
        require(not site.sigma, "constraints for a matrix that has a rank-one term")
        require(command.imbalance is None or self._part.constraints is None, "a balance beside other constraints")
        site.metric = site.metric.copy()  # D stays as it is, whatever the multipliers add
        sparse, self._dense = split_off_dense(given, site.mailbox.alone)
        if self._dense is not None:
            u = given.vectors[[self._dense]].toarray().real[0, site.layout.order]
            largest = (yield from self._total([float(u @ u)]))[0] ** 0.5 or 1.0
            u = largest * (yield from site.exchange.sum_at_owners(u[:, None] / largest, _LARGEST_SUM))[:, 0]
            yield from self._take_vector(u, int(given.senses[self._dense]), float(given.limits[self._dense]), True)
            sparse = replace(sparse, limits=np.where(np.arange(len(given)) == self._dense, 0.0, given.limits))
        elif command.imbalance is not None:
            u = np.where(site.layout.order[: site.owned] < len(self._part.ids), 1.0, command.anchor)
            self._dense = len(given)
            self._is_pinned = abs(command.anchor) > 1
            self._pins = _PINNED * site.metric * (abs(u) > 1)
            yield from self._take_vector(u, SENSES["<=" if command.imbalance else "=="], command.imbalance, False)
        self._sparse, self._sizes = sparse.renumbered(site.layout.position, size), given.sizes()
        self.cells = cells = Cells(site, self._sparse)

        constant = self._sparse.violations(np.ones((size, 1)), self._sizes)[~cells.is_live].max(initial=0)
        vector = self.vector
        bounded = vector is not None and (vector.sense < 0 or (vector.sense == 0 and not vector.limit))
        return Posed(
            terms=cells.table.nnz,
            dense=vector is not None,
            imbalance=math.sqrt(max(vector.limit, 0.0)) if vector and bounded else -1.0,
            violation=1.0 if vector and vector.is_impossible else float(constant),
        )

    def _take_vector(self, u: Floats, sense: int, limit: float, rescale: bool) -> Steps[None]:
        site = self._site
        sums = [u @ u, abs(u).sum(), u @ (u / site.metric), u @ (u / (site.metric + self._pins))]
        squares, mass, *reaches = yield from self._total(sums)
        # A power of two, so that nothing is rounded. It brings the entries of u near 1.
        self._u_length = 2.0 ** round(math.log2(squares / mass)) if mass and rescale else 1.0
        self._u_reach, self._moving_reach = (reach / self._u_length**2 or 1.0 for reach in reaches)
        self._u_mass = mass / self._u_length
        self._u_squares = squares / self._u_length**2
        site.totals.u[:] = u / self._u_length
        site.threads.count = 1  # z links every row to every other
        self.vector = Vector(sense, limit / self._u_length**2)

    def _enforce(self, command: Enforce) -> Steps[Swept]:
        iterate, site, block = self._iterate, self._site, self._iterate.block
        iterate.parts, self._penalty = None, command.penalty
        busy, falls = site.threads.busy, []
        site.mass = self._own_mass + (command.penalty * site.metric + self._pins) * (1 if self.vector else 0)
        if command.glide:
            site.mass = site.mass + (yield from self._at_owners(self.cells.curvature(command.penalty)))
            if self._glider is None or self._glider[0] is not block:
                self._glider = block, HeavyBall(site, block)
        else:
            require(site.mailbox.alone and not self.cells.table.nnz, "sweeps that these constraints forbid")
        for friction in command.frictions:
            yield from self._linearize(_RATE * friction)
            if self._glider and command.glide:
                falls.append((yield from self._glider[1].step(1 - friction, _LENGTH)))
            else:
                falls.append(
                    (yield from sweeps.update_in_order(site, block, iterate.updater(2 - friction, block.z, 0.0)))
                )
        return Swept(np.array(falls), (float(len(falls)),), (site.threads.busy - busy,))

    def _linearize(self, rate: float) -> Steps[Floats]:
        """Make the block's products give the augmented Lagrangian's gradient. Returns z."""
        site, block, sigma = self._site, self._iterate.block, self._sigma
        if self.cells.table.nnz:
            self.cells.move(block.x.astype(float, copy=False), self._penalty, rate)
        site.sigma, self._is_priced = sigma, False
        yield from site.gather(block)
        z = block.z.astype(float)
        if self.vector:
            self.vector.move(z, sigma, rate)
            block.z[:] = self.vector.pull / sigma
            block.whole.add_rank_one(site.totals.u.astype(block.x.dtype, copy=False), sigma, block.z, 1)
        return z

    def _price(self, command: Price) -> Steps[Priced]:
        iterate, site, cells, vector = self._iterate, self._site, self.cells, self.vector
        z = yield from self._linearize(0.0)
        iterate.parts = {}  # the products are right as they are, and a `Measure` must not gather them again
        y_sum = (yield from iterate.measure()).objective
        residuals = cells.residuals(iterate.block.x.astype(float, copy=False))
        objective = y_sum + cells.multipliers @ (residuals + cells.limits)
        lagrangian, slack = y_sum + cells.multipliers @ cells.limits, abs(cells.multipliers) @ abs(residuals)
        site.sigma = vector.weight(z, command.stiffness, command.spare) if vector else 0.0
        if vector and not vector.limit and vector.sense <= 0:
            site.sigma = max(site.sigma, self._sigma)  # the penalty itself may be what holds V'u at 0
        if vector and self._is_first:
            objective, lagrangian = objective - vector.pull @ z, lagrangian - site.sigma * vector.limit
            slack += vector.slack(z)
        added = yield from site.exchange.sum_at_owners(
            np.column_stack([cells.diagonal_charge(), cells.curvature(0.0)]), _LARGEST_SUM
        )
        self._charge, site.mass = added[:, 0], self._own_mass + added[:, 1] + self._rank_one_mass(site.sigma)
        site.weights_changed()
        self._is_priced = True
        outlier = abs(site.sigma) * self._u_reach if vector and self._is_first else 0.0
        infeasibility = yield from self.infeasibility(iterate.block.x, strict=True)
        return Priced(float(objective), float(lagrangian), float(slack), infeasibility, outlier, self._inertia())

    def _inertia(self) -> float:
        site, pull = self._site, self.vector.pull if self.vector else np.zeros(0)
        if self._is_pinned:  # V can then only turn about the anchor
            anchor = self._iterate.block.x[site.layout.position[-1]]
            pull = pull - (pull @ anchor) * anchor
        if (squared := float(pull @ pull)) < _FAINT * self._sigma or not squared:
            return 0.0
        return self._sigma * float(site.metric @ np.square(self._iterate.block.x[: site.owned] @ pull)) / squared**2

    @property
    def _sigma(self) -> float:
        """The dense constraint's penalty."""
        return self._penalty / self._moving_reach if self.vector else 0.0

    def _rank_one_mass(self, sigma: float) -> Floats:
        """A share of D that bounds |σ|·uu'. Unlike the rows' absolute sums, it spares rows of little weight."""
        return abs(sigma) * self._u_reach * self._site.metric if self.vector else np.zeros(self._site.owned)

    def _z(self, rows: Floats) -> Steps[Floats]:
        return self._total(self._site.totals.u @ rows[: self._site.owned])

    def _total(self, numbers: Any) -> Steps[Floats]:
        return self._site.sums.total(self._iterate.block.kind, np.asarray(numbers, float))

    def _at_owners(self, numbers: Floats) -> Steps[Floats]:
        return (yield from self._site.exchange.sum_at_owners(numbers[:, None], _LARGEST_SUM))[:, 0]
