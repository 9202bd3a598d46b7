"""An agent's share of the result: evaluated in float64, and put back in the user's order and terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.outcome import Rows
from diagsdp._base.record import record
from diagsdp._kernel import COLUMNS
from diagsdp._method.answer.commands import AnswerCommand, Finished, Hold, Keep, Kept
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.rows import Block
from diagsdp._method.local.site import CHUNK, Site
from diagsdp._method.messages import Kind
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._problems.quadratic import Quadratic

if TYPE_CHECKING:
    from diagsdp._method.constraints.agent import Lagrangian

_ROUNDING = 64 * float(np.finfo(float).eps)  # A relative bound on the error of adding M's diagonal and summing y.
_UNSEEN_TERMS = 2**16  # This many are allowed for what other agents, or a rank-one term, add to a row.


@record
class _Dual:
    """A feasible dual of the minimization, in the user's units."""

    y: Floats  # For the rows that the agent owns. It includes M's diagonal.
    multipliers: Floats | None
    total: float


class Answer:
    def __init__(self, part: Quadratic) -> None:
        self._part = part
        self._factor: Block | None = None
        self._dual: _Dual | None = None
        self._held: _Dual | None = None  # The dual of the best proof so far.
        self.rows: Rows | None = None
        self.borrowed: tuple[Array, Array] | None = None

    def perform(
        self, command: AnswerCommand[Any], iterate: Iterate, spins: Callable[[], Array], lagrangian: Lagrangian | None
    ) -> Steps[Figures]:
        require(lagrangian is not None or self._part.constraints is None, "a job that leaves out the constraints")
        match command:
            case Hold():
                self._held = _shifted_dual(iterate, command.shift, lagrangian)
                return Figures()
            case Keep():
                return (yield from self._keep(iterate, command, lagrangian))
        finished = yield from self._finish(iterate.site, expect(self._factor), spins())
        if lagrangian is None:
            return finished
        if broken := (yield from lagrangian.is_broken_by(spins())):
            self.rows = replace(expect(self.rows), assignment=None)
            self.borrowed = self._part.ids[:0], np.zeros(0, int)
        return Finished(finished.value, broken)

    def _keep(self, iterate: Iterate, command: Keep, lagrangian: Lagrangian | None) -> Steps[Kept]:
        site, self._factor = iterate.site, None  # Free any earlier copy of V before the next is made.
        if not command.held and not command.dominant:
            self._held = _shifted_dual(iterate, command.shift, lagrangian)
        if lagrangian:
            lagrangian.restore()
        if command.dominant:
            y = _unscaled(site, -site.mass * (1 + _mass_errors(site)))
            dual = _Dual(y, np.zeros(lagrangian.count) if lagrangian else None, float(y.sum()))
        else:
            dual = expect(self._held)
        self._dual, self._factor = dual, _in_float64(iterate)
        objective = yield from _objective(site, self._factor)
        infeasibility = (yield from lagrangian.infeasibility(self._factor.x)) if lagrangian else None
        return Kept(objective, dual.total, infeasibility)

    def _finish(self, site: Site, kept: Block, spins: Array) -> Steps[Finished]:
        part, position = self._part, site.layout.position
        is_complex = site.constants.complex
        signs = spins[position].astype(complex if is_complex else float)
        is_grouping = part.problem == "communities"  # The labels are then groups, and `groups/` computes their value.
        value = 0.0 if is_grouping else site.value_of(spins, part.couplings)
        if site.sigma and not is_grouping:
            column = site.block(1, np.float64, Kind.SPINS)
            column.x[:, 0] = spins
            value += yield from _rank_one_objective(site, column)

        named = position[: len(part.ids)]
        owned = named < site.owned
        anchor = kept.x[position[-1], : kept.columns].copy() if part.anchored else None
        factor, self._factor = _gather_in_place(kept.x, named[owned])[:, : kept.columns], None
        if anchor is not None:
            signs *= signs[-1]
            _turn_to_first_axis(factor, anchor)
        labels = _labels(part, signs[: len(named)])
        factor = np.ascontiguousarray(factor).view(signs.dtype)
        dual, sign = expect(self._dual), -1 if part.maximize else 1
        multipliers = None if dual.multipliers is None else sign * dual.multipliers + 0.0
        self.rows = Rows(
            part.ids[owned], labels[owned], factor, sign * dual.y[named[owned]] + 0.0, multipliers=multipliers
        )
        self.borrowed = part.ids[~owned], labels[~owned]
        return Finished(value)


