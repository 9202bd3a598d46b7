"""Annealing by the commands that every release has. Replica 0 is never heated, and keeps the best."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._kernel import COLUMNS
from diagsdp._method.messages.asking import Commands, ask
from diagsdp._method.messages.base import shaped
from diagsdp._method.plan import Scale
from diagsdp._method.rounding.commands import PLANES, Anneal, Crossover, Project

SWEEPS = 208
HEAT = np.array([0, 0.3, 0.38, 0.42, 0.46, 0.5, 0.55, 0.65])  # at the start, against the typical field
COOLING = 0.16  # from the first sweep to the last
_POLISH_HEAT = np.array([0, *np.linspace(0.35, 0.55, COLUMNS - 1)])
_SHARED_EVERY = 3  # across agents, private sweeps for each exchange
_COMMAND_WORK = 3e8  # visits to an entry in one command: a stop is heeded between two


@dataclass
class Annealing:
    scale: Scale
    linked: bool
    clock: Callable[[], float]
    field: float = 0.0  # the typical one

    def take_field(self, figures: Floats) -> None:
        fields, rows = shaped(figures, 2)
        self.field = fields / max(rows, 1)

    def round(self, seed: int, sweeps: int) -> Commands[None]:
        """The whole rounding, for agents that have no `RoundAndAnneal`."""
        energies = []
        for first in range(0, PLANES, COLUMNS):
            projected = yield from ask(Project(seed, tuple(range(first, first + COLUMNS))))
            energies.append(shaped(projected.energies, COLUMNS))
        best = np.argsort(np.concatenate(energies), kind="stable")[:COLUMNS]
        self.take_field((yield from ask(Project(seed, tuple(best.tolist())))).field)
        yield from self._anneal(sweeps, HEAT, lambda: False)

    def polish(self, deadline: float, speed: float, stopped: Callable[[], bool]) -> Commands[None]:
        """Anneal again and again, grafting the others' better pieces onto the best. `speed` is in sweeps a second."""
        clock = self.clock
        sweeps = max(SWEEPS, int(min(speed * (deadline - clock()) / 5, 20 * self.scale.vertices)))
        while not stopped() and (left := speed * (deadline - clock())) > SWEEPS / 8:
            started, length = clock(), int(left if left < 1.5 * sweeps else sweeps)
            yield from self._anneal(length, _POLISH_HEAT, lambda: stopped() or clock() > deadline + 0.1)
            speed = length / max(clock() - started, 1e-6)

    def _anneal(self, sweeps: int, heat: Floats, halted: Callable[[], bool]) -> Commands[None]:
        scale, repeats = self.scale, _SHARED_EVERY if self.linked else 1
        rounds = max(1, sweeps // repeats)
        cooling = COOLING ** (1 / rounds)
        longest = max(1, int(_COMMAND_WORK / (repeats * (max(scale.entries) + 8 * max(scale.sizes) + 4000))))
        longest = min(longest, 64) if self.linked else longest
        for done in range(0, rounds, longest):
            if halted():
                break
            now = tuple((heat * self.field * cooling**done).tolist())
            yield Anneal(min(longest, rounds - done), repeats, now, cooling)
        frozen = yield from ask(Anneal(3, repeats, (0.0,) * COLUMNS, 1.0))
        yield Crossover(int(shaped(frozen.energies, COLUMNS).argmin()))
