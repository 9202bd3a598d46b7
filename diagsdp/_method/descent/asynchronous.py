"""DAA: an agent sweeps on the latest values that it has, and waits only when they are too old.

A *round* is some local sweeps and then a packet to each neighbour. A neighbour's k-th packet counts as being as old as
this agent's own k-th round. The agent that is furthest behind is never held up, so the waiting cannot deadlock.

An agent that holds a masked row keeps in step: it computes its parts of round k from the rows of round k. If the
holders' parts in one sum came from different versions of V, the owner could tell from them who holds which edge.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._method.descent.commands import SweepAsync, Swept
from diagsdp._method.descent.iterate import Iterate, normalize
from diagsdp._method.exchange.mailbox import MOST_AHEAD, Steps
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.messages.base import expect


class Asynchronous:
    def __init__(self, iterate: Iterate, clock: Callable[[], float], most_sweeps_per_round: float) -> None:
        self._iterate, self._site, self._clock, self._most_sweeps = iterate, iterate.site, clock, most_sweeps_per_round
        self._sweep_seconds = 0.0  # a running mean of the time for one sweep
        self._exchange_seconds = 0.0  # a running mean of the time that a round spends sending and waiting

    @cached_property
    def _stale(self) -> Floats:
        """For each owned row, Σ|M_jl| over the edges for which this agent may have only an old value."""
        site = self._site
        terms = site.matrix.magnitudes()
        terms[site.matrix.columns < site.owned] = 0
        return site.matrix.row_sums(terms)[: site.owned] + site.totals.elsewhere

    @cached_property
    def _most_useful(self) -> int:
        """The most sweeps that pay in a round. They help only the interior, so a thinner boundary allows more."""
        stale = self._stale.sum()
        useful = max(1, round(0.5 * self._site.mass.sum() / stale)) if stale and not self._site.sigma else 1
        return int(min(useful, self._most_sweeps))

    def run(self, command: SweepAsync) -> Steps[Swept]:
        iterate, site, block = self._iterate, self._site, self._iterate.block
        if iterate.parts is None:
            yield from iterate.measure()
        parts, iterate.parts = dict(iterate.parts or {}), None
        stale = self._stale.astype(block.x.dtype)
        heard = dict.fromkeys([*site.exchange.owners, *site.exchange.holders], 0)  # the rounds received from each
        clocks = [0]  # the number of sweeps that this agent had done at the end of each round
        in_step = bool(site.exchange.masks and site.exchange.masks.crowded_groups)
        window = 1 if in_step else min(command.window, MOST_AHEAD // 4)
        falls, busy, oldest = [], 0.0, 0
        for number in range(command.rounds):
            started = self._clock()
            # The rank-one term needs a sum over all agents, which keeps their rounds in step.
            while site.sigma and self._absorb(heard, parts, number) < number:
                yield Pause.WAITING
            yield from site.sum_rank_one(block)
            while True:
                self._absorb(heard, parts, number if site.sigma or in_step else command.rounds)
                latest = min([number, *heard.values()])
                age = clocks[-1] - clocks[latest]
                if number - latest < window and age < command.staleness:
                    break
                yield Pause.WAITING
            if command.compare and number == command.rounds - 1:
                iterate.remember()

            sweeps = 1 if command.theta else self._sweeps_per_round(command, age)
            update = iterate.updater(command.omega, stale, command.damping * (age + sweeps) / 2)
            computing, fall = self._clock(), 0.0
            for _ in range(sweeps):
                if command.theta:
                    fall += self._paper_step(command.theta)
                else:
                    fall += site.run_private(update) + sum(map(update, site.layout.slots))
                yield Pause.WORKING
            computing = self._clock() - computing
            yield from site.exchange.push(block)
            while in_step and not self._has_rows(heard, parts, number + 1):
                yield Pause.WAITING
            yield from site.exchange.send_parts(block)

            self._sweep_seconds += 0.3 * (computing / sweeps - self._sweep_seconds)
            self._exchange_seconds += 0.3 * (self._clock() - started - computing - self._exchange_seconds)
            clocks.append(clocks[-1] + sweeps)
            falls.append(fall)
            busy, oldest = busy + computing, max(oldest, age + sweeps if heard else 0)

        # Once all packets are in, every holder has the owners' rows, so the agents measure one consistent V.
        while self._absorb(heard, parts, command.rounds) < command.rounds:
            yield Pause.WAITING
        measured = yield from iterate.measure(command.ritz)
        return Swept(np.array(falls), (float(clocks[-1]),), (busy,), measured, (float(oldest),))

    def _sweeps_per_round(self, command: SweepAsync, age: int) -> int:
        """Spend as long on sweeps as on sending and waiting, as far as that pays and the staleness bound allows."""
        balanced = round(self._exchange_seconds / self._sweep_seconds) if self._sweep_seconds else 1
        return max(1, min(balanced, self._most_useful, command.staleness // 2, command.staleness - age))

    def _has_rows(self, heard: dict[int, int], parts: dict[int, Array], rounds: int) -> bool:
        self._absorb(heard, parts, rounds)
        return all(heard[owner] == rounds for owner in self._site.exchange.owners)

    def _absorb(self, heard: dict[int, int], parts: dict[int, Array], rounds: int) -> int:
        """Take in all that has come. Returns the round of the neighbour that is furthest behind."""
        site, block = self._site, self._iterate.block
        masked, news = site.exchange.masks.holders if site.exchange.masks else [], False
        for peer in heard:
            if peer in site.exchange.owners:
                rows = site.exchange.owners[peer].rows
                while heard[peer] < rounds and (values := site.mailbox.poll(peer, Kind.ROWS, 0, len(rows))) is not None:
                    heard[peer] += 1
                    block.x[rows, : block.columns] = values
        # Masks cancel only among the parts of one round, so the holders that use them are heard together.
        for holders in [masked, *([peer] for peer in site.exchange.holders if peer not in masked)]:
            while holders and heard[holders[0]] < rounds and all(site.mailbox.has(h, Kind.GRADIENT) for h in holders):
                for holder in holders:
                    count, shape = len(site.exchange.holders[holder].rows), site.exchange.shape(block, holder)
                    parts[holder] = expect(site.mailbox.poll(holder, Kind.GRADIENT, 0, count, shape))
                    heard[holder] += 1
                news = True
        if news:
            site.exchange.add_up(block, parts)
        return min(heard.values(), default=rounds)

    def _paper_step(self, theta: float) -> float:
        """The paper's update: every owned row at once, v_j ← normalize(v_j − θ·g_j)."""
        block, owned = self._iterate.block, self._site.owned
        rows = np.empty_like(block.x[:owned])
        block.whole.multiply(0, owned, rows)
        rows = block.x[:owned] - theta * rows
        normalize(rows)
        fall = 2 / theta * float(np.square(rows - block.x[:owned]).sum())
        block.x[:owned] = rows
        return fall
