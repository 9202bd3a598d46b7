"""DAA at one agent: DSA's iterations while the neighbours are on time, and sweeps without one that is late.

A *round* is some sweeps of the private rows, and then an exchange on each link whose other end is ready for it.
`turns.py` keeps the rounds a descent. This file decides how long a round is, and how long it waits.
"""

import math
from collections.abc import Callable

import numpy as np

from diagsdp._method import tuning
from diagsdp._method.descent.border import Contact, bundles_of
from diagsdp._method.descent.commands import SweepAhead, Swept
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.descent.turns import Turn, Turns, mark, mark_from
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local import sweeps
from diagsdp._method.messages import Pause


class RunAhead:
    def __init__(self, iterate: Iterate, clock: Callable[[], float]) -> None:
        self._iterate, self._site, self._clock = iterate, iterate.site, clock
        self._bundles = bundles_of(self._site)
        self._contacts = {peer: Contact.of(self._site, link.rows) for peer, link in self._site.exchange.owners.items()}
        self._are_links_timed = False
        self._sweep_seconds = math.inf  # the least that a sweep has taken
        self._calm = math.inf  # the sweeps since a neighbour was last late by more than a whole iteration
        self._deadline = math.inf

    @property
    def patience(self) -> float:
        """The seconds after which the agent goes on, if no packet has come by then."""
        return max(0.0, self._deadline - self._clock())

    def run(self, command: SweepAhead) -> Steps[Swept]:
        iterate, site, length = self._iterate, self._site, len(command.omegas)
        if iterate.parts is None:
            yield from iterate.measure()
        if not self._are_links_timed:
            yield from self._time_links()
        turns, busy_before = Turns(iterate, self._bundles, self._contacts, length, self._clock), site.threads.busy
        falls, done, ahead, oldest = [0.0], [0], 0, 0
        # The iteration that the agent has reached, or `length` once the block is over.
        while (iteration := self._iteration(command, turns, done[-1])) < length:
            count = self._sweeps_in_round(command, turns)
            if command.compare and done[-1] + count >= length * command.repeats:
                iterate.remember()
            yield from self._round(turns, command.omegas[iteration], count, command.staleness)
            late = turns.end_round(count)
            self._calm = 0 if late > command.repeats else self._calm + count
            ahead, oldest = ahead + count * bool(late), max(oldest, late)
            falls.append(turns.fall)
            done.append(done[-1] + count)
        busy = site.threads.busy - busy_before
        yield from turns.close()
        # Agents do different numbers of rounds, so each spreads its decreases over the block's iterations.
        decreases = np.diff(np.interp(np.linspace(0, done[-1], length + 1), done, np.cumsum(falls)))
        measured = yield from iterate.measure()
        return Swept(decreases, (float(done[-1]),), (busy,), measured, (float(oldest),), (float(ahead),))

    def _time_links(self) -> Steps[None]:
        """Time two trips with no computing between them. That is how long an exchange should take."""
        site, started = self._site, self._clock()
        peers = [*site.exchange.owners, *site.exchange.holders]
        for _ in range(2):
            yield from (mark(site, peer, 0) for peer in peers)
            for peer in peers:
                yield from site.mailbox.receive(peer, mark_from(site, peer))
        for bundle in self._bundles:
            bundle.answer_seconds = self._clock() - started
        self._are_links_timed = True

    @property
    def _answer_seconds(self) -> float:
        return max((bundle.answer_seconds for bundle in self._bundles), default=0.0)

    def _is_hurried(self, turns: Turns) -> bool:
        """A link works only while both ends are awake. So among stalls it is used more often, if it is quick."""
        is_quick = self._answer_seconds < tuning.QUICK_ANSWER * self._sweep_seconds
        return self._calm < tuning.CALM_SWEEPS and is_quick and not turns.masked

    def _iteration(self, command: SweepAhead, turns: Turns, done: int) -> int:
        """The first agent to do all iterations ends the block. Each that hears of it passes that on by ending too."""
        if turns.masked:
            return turns.masked.exchanges
        return len(command.omegas) if turns.hear_ends() and not command.complete else done // command.repeats

    def _sweeps_in_round(self, command: SweepAhead, turns: Turns) -> int:
        room = [command.staleness - turn.late for turn in turns.all if turn.late]
        is_dense = len(self._site.matrix.columns) > tuning.HURRIED_DEGREE * self._site.matrix.size
        hurried = [1 + is_dense * turns.round % 2] if self._is_hurried(turns) else []
        return max(1, min([command.repeats, *room, *hurried]))

    def _round(self, turns: Turns, omega: float, count: int, bound: int) -> Steps[None]:
        site, started = self._site, self._clock()
        update = yield from turns.begin_round(omega, count * self._sweep_seconds if turns.round else 0.0)
        before, beside = sweeps.private_stages(site)
        fall = yield from sweeps.repeat_private(site, update, count - 1)
        fall += site.run_private(update, before)
        yield Pause.WORKING
        self._sweep_seconds = min(self._sweep_seconds, (self._clock() - started) / count)
        fall += yield from sweeps.overlap(site, self._exchange(turns, bound), update, beside)
        turns.fall += fall

    def _exchange(self, turns: Turns, bound: int) -> Steps[None]:
        """Exchange once on each link that is ready in the usual time. Wait on only for masked rows or at the bound."""
        answers = tuning.HURRIED_PATIENCE if self._is_hurried(turns) else tuning.PATIENCE
        deadline = self._clock() + answers * self._answer_seconds + tuning.PATIENCE_SWEEPS * self._sweep_seconds
        while True:
            turns.hear_ends()
            is_time_up = self._clock() >= deadline
            open_turns = [turn for turn in turns.all if not turns.is_closed(turn)]
            is_held = any(turn.late >= bound and not turns.has_stepped(turn) for turn in open_turns)
            # The neighbour that holds this agent may itself be waiting for it, by way of masked links. So those go on.
            again = turns.masked if is_held else None
            sending = [turn for turn in open_turns if turn.sent_in < turns.round or turn is again]
            sending = list(filter(turns.can_send, sending))
            for turn in sending:
                yield from turns.send(turn)

            unserved = [turn for turn in open_turns if turn.served_in < turns.round or turn is again]
            serving = list(filter(turns.can_serve, unserved))
            # A row with several holders moves only if they are served together, so all that are on time are awaited.
            is_gathered = is_time_up or all(turn in serving or not _is_awaited(turn) for turn in unserved)
            if serving and is_gathered:
                yield from turns.serve(serving)

            has_stepped = bool(sending or (serving and is_gathered))
            for turn in turns.all:
                if is_gathered or turn.sent_in < turns.round:
                    has_stepped |= yield from turns.take_answer(turn)
            if has_stepped:
                continue

            is_due = not is_gathered or any(turn.sent and turn.sent_in == turns.round for turn in open_turns)
            is_in_step = turns.masked is None or (turns.has_stepped(turns.masked) and not turns.masked.sent)
            if is_in_step and not is_held and (is_time_up or not is_due):
                return
            self._deadline = math.inf if is_time_up else deadline
            yield Pause.WAITING
            self._deadline = math.inf


def _is_awaited(turn: Turn) -> bool:
    return bool(turn.bundle.holders) and not turn.late and not turn.served
