"""The agent's side of the cutting planes. As under any sparse constraint, they change only the agent's own weights."""

import math
import sys
from typing import Any

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._base.cuts import Cuts
from diagsdp._method import tuning
from diagsdp._method.constraints.multipliers import round_up
from diagsdp._method.descent.heavy_ball import HeavyBall
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.setup.agent import Purpose, Setup
from diagsdp._method.tightening.commands import Cut, CutSteps, HeldCuts, HoldCuts, TighteningCommand
from diagsdp._method.tightening.cycles import Cycles

_LARGEST_SUM = 2.0**90  # The range of the fixed-point numbers in which a row's holders add up their parts.
_ROUNDING = 64 * sys.float_info.epsilon  # A relative bound on the error of forming and summing the dual.


class Tightener:
    def __init__(self, setup: Setup) -> None:
        self._part, self._iterate = setup.part, expect(setup.iterate)
        self._site = site = self._iterate.site
        require(not site.constants.complex and not site.sigma, "cutting planes for a problem that is not on spins")
        site.metric = site.metric.copy()  # The certificate's D must not change with the multipliers.
        self._own_mass = site.totals.mass.copy()
        self._cycles = Cycles(site, setup.random(Purpose.CYCLES))
        self._heavy_ball: HeavyBall | None = None
        self._errors: Floats | None = None  # For each owned row, of the weights that y was last measured with.
        self.held: Cuts | None = None

    def perform(self, command: TighteningCommand[Any]) -> Steps[Figures]:
        if isinstance(command, CutSteps):
            require(all(0 < friction <= 1 for friction in command.frictions), "a friction outside (0, 1]")
            in_range = 0 < command.penalty < math.inf and 0 <= command.rate <= 1 and 0 <= command.perturbation < 1
            require(in_range, "a penalty, a rate or a perturbation out of range")
            yield from self._descend(command)
            return (yield from self._measure(command.penalty))
        if isinstance(command, HoldCuts):
            require(not self._cycles.is_perturbed and 0 <= command.shift < math.inf, "a bound that is not proved")
            return self._hold(command.shift)
        self._cycles.restore()
        self._site.mass, self._errors, self._iterate.parts = self._own_mass, None, None
        return Figures()

    def _descend(self, command: CutSteps) -> Steps[None]:
        site, iterate, cycles = self._site, self._iterate, self._cycles
        if self._heavy_ball is None:  # The multipliers change the weights in place, and only in float64.
            iterate.reshape(iterate.rank, double=True)
            yield from iterate.spread()
            self._heavy_ball = HeavyBall(site, iterate.block)
        if command.perturbation:
            cycles.perturb(command.perturbation)
        if command.separates:
            cycles.renew(iterate.block.x)
        site.mass = self._own_mass + (yield from self._at_owners(cycles.curvature(command.penalty)))[:, 0]
        for friction in command.frictions:
            cycles.move(iterate.block.x, command.penalty, command.rate)
            yield from site.gather(iterate.block)
            yield from self._heavy_ball.step(1 - friction, tuning.CUT_STEP_SIZE)

    def _measure(self, penalty: float) -> Steps[Cut]:
        site, iterate, cycles = self._site, self._iterate, self._cycles
        cycles.move(iterate.block.x, penalty, 0.0)
        added = yield from self._at_owners(cycles.added_mass(), cycles.rounding_error())
        site.mass, self._errors, iterate.parts = self._own_mass + added[:, 0], added[:, 1], None
        measured = yield from iterate.measure()
        return Cut(measured.objective + cycles.constant, len(cycles), measured.lambda_max)

    def _hold(self, shift: float) -> HeldCuts:
        site = self._site
        y, dual = self._iterate.y - shift * site.metric - expect(self._errors), np.zeros(site.matrix.size)
        dual[site.layout.order[: site.owned]] = site.constants.scale * (y - _ROUNDING * (abs(y) + shift * site.metric))
        self.held = Cuts(self._part.ids, dual, self._cycles.active())
        sides = self.held.sides
        return HeldCuts(math.fsum(sides.tolist()) - _ROUNDING * float(abs(sides).sum()))

    def _at_owners(self, *columns: Floats) -> Steps[Floats]:
        """The sums over each row's holders. A shared row's terms are rounded up, which hides their exact sizes."""
        table, shared = np.column_stack(columns), self._site.layout.first_shared
        table[shared:] = round_up(table[shared:])
        return self._site.exchange.sum_at_owners(table, _LARGEST_SUM)
