"""An agent's side of the descent: it checks each command, and hands it to DSA or DAA."""

from dataclasses import replace
from typing import Any, cast

from diagsdp._base.settings import MAX_RANK
from diagsdp._method.descent.asynchronous import Asynchronous
from diagsdp._method.descent.commands import (
    DescentCommand,
    GraphShape,
    HeavyBallSteps,
    Measure,
    MeasureGraph,
    Reshape,
    Restart,
    Sweep,
    SweepAsync,
    Swept,
)
from diagsdp._method.descent.heavy_ball import power_lengths
from diagsdp._method.exchange.mailbox import Steps, side_by_side
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.setup.agent import Purpose, Setup


class Sweeper:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._iterate = setup, expect(setup.iterate)
        self._asynchronous = Asynchronous(self._iterate, setup.clock)

    def perform(self, command: DescentCommand[Any]) -> Steps[Figures]:
        iterate = self._iterate
        match command:
            case Reshape():
                require(iterate.rank <= command.rank <= MAX_RANK, "a rank out of range")
                iterate.reshape(command.rank, command.double)
                return Figures()
            case Restart():
                iterate.restart()
                return Figures()
            case MeasureGraph():
                mass = iterate.site.totals.mass
                return GraphShape(iterate.site.matrix.breadth(), float(mass @ mass))
            case Sweep():
                require(all(1 <= omega < 2 for omega in command.omegas), "an ω outside [1, 2)")
                return (yield from iterate.sweep(command))
            case HeavyBallSteps():
                in_range = all(0 <= momentum < 1 for momentum in command.momenta) and 0 < command.length < 2
                require(in_range and command.radius > 0 and command.powers >= 0, "a step out of range")
                return (yield from self._glide(command))
            case SweepAsync():
                require(1 <= command.omega < 2 and min(command.staleness, command.window) >= 1, "a step out of range")
                return (yield from self._asynchronous.run(command))
        assert isinstance(command, Measure)
        return (yield from iterate.measure(command.ritz))

    def _glide(self, command: HeavyBallSteps) -> Steps[Swept]:
        if not command.powers:
            return (yield from self._iterate.glide(command))
        powers = power_lengths(self._iterate.site, command.powers, self._setup.random(Purpose.POWERS))
        strands: list[Steps[Any]] = [self._iterate.glide(command), powers]
        swept, lengths = yield from side_by_side(*strands)
        return replace(cast("Swept", swept), powers=lengths)
