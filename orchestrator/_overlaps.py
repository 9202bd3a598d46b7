"""How the agents' offers have met, and the signs that they were meant to meet otherwise. All is found from digests."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.text import counted
from diagsdp._method.topology import Topology, find_topology
from diagsdp._proto.orchestrator_pb2 import Offer
from diagsdp._wire.protocol import DIGEST_BYTES
from orchestrator._member import Member

_ANCHORED = ("qubo", "ising")  # all agents share a row that is no id
_PAIRS_SHOWN = 45  # all those of ten agents


@dataclass(frozen=True)
class Overlaps:
    topology: Topology
    pairs: dict[tuple[str, str], int]  # the ids in common, for each pair that has any
    near_misses: dict[str, Indices]  # positions in each agent's offer
    warnings: dict[str, list[str]]  # about each agent


def match_offers(members: Sequence[Member], parents: Mapping[str, str], problem: str) -> Overlaps:
    offers = {member.name: member.digests for member in members if member.digests is not None}
    topology = find_topology(offers, parents)
    pairs = count_pairs(topology, problem)
    near_misses = dict(zip(offers, _find_near_misses(list(offers.values()), [m.offer for m in members]), strict=True))
    seats = dict(zip(topology.names, topology.seats, strict=True))
    sharing = {name for pair in pairs for name in pair}
    warnings: dict[str, list[str]] = {name: [] for name in offers}
    for member in members if len(members) > 1 else ():
        name, found = member.name, warnings[member.name]
        unmatched = len(offers[name]) - len(seats[name].members)
        if member.offer.choice == Offer.CHOICE_LISTED and unmatched:
            found.append(f"{name} listed {counted(unmatched, 'id')} that no other agent offered")
        if spelt_otherwise := len(near_misses[name]):
            found.append(
                f"{name} has {counted(spelt_otherwise, 'id')} that another agent writes with other capitals, accents, "
                "spaces or zeros. Each spelling counts as a vertex of its own"
            )
        if member.offer.choice != Offer.CHOICE_SPLIT and name not in sharing:  # `split` may cut off a whole component
            found.append(f"{name} shares no id with any other agent, so its part is solved by itself")
    return Overlaps(topology, pairs, near_misses, warnings)


def describe_pairs(pairs: Mapping[tuple[str, str], int]) -> str:
    """In one line. Each agent has all of its own pairs in exposure.json."""
    shown = [f"{first} and {second} {count:,}" for (first, second), count in islice(pairs.items(), _PAIRS_SHOWN)]
    more = [f"{len(pairs) - len(shown):,} more pairs"] if len(pairs) > len(shown) else []
    return "; ".join(shown + more) or "none"


def count_pairs(topology: Topology, problem: str) -> dict[tuple[str, str], int]:
    """The ids that each two agents have in common, whoever owns them."""
    anchor = problem in _ANCHORED
    common: Counter[tuple[int, int]] = Counter()
    for group in topology.groups:
        size = group.size - (anchor and len(group.holders) == len(topology.names))
        if size:
            common.update(dict.fromkeys(combinations(group.holders, 2), size))
    return {(topology.names[first], topology.names[second]): size for (first, second), size in sorted(common.items())}


def _find_near_misses(digests: Sequence[Array], offers: Sequence[Offer]) -> list[Indices]:
    """An id is a near miss if more agents hold its folded form than hold the id as it is written."""
    changed = [np.frombuffer(offer.folded_digests, f"S{DIGEST_BYTES}") for offer in offers]
    suspects = np.unique(np.concatenate(changed))
    if not len(suspects):
        return [np.zeros(0, np.int64)] * len(offers)
    positions, written, folded = [], [], []
    for own, offer, folds in zip(digests, offers, changed, strict=True):
        keys = own.copy()
        keys[np.frombuffer(offer.folded_positions, "<u4")] = folds
        positions.append(chosen := np.flatnonzero(np.isin(keys, suspects)))
        written.append(own[chosen])
        folded.append(keys[chosen])
    counts = zip(positions, _count_holders(folded), _count_holders(written), strict=True)
    return [chosen[loosely > exactly] for chosen, loosely, exactly in counts]


def _count_holders(keys: Sequence[Array]) -> list[Indices]:
    """For each key of each agent, the number of agents that have it."""
    distinct, holders = np.unique(np.concatenate([np.unique(own) for own in keys]), return_counts=True)
    return [holders[np.searchsorted(distinct, own)] for own in keys]
