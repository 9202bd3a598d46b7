"""The paper's Algorithm 2: an agent steps on the latest values that it has, and waits only when they are too old.

A *round* is a step and then a packet to each neighbour. A neighbour's k-th packet counts as being as old as this
agent's own k-th round. The agent that is furthest behind is never held up, so the waiting cannot deadlock.

An agent that holds a masked row keeps in step: it computes its parts of round k from the rows of round k. If the
holders' parts in one sum came from different versions of V, the owner could tell from them who holds which edge.
"""

from collections.abc import Callable

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._method.descent.commands import SweepAsync, Swept
from diagsdp._method.descent.iterate import Iterate, normalize
from diagsdp._method.exchange.mailbox import MOST_AHEAD, Steps
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.messages.base import expect


class PaperRounds:
    def __init__(self, iterate: Iterate, clock: Callable[[], float]) -> None:
        self._iterate, self._site, self._clock = iterate, iterate.site, clock

    def run(self, command: SweepAsync) -> Steps[Swept]:
        iterate, site, block = self._iterate, self._site, self._iterate.block
        if iterate.parts is None:
            yield from iterate.measure()
        parts, iterate.parts = dict(iterate.parts or {}), None
        heard = dict.fromkeys([*site.exchange.owners, *site.exchange.holders], 0)  # the rounds received from each
        clocks = [0]  # the number of sweeps that this agent had done at the end of each round
        in_step = bool(site.exchange.masks and site.exchange.masks.crowded_groups)
        window = 1 if in_step else min(command.window, MOST_AHEAD // 4)
        falls, busy, oldest, ahead = [], 0.0, 0, 0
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

            computing = self._clock()
            sweeps, fall = yield from self._update(command, age)
            computing = self._clock() - computing
            yield from site.exchange.push(block)
            while in_step and not self._take_rows(heard, number + 1):
                yield Pause.WAITING
            yield from site.exchange.send_parts(block)

            self._on_round(computing / sweeps, self._clock() - started - computing)
            clocks.append(clocks[-1] + sweeps)
            falls.append(fall)
            ahead += sweeps * bool(age)
            busy, oldest = busy + computing, max(oldest, age + sweeps if heard else 0)

        # Once all packets are in, every holder has the owners' rows, so the agents measure one consistent V.
        while self._absorb(heard, parts, command.rounds) < command.rounds:
            yield Pause.WAITING
        measured = yield from iterate.measure(command.ritz)
        return Swept(np.array(falls), (float(clocks[-1]),), (busy,), measured, (float(oldest),), (float(ahead),))

    def _update(self, command: SweepAsync, age: int) -> Steps[tuple[int, float]]:
        """Every owned row at once, v_j ← normalize(v_j − θ·g_j). Returns the sweeps done, and the decrease."""
        block, owned = self._iterate.block, self._site.owned
        rows = np.empty_like(block.x[:owned])
        block.whole.multiply(0, owned, rows)
        rows = block.x[:owned] - command.theta * rows
        normalize(rows)
        fall = 2 / command.theta * float(np.square(rows - block.x[:owned]).sum())
        block.x[:owned] = rows
        yield Pause.WORKING
        return 1, fall

    def _on_round(self, sweep_seconds: float, exchange_seconds: float) -> None:
        """For a variant that adapts to these times."""

    def _take_rows(self, heard: dict[int, int], rounds: int) -> bool:
        """Take in the owners' rows that have come, up to this round. Returns whether all have."""
        site, block = self._site, self._iterate.block
        for owner, link in site.exchange.owners.items():
            while heard[owner] < rounds and site.mailbox.has(owner, Kind.ROWS):
                heard[owner] += 1
                block.x[link.rows, : block.columns] = expect(site.mailbox.poll(owner, Kind.ROWS, 0, len(link.rows)))
        return all(heard[owner] == rounds for owner in site.exchange.owners)

    def _absorb(self, heard: dict[int, int], parts: dict[int, Array], rounds: int) -> int:
        """Take in all that has come. Returns the round of the neighbour that is furthest behind."""
        site, block = self._site, self._iterate.block
        masked, news = site.exchange.masks.holders if site.exchange.masks else [], False
        has_rows = self._take_rows(heard, rounds)
        # Masks cancel only among the parts of one round, so the holders that use them are heard together.
        for holders in [masked, *([peer] for peer in site.exchange.holders if peer not in masked)]:
            if holders is masked and not has_rows:  # The owner's own masked edges need the rows of that round too.
                continue
            while holders and heard[holders[0]] < rounds and all(site.mailbox.has(h, Kind.GRADIENT) for h in holders):
                for holder in holders:
                    count, shape = len(site.exchange.holders[holder].rows), site.exchange.shape(block, holder)
                    parts[holder] = expect(site.mailbox.poll(holder, Kind.GRADIENT, 0, count, shape))
                    heard[holder] += 1
                news = True
        if news:
            site.exchange.add_up(block, parts)
        return min(heard.values(), default=rounds)
