"""A job's shards must be all the parts of one split, each once."""

import shutil

import pytest
from support.commands import diagsdp, write_edges
from support.daemons import Cluster, port_of, torus_edges

from diagsdp._base.errors import InputError
from diagsdp._method.features import ALL_FEATURES
from diagsdp._partition.shard import load_whole_shard
from diagsdp._proto.orchestrator_pb2 import Offer
from orchestrator._member import Member
from orchestrator._splits import check_splits

OFFERS = {
    "old-shard": (ALL_FEATURES, Offer.CHOICE_SPLIT),
    "own-file": (ALL_FEATURES, Offer.CHOICE_ALL),
    "0.2.0": (frozenset(), Offer.CHOICE_SPLIT),
    "0.1.0": (frozenset(), Offer.CHOICE_UNSPECIFIED),
}


def members(holdings):
    """`a23` is part 2 of the 3 parts of the split a."""
    found = []
    for name, holding in zip(("north", "south", "east", "west"), holdings.split(), strict=False):
        features, choice = OFFERS.get(holding, OFFERS["old-shard"])
        shard = None if holding in OFFERS else {"split": holding[0].encode(), "part": int(holding[1])}
        offer = Offer(choice=choice, shard=shard and shard | {"parts": int(holding[2])})
        found.append(Member(name, "", features, None, offer=offer))
    return found


@pytest.mark.parametrize(
    ("holdings", "refusal"),
    [
        ("b13 a23 a33", "the shard of north is of another split than that of south and east"),
        ("a13 b11 a33", "no agent shows the shard made for agent2"),
        ("a12 a22 b12", "the shard of east is of another split"),
        ("a13 old-shard a33", "the shard of south is of another split"),
        ("a13 a33", "split into 3 parts, and no agent shows the shard made for agent2"),
        ("a13 own-file a33", "made for agent2"),
        ("a14 0.2.0 a34", "made for agent2, agent4"),
        ("a13 a23 a23", "south and east have the same shard, which was made for agent2"),
    ],
)
def test_a_foreign_missing_or_repeated_shard_is_refused(holdings, refusal):
    with pytest.raises(InputError, match=refusal):
        check_splits(members(holdings))


@pytest.mark.parametrize(
    ("holdings", "warned"),
    [
        ("a33 a13 a23", []),
        ("old-shard old-shard", []),
        ("a12 a22 own-file", []),
        ("a12 b12 b22 a22", []),
        ("a12 a22 old-shard", ["east"]),
        ("a13 0.2.0 0.1.0", ["south", "east"]),
    ],
)
def test_what_may_be_right_runs_with_a_warning_where_it_cannot_be_checked(holdings, warned):
    warnings = check_splits(members(holdings))
    assert len(warnings) == len(warned)
    assert all(name in warning for name, warning in zip(warned, warnings, strict=True))


def test_a_shard_left_from_an_earlier_split_stops_the_job(tmp_path):
    with Cluster(tmp_path / "scratch", [[]] * 3) as cluster:
        for folder, side in (("earlier", 7), ("again", 6), ("sites", 6)):
            flags = "--agents", 3, "--out", tmp_path / folder, "--base-port", port_of(cluster.addresses["orchestrator"])
            assert diagsdp("split", write_edges(tmp_path / "edges.csv", torus_edges(side)), *flags).code == 0
        marks = [load_whole_shard(tmp_path / folder / "agent1/agent1.shard")[2] for folder in ("again", "sites")]
        assert marks[0] == marks[1] is not None

        cluster.root = tmp_path / "sites"
        shutil.copy(tmp_path / "earlier/agent2/agent2.shard", cluster.root / "agent2")
        for name in cluster.names:
            cluster.configure(name, listen=cluster.addresses[name])
        cluster.start_agents("--once")
        with pytest.raises(InputError, match="the shard of agent2 is of another split than that of agent1 and agent3"):
            cluster.run_job()
