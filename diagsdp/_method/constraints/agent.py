"""The agent's side of the augmented Lagrangian: steps on it, and the dual that its multipliers give.

The site's matrix is changed in place. During `Enforce` its product with V is the augmented Lagrangian's gradient.
After `Price` it is M − Σ λ_k·A_k with λ of the right signs, so any proof about it gives a bound. `restore` makes it M.
"""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._method import tuning
from diagsdp._method.constraints.commands import ConstraintCommand, Enforce, Pose, Posed, Price, Priced
from diagsdp._method.constraints.multipliers import DenseConstraint, SparseConstraints, split_off_dense
from diagsdp._method.descent.commands import Swept
from diagsdp._method.descent.heavy_ball import HeavyBall
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.rows import Block
from diagsdp._method.local import sweeps
from diagsdp._method.messages.base import Figures, require
from diagsdp._problems.constraints import SENSES, Constraints
from diagsdp._problems.quadratic import Quadratic

_PINNED = 1e9  # A row whose damping is this multiple of its own weight no longer moves.
_THIN = 1e-9  # A limit on ⟨aa', X⟩ below this share of ‖a‖² leaves as little interior as a limit of 0.
_NEGLIGIBLE = 1e-12  # A vector multiplier w with ‖w‖² below this share of the penalty is rounding noise.
_LARGEST_SUM = 2.0**90  # The range of the fixed-point numbers in which a row's holders add up their parts.
_MET = 16 * sys.float_info.epsilon  # The rounding error allowed in a constraint, relative to its absolute sum.


