"""Which of its two ends' homes gets an edge that the partition has cut, so that the agents hold equally many rows.

The agent that gets the edge must hold a copy of the other end's row. Giving every such edge to the later agent is best
for a thin boundary, which then has copies on one side only. On a graph with hubs it makes the last agent hold most of
the graph. There an edge goes to the home of its end of lower degree, so that the few hubs are copied and their many
neighbours are not. A bias for each agent then moves edges from the full agents to the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices

_EVEN_ENOUGH = 1.1  # the most rows of any agent, over the mean
_BIAS_STEPS = 16


class Ends(NamedTuple):
    """One end of each of many edges."""

    homes: Array
    priorities: Array

    def take(self, which: Array) -> "Ends":
        return Ends(self.homes[which], self.priorities[which])


def scattered(numbers: Array) -> Floats:
    """A value in [0, 1) for each number, which looks random and is the same in every process."""
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(11)) * 2.0**-53


def priorities(degrees: Array, numbers: Array) -> Array:
    """The noise separates vertices of equal degree, so that a small change of a bias moves few edges."""
    return (np.log1p(degrees) + scattered(numbers) / 2).astype(np.float32)


def edge_holders(one: Ends, other: Ends, bias: Floats | None) -> Array:
    """The agent of each edge, which is the same if the ends are swapped. Without a bias it is the later home."""
    later: Array = np.maximum(one.homes, other.homes)
    if bias is None:
        return later
    first, second = (ends.priorities + bias[ends.homes] for ends in (one, other))
    return np.where(first < second, one.homes, np.where(second < first, other.homes, later))


def copies(rows: Array, homes: Array, holders: Array, agents: int) -> tuple[Indices, Indices]:
    """The rows that are held away from home, each with its holder. The arguments have a value for each entry."""
    away = holders != homes
    pairs = np.sort(rows[away].astype(np.int64) * agents + holders[away])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    return pairs // agents, pairs % agents


def choose_bias(rows_held: Callable[[Floats | None], Array]) -> Floats | None:
    """The bias under which the fullest agent has the fewest rows. `rows_held` counts each agent's under a bias."""
    counts = rows_held(None)
    if counts.max() <= _EVEN_ENOUGH * counts.mean():
        return None
    best, least = None, counts.max() / _EVEN_ENOUGH  # a thin boundary is given up only for a clear gain
    bias, steps, excess = np.zeros(len(counts)), np.ones(len(counts)), np.zeros(len(counts))
    for _ in range(_BIAS_STEPS):
        counts = rows_held(bias)
        if counts.max() < least:
            best, least = bias, counts.max()
        if counts.max() <= np.sqrt(_EVEN_ENOUGH) * counts.mean():
            break
        # An agent's step grows while it stays on one side of the mean, and shrinks when it has overshot.
        earlier, excess = excess, counts / counts.mean() - 1
        steps *= np.where(earlier * excess < 0, 0.5, 1.4)
        bias = bias + steps * excess
    return best
