"""Better spins for a model that one agent holds: chains of flips, on the rows and on clusters of them.

No one heat or length suits all models, so each cycle draws its own, and a cycle that does harm is dropped. Effort is
counted in the kernel's units of work and never by a clock, so one seed gives one result.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel.rounding import Annealed, SpinModel

_CALL_WORK = 1e5  # what a call of the kernel costs in Python
STIFF = 0.6  # a model is stiff if its chains cost less than this share of their kicks
_PATIENCES = (0, 2, 8, 8, 32)
_LONG_PATIENCE, _THIN_ROW = 1024, 8  # where rows have fewer entries, some chains may carry a defect right round a ring
_QUANTILES = (0.08, 0.4)  # of the chains' costs: the usual range of the heat that a cycle starts from
_UNUSUAL = 0.2  # the share of cycles that take any quantile, and of those that take the long patience
_HEAT = 0.5  # against that quantile
_COOLING = 0.08  # from the start of a cycle to its end
_NOISE = 1e-15  # against a kick: a chain that costs less may be a tie with a rounding error
_PASSES = (50, 3000)  # the range of a cycle's work, in passes over the matrix
_CLUSTER_PASSES = (3, 40)  # the same for each level of a cycle on clusters
_SPARSE = 0.1  # the greatest share of entries at which clusters are of use
_COARSEST = 24  # rows
_GROWTH = 3  # of the largest cluster, from level to level
_SHRINKING = 0.95  # a level must have fewer than this share of the rows below it


class LocalSearch:
    def __init__(self, model: SpinModel, random: np.random.Generator) -> None:
        self._model, self._random = model, random
        self._spent = 0.0

    def is_stiff(self, spins: Array) -> bool:
        """Whether single flips meet barriers that chains pass: the mark of penalties, and of weights far apart."""
        probe = self._anneal(self._model, spins, work=4 * self._model.pass_work + _CALL_WORK, patience=2)
        uphill = probe.kicks > 0
        return bool(uphill.any() and np.median(probe.chains[uphill] / probe.kicks[uphill]) < STIFF)

    def improve(self, starts: Sequence[Array], work: float) -> Array:
        """Spins that are balanced, if the model asks for it, and no worse than any balanced start."""
        model, self._spent = self._model, 0.0
        if model.is_balanced and self._is_sparse:
            return self._breed(starts, work)
        best = min((self._balanced(model, spins) for spins in starts), key=model.energy)
        while self._spent < work:
            if self._is_sparse and self._random.random() < 0.5:
                best = self._better(model, best, self._cycle_on_clusters(best, best))
            else:
                best = self._cycle(model, best, min(self._between(*_PASSES) * model.pass_work, work - self._spent))
        return best

    @cached_property
    def _is_sparse(self) -> bool:
        matrix = self._model.matrix
        return len(matrix.weights) < _SPARSE * matrix.size**2 and matrix.size > 2 * _COARSEST

    def _breed(self, starts: Sequence[Array], work: float) -> Array:
        """Improve each start, and then cross them: clusters on which two agree can take the best of both."""
        model = self._model
        members = sorted((self._balanced(model, spins) for spins in starts), key=model.energy)
        uncut = np.where(model.pinned, members[0], np.float32(1))
        is_attractive = model.matrix.weights.sum() < -0.5 * abs(model.matrix.weights).sum()
        for number, spins in enumerate(members):
            if self._spent < work / 4:
                members[number] = self._better(model, spins, self._cycle_on_clusters(spins, spins))
        energies = [model.energy(spins) for spins in members]
        while self._spent < work:
            first, second = sorted(self._random.integers(len(members), size=2), key=energies.__getitem__)
            if self._spent > 0.7 * work:
                first = int(np.argmin(energies))
            parents = [members[first], members[second]]
            if is_attractive and self._random.random() < 0.4:  # as in graph bisection: clusters alone suggest a cut
                parents[1] = self._cycle_on_clusters(uncut, uncut)
                parents.sort(key=model.energy)
            if self._random.random() < 0.8:
                child = self._better(model, parents[0], self._cycle_on_clusters(*parents))
            else:
                child = self._cycle(model, parents[0], min(_PASSES[0] * 2 * model.pass_work, work / 4))
            members[first], energies[first] = child, model.energy(child)
        return members[int(np.argmin(energies))]

    def _cycle_on_clusters(self, spins: Array, other: Array) -> Array:
        """Coarsen level by level, then improve on the way back. Clusters need to be balanced only roughly."""
        model, sizes = self._model, np.ones(len(spins))
        passes, most, levels = self._between(*_CLUSTER_PASSES), 1.0, []
        largest = len(spins) / self._between(_COARSEST, 4 * _COARSEST) if model.is_balanced else math.inf
        while model.matrix.size > _COARSEST:
            most = min(most * _GROWTH, largest)
            cluster = model.clusters(spins, other, sizes, most, self._seed())
            self._spent += 8 * model.pass_work + _CALL_WORK
            if cluster.max() >= _SHRINKING * len(cluster):
                break
            levels.append((model, spins, cluster))
            sizes = np.bincount(cluster, sizes).astype(float)
            model = model.contracted(spins, cluster, self._model.limit + sizes[1:].max(initial=0))
            agreement, spins = spins * other, np.ones(len(sizes), np.float32)
            other = np.ones_like(spins)
            other[cluster] = agreement
        spins = self._cycle(model, spins, passes * model.pass_work)
        for model, finer, cluster in reversed(levels):
            spins = self._cycle(model, finer * spins[cluster], passes * model.pass_work)
        return spins

    def _cycle(self, model: SpinModel, spins: Array, work: float) -> Array:
        """Measure what chains cost, heat to that scale, and cool."""
        patience = _PATIENCES[self._random.integers(len(_PATIENCES))]
        if len(model.matrix.weights) < _THIN_ROW * model.matrix.size and self._random.random() < _UNUSUAL:
            patience = _LONG_PATIENCE
        probe = self._anneal(model, spins, work / 8, patience)
        best, costs = probe.best, probe.chains[probe.chains > _NOISE * abs(probe.kicks)]
        heat = _HEAT * self._quantile(costs)
        cooled = self._anneal(model, probe.last, work, patience, (heat, _COOLING * heat))
        if model.is_balanced:
            return cooled.best
        model.graft(best, cooled.last)
        return self._better(model, best, cooled.best)

    def _anneal(
        self, model: SpinModel, spins: Array, work: float, patience: int = 0, heat: tuple[float, float] = (0, 0)
    ) -> Annealed:
        self._spent += work + 3 * model.pass_work + _CALL_WORK
        return model.anneal(spins, heat, patience, work, self._seed())

    def _balanced(self, model: SpinModel, spins: Array) -> Array:
        return spins if model.fits(spins) else self._anneal(model, spins, 0).best

    @staticmethod
    def _better(model: SpinModel, old: Array, new: Array) -> Array:
        """A tie goes to the new, so that the search can cross a plateau."""
        return new if model.change(old, new) <= 0 and model.fits(new) else old

    def _quantile(self, costs: Floats) -> float:
        share = self._random.random() if self._random.random() < _UNUSUAL else self._between(*_QUANTILES)
        return float(np.sort(costs)[int(share * len(costs))]) if len(costs) else 0.0

    def _between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._random.random())

    def _seed(self) -> int:
        return int(self._random.integers(2**63))
