"""Short lists of numbers, summed over all agents. Every agent gets the same bits."""

from typing import TYPE_CHECKING

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.errors import RunError
from diagsdp._method.exchange.fixed_point import SCALED
from diagsdp._method.exchange.mailbox import Mailbox, Shape, Steps
from diagsdp._method.messages import Kind

if TYPE_CHECKING:
    from diagsdp._method.exchange.masks import Masks

MOST_DIRECT = 16  # up to this many agents send their terms to each other, in one trip. More go through agent 0, in two


class Sums:
    """`start` sends without waiting, so a sum can travel beside an exchange. A `stream` carries one sum at a time."""

    def __init__(self, mailbox: Mailbox, masks: "Masks | None" = None) -> None:
        self._mailbox = mailbox
        # Masks are of no use between two agents, since each can subtract its own term from the sum.
        self._masks = masks if len(mailbox.names) > 2 else None
        self._own: dict[Kind, Array] = {}
        agents, me = len(mailbox.names), mailbox.agent
        self._direct = agents <= MOST_DIRECT
        self.peers = [peer for peer in range(agents) if peer != me] if self._direct or not me else [0]

    def allow(self, rank_one: bool) -> None:
        """Let the peers send their terms. `rank_one` tells whether M has such a term."""
        for peer in self.peers:
            self._mailbox.allow(peer, Kind.ADDEND, 0, 1)

    def start(self, stream: Kind, values: Array, more: bool = False) -> Steps[None]:
        """`values` may also be `Exact`. With `more`, the caller is about to send other packets."""
        assert stream not in self._own
        own = np.array(values, np.float64).reshape(1, -1)
        if self._masks:
            try:
                integers = SCALED.encode(values)
            except OverflowError:
                raise RunError("a sum over the agents is too large to be masked. Please report this.") from None
            self._masks.cover_addend(integers, f"sums {stream.value}")
            own = integers.reshape(1, -1)
        self._own[stream] = own
        if self._direct or self._mailbox.agent:
            for peer in self.peers:
                yield self._mailbox.post(peer, Kind.ADDEND, own, 0, stream, more or peer != self.peers[-1])

    def finish(self, stream: Kind) -> Steps[Floats]:
        """The sum, as a flat list."""
        mailbox, own = self._mailbox, self._own.pop(stream)
        shape = Shape(own.size // SCALED.words, SCALED.words) if self._masks else Shape(own.size)
        if not self._direct and mailbox.agent:
            return (yield from mailbox.receive(0, Kind.ADDEND, 0, 1, Shape(shape.columns), stream)).flatten()
        addends = {mailbox.agent: own}
        for peer in self.peers:
            addends[peer] = yield from mailbox.receive(peer, Kind.ADDEND, 0, 1, shape, stream)
        in_order = [addends[agent] for agent in sorted(addends)]
        total: Floats = SCALED.total(in_order) if self._masks else sum(in_order[1:], in_order[0]).ravel()
        if not self._direct:
            for peer in self.peers:
                yield mailbox.post(peer, Kind.ADDEND, total[None].copy(), 0, stream, peer != self.peers[-1])
        return total

    def total(self, stream: Kind, values: Array) -> Steps[Floats]:
        if self._mailbox.alone:
            return np.array(values, np.float64).ravel()
        yield from self.start(stream, values)
        return (yield from self.finish(stream))
