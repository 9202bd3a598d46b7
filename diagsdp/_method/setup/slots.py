"""The order in which the holders of shared rows agree to update them, and the sums that the owners need of them.

If an owner updated both ends of another agent's edge at once, each end would use a stale value of the other. So each
holder colours the rows that it borrows, and the owner puts its rows in *slots* that respect all these colourings.
A colouring would reveal who holds an edge, so masked rows share one slot, unless the order has to be exact.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.record import record
from diagsdp._kernel import Matrix
from diagsdp._method import tuning
from diagsdp._method.exchange.exact import Terms
from diagsdp._method.exchange.mailbox import Mailbox, Steps, side_by_side
from diagsdp._method.exchange.row_masks import RowMasks, scale_exponents, tally, tally_exponent
from diagsdp._method.messages import Kind
from diagsdp._method.setup.commands import Begin
from diagsdp._method.topology import Seat

_DRAWS = (8, 16, 32, 64, 128)  # the new slots in each round of separating masked rows. The protocol fixes them
_HEAVIEST = 2.0**40  # a bound on a row's Σ|M_jl| once M is scaled so that the mean is about 1
_HIGHEST_SCALE = 64  # the largest exponent that a holder accepts as a row's scale


@record
class Sharing:
    """The rows of an agent's part that it shares."""

    owners: dict[int, Indices]  # the rows that it borrows, by their owner
    holders: dict[int, Indices]  # the rows that it owns, by their other holders
    owner_of: Indices  # the owner of each row, or −1 for a private row
    keys: Indices  # for every shared row, a name that all holders agree on

    @classmethod
    def of(cls, seat: Seat, rows: Indices, size: int) -> "Sharing":
        owners: dict[int, list[Indices]] = {}
        holders: dict[int, list[Indices]] = {}
        owner_of = np.full(size, -1, np.int32)
        keys = np.zeros(size, np.int64)
        start = 0
        for group in seat.groups:
            members, start = rows[start : start + group.size], start + group.size
            owner_of[members] = group.owner
            keys[members] = (group.number << 31) + np.arange(group.size)
            if group.owner == seat.agent:
                for holder in group.holders[1:]:
                    holders.setdefault(holder, []).append(members)
            else:
                owners.setdefault(group.owner, []).append(members)
        joined = [{peer: np.concatenate(side[peer]) for peer in sorted(side)} for side in (owners, holders)]
        return cls(joined[0], joined[1], owner_of, keys)

    def by_slot(self, agent: int, slot_of: Indices) -> tuple[list[Indices], Indices]:
        """The shared rows that the agent owns in each slot, and those that it borrows, by owner and slot.

        Rows go by their numbers in the part, since their order on the wire differs from run to run.
        """
        if not (self.owners or self.holders):
            return [], np.zeros(0, int)
        owned = np.flatnonzero(self.owner_of == agent)
        slots = [owned[slot_of[owned] == slot] for slot in range(int(slot_of[owned].max(initial=-1)) + 1)]
        borrowed = np.flatnonzero((self.owner_of >= 0) & (self.owner_of != agent))
        return slots, borrowed[np.lexsort((slot_of[borrowed], self.owner_of[borrowed]))]

    def conflicts(self, matrix: Matrix, agents: int, further: Array | bool = False) -> Indices:
        """The pairs of owners whose shared rows must not be updated at once. `further` is a table of more pairs."""
        if not self.owners:
            return np.zeros(0, int)
        return np.argwhere(np.triu(matrix.contacts(self.owner_of, agents) | further, 1))


