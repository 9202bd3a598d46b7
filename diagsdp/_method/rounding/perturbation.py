"""Iterated local search across agents, in float64. It passes the barriers of penalties and makes a balance exact.

Each column runs one chain of flips from its *base* assignment. A chain starts with a few random flips. In each exchange
one agent then makes its cheapest flip. Any assignment on the way that is no worse than the base replaces it. The agents
share only sums and a random stream, from which they all make the same choices.
"""

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._method import tuning
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.messages.base import expect
from diagsdp._method.rounding.commands import Perturb, Perturbed
from diagsdp._method.rounding.incumbent import Incumbent, Scores

_TEAMS = 16  # Agents take turns by their number modulo this, which bounds the length of a sum.


class Perturbations:
    def __init__(self, incumbent: Incumbent, replicas: Array, command: Perturb, random: np.random.Generator) -> None:
        self._incumbent, self._site, self._random = incumbent, incumbent.site, random
        self._common, self._vertices = np.random.default_rng(command.seed), command.vertices
        count, owned = command.columns, incumbent.site.owned
        self._block = self._site.block(count, np.float64, Kind.POSITIONS)
        self._block.x[:] = replicas[:, np.arange(count) % replicas.shape[1]]
        self._base, self._base_energy, self._base_violation = np.ones((owned, count)), *np.full((2, count), np.inf)
        self._locked = np.zeros((owned, count), bool)
        self._age, self._first_cost = np.zeros(count, int), np.zeros(count)
        self._batch = np.full(count, int(tuning.PERTURBATION_BATCH * self._vertices) if incumbent.limit is None else 0)
        self._costs: list[float] = []  # What the latest chains added to the objective.
        self._tally = np.zeros(2)  # The number of chains, and of those that passed a barrier.

    def run(self, steps: int) -> Steps[Perturbed]:
        site, block, incumbent = self._site, self._block, self._incumbent
        spins, fields = block.x[: site.owned], np.empty((site.owned, block.columns))
        block.x[:, 0] = expect(incumbent.spins)
        self._tally[:], before = 0, (incumbent.violation, incumbent.energy)
        for _ in range(steps):
            yield from incumbent.send(block.x)
            yield from site.gather(block)
            scores = yield from incumbent.receive(block.x)
            gained = self._take_gains(spins, scores)
            block.whole.multiply(0, site.owned, fields)
            costs = self._allowed_costs(spins, site.sigma * np.square(site.totals.u)[:, None] - spins * fields, scores)
            has_turn, is_stuck = yield from self._take_turns(np.isfinite(costs).sum(axis=0) > 0)

            is_batched = self._batch > 1
            ended = is_stuck | (self._age >= tuning.PERTURBATION_PATIENCE) | (is_batched & ~gained & (self._age > 1))
            for column in np.flatnonzero(~ended & (has_turn | is_batched)).tolist():
                self._flip(spins, self._choose(column, costs[:, column], scores), column)
            self._restart(spins, ended, is_stuck, scores)
            self._age += 1
            yield from site.exchange.spread_coarsely(block)
            yield Pause.WORKING
        yield from incumbent.offer(block.x)
        has_gained = (incumbent.violation, incumbent.energy) < before
        figures = np.array([*self._tally, has_gained, incumbent.is_unbalanced], float)
        return Perturbed(*(figures * (site.mailbox.agent == 0)))  # All have the same, so one reports.

    def _take_gains(self, spins: Array, scores: Scores) -> Array:
        """Let each column that is no worse than its base replace it. Returns which columns are strictly better."""
        rise, same = scores.energy - self._base_energy, scores.violation == self._base_violation
        self._first_cost = np.where(self._age == 1, rise, self._first_cost)
        gained = (scores.violation < self._base_violation) | (same & (rise < 0))
        self._tally += np.count_nonzero(gained & (self._first_cost > 0))
        self._rebase(spins, gained | (same & (rise == 0)), scores)
        self._age[gained], self._first_cost[gained], self._locked[:, gained] = 1, 0, False
        return np.asarray(gained)

    def _rebase(self, spins: Array, columns: Array, scores: Scores) -> None:
        self._base[:, columns] = spins[:, columns]
        self._base_energy[columns], self._base_violation[columns] = scores.energy[columns], scores.violation[columns]

    def _allowed_costs(self, spins: Array, costs: Floats, scores: Scores) -> Floats:
        """The costs of the flips that a chain may go on with, and infinity for the others."""
        site = self._site
        if self._incumbent.limit is None:
            wanted = costs < 0
        else:  # Any flip may upset the balance, and the next ones must then restore it.
            wanted = scores.fits | (abs(scores.z - 2 * site.totals.u[:, None] * spins) < abs(scores.z))
        return np.where(wanted & ~self._locked & ~self._incumbent.is_anchor[: site.owned, None], costs, np.inf)

    def _take_turns(self, willing: Array) -> Steps[tuple[Array, Array]]:
        """For each column, whether it is the turn of this agent to flip, and whether no agent can flip."""
        team, teams = self._site.mailbox.agent % _TEAMS, min(_TEAMS, len(self._site.mailbox.names))
        offers = np.zeros((teams, len(willing)))
        offers[team] = willing
        counts = (yield from self._site.sums.total(Kind.POSITIONS, offers)).reshape(offers.shape)
        chosen = ((counts > 0) * (1 + self._common.random(counts.shape))).argmax(axis=0)
        shared_turn = self._random.random(len(willing)) * counts[team] < 1
        return (chosen == team) & shared_turn, counts.sum(axis=0) == 0

    def _choose(self, column: int, costs: Floats, scores: Scores) -> Array:
        """The cheapest rows to flip: one batch if the balance holds, or else enough to halve |u·s|."""
        rows = np.flatnonzero(np.isfinite(costs))
        rows = rows[np.lexsort((self._random.random(len(rows)), costs[rows]))]
        if scores.fits[column]:
            return rows[: max(1, self._batch[column])]
        halfway = np.searchsorted(np.cumsum(2 * abs(self._site.totals.u[rows])), abs(scores.z[column]) / 2)
        return rows[: max(1, halfway)]

    def _flip(self, spins: Array, rows: Array, column: int) -> None:
        spins[rows, column] *= -1
        self._locked[rows, column] = True

    def _restart(self, spins: Array, ended: Array, is_stuck: Array, scores: Scores) -> None:
        """Accept or reject the chains that ended by Metropolis's rule, and start new ones."""
        rise = scores.energy - self._base_energy
        is_comparable = (self._batch <= 1) & (scores.violation == self._base_violation)
        uphill = ended & is_comparable & (self._first_cost > 0) & (rise > 0)
        passed_barrier = uphill & (rise < tuning.BARRIER_RATIO * self._first_cost)
        self._tally += np.count_nonzero(uphill), np.count_nonzero(passed_barrier)
        self._costs = (self._costs + rise[uphill].tolist())[-tuning.PERTURBATION_HISTORY :]
        if place := int(tuning.PERTURBATION_QUANTILE * len(self._costs)):
            temperature = tuning.PERTURBATION_TEMPERATURE * sorted(self._costs)[place]
            self._rebase(spins, uphill & (rise < temperature * self._common.standard_exponential(len(rise))), scores)
        best = np.lexsort((self._base_energy, self._base_violation))[0]
        rejoining = ended & (self._common.random(len(rise)) < tuning.PERTURBATION_REJOINING)
        for state in (self._base, self._base_energy, self._base_violation):
            state[..., rejoining] = state[..., [best]]

        spins[:, ended], self._locked[:, ended], self._age[ended] = self._base[:, ended], False, 0
        self._batch[ended] //= tuning.PERTURBATION_BATCH_DIVISOR
        self._batch[is_stuck] = 0
        movable, chance = ~self._incumbent.is_anchor[: len(spins)], tuning.PERTURBATION_FLIPS / self._vertices
        for column in np.flatnonzero(ended & (self._batch <= 1)).tolist():
            self._flip(spins, movable & (self._random.random(len(spins)) < chance), column)
