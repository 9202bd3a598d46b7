"""What two agents share."""

import numpy as np

from diagsdp._base.arrays import Indices
from diagsdp._base.record import record
from diagsdp._kernel import Matrix
from diagsdp._method.topology import Seat


@record
class Link:
    """The rows that a holder has from an owner, in their order on the wire."""

    rows: Indices
    slots: dict[int, slice]

    @classmethod
    def by_slot(cls, rows: Indices, slot_of: Indices) -> "Link":
        rows = rows[np.argsort(slot_of[rows], kind="stable")]
        slots, firsts = np.unique(slot_of[rows], return_index=True)
        ends = [*firsts[1:].tolist(), len(rows)]
        return cls(rows, dict(zip(slots.tolist(), map(slice, firsts.tolist(), ends), strict=True)))

    def piece(self, slot: int | None) -> slice:
        """One slot's rows, or all."""
        return slice(0, len(self.rows)) if slot is None else self.slots[slot]


@record
class Sharing:
    """The rows of an agent's part that it shares."""

    owners: dict[int, Indices]  # those that it borrows, by owner
    holders: dict[int, Indices]  # those that it owns, by holder
    owner_of: Indices  # for every row; −1 if it is private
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

    def conflicts(self, matrix: Matrix, agents: int) -> Indices:
        """The pairs of owners whose shared rows must not be updated at once."""
        return np.argwhere(np.triu(matrix.contacts(self.owner_of, agents), 1)) if self.owners else np.zeros(0, int)
