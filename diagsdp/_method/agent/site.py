"""An agent's matrix in sweep order, with the exchanges that every part of the method is made of.

A holder sends its part of g_j to the owner (`send_parts`, `collect_parts`), and the owner sends the new row back
(`push`, `pull`). V, the rounding's replicas and the certificate's probes all travel this way, each in a `Block`.
Where a row has three holders or more, `send_parts` masks the parts, and the owner can read only their sum.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel import COLUMNS, Field, Field32, Field64, Matrix, aligned_zeros, padded
from diagsdp._kernel.exchange import multiply_precisely
from diagsdp._method.agent.layout import Layout, Span, Stage, lay_out
from diagsdp._method.agent.links import Link, Sharing
from diagsdp._method.agent.mailbox import Mailbox, Shape, Steps
from diagsdp._method.agent.row_masks import Encoding, RowMasks, add_masked, tally
from diagsdp._method.agent.slots import Agreement, Totals
from diagsdp._method.agent.sums import Sums
from diagsdp._method.agent.threads import Threads, Work
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.messages.base import due
from diagsdp._method.messages.setup import Begin
from diagsdp._problems.quadratic import Quadratic

CHUNK = 8192  # rows at a time, where a temporary for all of them would be large
_FULL = 2**15 - 1  # stands for 1 in a coarse row
_OFF_LINKS = (Kind.SUMMAND, Kind.SUM, Kind.SCHUR, Kind.ADDEND, Kind.KEY)  # the kinds that do not hold shared rows
_LINK_KINDS = {way: [kind for kind in Kind if kind.to_owner == way and kind not in _OFF_LINKS] for way in (False, True)}


@dataclass
class Block:
    """A value for each row, and the kernel's views of it."""

    x: Array
    columns: int  # the rest of a row is zero padding
    kind: Kind  # of the packets that carry its rows; the parts of their products are the kind before
    local: Field  # multiplies by this agent's couplings alone
    whole: Field  # adds `external` and the rank-one term: right for the rows that the agent owns
    external: Array  # the other holders' parts, for the owned shared rows
    z: Array  # Σ u_j·x_j over all agents
    limit: float  # on the size of the entries of x, the same at all agents. Masked parts are fixed-point on this scale


