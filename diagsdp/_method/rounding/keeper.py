"""The best assignment so far. All agents get the same sums, so each keeps its rows of the same one."""

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.record import record
from diagsdp._kernel.rounding import SpinModel
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind
from diagsdp._method.rounding.conditions import SpinConstraints
from diagsdp._problems.quadratic import Quadratic

_ROUNDING = 1e-10  # of u·s, where the entries of u are near 1
_STREAM = Kind.FIELD  # of the sums: no block has this kind, so they can travel beside any


@record
class Scores:
    """Of several assignments, over all agents."""

    energy: Floats
    z: Floats  # u·s
    fits: Array  # whether that is within its limit
    flaws: Floats  # how far it is beyond, plus the number of other constraints that are broken


class Keeper:
    """`imbalance` is the limit on |u·s|, if there is one."""

    def __init__(self, site: Site, part: Quadratic, imbalance: float | None) -> None:
        self.site = site
        self.limit = None if imbalance is None else imbalance + _ROUNDING
        self.conditions = SpinConstraints.at(site, part.constraints, imbalance is not None)
        self.anchor = int(site.layout.position[-1]) if part.anchored else None
        self.is_anchor = np.arange(site.matrix.size) == self.anchor
        self.spins: Array | None = None
        self.flaws = self.energy = np.inf
        self.is_unbalanced = False
        self._sigma = site.sigma
        self._own = SpinModel(site.matrix, self.is_anchor)

    def offer(self, columns: Array) -> Steps[Scores]:
        """Score the assignments in the columns, and keep the best if it has fewer flaws, or else no more energy."""
        yield from self.send(columns)
        return (yield from self.receive(columns))

    def send(self, columns: Array) -> Steps[None]:
        """The first half of `offer`, which does not wait."""
        site, sums = self.site, np.zeros((3, columns.shape[1]))
        for number, column in enumerate(columns.T):
            spins = np.ascontiguousarray(column, np.float32)
            sums[0, number] = self._own.energy(spins)
            sums[2, number] = np.count_nonzero(self.conditions.excess(spins)) if self.conditions else 0
        if self._sigma or self.limit is not None:
            sums[1] = site.totals.u @ columns[: site.owned]
        yield from site.sums.start(_STREAM, sums)

    def receive(self, columns: Array) -> Steps[Scores]:
        energy, z, broken = (yield from self.site.sums.finish(_STREAM)).reshape(3, -1)
        beyond = np.zeros_like(z) if self.limit is None else np.maximum(abs(z) - self.limit, 0)
        scores = Scores(energy + self._sigma * z**2, z, beyond == 0, beyond + broken)
        best = np.lexsort((scores.energy, scores.flaws))[0]
        if (scores.flaws[best], scores.energy[best]) <= (self.flaws, self.energy):
            self.spins = np.array(columns[:, best], np.float32)
            self.flaws, self.energy = scores.flaws[best], scores.energy[best]
            self.is_unbalanced = not scores.fits[best]
        return scores
