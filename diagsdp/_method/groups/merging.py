"""Which groups to merge, given what merging each pair would add to the objective.

Every agent works this out for itself and must get the same answer on any processor. So nothing here is random, and
no sum is left to BLAS.
"""

import numpy as np

from diagsdp._base.arrays import Floats, Indices

_MOST_PASSES = 8


def merged(costs: Floats, wanted: int) -> Indices:
    """The new group of each group: one of `wanted`, or of as many as is best if that is 0."""
    targets = np.unique(_merged_greedily(costs.copy(), wanted), return_inverse=True)[1]
    if wanted:  # the last merges were forced, and other choices may have cost less
        costs = costs - np.diag(np.diag(costs))
        for _ in range(_MOST_PASSES):
            before, targets = targets, _exchanged(costs, targets, wanted)
            if targets is before:
                break
    return targets


def _merged_greedily(costs: Floats, wanted: int) -> Indices:
    targets = np.arange(len(costs))
    np.fill_diagonal(costs, np.inf)
    for _ in range(len(costs) - max(wanted, 1)):
        kept, gone = divmod(int(costs.argmin()), len(costs))
        if not wanted and costs[kept, gone] >= 0:
            break
        costs[kept] += costs[gone]
        costs[:, kept] = costs[kept]
        costs[gone] = costs[:, gone] = np.inf
        targets[targets == gone] = kept
    return targets


def _exchanged(costs: Floats, targets: Indices, count: int) -> Indices:
    """A pass of Kernighan and Lin's: move each group once, the cheapest first, and keep the best state on the way."""
    groups, best, trial = np.arange(len(costs)), targets, targets.copy()
    joining = np.zeros((count, len(costs)))  # what each group would cost in each target
    np.add.at(joining, targets, costs)
    unmoved, change, least = np.ones(len(costs), bool), 0.0, 0.0
    while (movable := unmoved & (np.bincount(trial)[trial] > 1)).any():
        changes = np.where(movable, joining - joining[trial, groups], np.inf)
        changes[trial, groups] = np.inf
        target, group = divmod(int(changes.argmin()), len(costs))
        joining[trial[group]] -= costs[group]
        joining[target] += costs[group]
        trial[group], unmoved[group], change = target, False, change + changes[target, group]
        if change < least:
            best, least = trial.copy(), change
    return best
