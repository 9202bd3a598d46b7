"""Scoring and keeping assignments. All agents get the same sums, so each keeps its rows of the same assignment."""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.record import record
from diagsdp._kernel.rounding import SpinModel
from diagsdp._method.exchange import exact
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind
from diagsdp._problems.constraints import Constraints
from diagsdp._problems.quadratic import Quadratic

_MET = 1e-10  # Rounding errors may account for this relative violation.
_LONGEST_VECTOR = 1500  # The matrix aa' of a longer vector a would take too much memory.
_ROUNDING = 1e-10  # This allows for the rounding error of u·s, where the entries of u are near 1.
_STREAM = Kind.FIELD  # No block has this kind, so these sums can travel beside any block.


class SpinConstraints:
    """An agent's constraints ⟨A_k, ss'⟩ ≤, = or ≥ b_k, apart from a balance, which has moves of its own."""

    def __init__(self, constraints: Constraints) -> None:
        self._constraints = constraints
        self._sizes = constraints.sizes()

    @classmethod
    def at(cls, site: Site, given: Constraints | None, balanced: bool) -> "SpinConstraints | None":
        """The constraints that the agent can check by itself, with their rows in the site's order."""
        if given is None:
            return None
        is_alone = site.mailbox.alone
        dense = len(given) - 1 if given.spread else given.dense_one() if balanced and is_alone else None
        if dense is not None:
            given = given.select(np.delete(np.arange(len(given)), dense))
        return cls(given.renumbered(site.layout.position, site.matrix.size)) if len(given) else None

    def __len__(self) -> int:
        return len(self._constraints)

    def excess(self, spins: Array) -> Floats:
        """⟨A_k, ss'⟩ − b_k for each constraint that is broken, and 0 for the others."""
        return self._beyond(self._constraints.evaluate(spins[:, None].astype(float)), np.arange(len(self)))

    def breaks(self, number: int, values: Floats) -> Array:
        """Which of these values of ⟨A, ss'⟩ one constraint does not allow."""
        return np.not_equal(self._beyond(values, number), 0)

    def matrix(self, factors: Floats) -> sp.csr_array:
        """Σ factors_k·A_k, without the terms aa' of very long vectors a."""
        given = self._constraints
        values = given.values * factors[given.which] / (1 + (given.rows == given.columns))
        upper = sp.csr_array((values, (given.rows, given.columns)), shape=(given.vectors.shape[1],) * 2)
        formed = np.flatnonzero((factors != 0) & (np.diff(given.vectors.indptr) <= _LONGEST_VECTOR))
        vectors = given.vectors[formed]
        return sp.csr_array(
            upper + upper.T + vectors.T @ sp.diags_array(factors[formed], shape=(len(formed),) * 2) @ vectors
        )

    def penalties(self, excess: Floats) -> Floats:
        """Factors for `matrix` that penalize these excesses equally, whatever the scale of each constraint."""
        penalties: Floats = np.sign(excess) / self._sizes
        return penalties

    def _beyond(self, values: Floats, numbers: Indices | int) -> Floats:
        given = self._constraints
        excess = values - given.limits[numbers]
        return np.where(
            (excess * given.senses[numbers] > 0) | (abs(excess) <= _MET * self._sizes[numbers]), 0.0, excess
        )


@record
class Scores:
    """The totals over all agents for several assignments."""

    energy: Floats
    z: Floats  # u·s, less its target.
    fits: Array  # Whether |u·s| is within its limit.
    violation: Floats  # The excess of |u·s| over its limit, plus the number of other constraints that are broken.


class Incumbent:
    """The best assignment so far. `imbalance` is the limit on |u·s − target|, if there is a balance constraint."""

    def __init__(self, site: Site, part: Quadratic, imbalance: float | None, target: float = 0.0) -> None:
        self.site, self.target = site, target
        self.limit = None if imbalance is None else imbalance + _ROUNDING
        self.constraints = SpinConstraints.at(site, part.constraints, imbalance is not None)
        self.anchor = int(site.layout.position[-1]) if part.anchored else None
        self.is_anchor = np.arange(site.matrix.size) == self.anchor
        self.rows = part.linear.renumbered(site.layout.position, site.matrix.size) if part.linear else None
        self.cuts: list[Array] = []  # The hyperplanes' own assignments, which are kept under linear rows.
        self.spins: Array | None = None
        self.violation = self.energy = np.inf
        self.is_unbalanced = False
        self._sigma = site.sigma
        self._own = SpinModel(site.matrix, self.is_anchor)

    def offer(self, columns: Array) -> Steps[Scores]:
        """Score the assignments in the columns. Keep the best if its violation is less, or equal at no more energy."""
        yield from self.send(columns)
        return (yield from self.receive(columns))

    def send(self, columns: Array) -> Steps[None]:
        """Start the sums of `offer` without waiting for them. `receive` completes it."""
        site, sums = self.site, np.zeros((3, columns.shape[1]))
        for number, column in enumerate(columns.T):
            spins = np.ascontiguousarray(column, np.float32)
            sums[0, number] = self._own.energy(spins)
            sums[2, number] = np.count_nonzero(self.constraints.excess(spins)) if self.constraints else 0
            sums[2, number] += np.count_nonzero(self.rows.broken(spins * spins[self.anchor])) if self.rows else 0
        if self._sigma or self.limit is not None:
            sums[1] = site.totals.u @ columns[: site.owned]
        yield from site.sums.start(_STREAM, exact.joined(site.with_pool(sums[0], columns), sums[1:]))

    def receive(self, columns: Array) -> Steps[Scores]:
        energy, z, broken = (yield from self.site.sums.finish(_STREAM)).reshape(3, -1)
        beyond = np.zeros_like(z) if self.limit is None else np.maximum(abs(z - self.target) - self.limit, 0)
        scores = Scores(energy + self._sigma * z**2, z - self.target, beyond == 0, beyond + broken)
        best = np.lexsort((scores.energy, scores.violation))[0]
        if (scores.violation[best], scores.energy[best]) <= (self.violation, self.energy):
            self.spins = np.array(columns[:, best], np.float32)
            self.violation, self.energy = scores.violation[best], scores.energy[best]
            self.is_unbalanced = not scores.fits[best]
        return scores
