"""What leaves an agent for the orchestrator."""

import hmac

import numpy as np
import pytest
from support.daemons import assert_certified
from support.stand_ins import Tap

SHARED = [f"shared-person-{k}" for k in range(6)]


def party(number, edges, vertices=150):
    """A ring through its vertices and the shared ones, and random chords."""
    rng = np.random.default_rng(number)
    ids = SHARED + [f"private-person-{number}-{k}" for k in range(vertices)]
    pairs = {(k, k + 1) for k in range(len(ids) - 1)}
    while len(pairs) < edges:
        pairs.add(tuple(sorted(rng.choice(len(ids), 2, replace=False))))
    return [(ids[i], ids[j], float(rng.uniform(1, 2))) for i, j in sorted(pairs)]


def tapped(make_cluster, edges, **job):
    parts = [party(1, edges), party(2, edges)]
    cluster = make_cluster(*parts, **job)
    return cluster, parts[0] + parts[1], [Tap(cluster, name) for name in cluster.names]


def mantissas(values):
    """Scaling by a power of two, or a change of sign, hides nothing."""
    return np.sort(np.abs(np.frexp(np.asarray(values, float))[0]))


def digests_of(cluster, ids):
    key = (cluster.root / "agent1" / "id.key").read_bytes().strip()
    return b"".join(sorted(hmac.digest(key, b"id:" + id_.encode(), "sha256")[:16] for id_ in ids))


@pytest.mark.parametrize("algorithm", ["dsa", "daa"])
def test_the_orchestrator_gets_no_id_no_weight_and_no_row(make_cluster, algorithm):
    cluster, edges, taps = tapped(make_cluster, 600, algorithm=algorithm, rank=12, tol=1e-4)
    cluster.share("agent1", SHARED)
    for name in cluster.names:
        cluster.configure(name, trust_peers=True)  # which leaves the reports unmasked
    assert_certified(cluster, cluster.solve(), edges)
    ids, _, factor, _ = cluster.rows()
    received = [message for tap in taps for message in tap.sent]
    assert {message.WhichOneof("body") for message in received} - {"heartbeat"} == {"hello", "offer", "report"}

    written = [path.read_bytes() for path in (*cluster.root.glob("orchestrator/out/*"), *cluster.root.glob("*.err"))]
    assert not any(b"person" in data for data in written + [message.SerializeToString() for message in received])
    offers = [message.offer.digests for message in received if message.HasField("offer")]
    assert offers == [digests_of(cluster, SHARED), digests_of(cluster, [id_ for id_ in ids if "-1-" not in id_])]

    lists = [np.array(numbers.values) for message in received for numbers in message.report.sums.values()]
    numbers, weights = mantissas(np.concatenate(lists)), mantissas([weight for *_, weight in edges])
    assert len(numbers) > 1000
    assert not np.isin(weights, numbers).any()
    assert np.isin(weights.astype(np.float32), numbers.astype(np.float32)).mean() < 0.02  # a few match by chance
    windows = np.lib.stride_tricks.sliding_window_view(np.concatenate(lists), 12)
    unit = windows[abs(np.linalg.norm(windows, axis=1) - 1) < 1e-4]
    assert (unit @ factor.T).max(initial=0) < 0.999


def test_by_default_each_party_s_share_is_masked(make_cluster):
    cluster, edges, taps = tapped(make_cluster, 300)
    result = cluster.solve()
    assert_certified(cluster, result, edges)
    assert result["masked"]
    shares = {"objective", "weight", "dual", "value"}
    for tap in taps:
        assert shares <= {name for message in tap.sent for name in message.report.masked}
        assert not shares & {name for message in tap.sent for name in message.report.sums}


def test_its_volume_does_not_grow_with_the_edges(make_cluster):
    largest = []
    for edges in (400, 8000):
        cluster, _, taps = tapped(make_cluster, edges, rank=12, max_iterations=12, tol=1e-12, seed=0)
        cluster.solve(code=3)
        messages = [message for tap in taps for message in tap.sent if not message.HasField("heartbeat")]
        largest.append((max(message.ByteSize() for message in messages), sum(m.ByteSize() for m in messages)))
    assert largest[1][0] <= largest[0][0] + 100
    assert largest[1][1] <= 1.5 * largest[0][1]


def test_no_topology_reaches_past_the_shared_list(make_cluster):
    def claim_one_more(message):
        if "seat" in message.DESCRIPTOR.fields_by_name and message.HasField("seat"):
            message.seat.groups[0].size += 1
            message.seat.members += np.array([len(SHARED)], "<u4").tobytes()

    cluster = make_cluster(party(1, 300), party(2, 300))
    cluster.share("agent2", SHARED)
    tap = Tap(cluster, "agent2", alter=claim_one_more)
    cluster.start_agents("--once")
    assert "does not fit the ids that this agent offered" in cluster.start("orchestrator").ends_with(1).log
    assert not any(message.HasField("report") for message in tap.sent)


def test_different_id_keys_are_not_taken_for_no_overlap(make_cluster):
    cluster = make_cluster(party(1, 300), party(2, 300))
    (cluster.root / "agent2" / "id.key").write_text("another key, just as long as it has to be")
    agents = cluster.start_agents("--once")
    assert "different id_keys (agent1 against agent2)" in cluster.start("orchestrator").ends_with(2).log
    assert "different id_keys" in agents[1].ends_with(1).log


def test_a_fault_in_a_matrix_is_told_only_on_its_own_host(make_cluster):
    cluster = make_cluster([("alice", "bob", 1.25), ("alice", "bob", 7.75)])
    agent = cluster.start("agent1", "--once")
    logs = cluster.start("orchestrator").ends_with(2).log + agent.ends_with(1).log
    assert "agent1 cannot go on: it cannot read its files" in logs
    assert not any(secret in logs for secret in ("alice", "bob", "1.25", "7.75"))
    assert "alice" in cluster.run("agent1", "--check").ends_with(2).log


def test_notes_on_the_matrix_are_counted_in_the_log_and_quoted_by_check(make_cluster):
    cluster = make_cluster([])
    (cluster.root / "agent1/edges.csv").write_bytes("source,target\nZoë,bob\nbob,bob\n".encode("cp1252"))
    assert cluster.solve()["value"] == 1
    log = cluster.processes["agent1"].log
    assert "gave 2 notes" in log
    assert "Zo" not in log
    printed = cluster.run("agent1", "--check").ends_with(1).output
    assert "Zoë" in printed
    assert "note: 1 self loop was dropped" in printed