class Lagrangian:
    def __init__(self, iterate: Iterate, part: Quadratic) -> None:
        self._iterate, self._site, self._part = iterate, iterate.site, part
        self._is_first = self._site.mailbox.agent == 0  # All agents know the dense constraint, and this one counts it.
        self._own_mass = self._site.totals.mass.copy()
        self._given = part.constraints or Constraints.none(part.size)
        self._heavy_ball: tuple[Block, HeavyBall] | None = None
        self._correction = np.zeros(self._site.owned)
        # Under a cardinality the anchor bears nearly all of the penalty. V may be rotated freely, so we pin that row.
        self._is_pinned, self._pins = False, np.zeros(self._site.owned)
        self._penalty, self._is_priced = 1.0, False
        self._u_length = 1.0  # The site's u is the user's u divided by this.
        self._dense_index: int | None = None  # The dense constraint's index among the multipliers.
        self._dense: DenseConstraint | None = None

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
        """The number of multipliers: one for each of the agent's constraints, and one for the balance."""
        return len(self._given) + (self._dense_index == len(self._given))

    def dual_terms(self) -> tuple[Floats, Floats, float]:
        """What to subtract from y, the multipliers λ, and this agent's share of Σ λ_k·b_k, in the user's units."""
        require(self._is_priced, "a request for a dual before its multipliers were fixed")
        site, sparse = self._site, self._sparse
        multipliers = sparse.multipliers / sparse.norms * site.constants.scale
        limits, counted = self._given.limits, np.ones(len(multipliers))
        if self._dense:
            if self._dense_index == len(multipliers):
                limits = np.append(limits, self._dense.limit)
                multipliers, counted = np.append(multipliers, 0), np.append(counted, 1)
            multipliers[self._dense_index] = -site.sigma * site.constants.scale / self._u_length**2
            counted[self._dense_index] = self._is_first
        return self._correction * site.constants.scale, multipliers, math.fsum(multipliers * limits * counted)

    def restore(self) -> None:
        self._sparse.write(np.zeros(len(self._sparse.multipliers)))
        self._site.sigma, self._site.mass, self._is_priced = 0.0, self._own_mass, False

    def normalized_constraints(self) -> Constraints:
        """The constraints that depend on X, scaled as the multipliers are. The dense one is last, with a unit u."""
        sparse, dense, u = self._sparse, self._dense, self._site.totals.u
        kept = np.flatnonzero(sparse.depends_on_x)
        table, vectors = sparse.table[kept].tocoo(), sp.csr_array((len(kept), len(u)))
        places = sparse.rows[table.col], sparse.columns[table.col]
        constraints = Constraints(sparse.senses[kept], sparse.limits[kept], table.row, *places, table.data, vectors)
        if dense is None or not u.any():
            return constraints
        sense = "<=" if dense.sense < 0 else ">=" if dense.sense > 0 else "=="
        return constraints.joined(Constraints.of_vector(u / np.linalg.norm(u), sense, dense.limit / float(u @ u)))

    def normalized_sizes(self) -> Floats:
        """What `infeasibility` measures the violation of each of the `normalized_constraints` against."""
        sizes, u = (self._sizes / self._sparse.norms)[self._sparse.depends_on_x], self._site.totals.u
        if self._dense is None or not u.any():
            return sizes
        return np.append(sizes, max(1.0, abs(self._dense.limit)) / float(u @ u))

    def normalized_face(self) -> tuple[Indices, Floats]:
        """Which of the `normalized_constraints` say Xa = 0, and each one's a, scaled as its cells are."""
        sparse, dense, u = self._sparse, self._dense, self._site.totals.u
        own = self._on_face()
        numbers = np.cumsum(sparse.depends_on_x)[own] - 1
        vectors = self._given.vectors[own].toarray().real[:, self._site.layout.order] / np.sqrt(sparse.norms[own, None])
        if (
            dense
            and dense.sense <= 0
            and u.any()
            and dense.limit <= _THIN * (u @ u)
            and not self._site.constants.complex
        ):
            return np.append(numbers, sparse.depends_on_x.sum()), np.vstack([vectors, u / np.linalg.norm(u)])
        return numbers, vectors

    def _on_face(self) -> Indices:
        """The sparse constraints that keep ⟨aa', X⟩ at 0, or next to it."""
        given = self._given
        squares = abs(given.vectors).power(2).sum(axis=1)
        is_thin = (given.senses <= 0) & (squares > 0) & (given.limits <= _THIN * squares)
        return np.flatnonzero(is_thin & self._sparse.depends_on_x & (not self._site.constants.complex))

    def adopt(self, given: Floats) -> None:
        """Take multipliers of the `normalized_constraints`, and leave them as `Price` would."""
        kept, u = self._sparse.depends_on_x, self._site.totals.u
        multipliers = np.zeros(len(kept))
        multipliers[kept] = given[: kept.sum()]
        sigma = -given[-1] / (u @ u) if len(given) > kept.sum() else 0.0
        self._sparse.adopt(multipliers)
        if self._dense:
            self._dense.adopt(sigma * (u @ self._iterate.block.x))
        self._site.sigma, self._correction, self._is_priced = sigma, self._sparse.dual_correction(), True
        self._site.mass = self._own_mass + self._sparse.curvature(0.0) + self._rank_one_mass(sigma)

    def infeasibility(self, x: Array, strict: bool = False) -> Steps[float]:
        """The largest relative violation of this agent's constraints at X = xx', with x in the site's row order.

        If `strict`, the dense constraint's violation is relative to one entry of uu', and not to its norm.
        """
        rows = x.astype(float, copy=False)
        violations = self._sparse.violations(rows) / self._sizes
        if self._dense:
            size = max(1.0 if strict else self._u_squares, abs(self._dense.limit)) or 1.0
            violations = np.append(violations, self._dense.violation((yield from self._z(rows))) / size)
        return float(violations.max(initial=0))

    def is_broken_by(self, assignment: Array) -> Steps[bool]:
        """Whether any agent finds that the spins or phases break a constraint."""
        given, sparse, rows = self._unscaled, self._sparse, assignment[:, None]
        sums = sparse.norms * sparse.depends_on_x + abs(sparse.diagonals).sum(axis=0) + abs(given.limits)
        broken = bool((given.violations(rows, np.ones(len(given))) > _MET * sums).any())
        if self._part.linear:  # The constraints on X may allow a little more than the rows that they came from.
            broken |= not self._part.linear.hold_at(assignment[self._site.layout.position])
        if self._dense:
            z = yield from self._z(np.column_stack([rows.real, rows.imag]))
            broken |= self._dense.violation(z) > _MET * (self._u_mass * np.linalg.norm(z) + abs(self._dense.limit))
        return bool((yield from self._total([broken]))[0])

    def _pose(self, command: Pose) -> Steps[Posed]:
        site, given, size = self._site, self._given, self._part.size
        require(not site.sigma, "constraints for a matrix that has a rank-one term")
        require(command.imbalance is None or self._part.constraints is None, "a balance beside other constraints")
        site.metric = site.metric.copy()  # The certificate's D must not change with the multipliers.
        expanded, self._dense_index = split_off_dense(given, site.mailbox.alone)
        if self._dense_index is not None:
            u = given.vectors[[self._dense_index]].toarray().real[0, site.layout.order]
            largest = (yield from self._total([float(u @ u)]))[0] ** 0.5 or 1.0
            u = largest * (yield from self._at_owners(u / largest))
            yield from self._take_dense(
                u, int(given.senses[self._dense_index]), float(given.limits[self._dense_index]), True
            )
            limits = np.where(np.arange(len(given)) == self._dense_index, 0.0, given.limits)
            expanded = replace(expanded, limits=limits)
        elif command.imbalance is not None:
            u = np.where(site.layout.order[: site.owned] < len(self._part.ids), 1.0, command.anchor)
            self._dense_index = len(given)
            self._is_pinned = abs(command.anchor) > 1
            self._pins = _PINNED * site.metric * (abs(u) > 1)
            sense = SENSES["<=" if command.imbalance and not command.equal else "=="]
            yield from self._take_dense(u, sense, command.imbalance, False)
        self._unscaled, self._sizes = expanded.renumbered(site.layout.position, size), given.sizes()
        self._sparse = sparse = SparseConstraints(site, self._unscaled)

        constant = self._unscaled.violations(np.ones((size, 1)), self._sizes)[~sparse.depends_on_x].max(initial=0)
        dense = self._dense
        bounded = dense is not None and (dense.sense < 0 or (dense.sense == 0 and not dense.limit))
        return Posed(
            terms=sparse.table.nnz,
            dense=dense is not None,
            imbalance=math.sqrt(max(dense.limit, 0.0)) if dense and bounded else -1.0,
            violation=1.0 if dense and dense.limit < 0 and dense.sense <= 0 else float(constant),
            face=1.0 if site.mailbox.alone and len(self._on_face()) else None,
            target=math.sqrt(dense.limit) if dense and not dense.sense and dense.limit > 0 else None,
        )

    def _take_dense(self, u: Floats, sense: int, limit: float, rescale: bool) -> Steps[None]:
        site = self._site
        # The two norms are u'D⁻¹u, over all rows and over those that are not pinned.
        sums = [u @ u, abs(u).sum(), u @ (u / site.metric), u @ (u / (site.metric + self._pins))]
        squares, mass, *norms = yield from self._total(sums)
        # Dividing by a power of two brings the entries of u near 1 without any rounding error.
        self._u_length = 2.0 ** round(math.log2(squares / mass)) if mass and rescale else 1.0
        self._u_norm, self._unpinned_u_norm = (norm / self._u_length**2 or 1.0 for norm in norms)
        self._u_mass = mass / self._u_length
        self._u_squares = squares / self._u_length**2
        site.totals.u[:] = u / self._u_length
        site.threads.count = 1  # The sum z = V'u couples all rows, so they cannot be updated in parallel.
        self._dense = DenseConstraint(sense, limit / self._u_length**2)

    def _enforce(self, command: Enforce) -> Steps[Swept]:
        iterate, site, block = self._iterate, self._site, self._iterate.block
        iterate.parts, self._penalty = None, command.penalty
        busy, decreases = site.threads.busy, []
        site.mass = self._own_mass + (command.penalty * site.metric + self._pins) * (1 if self._dense else 0)
        if command.glide:
            site.mass = site.mass + (yield from self._at_owners(self._sparse.curvature(command.penalty)))
            if self._heavy_ball is None or self._heavy_ball[0] is not block:
                self._heavy_ball = block, HeavyBall(site, block)
        else:
            require(site.mailbox.alone and not self._sparse.table.nnz, "sweeps that these constraints forbid")
        for friction in command.frictions:
            yield from self._linearize(tuning.MULTIPLIER_RATE * friction)
            if self._heavy_ball and command.glide:
                decreases.append((yield from self._heavy_ball[1].step(1 - friction, tuning.CONSTRAINED_STEP_SIZE)))
            else:
                update = iterate.updater(2 - friction, block.z, 0.0)
                decreases.append((yield from sweeps.update_in_order(site, block, update)))
        return Swept(np.array(decreases), (float(len(decreases)),), (site.threads.busy - busy,))

    def _linearize(self, rate: float) -> Steps[Floats]:
        """Make the block's products give the augmented Lagrangian's gradient, move the multipliers, and return V'u."""
        site, block, sigma = self._site, self._iterate.block, self._sigma
        if self._sparse.table.nnz:
            self._sparse.move(block.x.astype(float, copy=False), self._penalty, rate)
        site.sigma, self._is_priced = sigma, False
        yield from site.gather(block)
        z = block.z.astype(float)
        if self._dense:
            self._dense.move(z, sigma, rate)
            block.z[:] = self._dense.gradient / sigma
            block.whole.add_rank_one(site.totals.u.astype(block.x.dtype, copy=False), sigma, block.z, 1)
        return z

    def _price(self, command: Price) -> Steps[Priced]:
        iterate, site, sparse, dense = self._iterate, self._site, self._sparse, self._dense
        z = yield from self._linearize(0.0)
        iterate.parts = {}  # The products are complete, and a later `Measure` must not gather them again.
        y_sum = (yield from iterate.measure()).objective
        residuals = sparse.residuals(iterate.block.x.astype(float, copy=False))
        objective = y_sum + sparse.multipliers @ (residuals + sparse.limits)
        lagrangian, slack = y_sum + sparse.multipliers @ sparse.limits, abs(sparse.multipliers) @ abs(residuals)
        site.sigma = dense.weight(z, command.stiffness, command.spare) if dense else 0.0
        if dense and not dense.limit and dense.sense <= 0:
            site.sigma = max(site.sigma, self._sigma)  # With w near 0, it is the penalty that holds V'u at 0.
        if dense and self._is_first:
            objective, lagrangian = objective - dense.gradient @ z, lagrangian - site.sigma * dense.limit
            slack += dense.complementarity(z)
        added = yield from site.exchange.sum_at_owners(
            np.column_stack([sparse.dual_correction(), sparse.curvature(0.0)]), _LARGEST_SUM
        )
        self._correction, site.mass = added[:, 0], self._own_mass + added[:, 1] + self._rank_one_mass(site.sigma)
        site.weights_changed()
        self._is_priced = True
        outlier = abs(site.sigma) * self._u_norm if dense and self._is_first else 0.0
        infeasibility = yield from self.infeasibility(iterate.block.x, strict=True)
        return Priced(float(objective), float(lagrangian), float(slack), infeasibility, outlier, self._inertia())

    def _inertia(self) -> float:
        """σ·Σ_j D_jj·(v_j·w)²/‖w‖⁴, which measures how slowly V rotates away from the vector multiplier w."""
        site, gradient = self._site, self._dense.gradient if self._dense else np.zeros(0)
        if self._is_pinned:  # V can then only rotate about the anchor's row.
            anchor = self._iterate.block.x[site.layout.position[-1]]
            gradient = gradient - (gradient @ anchor) * anchor
        if (squared := float(gradient @ gradient)) < _NEGLIGIBLE * self._sigma or not squared:
            return 0.0
        return self._sigma * float(site.metric @ np.square(self._iterate.block.x[: site.owned] @ gradient)) / squared**2

    @property
    def _sigma(self) -> float:
        """The dense constraint's penalty."""
        return self._penalty / self._unpinned_u_norm if self._dense else 0.0

    def _rank_one_mass(self, sigma: float) -> Floats:
        """The diagonal |σ|·(u'D⁻¹u)·D ⪰ |σ|·uu'. Unlike absolute row sums, it is small on rows of little weight."""
        return abs(sigma) * self._u_norm * self._site.metric if self._dense else np.zeros(self._site.owned)

    def _z(self, rows: Floats) -> Steps[Floats]:
        return self._total(self._site.totals.u @ rows[: self._site.owned])

    def _total(self, numbers: Any) -> Steps[Floats]:
        return self._site.sums.total(self._iterate.block.kind, np.asarray(numbers, float))

    def _at_owners(self, numbers: Floats) -> Steps[Floats]:
        return (yield from self._site.exchange.sum_at_owners(numbers[:, None], _LARGEST_SUM))[:, 0]
