"""An agent improves the rows that it alone holds, in float64 and without a packet. In one process that is all rows."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array
from diagsdp._kernel import Matrix
from diagsdp._kernel.rounding import SpinModel
from diagsdp._method.messages.base import expect
from diagsdp._method.rounding.commands import Refine
from diagsdp._method.rounding.conditions import SpinConstraints
from diagsdp._method.rounding.exhaustive import enumerate_spins, is_tiny
from diagsdp._method.rounding.keeper import Keeper
from diagsdp._method.rounding.local_search import LocalSearch
from diagsdp._problems.quadratic import RankOne

# The default effort, in passes over the matrix, and at least and at most in units of work.
_PLAIN_EFFORT = (60, 1e6, 1e8)  # annealing has done most of it
_STIFF_EFFORT = (3000, 1e7, 3e8)
_BALANCED_EFFORT = (1200, 1e7, 1e9)
_FEWEST_PASSES = 50  # less gains nothing
_FEW_ROWS = 500  # on which the plain effort is too short to be missed
_HEAVY_TAIL = 6  # the mean of w² over the squared mean of |w|, above which weights span scales. A Gaussian has 1.6
_PENALTY_ROUNDS = 24
_FIRST_PENALTY, _PENALTY_GROWTH = 0.25, 1.6  # against the mean row of M, which is scaled to about 1


class Refiner:
    def __init__(self, keeper: Keeper, random: np.random.Generator) -> None:
        self._keeper, self._site, self._random = keeper, keeper.site, random
        self._is_alone = self._site.mailbox.alone
        self.is_stiff = False
        self.has_searched = False  # in a way that more work could improve on

    def run(self, command: Refine, replicas: Array) -> Array | None:
        """Spins that are no worse than the keeper's, or None if there is nothing to try."""
        site, conditions, spins = self._site, self._keeper.conditions, expect(self._keeper.spins)
        model = self._model(spins)
        if is_tiny(model) and (self._is_alone or not site.sigma):
            rank_one = RankOne(site.sigma, site.totals.u) if site.sigma else None
            return enumerate_spins(model, spins, rank_one, conditions)
        if site.sigma:  # chains follow edges, and this term joins all rows
            return None
        work = command.work if command.thorough else min(command.work, self._usual_work(model, spins))
        if work <= 0 and model.fits(spins):
            return None
        self.has_searched = True
        if conditions:
            return self._under(conditions, model, spins, work)
        others = [column.copy() for column in replicas.T] if model.is_balanced and self._is_alone else []
        return LocalSearch(model, self._random).improve([spins, *others], work)

    def _model(self, spins: Array) -> SpinModel:
        site, limit = self._site, self._keeper.limit
        model = SpinModel(site.matrix, self._keeper.is_anchor | (np.arange(len(spins)) >= site.layout.first_shared))
        if limit is None:
            return model
        u = np.append(site.totals.u, np.zeros(len(spins) - site.owned))
        if self._is_alone:
            return replace(model, u=u, limit=limit)
        return replace(model, u=u, offset=-float(u @ spins))  # each agent keeps its share of u·s as it is

    def _usual_work(self, model: SpinModel, spins: Array) -> float:
        if model.is_balanced:
            passes, least, most = _BALANCED_EFFORT
            return max(min(passes * model.pass_work, most), least, _FEWEST_PASSES * model.pass_work)
        if self._keeper.conditions:
            self.is_stiff = True
        elif (self._spread == 1 and len(spins) > _FEW_ROWS) or _FEWEST_PASSES * model.pass_work > _STIFF_EFFORT[2]:
            return 0.0
        else:
            self.is_stiff = self._spread > _HEAVY_TAIL or LocalSearch(model, self._random).is_stiff(spins)
        passes, least, most = _STIFF_EFFORT if self.is_stiff else _PLAIN_EFFORT
        return max(min(passes * model.pass_work, most), least)

    @cached_property
    def _spread(self) -> float:
        """1 if all weights are alike but for their signs. One scale of heat then suits them all."""
        sizes = abs(self._site.matrix.weights)
        if not len(sizes) or sizes.min() == sizes.max():
            return 1.0
        return max(float(sizes @ sizes / sizes.sum() / sizes.mean()), 1 + 1e-9)

    def _under(self, conditions: SpinConstraints, model: SpinModel, spins: Array, work: float) -> Array:
        """Search with each constraint's matrix added to M, by a factor that grows for as long as it is broken."""
        matrix = model.matrix
        plain = sp.csr_array((matrix.weights, matrix.columns, matrix.starts), (matrix.size,) * 2)
        factors, steps = np.zeros(len(conditions)), np.full(len(conditions), _FIRST_PENALTY)
        found, penalized = [spins], model
        for _ in range(_PENALTY_ROUNDS):
            spins = LocalSearch(penalized, self._random).improve([spins], work / _PENALTY_ROUNDS)
            found.append(spins)
            if (excess := conditions.excess(spins)).any():
                factors += steps * conditions.pushes(excess)
                steps[excess != 0] *= _PENALTY_GROWTH
                upper = sp.triu(plain + conditions.matrix(factors), 1)
                penalized = replace(model, matrix=Matrix.of(sp.csr_array(upper + upper.T)))
        return min(found, key=lambda s: (not model.fits(s), np.count_nonzero(conditions.excess(s)), model.energy(s)))
