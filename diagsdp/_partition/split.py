"""A problem that has been cut up, in the form in which its parts are written into the hosts' folders."""

from collections.abc import Iterable
from typing import NamedTuple

from diagsdp._base.arrays import Array
from diagsdp._partition.membership import Membership, memberships, part_hash
from diagsdp._partition.partition import partition
from diagsdp._partition.parts import find_shared, locate_parts
from diagsdp._problems.linear import check_for_shards
from diagsdp._problems.quadratic import Quadratic


class Share(NamedTuple):
    """What one agent gets."""

    part: Quadratic
    shared: Array  # the ids that other parts have too
    membership: Membership


class Split(NamedTuple):
    problem: str
    maximize: bool
    shares: Iterable[Share]  # which may be fetched one at a time


def split_here(whole: Quadratic, agents: int, method: str) -> Split:
    check_for_shards(whole.linear)
    parts = partition(whole, agents, method)
    shared = [whole.ids[rows] for rows in find_shared(locate_parts(whole, parts))]
    return Split(whole.problem, whole.maximize, map(Share, parts, shared, memberships(list(map(part_hash, parts)))))
