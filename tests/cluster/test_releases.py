"""Jobs with a daemon that names no features. tests/install has the first release's real daemons."""

import pytest
from support.daemons import assert_certified, deal, torus_edges
from support.stand_ins import Tap

from diagsdp import InputError

EDGES = [(i, j, abs(weight)) for i, j, weight in torus_edges(11)]


def without_features(body):
    def alter(message):
        if message.WhichOneof("body") == body:
            getattr(message, body).ClearField("features")

    return alter


def test_an_old_agent_is_named_if_the_job_needs_more_and_otherwise_holds_the_job_to_what_it_can_do(make_cluster):
    cluster = make_cluster(*deal(EDGES, 3))
    tap = Tap(cluster, "agent2", alter=without_features("hello"))
    cluster.start_agents()
    result = cluster.run_job()
    assert_certified(cluster, vars(result), EDGES)
    assert not result.masked and not tap.latest("seat").features
    assert cluster.written("agent1", "exposure.json")["masked_ids"] == 0
    for keys, reason in (
        ({"balance": True}, "`balance` is set"),
        ({"balance": False, "problem": "communities"}, "the problem is communities"),
        ({"problem": "phases"}, "the problem is phases"),
    ):
        with pytest.raises(InputError, match=f"on agent2 is too old for this job, in which {reason}"):
            cluster.run_job(**keys)


@pytest.mark.parametrize("body", ["job", "seat"])
def test_an_agent_that_requires_masks_reports_nothing_without_them(make_cluster, body):
    cluster = make_cluster(*deal(EDGES, 2))
    cluster.configure("agent1", require_masks=True)
    tap = Tap(cluster, "agent1", alter=without_features(body))
    cluster.start_agents("--once")
    with pytest.raises(InputError, match=r"agent1 cannot go on: .* too old for .* `require_masks`"):
        cluster.run_job()
    sent = {message.WhichOneof("body") for message in tap.sent} - {"hello", "heartbeat", "failure"}
    assert sent == ({"offer"} if body == "seat" else set())
