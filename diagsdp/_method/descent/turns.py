"""The exchanges of one block of DAA, in which the two ends of each link take turns.

A holder that has sent its parts leaves alone its private rows next to that owner until the answer has come. An owner
moves a shared row only on new parts from all its holders. So a row moves on an old value only where DSA's does, across
an edge that joins two shared rows, and then at most once for each move of the other end. DSA's damping covers that, so
every block lowers the objective however late a packet is.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._method.descent.border import Bundle, Contact
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.exchange.mailbox import Shape, Steps
from diagsdp._method.local.layout import Work
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind, Packet, Pause
from diagsdp._method.messages.base import expect

_FROZEN = np.inf  # The kernel leaves a row with this damping as it is.
_DAMPING = 0.5  # the share of a row's unordered weight that is added to c_j, as in DSA


@dataclass(eq=False)
class Turn:
    """Where a bundle stands. An exchange sends parts to its owners, serves its holders, and takes the answers."""

    bundle: Bundle
    sent: bool = False  # The owners' answers are still to be taken.
    served: bool = False  # With `sent`: the holders have had their new rows in this exchange.
    swept: bool = False  # The private rows next to the owners have moved since the last answer.
    moved: list[Array] = field(default_factory=list)  # the shared rows next to the owners that have moved since `sent`
    sent_in: int = -1  # the round of the last parts
    served_in: int = -1  # the round of the last new rows
    since: float = -math.inf  # the time of the last packet that calls for an answer
    exchanges: int = 0
    late: int = 0  # the sweeps that the agent has done without these neighbours since it last heard them


class Turns:
    """Masked links do exactly `length` exchanges, or their masks would not cancel. The others say when they end."""

    def __init__(
        self,
        iterate: Iterate,
        bundles: Sequence[Bundle],
        contacts: Mapping[int, Contact],
        length: int,
        clock: Callable[[], float],
    ) -> None:
        self._iterate, self._contacts, self._length, self._clock = iterate, contacts, length, clock
        self._site, self._block = iterate.site, iterate.block
        self._exchange, self._mailbox = iterate.site.exchange, iterate.site.mailbox
        self._parts, iterate.parts = dict(expect(iterate.parts)), None
        self._unordered = self._site.totals.unordered.astype(self._block.x.dtype)
        self._damping = self._unordered.copy()
        self.all = [Turn(bundle) for bundle in bundles]
        self.masked = next((turn for turn in self.all if turn.bundle.masked), None)
        self._free = [peer for one in bundles for peer in (*one.owners, *one.holders) if peer not in one.masked]
        self._ended: set[int] = set()
        self._unanswered: set[int] = set()
        self._packets = dict.fromkeys((*self._exchange.owners, *self._exchange.holders), 0)  # parts sent or taken
        self.round, self.omega = 0, 1.0
        self.fall = 0.0  # the decrease of the objective in this round
        self._computing = 0.0  # the seconds that this round's sweeps are expected to take

    def begin_round(self, omega: float, computing: float) -> Steps[Work]:
        """Returns the update of the private rows for this round."""
        self.round, self.omega, self.fall, self._computing = self.round + 1, omega, 0.0, computing
        for turn in self.all:
            yield from self.take_answer(turn)
            turn.swept = not turn.sent
        self._freeze_private()
        return self._iterate.updater(omega, self._damping, _DAMPING)

    def end_round(self, sweeps: int) -> int:
        """Returns by how many sweeps the agent is then ahead of its latest neighbour."""
        for turn in self.all:
            if self.is_closed(turn):
                turn.late = 0
            else:
                turn.late = int(turn.sent) if self.has_stepped(turn) else turn.late + sweeps
        return max((turn.late for turn in self.all), default=0)

    def hear_ends(self) -> bool:
        """Whether some neighbour has ended the block."""
        self._ended.update(filter(self._has_ended, self._free))
        return bool(self._ended)

    def is_closed(self, turn: Turn) -> bool:
        if turn.bundle.masked:
            return turn.exchanges == self._length
        return self._ended.issuperset((*turn.bundle.owners, *turn.bundle.holders))

    def has_stepped(self, turn: Turn) -> bool:
        return self.round in (turn.sent_in, turn.served_in)

    def can_send(self, turn: Turn) -> bool:
        return bool(turn.bundle.owners) and not turn.sent and not self.is_closed(turn)

    def can_serve(self, turn: Turn) -> bool:
        owners, holders = turn.bundle.owners, turn.bundle.holders
        if not holders or turn.served or (owners and not turn.sent) or self.is_closed(turn):
            return False
        # Parts that follow a holder's end are for the measurement, so the end is looked for last.
        return all(self._mailbox.has(holder, Kind.GRADIENT) for holder in holders) and not self._has_ended(holders[0])

    def send(self, turn: Turn) -> Steps[None]:
        owners = [owner for owner in turn.bundle.owners if owner not in self._ended]
        if not turn.swept:
            self._catch_up(owners)
        yield from self._exchange.send_parts(self._block, owners)
        for owner in owners:
            self._packets[owner] += 1
        self._unanswered.update(owners)
        turn.sent, turn.swept, turn.sent_in, turn.since = True, False, self.round, self._clock()

    def serve(self, turns: Sequence[Turn]) -> Steps[None]:
        """Take these bundles' parts, update the shared rows that they allow, and answer."""
        block, links = self._block, self._exchange.holders
        served = [holder for turn in turns for holder in turn.bundle.holders]
        for holder in served:
            self._parts[holder] = yield from self._receive_parts(holder)
        self._exchange.add_up(block, self._parts)
        self._freeze_shared(served)
        self.fall += sum(map(self._iterate.updater(self.omega, self._damping, _DAMPING), self._site.layout.slots))
        for holder in served:
            yield self._mailbox.post(holder, Kind.ROWS, block.x[links[holder].rows, : block.columns])
        for turn in turns:
            turn.served_in, turn.served = self.round, turn.sent
            if not turn.sent:
                self._count_exchange(turn, self._computing)

    def take_answer(self, turn: Turn) -> Steps[bool]:
        """Returns whether the answers of the bundle's owners had come."""
        if not turn.sent or (turn.bundle.holders and not turn.served):
            return False
        owners = sorted(self._unanswered.intersection(turn.bundle.owners))
        if not all(owner in self._ended or self._mailbox.has(owner, Kind.ROWS) for owner in owners):
            return False
        answered = [owner for owner in owners if self._mailbox.has(owner, Kind.ROWS)]
        yield from self._exchange.pull(self._block, answered)
        self._unanswered.difference_update(owners)
        if answered != turn.bundle.owners:
            turn.since = -math.inf  # An end is no measure of how long an answer takes.
        turn.sent, turn.served, turn.moved = False, False, []
        self._count_exchange(turn, 0.0)
        return True

    def close(self) -> Steps[None]:
        """End the block on every link, and fetch the holders' parts for the V that all agents then agree on."""
        exchange, mailbox = self._exchange, self._mailbox
        for peer in self._free:
            yield mark(self._site, peer, self._packets[peer])
        while self._unanswered:
            self.hear_ends()
            for turn in self.all:
                yield from self.take_answer(turn)
            if self._unanswered:
                yield Pause.WAITING
        # This does not wait for the owners' ends, so that closing takes no trip of its own.
        yield from exchange.send_parts(self._block)
        for peer in self._free:
            sent = yield from mailbox.receive(peer, mark_from(self._site, peer), shape=Shape(1))
            if peer in exchange.holders and sent[0, 0] > self._packets[peer]:
                yield from self._receive_parts(peer)  # These came too late, and get no answer.
        self._iterate.parts = yield from exchange.collect_parts(self._block)

    def _catch_up(self, owners: list[int]) -> None:
        """An answer has come too late for this round's sweeps, so the rows next to it take their turn now."""
        self._freeze_private()
        sweep, beta = self._block.whole.sweep, 1 - 1 / self.omega
        for contact in map(self._contacts.__getitem__, owners):
            self.fall += sum(sweep(k, k + 1, contact.batches, beta, self._damping, _DAMPING) for k in contact.chosen)

    def _freeze_private(self) -> None:
        for contact in self._contacts.values():
            self._damping[contact.private] = 0
        for owner in self._unanswered:
            self._damping[self._contacts[owner].private] = _FROZEN

    def _freeze_shared(self, served: list[int]) -> None:
        damping, first = self._damping, self._site.layout.first_shared
        damping[first:] = self._unordered[first:]
        for holder, link in self._exchange.holders.items():
            if holder not in served:
                damping[link.rows] = _FROZEN
        for rows in (rows for turn in self.all for rows in turn.moved):
            damping[rows] = _FROZEN
        for turn in self.all:
            for owner in self._unanswered.intersection(turn.bundle.owners):
                rows = self._contacts[owner].shared
                turn.moved.append(rows[damping[rows] < _FROZEN])

    def _count_exchange(self, turn: Turn, computing: float) -> None:
        now, bundle = self._clock(), turn.bundle
        bundle.answer_seconds = min(bundle.answer_seconds, max(0.0, now - turn.since - computing))
        turn.exchanges, turn.since = turn.exchanges + 1, now

    def _receive_parts(self, holder: int) -> Steps[Array]:
        self._packets[holder] += 1
        count, shape = len(self._exchange.holders[holder].rows), self._exchange.shape(self._block, holder)
        return self._mailbox.receive(holder, Kind.GRADIENT, 0, count, shape)

    def _has_ended(self, peer: int) -> bool:
        return self._mailbox.has(peer, mark_from(self._site, peer))


def mark(site: Site, peer: int, count: int) -> Packet:
    """A packet that tells a neighbour only this count. Like every packet on a link, it has a value for each row."""
    to_owner = peer in site.exchange.owners
    link = (site.exchange.owners if to_owner else site.exchange.holders)[peer]
    kind = Kind.HOLDER_MARK if to_owner else Kind.OWNER_MARK
    return site.mailbox.post(peer, kind, np.full((len(link.rows), 1), count, np.float32))


def mark_from(site: Site, peer: int) -> Kind:
    return Kind.OWNER_MARK if peer in site.exchange.owners else Kind.HOLDER_MARK
