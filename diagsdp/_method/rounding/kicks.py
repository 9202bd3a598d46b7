"""Chains of flips across agents, in float64, for what a quench cannot do: pass penalties, and balance exactly.

Each column has a *base* assignment. A chain starts from it with random flips, and goes on with one flip an exchange:
the cheapest of one of the agents that have a flip to offer. Whatever it meets that is no worse becomes the base. The
agents share only sums, and a random stream from which they make the same choices.
"""

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.messages.base import expect
from diagsdp._method.rounding.commands import Perturb, Perturbed
from diagsdp._method.rounding.keeper import Keeper, Scores
from diagsdp._method.rounding.local_search import STIFF

_KICKS = 1.5  # the mean number of random flips that start a chain
_LONGEST = 7  # flips without gain, after which a chain is given up
_FIRST_BREADTH = 0.02  # the share of all rows that each agent may flip at once, until that overshoots
_NARROWING = 3
_TEAMS = 16  # agents take turns by their number modulo this, which keeps the sum short
_QUANTILE, _HEAT = 0.1, 0.3  # a worse end of a chain is taken at this heat, against that quantile of the latest costs
_HISTORY = 256
_REJOINING = 0.1  # the chance that a column starts its next chain from the best base of all


class Kicker:
    def __init__(self, keeper: Keeper, replicas: Array, command: Perturb, random: np.random.Generator) -> None:
        self._keeper, self._site, self._random = keeper, keeper.site, random
        self._common, self._vertices = np.random.default_rng(command.seed), command.vertices
        count, owned = command.columns, keeper.site.owned
        self._block = self._site.block(count, np.float64, Kind.POSITIONS)
        self._block.x[:] = replicas[:, np.arange(count) % replicas.shape[1]]
        self._base, self._base_energy, self._base_flaws = np.ones((owned, count)), *np.full((2, count), np.inf)
        self._locked = np.zeros((owned, count), bool)
        self._age, self._kick_cost = np.zeros(count, int), np.zeros(count)
        self._breadth = np.full(count, int(_FIRST_BREADTH * self._vertices) if keeper.limit is None else 0)
        self._costs: list[float] = []  # of the latest chains
        self._tally = np.zeros(2)  # chains, and those of them that cost far less than their kicks

    def run(self, steps: int) -> Steps[Perturbed]:
        site, block, keeper = self._site, self._block, self._keeper
        spins, fields = block.x[: site.owned], np.empty((site.owned, block.columns))
        block.x[:, 0] = expect(keeper.spins)
        self._tally[:], before = 0, (keeper.flaws, keeper.energy)
        for _ in range(steps):
            yield from keeper.send(block.x)
            yield from site.gather(block)
            scores = yield from keeper.receive(block.x)
            gained = self._take_gains(spins, scores)
            block.whole.multiply(0, site.owned, fields)
            costs = self._open_costs(spins, site.sigma * np.square(site.totals.u)[:, None] - spins * fields, scores)
            has_turn, is_stuck = yield from self._take_turns(np.isfinite(costs).sum(axis=0) > 0)

            is_broad = self._breadth > 1
            ended = is_stuck | (self._age >= _LONGEST) | (is_broad & ~gained & (self._age > 1))
            for column in np.flatnonzero(~ended & (has_turn | is_broad)).tolist():
                self._flip(spins, self._choose(column, costs[:, column], scores), column)
            self._restart(spins, ended, is_stuck, scores)
            self._age += 1
            yield from site.exchange.spread_coarsely(block)
            yield Pause.WORKING
        yield from keeper.offer(block.x)
        figures = np.array([*self._tally, (keeper.flaws, keeper.energy) < before, keeper.is_unbalanced], float)
        return Perturbed(*(figures * (site.mailbox.agent == 0)))  # all agents have the same

    def _take_gains(self, spins: Array, scores: Scores) -> Array:
        """Make bases of the columns that are no worse than theirs. Returns which are better."""
        rise, same = scores.energy - self._base_energy, scores.flaws == self._base_flaws
        self._kick_cost = np.where(self._age == 1, rise, self._kick_cost)
        gained = (scores.flaws < self._base_flaws) | (same & (rise < 0))
        self._tally += np.count_nonzero(gained & (self._kick_cost > 0))
        self._rebase(spins, gained | (same & (rise == 0)), scores)
        self._age[gained], self._kick_cost[gained], self._locked[:, gained] = 1, 0, False
        return np.asarray(gained)

    def _rebase(self, spins: Array, columns: Array, scores: Scores) -> None:
        self._base[:, columns] = spins[:, columns]
        self._base_energy[columns], self._base_flaws[columns] = scores.energy[columns], scores.flaws[columns]

    def _open_costs(self, spins: Array, costs: Floats, scores: Scores) -> Floats:
        """The costs of the flips that a chain may go on with, and infinity for the others."""
        site = self._site
        if self._keeper.limit is None:
            wanted = costs < 0
        else:  # any flip upsets the balance, and the next must restore it
            wanted = scores.fits | (abs(scores.z - 2 * site.totals.u[:, None] * spins) < abs(scores.z))
        return np.where(wanted & ~self._locked & ~self._keeper.is_anchor[: site.owned, None], costs, np.inf)

    def _take_turns(self, willing: Array) -> Steps[tuple[Array, Array]]:
        """For each column: whether this agent is the one to flip, and whether none can."""
        team, offers = (
            self._site.mailbox.agent % _TEAMS,
            np.zeros((min(_TEAMS, len(self._site.mailbox.names)), len(willing))),
        )
        offers[team] = willing
        counts = (yield from self._site.sums.total(Kind.POSITIONS, offers)).reshape(offers.shape)
        chosen = ((counts > 0) * (1 + self._common.random(counts.shape))).argmax(axis=0)
        shared_turn = self._random.random(len(willing)) * counts[team] < 1
        return (chosen == team) & shared_turn, counts.sum(axis=0) == 0

    def _choose(self, column: int, costs: Floats, scores: Scores) -> Array:
        rows = np.flatnonzero(np.isfinite(costs))
        rows = rows[np.lexsort((self._random.random(len(rows)), costs[rows]))]
        if scores.fits[column]:
            return rows[: max(1, self._breadth[column])]
        halfway = np.searchsorted(np.cumsum(2 * abs(self._site.totals.u[rows])), abs(scores.z[column]) / 2)
        return rows[: max(1, halfway)]

    def _flip(self, spins: Array, rows: Array, column: int) -> None:
        spins[rows, column] *= -1
        self._locked[rows, column] = True

    def _restart(self, spins: Array, ended: Array, is_stuck: Array, scores: Scores) -> None:
        rise = scores.energy - self._base_energy
        uphill = ended & (self._kick_cost > 0) & (rise > 0) & (self._breadth <= 1) & (scores.flaws == self._base_flaws)
        self._tally += np.count_nonzero(uphill), np.count_nonzero(uphill & (rise < STIFF * self._kick_cost))
        self._costs = (self._costs + rise[uphill].tolist())[-_HISTORY:]
        if len(self._costs) * _QUANTILE >= 1:
            heat = _HEAT * sorted(self._costs)[int(_QUANTILE * len(self._costs))]
            self._rebase(spins, uphill & (rise < heat * self._common.standard_exponential(len(rise))), scores)
        best = np.lexsort((self._base_energy, self._base_flaws))[0]
        rejoining = ended & (self._common.random(len(rise)) < _REJOINING)
        for state in (self._base, self._base_energy, self._base_flaws):
            state[..., rejoining] = state[..., [best]]

        spins[:, ended], self._locked[:, ended], self._age[ended] = self._base[:, ended], False, 0
        self._breadth[ended] //= _NARROWING
        self._breadth[is_stuck] = 0
        movable = ~self._keeper.is_anchor[: len(spins)]
        for column in np.flatnonzero(ended & (self._breadth <= 1)).tolist():
            self._flip(spins, movable & (self._random.random(len(spins)) < _KICKS / self._vertices), column)
