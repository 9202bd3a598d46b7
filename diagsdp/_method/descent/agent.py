"""An agent's side of the descent: it checks each command, and hands it to DSA or DAA."""

from typing import Any

from diagsdp._base.settings import MAX_RANK
from diagsdp._method.compat.exchange import with_power_method
from diagsdp._method.descent import commands
from diagsdp._method.descent.asynchronous import Asynchronous
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.setup.agent import Purpose, Setup


class Sweeper:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._iterate = setup, expect(setup.iterate)
        self._asynchronous = Asynchronous(self._iterate, setup.clock, setup.protocol.most_sweeps_per_round)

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
            case commands.SweepAsync():
                require(1 <= command.omega < 2 and min(command.staleness, command.window) >= 1, "a step out of range")
                return (yield from self._asynchronous.run(command))
        assert isinstance(command, commands.Measure)
        return (yield from iterate.measure(command.ritz))
