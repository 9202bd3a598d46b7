"""An agent's exchanges in a job with a daemon of 0.1.0, and the power method that orchestrators of 0.2.0 ask for."""

from dataclasses import replace
from typing import Any

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel import COLUMNS
from diagsdp._method.descent.commands import Swept
from diagsdp._method.exchange.mailbox import Steps, side_by_side
from diagsdp._method.exchange.sums import Sums
from diagsdp._method.features import Feature
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind
from diagsdp._method.setup.commands import Arranged
from diagsdp._method.setup.slots import Agreement


def all_can_mask(features: frozenset[Feature]) -> bool:
    return {Feature.MASKS, Feature.UNORDERED} <= features


def all_can_pool(features: frozenset[Feature]) -> bool:
    """A daemon of release 0.2.0 can mask, but it rounds sums over its own edges and treats them apart."""
    return Feature.POOLING in features


def all_can_pack(features: frozenset[Feature]) -> bool:
    return Feature.PACKED_SCHUR in features


def fewer_figures(arranged: Arranged) -> Arranged:
    return Arranged(arranged.trace, arranged.mass, arranged.stale)


class SumsThroughFirst(Sums):
    """Release 0.1.0 has one sum over all agents, the rank-one term's. It goes through agent 0, at a fixed width."""

    def allow(self, rank_one: bool) -> None:
        mailbox = self._mailbox
        for peer in ([0] if mailbox.agent else range(1, len(mailbox.names))) if rank_one else ():
            mailbox.allow(peer, Kind.SUM if mailbox.agent else Kind.SUMMAND, 0, 1)

    def total(self, stream: Kind, values: Array) -> Steps[Floats]:
        mailbox, others = self._mailbox, range(1, len(self._mailbox.names))
        if not others:
            return (yield from super().total(stream, values))
        z = np.pad(values, (0, mailbox.rank + COLUMNS - len(values)))[None]
        if mailbox.agent:
            yield mailbox.post(0, Kind.SUMMAND, z)
            return (yield from mailbox.receive(0, Kind.SUM))[0, : len(values)]
        for other in others:
            z = z + (yield from mailbox.receive(other, Kind.SUMMAND))
        for other in others:
            yield mailbox.post(other, Kind.SUM, z)
        return z[0, : len(values)]


class AgreementWithoutTally(Agreement):
    """Release 0.1.0 has no TALLY packets. The rows' sums travel in TOTALS, and their leftover weights in LEFTOVER."""

    def _sum_and_colour(self, own: Floats) -> Steps[Floats]:
        return self._colour(own)

    def _sum_leftover(self, own: Floats) -> Steps[Floats]:
        mailbox, slot_of, leftover = self._mailbox, self.slot_of, np.zeros(own.shape)
        for owner, rows in self._sharing.owners.items():
            yield mailbox.post(owner, Kind.LEFTOVER, own[rows[np.argsort(slot_of[rows], kind="stable")]])
        for holder, rows in self._sharing.holders.items():
            values = yield from mailbox.receive(holder, Kind.LEFTOVER)
            leftover[rows[np.argsort(slot_of[rows], kind="stable")]] += values
        return leftover


def with_power_method(descent: Steps[Swept], site: Site, steps: int, random: np.random.Generator) -> Steps[Swept]:
    """Run `descent`, and beside it find the squared D-norms of (D⁻¹M)^k·B for a random block B and k = 1 … `steps`."""

    def power_method() -> Steps[Floats]:
        block, norms = site.block(COLUMNS, np.float32, Kind.PROBE, limit=1.0), np.zeros(steps)
        rows, products = block.x[: site.owned], np.empty((site.owned, COLUMNS), np.float32)
        rows[:] = random.uniform(-1, 1, rows.shape)
        for number in range(steps):
            yield from site.exchange.spread(block)
            yield from site.gather(block)
            block.whole.multiply(0, site.owned, products)
            rows[:] = products / site.metric[:, None]
            norms[number] = site.metric @ np.einsum("ij,ij->i", rows, rows, dtype=float)
        return norms

    results: list[Any] = yield from side_by_side(descent, power_method())
    swept: Swept = results[0]
    return replace(swept, powers=results[1])
