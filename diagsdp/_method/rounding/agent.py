"""An agent's assignments, and the commands that make them."""

from typing import Any

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel import COLUMNS
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.rounding.annealer import Annealer
from diagsdp._method.rounding.commands import (
    MOST_COLUMNS,
    Anneal,
    Crossover,
    Energies,
    Perturb,
    Project,
    Projected,
    Refine,
    Refined,
    RoundAndAnneal,
    Rounded,
    RoundingCommand,
)
from diagsdp._method.rounding.keeper import Keeper
from diagsdp._method.rounding.kicks import Kicker
from diagsdp._method.rounding.quench import Quencher
from diagsdp._method.rounding.refinement import Refiner
from diagsdp._method.setup.agent import Purpose, Setup


class Replicas:
    def __init__(self, setup: Setup) -> None:
        self._part, self._iterate = setup.part, expect(setup.iterate)
        self._site = self._iterate.site
        self._random = setup.random(Purpose.ROUNDING)
        self._annealer: Annealer | None = None
        self._keeper: Keeper | None = None  # there is none under an orchestrator of the first release
        self._kicker: Kicker | None = None
        self._is_grafted = False  # the first replica has changed since the keeper saw it

    @property
    def best(self) -> Array:
        """The spin of each row, in the site's order."""
        return expect(self._keeper.spins) if self._keeper else expect(self._annealer).block.x[:, 0]

    def perform(self, command: RoundingCommand[Any]) -> Steps[Figures]:
        match command:
            case RoundAndAnneal():
                return (yield from self._quench(command))
            case Perturb():
                require(command.columns in range(COLUMNS, MOST_COLUMNS + 1, COLUMNS), "a wrong number of chains")
                require(command.vertices > 0, "chains on no vertex")
                replicas = expect(self._annealer).block.x
                self._kicker = self._kicker or Kicker(expect(self._keeper), replicas, command, self._random)
                return (yield from self._kicker.run(command.steps))
            case Refine():
                return (yield from self._refine(command))
            case Project():
                return (yield from self._project(command))
            case Anneal():
                require(len(command.heat) == COLUMNS, "the wrong number of temperatures")
                require(command.repeats >= 1 and command.rounds >= 0, "a round with no sweep")
                annealer, at_once = expect(self._annealer), self._keeper is not None
                if at_once:
                    yield from self._site.sum_rank_one(annealer.block)
                heats = np.outer(command.cooling ** np.arange(command.rounds), command.heat)
                yield from annealer.anneal(heats, command.repeats, at_once)
            case Crossover():
                require(0 <= command.best < COLUMNS, "a replica out of range")
                expect(self._annealer).graft(command.best)
                self._is_grafted = True
        return Energies((yield from self._energies()))

    def _project(self, command: Project) -> Steps[Projected]:
        require(len(command.planes) == COLUMNS, "the wrong number of planes")
        self._annealer = annealer = self._annealer or Annealer(self._site, self._random)
        factor = self._iterate.block
        normals = [np.random.default_rng([command.seed, k]).standard_normal(factor.x.shape[1]) for k in command.planes]
        annealer.cut(factor, np.column_stack(normals).astype(factor.x.dtype))
        yield from self._site.exchange.spread(annealer.block)
        return Projected((yield from self._energies()), annealer.typical_field)

    def _quench(self, command: RoundAndAnneal) -> Steps[Rounded]:
        site = self._site
        require(site.constants.unordered or site.mailbox.alone, "a command that this job cannot take")
        require(len(command.heat) == COLUMNS, "the wrong number of temperatures")
        require(command.repeats >= 1 and command.rounds >= 0, "a round with no sweep")
        self._keeper = self._keeper or Keeper(site, self._part, command.imbalance)
        self._annealer = yield from Quencher(self._iterate, self._keeper, self._random).run(command)
        sizes = abs(site.matrix.weights)
        return Rounded(self._annealer.typical_field, np.array([len(sizes), sizes.sum(), sizes @ sizes]))

    def _refine(self, command: Refine) -> Steps[Refined]:
        keeper, replicas = expect(self._keeper), expect(self._annealer).block.x
        if self._is_grafted:
            yield from keeper.offer(replicas[:, :1])
            self._is_grafted = False
        refiner = Refiner(keeper, self._random)
        spins = refiner.run(command, replicas)
        if spins is not None or not self._site.mailbox.alone:
            yield from keeper.offer((self.best if spins is None else spins)[:, None])
        return Refined(float(refiner.is_stiff), float(refiner.has_searched))

    def _energies(self) -> Steps[Floats]:
        site, annealer = self._site, expect(self._annealer)
        energies = annealer.own_energies()
        yield from site.sum_rank_one(annealer.block)
        if site.mailbox.agent == 0:
            energies += site.sigma * np.square(annealer.block.z, dtype=np.float64)
        return energies
