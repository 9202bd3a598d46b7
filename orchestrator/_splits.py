"""Whether the agents' shards are all the parts of a split, each once. Anything else is a problem that nobody posed."""

from collections import defaultdict
from collections.abc import Sequence

from diagsdp._base.errors import InputError
from diagsdp._method.features import Feature
from diagsdp._proto.orchestrator_pb2 import Offer
from orchestrator._member import Member

_COPY_AGAIN = "Give each agent its own shard from one run of `diagsdp split`."
_NUMBERS_SHOWN = 10


def check_splits(members: Sequence[Member]) -> list[str]:
    """Raise InputError for a foreign, missing or repeated shard, and return a warning for what cannot be checked.

    Parties with files of their own may join a split, and so may another split that is whole.
    """
    splits: dict[tuple[bytes, int], list[Member]] = defaultdict(list)
    for member in members:
        if member.offer.HasField("shard"):
            splits[member.offer.shard.split, member.offer.shard.parts].append(member)
    if not splits:
        return []
    unmarked = [member for member in members if not member.offer.HasField("shard")]
    old_shards = [m for m in unmarked if Feature.SPLITS in m.features and m.offer.choice == Offer.CHOICE_SPLIT]
    # An older daemon does not pass on its shard's mark, and the first release does not even say that it has a shard.
    silent = [
        m
        for m in unmarked
        if Feature.SPLITS not in m.features and m.offer.choice in (Offer.CHOICE_SPLIT, Offer.CHOICE_UNSPECIFIED)
    ]
    for holders in splits.values():
        _check_repeats(holders)
    lacking = {key: holders for key, holders in splits.items() if len(holders) < key[1]}
    if not lacking:
        return [f"the shard of {m.name} is of an earlier split than the others, and adds to theirs" for m in old_shards]
    usual = max(splits.values(), key=len)
    foreign = [member for holders in lacking.values() if holders is not usual for member in holders]
    if strays := foreign + old_shards:
        raise InputError(
            f"the shard of {_names(strays)} is of another split than that of {_names(usual)}. {_COPY_AGAIN}"
        )
    parts = usual[0].offer.shard.parts
    if len(usual) + len(silent) < parts:
        held = {member.offer.shard.part for member in usual}
        absent = [f"agent{n}" for n in range(1, min(parts, len(held) + _NUMBERS_SHOWN) + 1) if n not in held]
        raise InputError(
            f"the problem was split into {parts} parts, and no agent shows the shard made for {', '.join(absent)}. "
            f"List every agent under `agents`. {_COPY_AGAIN}"
        )
    return [
        f"{member.name} is too old to say which split its shard is of, so that was not checked. Upgrade diagsdp there"
        for member in silent
    ]


def _check_repeats(holders: Sequence[Member]) -> None:
    by_part = defaultdict(list)
    for member in holders:
        by_part[member.offer.shard.part].append(member)
    for part, alike in by_part.items():
        if len(alike) > 1:
            raise InputError(f"{_names(alike)} have the same shard, which was made for agent{part}. {_COPY_AGAIN}")


def _names(members: Sequence[Member]) -> str:
    *others, last = (member.name for member in members)
    return f"{', '.join(others)} and {last}" if others else last
