"""An agent's side of the rounding to spins: it checks each command, and holds the replicas and the incumbent."""

from typing import Any

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._kernel import COLUMNS
from diagsdp._method.compat.rounding import OrderedAnnealer, require_current_agents
from diagsdp._method.exchange import exact
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.rounding import commands
from diagsdp._method.rounding.annealer import Annealer
from diagsdp._method.rounding.hyperplanes import HyperplaneRounding
from diagsdp._method.rounding.incumbent import Incumbent
from diagsdp._method.rounding.perturbation import Perturbations
from diagsdp._method.rounding.refinement import Refiner
from diagsdp._method.setup.agent import Purpose, Setup


class Replicas:
    def __init__(self, setup: Setup) -> None:
        self._part, self._iterate = setup.part, expect(setup.iterate)
        self._site = self._iterate.site
        self._random = setup.random(Purpose.ROUNDING)
        self._annealer: Annealer | None = None
        self._incumbent: Incumbent | None = None
        self._chains: Perturbations | None = None
        self._is_crossed = False  # Whether the first replica has changed since it was offered as the incumbent.

    @property
    def best(self) -> Array:
        """The spin of each row, in the site's order. Until there is an incumbent, the first replica stands for it."""
        return expect(self._incumbent.spins) if self._incumbent else expect(self._annealer).block.x[:, 0]

    def perform(self, command: commands.RoundingCommand[Any]) -> Steps[Figures]:
        match command:
            case commands.RoundAndAnneal():
                return (yield from self._round(command))
            case commands.Perturb():
                require(command.columns in range(COLUMNS, commands.MAX_CHAINS + 1, COLUMNS), "a wrong number of chains")
                require(command.vertices > 0, "chains on no vertex")
                replicas = expect(self._annealer).block.x
                self._chains = self._chains or Perturbations(expect(self._incumbent), replicas, command, self._random)
                return (yield from self._chains.run(command.steps))
            case commands.Refine():
                return (yield from self._refine(command))
            case commands.Project():
                if not isinstance(self._annealer, OrderedAnnealer):
                    self._annealer = OrderedAnnealer(self._site, self._random)
                return (yield from self._annealer.project(self._iterate.block, command))
            case commands.Anneal():
                _check_schedule(command)
                temperatures = np.outer(command.cooling ** np.arange(command.rounds), command.heat)
                yield from expect(self._annealer).resume(temperatures, command.repeats)
            case commands.Crossover():
                require(0 <= command.best < COLUMNS, "a replica out of range")
                expect(self._annealer).crossover(command.best)
                self._is_crossed = True
        return commands.Energies((yield from expect(self._annealer).energies()))

    def _round(self, command: commands.RoundAndAnneal) -> Steps[commands.Rounded]:
        site = self._site
        require_current_agents(site)
        _check_schedule(command)
        self._incumbent = self._incumbent or Incumbent(site, self._part, command.imbalance, command.target)
        self._annealer = yield from HyperplaneRounding(self._iterate, self._incumbent, self._random).run(command)
        sizes = abs(site.matrix.weights)
        weights = np.array([len(sizes), sizes.sum(), sizes @ sizes])
        if site.pool:
            sizes = abs(site.pool.matrix.weights)
            weights = weights + exact.joined(len(sizes), exact.total(sizes), exact.total(sizes**2))
        return commands.Rounded(self._annealer.row_norms, weights)

    def _refine(self, command: commands.Refine) -> Steps[commands.Refined]:
        incumbent, replicas = expect(self._incumbent), expect(self._annealer).block.x
        if self._is_crossed:
            yield from incumbent.offer(replicas[:, :1])
            self._is_crossed = False
        refiner = Refiner(incumbent, self._random)
        spins = refiner.run(command, replicas)
        if spins is not None or not self._site.mailbox.alone:
            yield from incumbent.offer((self.best if spins is None else spins)[:, None])
        return commands.Refined(float(refiner.has_barriers), float(refiner.has_searched))


def _check_schedule(command: commands.Anneal | commands.RoundAndAnneal) -> None:
    require(len(command.heat) == COLUMNS, "the wrong number of temperatures")
    require(command.repeats >= 1 and command.rounds >= 0, "a round with no sweep")
