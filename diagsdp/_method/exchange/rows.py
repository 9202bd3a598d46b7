"""The exchange of shared rows, which every stage of the method is made of.

The agents that have a row are its *holders*. One of them *owns* it and updates it, and the others *borrow* it.
A holder sends its part of g_j to the owner (`send_parts`, `collect_parts`), and the owner sends the new row back
(`push`, `pull`). V, the rounding's replicas and the certificate's probes all travel this way, each in a `Block`.
Where a row has three holders or more, `send_parts` masks the parts, and the owner can read only their sum.
The products with an agent's masked edges (`pool.py`) go into that sum too, the owner's own included.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.record import record
from diagsdp._kernel import Field
from diagsdp._kernel.exchange import add_rows, multiply_precisely
from diagsdp._method.exchange.exact import Terms
from diagsdp._method.exchange.mailbox import Mailbox, Shape, Steps
from diagsdp._method.exchange.row_masks import Encoding, RowMasks, add_masked, tally
from diagsdp._method.local.layout import Layout, Span
from diagsdp._method.messages import Kind
from diagsdp._method.messages.base import expect
from diagsdp._method.setup.commands import Begin

_FULL = 2**15 - 1  # the 16-bit integer that stands for 1 in a coarse row


@record
class Link:
    """The rows that one agent borrows from another, in their order on the wire, and each slot's range among them."""

    rows: Indices
    slots: dict[int, slice]

    @classmethod
    def by_slot(cls, rows: Indices, slot_of: Indices) -> "Link":
        rows = rows[np.argsort(slot_of[rows], kind="stable")]
        slots, firsts = np.unique(slot_of[rows], return_index=True)
        ends = [*firsts[1:].tolist(), len(rows)]
        return cls(rows, dict(zip(slots.tolist(), map(slice, firsts.tolist(), ends), strict=True)))

    def piece(self, slot: int | None) -> slice:
        """The range of one slot's rows, or of all rows if `slot` is None."""
        return slice(0, len(self.rows)) if slot is None else self.slots[slot]


@dataclass
class Block:
    """A matrix x with a row for each of the agent's indices, and the kernel's operators that multiply it by M.

    V is one, and so are the rounding's replicas and the certificate's probes.
    """

    x: Array
    columns: int  # the columns in use. The rest of a row is zero padding
    kind: Kind  # the kind of packet that carries its rows. The holders' parts of M·x travel as the kind before it
    local: Field  # multiplies by this agent's couplings alone, apart from its masked edges
    whole: Field  # also adds `external` and the rank-one term, which gives all of M·x on the owned rows
    external: Array  # for the owned shared rows: the other holders' parts, and those of all masked edges
    z: Array  # Σ u_j·x_j over all agents
    limit: float  # a bound on the entries of x that is the same at all agents. It sets the scale of masked parts
    pooled: Field | None = None  # multiplies by this agent's masked edges, if it has any
    factor: float = 1.0  # parts are multiplied by this before they travel, so `external` is too


