"""An agent's share of the result: evaluated in float64, and put back in the user's order and terms."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.outcome import Rows
from diagsdp._base.record import record
from diagsdp._kernel import COLUMNS
from diagsdp._method.answer.commands import AnswerCommand, Finished, Hold, Keep, Kept
from diagsdp._method.constraints.agent import Lagrangian
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local.block import Block
from diagsdp._method.local.site import CHUNK, Site
from diagsdp._method.messages import Kind
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._problems.quadratic import Quadratic

_ROUNDING = 64 * float(np.finfo(float).eps)  # covers adding the diagonal, and summing the dual


@record
class _Dual:
    """In the user's units, and minimized."""

    y: Floats  # of the owned rows, with the diagonal
    multipliers: Floats | None
    total: float


class Answer:
    def __init__(self, part: Quadratic) -> None:
        self._part = part
        self._factor: Block | None = None
        self._dual: _Dual | None = None
        self._held: _Dual | None = None  # from the best proof so far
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
            self.rows, self.borrowed = (
                replace(expect(self.rows), assignment=None),
                (self._part.ids[:0], np.zeros(0, int)),
            )
        return Finished(finished.value, broken)

    def _keep(self, iterate: Iterate, command: Keep, lagrangian: Lagrangian | None) -> Steps[Kept]:
        site, self._factor = iterate.site, None  # an earlier one's memory is wanted
        if not command.held and not command.dominant:
            self._held = _shifted_dual(iterate, command.shift, lagrangian)
        if lagrangian:
            lagrangian.restore()
        if command.dominant:  # a long sum of weights may have come out low, by a share that grows with its length
            y = _unscaled(site, -site.mass * (1 + _ROUNDING * 2**10))
            dual = _Dual(y, np.zeros(lagrangian.count) if lagrangian else None, float(y.sum()))
        else:
            dual = expect(self._held)
        self._dual, self._factor = dual, _in_float64(iterate)
        objective = yield from _objective(site, self._factor)
        return Kept(
            objective, dual.total, (yield from lagrangian.infeasibility(self._factor.x)) if lagrangian else None
        )

    def _finish(self, site: Site, kept: Block, spins: Array) -> Steps[Finished]:
        part, position = self._part, site.layout.position
        is_complex = site.constants.complex
        signs = spins[position].astype(complex if is_complex else float)
        is_grouping = part.problem == "communities"  # the labels are then groups, whose value their own stage gives
        value = 0.0 if is_grouping else float(np.vdot(signs, part.couplings @ signs).real) / site.constants.scale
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
    """x[rows], a few columns at a time: a second copy of V would be the peak of the run's memory."""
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
    prices = lagrangian.prices()
    y -= prices.diagonal + _ROUNDING * (abs(y) + abs(prices.diagonal))
    return _Dual(y, prices.multipliers, float(y.sum()) + prices.worth)


def _unscaled(site: Site, y: Floats) -> Floats:
    y, diagonal = y * site.constants.scale, site.totals.diagonal
    dual: Floats = y + diagonal - _ROUNDING * (abs(y) + abs(diagonal) * (y != 0))
    return dual


def _objective(site: Site, factor: Block) -> Steps[float]:
    y = np.zeros(site.matrix.size)
    site.threads.map(lambda rows: factor.local.measure(rows.start, rows.stop, y, None), site.chunks(len(y)))
    return float(y.sum()) + (yield from _rank_one_objective(site, factor))


def _rank_one_objective(site: Site, block: Block) -> Steps[float]:
    yield from site.sum_rank_one(block)
    return site.sigma * float(block.z @ block.z) if site.sigma and site.mailbox.agent == 0 else 0.0


def _turn_to_first_axis(factor: Floats, anchor: Floats) -> None:
    """Reflect the rows so that the anchor's would be (1, 0, …). The sign is chosen to avoid cancellation."""
    sign = 1.0 if anchor[0] >= 0 else -1.0
    mirror = anchor.copy()
    mirror[0] += sign
    for first in range(0, len(factor), CHUNK):
        rows = factor[first : first + CHUNK]
        rows -= np.outer(rows @ mirror, mirror / abs(mirror[0]))
        rows *= -sign