@record
class Totals:
    """For each row that the agent owns, sums over all its holders."""

    mass: Floats  # Σ|M_jl| off the diagonal
    diagonal: Floats
    u: Floats
    elsewhere: Floats  # the part of the mass that other agents hold, or that is on masked edges
    leftover: Floats  # the part of `elsewhere` that joins two rows of one slot
    unordered: Floats  # the part of the mass that joins two shared rows, except their common owner's unmasked edges
    pooled: Floats  # the part of the mass on masked edges

    def at(self, rows: Indices) -> "Totals":
        """A column of zeros is made anew, since zeros take no memory until they are written."""
        columns = vars(self).values()
        return Totals(*(column.take(rows) if np.count_nonzero(column) else np.zeros(len(rows)) for column in columns))


@record
class Pooled:
    """What an agent adds to the sums of the rows with three holders or more, term by term."""

    edges: Matrix  # its masked edges
    diagonal: Terms
    u: Terms

    def sizes(self, scale: float) -> Terms:
        return Terms(np.repeat(np.arange(self.edges.size), np.diff(self.edges.starts)), self.edges.magnitudes() / scale)


class Agreement:
    """The exchanges that fix the slots and the `Totals`. Rows are numbered as in the part, not in sweep order."""

    def __init__(
        self, mailbox: Mailbox, sharing: Sharing, matrix: Matrix, constants: Begin, masks: RowMasks | None
    ) -> None:
        self._mailbox, self._sharing, self._matrix, self._constants = mailbox, sharing, matrix, constants
        self._masks = masks
        self._pooled: Pooled | None = None
        self._is_masked = np.isin(sharing.keys >> 31, masks.crowded_groups) & (sharing.owner_of >= 0) if masks else None
        self.slot_of = np.zeros(matrix.size, np.int32)
        self.scales = np.zeros(matrix.size, np.int32)  # the exponent that scales each row's masked parts

    @cached_property
    def _owned(self) -> Indices:
        return np.flatnonzero(self._sharing.owner_of == self._mailbox.agent)

    @cached_property
    def _is_borrowed(self) -> Array:
        return np.asarray((self._sharing.owner_of >= 0) & (self._sharing.owner_of != self._mailbox.agent))

    def reach(self, diagonal: Floats, u: Floats, pooled: Pooled | None = None) -> Steps[Totals]:
        """`pooled` is given at all agents or at none. It adds to `diagonal`, `u` and the matrix."""
        matrix, sharing, self._pooled = self._matrix, self._sharing, pooled
        mass = matrix.masses() / self._constants.scale
        if not (sharing.owners or sharing.holders):
            nothing = np.zeros(matrix.size)
            return Totals(mass, diagonal, u, *[nothing] * 4)
        # Only the shared rows of this table are written, which spares a large agent most of its memory.
        shared, own = np.flatnonzero(sharing.owner_of >= 0), np.zeros((matrix.size, 4))
        columns = mass, diagonal.copy(), u.copy(), self._unordered_mass()
        own[shared] = np.column_stack([column[shared] for column in columns])
        others = (yield from self._sum_and_colour(own))[shared]
        elsewhere, on_pool = np.zeros(matrix.size), np.zeros(matrix.size)
        on_pool[shared] = others[:, 4] if pooled else 0.0
        others = others[:, :4] + on_pool[shared, None] * [1, 0, 0, 1]
        elsewhere[shared] = others[:, 0]
        for column, addends in zip(columns, others.T, strict=True):
            column[shared] += addends
        yield from self._tell_scales(mass)
        leftover = yield from self._tell_slots()
        if self._is_masked is not None and self._constants.exact:
            # Masked rows that clash are dealt at random to ever more new slots. The last round gives each its own.
            for count in (*_DRAWS, 0):
                self._move(np.flatnonzero(self._is_masked & (leftover > 0)), count)
                leftover = yield from self._tell_slots()
        return Totals(*columns[:3], elsewhere, leftover, columns[3], on_pool)

    def _sum_and_colour(self, own: Floats) -> Steps[Floats]:
        """Choose the slots of the owned rows, and return the sum of the other holders' tables."""
        return (yield from side_by_side(self._add_up(own), self._colour(np.zeros(own.shape))))[0]

    def _add_up(self, own: Floats) -> Steps[Floats]:
        """Sum the other holders' tables. For masking, each column is divided by a power of two that bounds it."""
        if not self._masks:
            return (yield from self._tally(own, math.inf, {}))
        bounds = [_HEAVIEST, self._constants.diagonal_mass, self._constants.rank_one_mass, _HEAVIEST]
        terms: dict[int, Terms] = {}
        if pooled := self._pooled:
            # Only sums that are linear in the weights may go here. Squares would show a pair that two parties list.
            terms = {1: pooled.diagonal, 2: pooled.u, 4: pooled.sizes(self._constants.scale)}
            own, bounds = np.pad(own, ((0, 0), (0, 1))), [*bounds, _HEAVIEST]
        units, step = np.array([math.ldexp(1, math.frexp(bound)[1]) for bound in bounds]), 2.0 ** tally_exponent(1.0)

        def in_units(values: Floats, column: int) -> Floats:
            """The dual M_jj − Σ|M_jl| must stay feasible, so masses are rounded up and the diagonal down."""
            rounding = {0: np.ceil, 1: np.floor, 4: np.ceil}.get(column, np.asarray)
            return np.asarray(step * rounding(values / units[column] / step))

        table = np.column_stack([in_units(values, column) for column, values in enumerate(own.T)])
        terms = {column: Terms(rows, in_units(values, column)) for column, (rows, values) in terms.items()}
        others = yield from self._tally(table, 1.0, terms)
        others *= units
        return others

    def add_up_terms(self, terms: Terms) -> Steps[Floats]:
        """For each owned row, the sum of all its holders' terms, which are in the units of the part's matrix."""
        scale, nothing = self._constants.scale, np.zeros((self._matrix.size, 1))
        sums = yield from self._tally(nothing, _HEAVIEST, {0: Terms(terms.rows, terms.values / scale)})
        return sums[:, 0] * scale

    def _tally(self, table: Floats, limit: float, terms: Mapping[int, Terms]) -> Steps[Floats]:
        sharing = self._sharing
        links = sharing.owners, sharing.holders
        return tally(self._mailbox, self._masks, links, sharing.keys, table, limit, "as seated", terms)

    def _colour(self, own: Floats) -> Steps[Floats]:
        """Choose the slots of the owned rows. The packets also carry three columns of `own`, whose sums it returns."""
        mailbox, sharing, matrix = self._mailbox, self._sharing, self._matrix
        if sharing.owners:
            chosen = self._is_borrowed if self._is_masked is None else self._is_borrowed & ~self._is_masked
            colours = matrix.colour(np.where(chosen, sharing.owner_of, -1)) + 1.0
            colours[_mass_within(matrix, chosen, sharing.owner_of) == 0] = 0
            for owner, rows in sharing.owners.items():
                yield mailbox.post(owner, Kind.TOTALS, np.column_stack([own[rows, :3], colours[rows]]))
        others = np.zeros(own.shape)
        colourings = np.zeros((len(self._owned), len(sharing.holders)), np.int32)
        for column, (holder, rows) in enumerate(sharing.holders.items()):
            values = yield from mailbox.receive(holder, Kind.TOTALS)
            others[rows, :3] += values[:, :3]
            colourings[np.searchsorted(self._owned, rows), column] = values[:, 3].clip(0, len(rows))
        if colourings.any():
            most = len(self._owned) if self._constants.exact else tuning.MOST_SLOTS
            self.slot_of[self._owned] = _merge_colourings(colourings, most)
        return others

    def _tell_scales(self, mass: Floats) -> Steps[None]:
        """Send the scales of masked rows to their holders, which receive them in `_tell_slots`."""
        if self._masks:
            self.scales[self._owned] = scale_exponents(mass[self._owned])
            for holder in self._masks.holders:
                yield self._mailbox.post(holder, Kind.SCALES, self.scales[self._sharing.holders[holder], None] + 0.0)

    def _tell_slots(self) -> Steps[Floats]:
        """Tell the holders the slots. Returns each owned row's weight, at other holders, to rows of its own slot."""
        mailbox, sharing, slot_of = self._mailbox, self._sharing, self.slot_of
        for holder, rows in sharing.holders.items():
            yield mailbox.post(holder, Kind.SLOTS, slot_of[rows, None].astype(float))
        for owner, rows in sharing.owners.items():
            slot_of[rows] = (yield from mailbox.receive(owner, Kind.SLOTS))[:, 0].clip(0, 2**31 - 1)
            if self._masks and owner in self._masks.owners and not self.scales[rows].any():
                self.scales[rows] = (yield from mailbox.receive(owner, Kind.SCALES))[:, 0].clip(1, _HIGHEST_SCALE)
        within = (
            _mass_within(self._matrix, self._is_borrowed, sharing.owner_of, slot_of)[:, None] / self._constants.scale
        )
        return (yield from self._sum_leftover(within))[:, 0]

    def _sum_leftover(self, own: Floats) -> Steps[Floats]:
        if not self._pooled:
            return self._tally(own, _HEAVIEST, {})
        (rows, sizes), columns = self._pooled.sizes(self._constants.scale), self._pooled.edges.columns
        owner_of, slot_of = self._sharing.owner_of, self.slot_of
        inside = (owner_of[rows] == owner_of[columns]) & (slot_of[rows] == slot_of[columns])
        return self._tally(own, _HEAVIEST, {0: Terms(rows[inside], sizes[inside])})

    def _move(self, rows: Indices, count: int) -> None:
        """Deal the rows out to `count` new slots at random, or give each its own slot if `count` is 0."""
        owned, slot_of = self._owned, self.slot_of
        fresh = np.random.default_rng(count).permutation(len(rows)) % (count or max(len(rows), 1))
        slot_of[rows] = slot_of[owned].max(initial=0) + 1 + fresh
        slot_of[owned] = np.unique(slot_of[owned], return_inverse=True)[1]

    def _unordered_mass(self) -> Floats:
        """For each shared row, the weight of its edges to shared rows, unless this agent owns both ends."""
        is_shared = self._sharing.owner_of >= 0
        among_owned = _mass_within(self._matrix, is_shared & ~self._is_borrowed)
        among_shared = _mass_within(self._matrix, is_shared)
        return np.maximum(among_shared - among_owned, 0) / self._constants.scale


