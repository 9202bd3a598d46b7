"""The search for an assignment that meets linear rows, by an agent that has the whole problem.

A *cycle* is one run of annealing by ejection chains (`_kernel/src/rounding/linear.cpp`). It starts from a cut of V,
which it first mends, or from the best assignment so far. All spins here have the anchor's at +1.
"""

import math
from collections.abc import Sequence

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._base.errors import InfeasibleError
from diagsdp._kernel.rounding import RowModel, SpinModel
from diagsdp._method import tuning
from diagsdp._method.ledger import log
from diagsdp._problems.linear import LinearRows

_CALL_WORK = 1e5  # A call of the kernel from Python takes as long as this much work.
_NOISE = 1e-12  # A chain that costs less than this share of its first flip may be a tie with a rounding error.
_HIGHS_LIMITS = {"node_limit": 2000, "time_limit": 10}  # The time is a guard against a large root, and seldom binds.
_HIGHS_SUM = 1e6  # HiGHS has tolerances, so its verdict counts only on whole rows whose absolute sums are below this.
_HIGHS_INFEASIBLE = 2


class LinearSearch:
    def __init__(self, model: SpinModel, rows: LinearRows, random: np.random.Generator) -> None:
        self._model, self._rows, self._random = model, rows, random
        self._kernel = RowModel(model, rows.matrix, rows.lower, rows.upper)
        self._spent = 0.0

    @property
    def usual_work(self) -> float:
        passes, least, most = tuning.LINEAR_EFFORT
        return max(min(passes * self._kernel.pass_work, most), least, tuning.CYCLE_PASSES[0] * self._kernel.pass_work)

    def improve(self, best: Array, cuts: Sequence[Array], work: float) -> Array | None:
        """Spins that meet the rows, and are no worse than `best` if that does. None if none were found."""
        found, self._spent = best if self._holds(best) else None, 0.0
        while self._spent < work:
            drawn = self._log_uniform(*tuning.LINEAR_CYCLE_SHARES) * self.usual_work
            start = cuts[int(self._random.integers(len(cuts)))]
            if found is not None and self._random.random() < self._spent / work:  # Explore first, and refine later.
                start = found
            spins = self._cycle(start, min(drawn, work - self._spent))
            if spins is not None and (found is None or self._model.change(found, spins) <= 0) and self._holds(spins):
                found = spins
        return found

    def any_assignment(self) -> Array | None:
        """Ask HiGHS for spins that meet the rows. Its branching finds some that no local search does."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # Few runs need this module, which loads slowly.

        log.debug("the local search has not met the rows, so HiGHS is asked for any assignment that does")
        matrix, size = self._rows.matrix, self._model.matrix.size
        total = matrix.sum(axis=1)
        on_bits = LinearConstraint(matrix, (self._rows.lower + total) / 2, (self._rows.upper + total) / 2)
        bounds = Bounds(1.0 * self._model.pinned, 1)
        found = milp(np.zeros(size), integrality=1, bounds=bounds, constraints=on_bits, options=dict(_HIGHS_LIMITS))
        is_plain = not (matrix.data % 1).any() and abs(matrix).sum(axis=1).max() < _HIGHS_SUM
        if found.status == _HIGHS_INFEASIBLE and is_plain:
            raise none_exists("a search by HiGHS")
        if found.x is None:
            return None
        spins = np.where(found.x > 0.5, 1, -1).astype(np.float32)
        return spins if self._holds(spins) else None

    def _cycle(self, spins: Array, work: float) -> Array | None:
        """Mend the rows and sample the costs of chains. Then anneal from a temperature of that scale."""
        length = tuning.LINEAR_CHAIN_FLIPS
        self._spent += work + 2 * _CALL_WORK + 6 * self._kernel.pass_work
        if (probe := self._kernel.anneal(spins, (0, 0), length, work / 8, self._seed())) is None:
            costs = np.zeros(0)
        else:
            spins, costs = probe.last, np.sort(probe.chains[probe.chains > _NOISE * abs(probe.first_flips)])
        heat = float(costs[int(self._log_uniform(*tuning.LINEAR_QUANTILES) * len(costs))]) / 2 if len(costs) else 0.0
        cooled = self._kernel.anneal(spins, (heat, tuning.CYCLE_COOLING * heat), length, 7 * work / 8, self._seed())
        return None if cooled is None else cooled.best

    def _holds(self, spins: Array) -> bool:
        return not self._rows.broken(spins).any()

    def _log_uniform(self, low: float, high: float) -> float:
        return low * math.pow(high / low, self._random.random())

    def _seed(self) -> int:
        return int(self._random.integers(2**63))


def none_exists(how: str) -> InfeasibleError:
    return InfeasibleError(
        f"no assignment exists: the linear rows cannot hold together, as {how} shows. "
        "Check their limits and senses, or leave some out."
    )
