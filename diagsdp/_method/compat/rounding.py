"""Both sides of the rounding in a job with a daemon of 0.1.0: hyperplanes, and annealing in the exact order."""

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._kernel import COLUMNS
from diagsdp._method import tuning
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.rows import Block
from diagsdp._method.ledger import log
from diagsdp._method.local import sweeps
from diagsdp._method.local.site import Site
from diagsdp._method.messages.base import require, shaped
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.rounding.annealer import Annealer
from diagsdp._method.rounding.commands import PLANES, Project, Projected, mean_field
from diagsdp._method.rounding.coordinator import Assignment, Rounding, SpinRounding


class FirstReleaseRounding(SpinRounding):
    start = Rounding.start  # These daemons cannot run two commands at once.

    def finish(self, relaxation: float, bound: float) -> Commands[Assignment]:
        log.debug("rounding by hyperplanes and annealing only, since an agent is of release 0.1.0")
        started, energies = self._ledger.clock(), []
        count = self._shortened(tuning.ANNEALING_SWEEPS)
        for first in range(0, PLANES, COLUMNS):
            projected = yield from ask(Project(self._seed, tuple(range(first, first + COLUMNS))))
            energies.append(shaped(projected.energies, COLUMNS))
        best = np.argsort(np.concatenate(energies), kind="stable")[:COLUMNS]
        self._mean_field = mean_field((yield from ask(Project(self._seed, tuple(best.tolist())))).field)
        yield from self._anneal(count, tuning.ANNEALING_TEMPERATURES, lambda: False)
        speed = self._shortened(tuning.ANNEALING_SWEEPS) / self._seconds_since(started)
        yield from self._reheat(self._ledger.clock() + self._settings.polish, speed)
        return (yield from self.evaluate())


class OrderedAnnealer(Annealer):
    """The replicas of an agent whose rounding began with `Project`. The first replica is the assignment."""

    def project(self, factor: Block, command: Project) -> Steps[Projected]:
        require(len(command.planes) == COLUMNS, "the wrong number of planes")
        normals = [np.random.default_rng([command.seed, k]).standard_normal(factor.x.shape[1]) for k in command.planes]
        self.cut(factor, np.column_stack(normals).astype(factor.x.dtype))
        yield from self._site.exchange.spread(self.block)
        return Projected((yield from self.energies()), self.row_norms)

    def resume(self, temperatures: Array, repeats: int) -> Steps[None]:
        for row in temperatures:
            yield from self._site.sum_rank_one(self.block)
            yield from self.anneal(row[None], repeats, sweeps.update_in_order)


def require_current_agents(site: Site) -> None:
    """Refuse today's rounding if another agent is of 0.1.0, and so cannot take part in its sums."""
    require(site.constants.unordered or site.mailbox.alone, "a command that this job cannot take")