def _in_float64(iterate: Iterate) -> Block:
    site = iterate.site
    factor = site.block(iterate.rank, np.float64, Kind.ROWS)

    def copy(rows: slice) -> None:
        factor.x[rows] = iterate.block.x[rows]
        factor.local.normalize(rows.start, rows.stop)

    site.threads.map(copy, site.chunks(site.matrix.size))
    return factor


def _gather_in_place(x: Floats, rows: Indices) -> Floats:
    """Return x[rows] in x's own memory, since a second copy of V would set the run's peak memory."""
    for first in range(0, x.shape[1], COLUMNS):
        x[: len(rows), first : first + COLUMNS] = x[rows, first : first + COLUMNS]
    return x[: len(rows)]


def _labels(part: Quadratic, signs: Array) -> Array:
    if signs.dtype.kind == "c":
        return np.angle(signs) if part.problem == "phases" else signs
    return (signs if part.labels_are_spins or part.problem == "communities" else (1 + signs) / 2).astype(np.int64)


def _shifted_dual(iterate: Iterate, shift: float, lagrangian: Lagrangian | None) -> _Dual:
    y = _unscaled(iterate.site, iterate.y - shift * iterate.site.metric)
    if lagrangian is None:
        return _Dual(y, None, float(y.sum()))
    correction, multipliers, constant = lagrangian.dual_terms()
    y -= correction + _ROUNDING * (abs(y) + abs(correction))
    return _Dual(y, multipliers, float(y.sum()) + constant)


def _mass_errors(site: Site) -> Floats:
    """A bound on the relative rounding error of each owned row's absolute sum, which grows with its terms."""
    terms = np.diff(site.matrix.starts)[: site.owned] + 8.0
    unseen = np.arange(site.owned) >= (0 if site.sigma else site.layout.first_shared)
    errors: Floats = np.finfo(float).eps * (terms + _UNSEEN_TERMS * unseen)
    return errors


def _unscaled(site: Site, y: Floats) -> Floats:
    """y in the user's units, with M's diagonal added, and lowered by a bound on the rounding error."""
    y, diagonal = y * site.constants.scale, site.totals.diagonal
    dual: Floats = y + diagonal - _ROUNDING * (abs(y) + abs(diagonal) * (y != 0))
    return dual


def _objective(site: Site, factor: Block) -> Steps[float]:
    y = np.zeros(site.matrix.size)
    site.threads.map(lambda rows: factor.local.measure(rows.start, rows.stop, y, None), site.chunks(len(y)))
    objective: float = site.with_pool(float(y.sum()), factor.x)
    return objective + (yield from _rank_one_objective(site, factor))


def _rank_one_objective(site: Site, block: Block) -> Steps[float]:
    yield from site.sum_rank_one(block)
    return site.sigma * float(block.z @ block.z) if site.sigma and site.mailbox.agent == 0 else 0.0


def _turn_to_first_axis(factor: Floats, anchor: Floats) -> None:
    """Apply the Householder reflection that takes the anchor's row to (1, 0, …). Its sign avoids cancellation."""
    sign = 1.0 if anchor[0] >= 0 else -1.0
    mirror = anchor.copy()
    mirror[0] += sign
    for first in range(0, len(factor), CHUNK):
        rows = factor[first : first + CHUNK]
        rows -= np.outer(rows @ mirror, mirror / abs(mirror[0]))
        rows *= -sign