def _mass_within(matrix: Matrix, chosen: Array, *classes: Indices) -> Floats:
    """For each chosen row, the absolute weight of its edges to chosen rows that agree with it in all `classes`."""
    rows = np.flatnonzero(chosen)
    lengths = matrix.starts[rows + 1] - matrix.starts[rows]
    entries = np.arange(lengths.sum()) + np.repeat(matrix.starts[rows] - (lengths.cumsum() - lengths), lengths)
    rows, columns = np.repeat(rows, lengths), matrix.columns[entries]
    inside = np.logical_and.reduce([chosen[columns], *(of[rows] == of[columns] for of in classes)])
    return np.bincount(rows[inside], matrix.magnitudes(entries[inside]), matrix.size).astype(float, copy=False)


def _merge_colourings(colourings: Array, most: int) -> Indices:
    """Fill `most` slots so that no holder sees two non-zero colours in one. Rows that fit none are spread evenly."""
    patterns, pattern_of = np.unique(colourings, axis=0, return_inverse=True)
    slots = np.zeros((min(most, len(patterns)), colourings.shape[1]), np.int32)
    slot_of = np.empty(len(patterns), np.int32)
    for k, pattern in enumerate(patterns):
        fits = np.flatnonzero(((slots == pattern) | (slots == 0) | (pattern == 0)).all(axis=1))
        slot_of[k] = fits[0] if len(fits) else k % len(slots)
        if len(fits):
            slots[fits[0]] |= pattern
    return slot_of[pattern_of.ravel()]
