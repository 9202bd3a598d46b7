"""An agent's side of the descent: it checks each command, and hands it to DSA or DAA."""

import math
from typing import TYPE_CHECKING, Any

from diagsdp._base.settings import MAX_RANK
from diagsdp._method.compat.descent import DampedRounds
from diagsdp._method.compat.exchange import with_power_method
from diagsdp._method.descent import commands
from diagsdp._method.descent.paper_daa import PaperRounds
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.setup.agent import Purpose, Setup

if TYPE_CHECKING:
    from diagsdp._method.descent.run_ahead import RunAhead


class Sweeper:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._iterate = setup, expect(setup.iterate)
        self._paper = PaperRounds(self._iterate, setup.clock)
        self._damped = DampedRounds(self._iterate, setup.clock, setup.protocol.most_sweeps_per_round)
        self._ahead: RunAhead | None = None

    @property
    def patience(self) -> float:
        return self._ahead.patience if self._ahead else math.inf

    def perform(self, command: commands.DescentCommand[Any]) -> Steps[Figures]:
        iterate = self._iterate
        match command:
            case commands.Reshape():
                require(iterate.rank <= command.rank <= MAX_RANK, "a rank out of range")
                iterate.reshape(command.rank, command.double)
                return Figures()
            case commands.Restart():
                iterate.restart()
                return Figures()
            case commands.MeasureGraph():
                site, mass = iterate.site, iterate.site.totals.mass
                # No agent may search the masked edges. In a random graph the widest front has about half of the rows.
                return commands.GraphShape(
                    site.matrix.breadth() + len(site.exchange.pooled_rows) / 2, float(mass @ mass)
                )
            case commands.Rebalance():
                require(0 < command.shift < math.inf and iterate.parts is not None, "a shift out of turn")
                iterate.rebalance(command.shift)
                return Figures()
            case commands.Sweep():
                require(all(1 <= omega < 2 for omega in command.omegas), "an ω outside [1, 2)")
                return (yield from iterate.sweep(command))
            case commands.HeavyBallSteps():
                in_range = all(0 <= momentum < 1 for momentum in command.momenta) and 0 < command.length < 2
                require(in_range and command.radius > 0 and command.powers >= 0, "a step out of range")
                steps = iterate.heavy_ball_steps(command)
                if command.powers:
                    steps = with_power_method(steps, iterate.site, command.powers, self._setup.random(Purpose.POWERS))
                return (yield from steps)
            case commands.SweepAhead():
                from diagsdp._method.descent.run_ahead import RunAhead  # Few runs need it.

                is_positive = min(len(command.omegas), command.repeats, command.staleness) >= 1
                require(is_positive and all(1 <= omega < 2 for omega in command.omegas), "a step out of range")
                require(not iterate.site.sigma, "steps out of lock-step for a rank-one term")
                self._ahead = self._ahead or RunAhead(iterate, self._setup.clock)
                return (yield from self._ahead.run(command))
            case commands.SweepAsync():
                require(1 <= command.omega < 2 and min(command.staleness, command.window) >= 1, "a step out of range")
                return (yield from (self._paper if command.theta else self._damped).run(command))
        assert isinstance(command, commands.Measure)
        return (yield from iterate.measure(command.ritz))
