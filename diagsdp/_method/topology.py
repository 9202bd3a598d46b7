"""Who shares which indices with whom, found from opaque keys alone."""

from collections.abc import Mapping

import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.errors import InputError
from diagsdp._base.record import record


@record
class Group:
    """Shared indices that have the same holders."""

    number: int
    holders: tuple[int, ...]  # ascending; the first is the owner
    size: int

    @property
    def owner(self) -> int:
        return self.holders[0]


@record
class Seat:
    """What one agent is told of the topology."""

    agent: int
    names: tuple[str, ...]
    groups: tuple[Group, ...]  # the groups that the agent holds
    members: Indices  # the groups' indices in turn, as positions in the agent's offer, so that no other can be named


@record
class Topology:
    names: tuple[str, ...]  # every parent before its children
    parents: dict[str, str]
    groups: tuple[Group, ...]
    seats: tuple[Seat, ...]


def order_agents(names: list[str], parents: Mapping[str, str]) -> tuple[str, ...]:
    """Sort the agents by their depth in the tree, so that an index belongs to its holder nearest the root."""
    for name in (*parents, *parents.values()):
        if name not in names:
            raise InputError(f"parents names {name!r}, which is not among the agents. Add it there or correct it.")

    def depth(name: str) -> int:
        for steps in range(len(names)):
            if name not in parents:
                return steps
            name = parents[name]
        raise InputError(f"parents has a cycle through {name!r}. Leave one agent of the cycle without a parent.")

    return tuple(sorted(names, key=depth))


def find_topology(offers: Mapping[str, Array], parents: Mapping[str, str] | None = None) -> Topology:
    """Match the keys that the agents offer: one array each, of integers or fixed-size bytes, with no repeats.

    Without `parents` the order of `offers` counts, and an agent's parent is the first that it overlaps with.
    """
    names = order_agents(list(offers), parents or {})
    offered = [offers[name] for name in names]
    keys, index = np.unique(np.concatenate(offered), return_inverse=True)
    indices = np.split(index, np.cumsum([len(offer) for offer in offered])[:-1])

    # Each agent in turn splits the classes of indices into those that it holds and the rest.
    class_of = np.zeros(len(keys), np.int64)
    holders: list[tuple[int, ...]] = [()]
    for agent, held in enumerate(indices):
        split, renumbered = np.unique(class_of[held], return_inverse=True)
        class_of[held] = len(holders) + renumbered
        holders += [(*holders[old], agent) for old in split]

    sizes = np.bincount(class_of, minlength=len(holders))
    shared = sorted((c for c in np.flatnonzero(sizes) if len(holders[c]) > 1), key=lambda c: holders[c])
    groups = tuple(Group(number, holders[c], int(sizes[c])) for number, c in enumerate(shared))
    number_of = np.full(len(holders), -1)
    number_of[shared] = np.arange(len(shared))

    seats = []
    tree = dict(parents or {})
    for agent, held in enumerate(indices):
        numbers = number_of[class_of[held]]
        members = np.flatnonzero(numbers >= 0)
        members = members[np.lexsort((held[members], numbers[members]))]
        own_groups = tuple(groups[number] for number in np.unique(numbers[members]))
        seats.append(Seat(agent, names, own_groups, members))
        if not parents and own_groups and own_groups[0].owner < agent:
            tree[names[agent]] = names[own_groups[0].owner]
    return Topology(names, tree, groups, tuple(seats))


def colour_table(touches: Array) -> Indices:
    """Greedily colour a small graph that is given as a symmetric table."""
    colours = np.zeros(len(touches), np.int64)
    for k in range(len(touches)):
        taken = set(colours[:k][touches[k, :k]].tolist())
        colours[k] = min(set(range(len(taken) + 1)) - taken)
    return colours