@dataclass
class Site:
    mailbox: Mailbox
    constants: Begin
    matrix: Matrix
    layout: Layout
    owners: dict[int, Link]
    holders: dict[int, Link]
    totals: Totals
    keys: Array  # of the shared rows
    sigma: float  # the weight of the rank-one term, or 0
    threads: Threads
    masks: RowMasks | None
    scales: Array  # of the shared rows' masked parts
    revision: int = 0  # counts the changes of the weights, σ and `mass`, which only constraints make

    @property
    def owned(self) -> int:
        """The number of rows that the agent owns. They come first."""
        return self.layout.first_borrowed

    @cached_property
    def mass(self) -> Floats:
        """A bound on ‖M_j‖₁ off the diagonal, for each owned row."""
        rank_one = abs(self.sigma) * self.constants.rank_one_mass
        return self.totals.mass + rank_one * abs(self.totals.u) if rank_one else self.totals.mass

    @cached_property
    def metric(self) -> Floats:
        """The certificate's D. The floor keeps rows of negligible weight from spoiling the bound."""
        return self.mass + self.constants.floor

    @cached_property
    def phases(self) -> list[tuple[int, list[int]]]:
        """DSA's order after the private rows: slots, each with the owners (this agent too) that update it at once."""
        colours, me = self.constants.colours, self.mailbox.agent
        phases = {(colours[me], slot): [me] for slot in range(len(self.layout.slots))}
        for owner, link in self.owners.items():
            for slot in link.slots:
                phases.setdefault((colours[owner], slot), []).append(owner)
        return [(slot, owners) for (_, slot), owners in sorted(phases.items())]

    @cached_property
    def _narrow_weights(self) -> Array:
        return self.matrix.weights.astype(np.float32)

    @cached_property
    def sums(self) -> Sums:
        """Sums over all agents, in a job whose agents all have `Feature.UNORDERED`."""
        return Sums(self.mailbox, self.masks.masks if self.masks else None)

    def weights_changed(self) -> None:
        self.revision += 1
        vars(self).pop("_narrow_weights", None)

    def block(self, columns: int, dtype: DTypeLike, kind: Kind, limit: float | None = None) -> Block:
        """Zeros. Entries are taken to stay within ±1, and probes to be unbounded, unless `limit` says otherwise."""
        if limit is None:
            limit = np.inf if kind in (Kind.PROBE, Kind.BOUNDARY_PROBE) else 1.0
        x = aligned_zeros(self.matrix.size, padded(columns), dtype)
        make, weights = (Field32, self._narrow_weights) if x.dtype == np.float32 else (Field64, self.matrix.weights)
        local, whole = (make(self.matrix.starts, self.matrix.columns, weights, x) for _ in range(2))
        if self.matrix.imaginary is not None:
            imaginary = self.matrix.imaginary.astype(dtype, copy=False)
            local.add_imaginary(imaginary)
            whole.add_imaginary(imaginary)
        external = np.zeros((self.owned - self.layout.first_shared, x.shape[1]), dtype)
        z = np.zeros(x.shape[1], dtype)
        if len(external):
            whole.add_external(external, self.layout.first_shared)
        if self.sigma:
            whole.add_rank_one(self.totals.u.astype(dtype), self.sigma, z, len(self.mailbox.names))
        return Block(x, columns, kind, local, whole, external, z, limit)

    def chunks(self, last: int) -> list[slice]:
        return [slice(first, min(first + CHUNK, last)) for first in range(0, last, CHUNK)]

    def run_private(self, work: Work, stages: list[Stage] | None = None) -> float:
        """Do `work` on all private rows, on several threads where that is the same as one. Returns its sum."""
        total = 0.0
        for stage in self.layout.private if stages is None else stages:
            total += sum(self.threads.run(work, stage))
        return total

    def overlap(self, exchange: Steps[None], work: Work, stage: Stage) -> Steps[float]:
        """Do `work` on spans that have no part in the exchange, whenever that has to wait. Returns its sum."""
        results: list[float] = []
        for step in exchange:
            if step is Pause.WAITING and len(results) < len(stage):
                results += self.threads.run(work, stage[len(results) : len(results) + self.threads.count])
            else:
                yield step
        return sum(results + self.threads.run(work, stage[len(results) :]))

    def part_error(self, block: Block) -> float:
        """The most by which masks can move an entry of the holders' summed parts of row j, in units of D_j."""
        return self.masks.error(self._encoding(block), self.constants.floor) if self.masks else 0.0

    def send_parts(
        self, block: Block, owners: list[int] | None = None, slot: int | None = None, parts: Array | None = None
    ) -> Steps[None]:
        """`parts`, with a row for each borrowed row, go in place of the block's products."""
        kind = Kind(block.kind - 1)
        for owner in self.owners if owners is None else owners:
            piece = self.owners[owner].piece(slot)
            rows = self.owners[owner].rows[piece]
            masks = self.masks if self.masks and owner in self.masks.owners else None
            values = self._products(block, rows, bool(masks)) if parts is None else parts[rows - self.owned]
            if masks:
                shared = rows - self.layout.first_shared
                integers = masks.encode_parts(values, block.columns, self.scales[shared], self._encoding(block))
                values = masks.cover(integers, owner, kind, self.keys[shared], slot)
            else:
                values = values[:, : block.columns].astype(block.x.dtype, copy=False)
            yield self.mailbox.post(owner, kind, values, piece.start)

    def borrowed_parts(self, block: Block) -> Array:
        """This agent's products for the rows that it borrows, as `send_parts` would compute them."""
        rows = np.arange(self.owned, self.matrix.size, dtype=np.int32)
        return self._products(block, rows, bool(self.masks and self.masks.owners)) if len(rows) else block.x[:0].copy()

    def _products(self, block: Block, rows: Array, precise: bool) -> Array:
        """Masked parts are `precise`: rounding errors of float32 would tell which edges were summed together."""
        products = np.empty((len(rows), block.x.shape[1]), np.float64 if precise else block.x.dtype)
        if precise:
            multiply_precisely(block.local, rows, products)
            return products
        first = int(rows.min())
        block.local.multiply(first, first + len(rows), products)
        return products.take(rows - first, axis=0)

    def collect_parts(self, block: Block, slot: int | None = None) -> Steps[dict[int, Array]]:
        parts, kind = {}, Kind(block.kind - 1)
        for holder, rows, first in self._held(slot):
            parts[holder] = yield from self.mailbox.receive(holder, kind, first, len(rows), self.shape(block, holder))
        self.add_up(block, parts, slot)
        return parts

    def shape(self, block: Block, holder: int) -> Shape:
        """Of the parts that this holder sends."""
        return Shape(block.columns, self._encoding(block).words if self.masks and holder in self.masks.holders else 0)

    def add_up(self, block: Block, parts: dict[int, Array], slot: int | None = None) -> None:
        """Masked parts must all be of one exchange."""
        offset = self.layout.first_shared
        span = Span(offset, self.owned, 0, 0) if slot is None else self.layout.slots[slot]
        within = slice(span.first - offset, span.last - offset)
        held = [(rows - span.first, parts[holder]) for holder, rows, _ in self._held(slot)]
        external = block.external[within, : block.columns]
        if masked := [(rows, values) for rows, values in held if values.dtype == np.uint64]:
            external[:] = add_masked(masked, self.scales[within] + self._encoding(block).exponent, block.columns)
        else:
            external[:] = 0
        for rows, values in held:
            if values.dtype != np.uint64:
                external[rows] += values

    def _encoding(self, block: Block) -> Encoding:
        return due(self.masks).encoding(block.limit, block.x.dtype == np.float64, self.constants.constrained)

    def push(self, block: Block, slot: int | None = None) -> Steps[None]:
        for holder, rows, first in self._held(slot):
            yield self.mailbox.post(holder, block.kind, block.x[rows, : block.columns], first)

    def pull(self, block: Block, owners: list[int] | None = None, slot: int | None = None) -> Steps[None]:
        for owner in self.owners if owners is None else owners:
            piece = self.owners[owner].piece(slot)
            rows = self.owners[owner].rows[piece]
            values = yield from self.mailbox.receive(owner, block.kind, piece.start, len(rows), Shape(block.columns))
            block.x[rows, : block.columns] = values

    def spread(self, block: Block) -> Steps[None]:
        """Give every holder the owner's rows."""
        yield from self.push(block)
        yield from self.pull(block)

    def spread_coarsely(self, block: Block) -> Steps[None]:
        """As `spread`, in half the bytes, for entries within ±1. The holders' copies are up to 1.6e-5 off."""
        width = -(-block.columns // 4) * 4
        for holder, link in self.holders.items():
            fractions = np.rint(_FULL * block.x.take(link.rows, axis=0)[:, :width]).astype("<i2")
            yield self.mailbox.post(holder, Kind.COARSE, fractions.view("<u8"), stream=block.kind)
        for owner, link in self.owners.items():
            shape = Shape(width // 4, 1)
            words = yield from self.mailbox.receive(owner, Kind.COARSE, 0, len(link.rows), shape, block.kind)
            block.x[link.rows, :width] = words.view("<i2") * np.float32(1 / _FULL)

    def gather(self, block: Block) -> Steps[dict[int, Array]]:
        """Make `block.whole` right for all owned rows: the holders' parts and the rank-one sum, in one trip."""
        yield from self.send_parts(block)
        yield from self.sum_rank_one(block)
        return (yield from self.collect_parts(block))

    def sum_at_owners(self, table: Floats, limit: float) -> Steps[Floats]:
        """Add up the holders' tables, which have a row for each of their rows. Returns the owned rows' sums.

        No sum of absolute values may exceed `limit`, which is the same at all agents.
        """
        shared = self.layout.first_shared
        owners, holders = (
            {peer: link.rows - shared for peer, link in side.items()} for side in (self.owners, self.holders)
        )
        sums = table[: self.owned].astype(float)
        others = yield from tally(
            self.mailbox, self.masks, (owners, holders), self.keys, table[shared:] + 0.0, limit, "by slot"
        )
        sums[shared:] += others[: self.owned - shared]
        return sums

    def sum_rank_one(self, block: Block) -> Steps[None]:
        """Set the block's z."""
        if not self.sigma:
            return
        own = self._rank_one_share(block)
        if self.constants.unordered or len(self.mailbox.names) == 1:
            block.z[: block.columns] = yield from self.sums.total(block.kind, own)
        else:
            block.z[: block.columns] = yield from self._sum_through_first(own)

    def _rank_one_share(self, block: Block) -> Floats:
        share = np.zeros(block.columns)
        for rows in self.chunks(self.owned):
            share += (self.totals.u[rows].astype(block.x.dtype) @ block.x[rows])[: block.columns]
        return share

    def _sum_through_first(self, own: Floats) -> Steps[Floats]:
        """As agents without `Feature.UNORDERED` do it."""
        mailbox = self.mailbox
        z = np.zeros((1, mailbox.rank + COLUMNS))
        z[0, : len(own)] = own
        if mailbox.agent:
            yield mailbox.post(0, Kind.SUMMAND, z)
            z = yield from mailbox.receive(0, Kind.SUM)
        else:
            others = range(1, len(mailbox.names))
            for other in others:
                z = z + (yield from mailbox.receive(other, Kind.SUMMAND))
            for other in others:
                yield mailbox.post(other, Kind.SUM, z)
        return z[0, : len(own)]

    def update_all(self, block: Block, update: Work) -> Steps[float]:
        """Update the rows of all agents in an order that one process could follow: private ones, then shared ones."""
        before, beside = self._private_stages
        results = [self.run_private(update, before)]
        if self.phases:
            results.append((yield from self.overlap(self._update_shared(block, update, results), update, beside)))
        yield Pause.WORKING
        return sum(results)

    def update_at_once(self, block: Block, update: Work) -> Steps[float]:
        """As `update_all`, in one exchange. A row does not see the change at the far end of `totals.unordered`.

        The block's z must be right beforehand, and is right afterwards.
        """

        def exchange() -> Steps[None]:
            yield from self.send_parts(block)
            yield from self.collect_parts(block)
            results.extend(update(span) or 0.0 for span in self.layout.slots)
            yield from self.push(block)
            yield from self.sum_rank_one(block)
            yield from self.pull(block)

        before, beside = self._private_stages
        results = [self.run_private(update, before)]
        results.append((yield from self.overlap(exchange(), update, beside)))
        yield Pause.WORKING
        return sum(results)

    @property
    def _private_stages(self) -> tuple[list[Stage], Stage]:
        """Those that come before the shared rows, and the one that may go beside them."""
        if self.sigma or not self.phases:  # a rank-one term links every row to the shared ones
            return self.layout.private, []
        return self.layout.before_shared, self.layout.beside_shared

    def _update_shared(self, block: Block, update: Work, results: list[float]) -> Steps[None]:
        me = self.mailbox.agent
        for slot, owners in self.phases:
            others = [owner for owner in owners if owner != me]
            yield from self.send_parts(block, others, slot)
            if me in owners:
                yield from self.collect_parts(block, slot)
                results.append(update(self.layout.slots[slot]) or 0.0)
                yield from self.push(block, slot)
            yield from self.pull(block, others, slot)

    def _held(self, slot: int | None) -> Iterator[tuple[int, Array, int]]:
        for holder, link in self.holders.items():
            if slot is None or slot in link.slots:
                piece = link.piece(slot)
                yield holder, link.rows[piece], piece.start


def allow_links(mailbox: Mailbox, peers: dict[int, list[slice]], to_owner: bool) -> None:
    """Let each peer send the packets of one direction, for these pieces of its link."""
    for peer, pieces in peers.items():
        for kind in _LINK_KINDS[to_owner]:
            for piece in pieces:
                mailbox.allow(peer, kind, piece.start, piece.stop - piece.start)


def arrange(
    mailbox: Mailbox, part: Quadratic, sharing: Sharing, constants: Begin, threads: Threads, masks: RowMasks | None
) -> Steps[Site]:
    matrix = Matrix.of(part.couplings)
    agreement = Agreement(mailbox, sharing, matrix, constants, masks)
    totals = yield from agreement.reach(part.diagonal, part.rank_one.vector if part.rank_one else np.zeros(part.size))
    slot_of = agreement.slot_of

    # Rows are laid out by their own numbers: the order on the wire follows the digests, which differ from run to run.
    owned = np.flatnonzero(sharing.owner_of == mailbox.agent)
    slots = [owned[slot_of[owned] == slot] for slot in range(int(slot_of[owned].max(initial=-1)) + 1)]
    borrowed = np.flatnonzero((sharing.owner_of >= 0) & (sharing.owner_of != mailbox.agent))
    borrowed = borrowed[np.lexsort((slot_of[borrowed], sharing.owner_of[borrowed]))]
    layout = lay_out(matrix, slots, borrowed)

    matrix = matrix.permuted(layout.order)
    for weights in (matrix.weights, matrix.imaginary):
        if weights is not None:
            weights /= constants.scale
    slot_at = slot_of[layout.order]
    links = []
    for side, to_owner in ((sharing.owners, False), (sharing.holders, True)):
        links.append({peer: Link.by_slot(layout.position[rows], slot_at) for peer, rows in side.items()})
        allow_links(mailbox, {peer: list(link.slots.values()) for peer, link in links[-1].items()}, to_owner)
    order = layout.order[: layout.first_borrowed]
    totals = Totals(*(column[order] if column.any() else np.zeros(len(order)) for column in vars(totals).values()))
    sigma = part.rank_one.weight / constants.scale if part.rank_one else 0.0
    shared = layout.order[layout.first_shared :]
    keys, scales = sharing.keys[shared], agreement.scales[shared]
    return Site(mailbox, constants, matrix, layout, links[0], links[1], totals, keys, sigma, threads, masks, scales)