@dataclass
class Exchange:
    mailbox: Mailbox
    constants: Begin
    layout: Layout
    owners: dict[int, Link]  # the rows that this agent borrows, by their owner
    holders: dict[int, Link]  # the rows that it owns, by their other holders
    keys: Array  # for each shared row, a name that all its holders agree on
    masks: RowMasks | None
    scales: Array  # for each shared row, the exponent that scales its parts when they are masked
    pooled_rows: Indices  # the owned rows at which some agent has a masked edge

    @property
    def owned(self) -> int:
        return self.layout.first_borrowed

    @cached_property
    def phases(self) -> list[tuple[int, list[int]]]:
        """The order in which DSA updates shared rows. Each phase is a slot, and the owners that update it at once."""
        colours, me = self.constants.colours, self.mailbox.agent
        phases = {(colours[me], slot): [me] for slot in range(len(self.layout.slots))}
        for owner, link in self.owners.items():
            for slot in link.slots:
                phases.setdefault((colours[owner], slot), []).append(owner)
        return [(slot, owners) for (_, slot), owners in sorted(phases.items())]

    def part_error(self, block: Block) -> float:
        """The most by which masks can move an entry of the holders' summed parts of row j, in units of D_j."""
        # All agents must count alike. A proof sums their errors, and unequal ones would give one agent's weight away.
        holders = self.constants.most_holders or len(self.mailbox.names)
        return self.masks.error(self._encoding(block), self.constants.floor, holders) if self.masks else 0.0

    def send_parts(
        self, block: Block, owners: list[int] | None = None, slot: int | None = None, parts: Array | None = None
    ) -> Steps[None]:
        """Send the owners this agent's part of M·x for the rows that it borrows. `parts` may be `borrowed_parts`."""
        kind, owners = Kind(block.kind - 1), list(self.owners) if owners is None else owners
        for owner in owners:
            piece = self.owners[owner].piece(slot)
            rows = self.owners[owner].rows[piece]
            masks = self.masks if self.masks and owner in self.masks.owners else None
            values = self._products(block, rows, bool(masks)) if parts is None else parts[rows - self.owned]
            if block.factor != 1:
                values = values * block.factor
            if masks:
                shared, encoding = rows - self.layout.first_shared, self._encoding(block)
                integers = masks.encode_parts(values, block.columns, self.scales[shared], encoding)
                if block.pooled:
                    masks.add_pooled(
                        integers, block.pooled, rows, block.factor, self.scales[shared] + encoding.exponent
                    )
                values = masks.cover(integers, owner, kind, self.keys[shared], slot)
            else:
                values = values[:, : block.columns].astype(block.x.dtype, copy=False)
            yield self.mailbox.post(owner, kind, values, piece.start, more=owner != owners[-1])

    def borrowed_parts(self, block: Block) -> Array:
        """This agent's products for the rows that it borrows, to which `send_parts` adds those of its masked edges."""
        rows = np.arange(self.owned, len(self.layout.order), dtype=np.int32)
        return self._products(block, rows, bool(self.masks and self.masks.owners)) if len(rows) else block.x[:0].copy()

    def _products(self, block: Block, rows: Array, precise: bool) -> Array:
        """Parts to be masked are `precise`, since float32's rounding errors would show which edges one agent holds."""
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
        if self.holders:
            self.add_up(block, parts, slot)
        return parts

    def shape(self, block: Block, holder: int) -> Shape:
        """The form in which this holder sends its parts."""
        return Shape(block.columns, self._encoding(block).words if self.masks and holder in self.masks.holders else 0)

    def add_up(self, block: Block, parts: dict[int, Array], slot: int | None = None) -> None:
        """Set `block.external` to the sum of the holders' parts. Masks cancel only if all are of one exchange.

        The owner's own masked edges are multiplied by `block.x` as it is now, so that must be what the holders had.
        """
        offset = self.layout.first_shared
        span = Span(offset, self.owned, 0, 0) if slot is None else self.layout.slots[slot]
        within = slice(span.first - offset, span.last - offset)
        held = [(rows - span.first, parts[holder]) for holder, rows, _ in self._held(slot)]
        external = block.external[within, : block.columns]
        if masked := [(rows, values) for rows, values in held if values.dtype == np.uint64]:
            encoding = self._encoding(block)
            exponents = self.scales[within] + encoding.exponent
            if block.pooled:
                rows = np.arange(span.first, span.last, dtype=np.int32)
                own = np.zeros((len(rows), block.columns, encoding.words), np.uint64)
                expect(self.masks).add_pooled(own, block.pooled, rows, block.factor, exponents)
                masked.append((rows - span.first, own.reshape(len(rows), -1)))
            external[:] = add_masked(masked, exponents, block.columns)
        else:
            external[:] = 0
        for rows, values in held:
            if values.dtype != np.uint64:
                add_rows(block.external[within], rows, values)

    def _encoding(self, block: Block) -> Encoding:
        return expect(self.masks).encoding(block.limit, block.x.dtype == np.float64, self.constants.constrained)

    def push(self, block: Block, slot: int | None = None) -> Steps[None]:
        held = self._held(slot)
        for holder, rows, first in held:
            values = block.x.take(rows, axis=0)[:, : block.columns]
            yield self.mailbox.post(holder, block.kind, values, first, more=holder != held[-1][0])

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
        first, held = self.layout.first_shared, self._held(None)
        words = np.rint(_FULL * block.x[first : self.owned, :width]).astype("<i2").view("<u8")
        for holder, rows, _ in held:
            values = words.take(rows - first, axis=0)
            yield self.mailbox.post(holder, Kind.COARSE, values, 0, block.kind, more=holder != held[-1][0])
        if len(self.pooled_rows):  # A masked edge must meet the same values, whoever holds it.
            fractions = np.rint(_FULL * block.x[self.pooled_rows, :width]).astype("<i2")
            block.x[self.pooled_rows, :width] = fractions * np.float32(1 / _FULL)
        for owner, link in self.owners.items():
            shape = Shape(width // 4, 1)
            words = yield from self.mailbox.receive(owner, Kind.COARSE, 0, len(link.rows), shape, block.kind)
            block.x[link.rows, :width] = words.view("<i2") * np.float32(1 / _FULL)

    def sum_at_owners(self, table: Floats, limit: float, terms: Mapping[int, Terms] | None = None) -> Steps[Floats]:
        """Add up the holders' tables, which have a row for each of their rows. Returns the owned rows' sums.

        No sum of absolute values may exceed `limit`, which is the same at all agents. What comes from masked edges
        must not be summed beforehand, but given as further `terms` of a column.
        """
        shared = self.layout.first_shared
        owners = {peer: link.rows - shared for peer, link in self.owners.items()}
        holders = {peer: link.rows - shared for peer, link in self.holders.items()}
        sums, own = table[: self.owned].astype(float), table[shared:] + 0.0
        terms = {column: Terms(rows - shared, values) for column, (rows, values) in (terms or {}).items()}
        others = yield from tally(self.mailbox, self.masks, (owners, holders), self.keys, own, limit, "by slot", terms)
        sums[shared:] += others[: self.owned - shared]
        return sums

    def _held(self, slot: int | None) -> list[tuple[int, Array, int]]:
        """Each holder of some rows in this slot, with those rows and their place in its link."""
        if slot is None:
            return [(holder, link.rows, 0) for holder, link in self.holders.items()]
        pieces = [(holder, link.rows, link.slots[slot]) for holder, link in self.holders.items() if slot in link.slots]
        return [(holder, rows[piece], piece.start) for holder, rows, piece in pieces]


def allow_links(mailbox: Mailbox, peers: dict[int, list[slice]], to_owner: bool) -> None:
    """Let each peer send the packets of one direction, for these pieces of its link."""
    without_rows = (Kind.SUMMAND, Kind.SUM, Kind.SCHUR, Kind.ADDEND, Kind.KEY)
    for peer, pieces in peers.items():
        for kind in (kind for kind in Kind if kind.to_owner == to_owner and kind not in without_rows):
            for piece in pieces:
                mailbox.allow(peer, kind, piece.start, piece.stop - piece.start)
