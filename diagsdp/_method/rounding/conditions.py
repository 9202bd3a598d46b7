"""An agent's further constraints, as they bear on spins. The balance is not among them: it has moves of its own."""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._method.local.site import Site
from diagsdp._problems.constraints import Constraints

_MET = 1e-10  # the relative violation that rounding errors may account for
_LONGEST_VECTOR = 1500  # of an a whose aa' is formed


class SpinConstraints:
    def __init__(self, constraints: Constraints) -> None:
        self._constraints = constraints
        self._sizes = constraints.sizes()

    @classmethod
    def at(cls, site: Site, given: Constraints | None, balanced: bool) -> "SpinConstraints | None":
        """Those that the agent can check alone, in the site's order."""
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
        """By how much each constraint that is broken lies above its limit, or below; 0 for the others."""
        return self._beyond(self._constraints.evaluate(spins[:, None].astype(float)), np.arange(len(self)))

    def breaks(self, number: int, values: Floats) -> Array:
        """Which of these values of ⟨A, ss'⟩ one constraint does not allow."""
        return np.not_equal(self._beyond(values, number), 0)

    def matrix(self, factors: Floats) -> sp.csr_array:
        """Σ factors_k·A_k. Very long vectors are left out."""
        given = self._constraints
        values = given.values * factors[given.which] / (1 + (given.rows == given.columns))
        upper = sp.csr_array((values, (given.rows, given.columns)), shape=(given.vectors.shape[1],) * 2)
        formed = np.flatnonzero((factors != 0) & (np.diff(given.vectors.indptr) <= _LONGEST_VECTOR))
        vectors = given.vectors[formed]
        return sp.csr_array(
            upper + upper.T + vectors.T @ sp.diags_array(factors[formed], shape=(len(formed),) * 2) @ vectors
        )

    def pushes(self, excess: Floats) -> Floats:
        """Factors for `matrix` that push against these excesses, whatever the scale of each constraint."""
        pushes: Floats = np.sign(excess) / self._sizes
        return pushes

    def _beyond(self, values: Floats, numbers: Indices | int) -> Floats:
        given = self._constraints
        excess = values - given.limits[numbers]
        return np.where(
            (excess * given.senses[numbers] > 0) | (abs(excess) <= _MET * self._sizes[numbers]), 0.0, excess
        )
