"""What a job discloses of an agent's part, and which of its ids have found no partner."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from agentd._holding import Holding
from diagsdp._base.arrays import Array, Indices
from diagsdp._base.errors import ProtocolError
from diagsdp._base.ids import id_texts
from diagsdp._method.exchange.pool import Crowds
from diagsdp._method.topology import Group, Seat
from diagsdp._problems.quadratic import Quadratic
from diagsdp._proto.orchestrator_pb2 import Offer

HOLDERS_FOR_MASKS = 3  # with two, the sum of the others' parts is the other's part


class Exposure(IntEnum):
    PRIVATE = 0
    MASKED = 1
    UNMASKED = 2


@dataclass(frozen=True)
class Levels:
    """The `Exposure` of each id of a part, and of each entry of its couplings that is an edge."""

    ids: Array
    entries: Array

    @classmethod
    def of(cls, part: Quadratic, groups: Sequence[Group], members: Indices, hides: bool) -> "Levels":
        """`members` has the rows of the groups in turn. Unless the job `hides` holders, nothing counts as masked."""
        couplings, count = part.couplings, len(part.ids)
        rows = np.zeros(part.size, np.int8)
        rows[members] = Exposure.UNMASKED
        entries = np.maximum(np.repeat(rows, np.diff(couplings.indptr)), rows[couplings.indices])
        if hides and groups:
            crowds = Crowds(groups, members, part.size, 1 + max(max(group.holders) for group in groups))
            rows[crowds.has_row] = entries[crowds.masks_entries(couplings)] = Exposure.MASKED
        if part.anchored:  # A coupling to the anchor is a linear term, and no edge.
            before = couplings.indptr[count]
            entries = entries[:before][couplings.indices[:before] < count]
        return cls(rows[:count], entries)

    def __or__(self, other: "Levels") -> "Levels":
        return Levels(np.maximum(self.ids, other.ids), np.maximum(self.entries, other.entries))

    def counts(self) -> dict[str, int]:
        ids = {f"{kind.name.lower()}_ids": int(np.count_nonzero(self.ids == kind)) for kind in Exposure}
        edges = {f"{kind.name.lower()}_edges": int(np.count_nonzero(self.entries == kind)) // 2 for kind in Exposure}
        return ids | edges


@dataclass(frozen=True)
class Overlap:
    """How an agent's offer has met the others'. The method has checked the seat."""

    holding: Holding
    seat: Seat
    near_misses: bytes
    outdated: tuple[str, ...] = ()  # the daemons whose release would let masks leak

    @property
    def rows(self) -> Indices:
        """The row behind each of the seat's members."""
        return self.holding.offered[self.seat.members]

    def levels(self, hides: bool) -> Levels:
        return Levels.of(self.holding.part, self.seat.groups, self.rows, hides)

    def with_each(self) -> Mapping[str, int]:
        """The number of ids in common with each other agent."""
        common: Counter[int] = Counter()
        for group in self.seat.groups:
            common.update(dict.fromkeys(group.holders, group.size))
        anchor = self.holding.part.anchored
        others = [(place, name) for place, name in enumerate(self.seat.names) if place != self.seat.agent]
        return {name: max(common[place] - anchor, 0) for place, name in others}

    def unmatched(self) -> dict[str, list[str]]:
        """The ids that the warnings only count, by their cause."""
        holding = self.holding
        near_misses = np.frombuffer(self.near_misses, "<u4", len(self.near_misses) // 4)
        if near_misses.max(initial=0) >= max(len(holding.offered), 1):
            raise ProtocolError("the orchestrator named an id that this agent did not offer.")
        expects_partners = holding.offer.choice == Offer.CHOICE_LISTED and len(self.seat.names) > 1
        unshared = np.delete(holding.offered, self.seat.members) if expects_partners else holding.offered[:0]
        lists = {
            "not_in_the_matrix": holding.absent,
            "offered_by_nobody_else": self._texts(unshared),
            "spelt_otherwise_elsewhere": self._texts(holding.offered[near_misses]),
        }
        return {cause: ids for cause, ids in lists.items() if ids}

    def _texts(self, rows: Indices) -> list[str]:
        ids = self.holding.part.ids
        return sorted(id_texts(ids[rows[rows < len(ids)]]))
