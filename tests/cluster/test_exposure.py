"""What exposure.json counts, and what the daemons say of leaks and keys."""

import json
import shutil
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from support.daemons import assert_certified, wait_for
from support.dealings import Job, may_hold
from support.packaging import ROOT
from support.stand_ins import Tap

from agentd._exposure import Overlap
from agentd._output import Output
from diagsdp._method.topology import find_topology
from diagsdp._proto import orchestrator_pb2

SAMPLES = ROOT / "tests/samples"
EDGES = [(i, j, 1 + (i * j) % 7 / 10) for i in range(7) for j in range(i)]  # Each of three parties gets all the ids.
PARTS = [[edge for edge in EDGES if edge[0] - edge[1] in steps] for steps in ((1, 6), (2, 5), (3, 4))]


def overlap_of(parts, party, offers=None):
    """`offers` has the ids that each party offers, which by default are all that it has."""
    offers = [part.ids for part in parts] if offers is None else offers
    seat = find_topology({f"agent{k + 1}": ids for k, ids in enumerate(offers)}).seats[party]
    holding = SimpleNamespace(part=parts[party], offered=np.searchsorted(parts[party].ids, offers[party]))
    return Overlap(holding, seat, b"")


def tell(folder, overlap, masked=True, job="j1"):
    """As a daemon that has just been started would."""
    config = SimpleNamespace(output_dir=folder, state_dir=None, keep_earlier=None, name="agent2")
    Output(config, orchestrator_pb2.Job(id=job, time="2026-01-01T00:00:00Z")).tell_exposure(overlap, masked)
    return json.loads((folder / "exposure.json").read_text())


def edge_counts(part, *tables):
    """By the definition, and for each edge the worst of the tables, which say who has offered which id."""
    counts, upper = Counter(), part.couplings.tocoo()
    for first, second in zip(part.ids[upper.row], part.ids[upper.col], strict=True):
        shared = [holds for holds in tables if holds[:, [first, second]].sum(axis=0).max() > 1]
        kind = "private" if not shared else "masked" if all(may_hold(h, first, second) for h in shared) else "unmasked"
        counts[f"{kind}_edges"] += int(first < second)
    return counts


@pytest.mark.parametrize("party", range(4))
def test_an_edge_is_masked_only_if_two_parties_besides_the_owner_hold_both_ends(tmp_path, party):
    job = Job(size=60, edges=400, overlap=0.7, private=10)
    parts = job.parts(0)
    expected = edge_counts(parts[party], job.pooled()[0])
    assert min(expected.values()) > 0 and len(expected) == 3
    assert expected.items() <= tell(tmp_path, overlap_of(parts, party)).items()


def test_what_an_earlier_epoch_has_sent_still_counts_after_a_restart(tmp_path):
    job = Job(overlap=1)
    parts, tables = job.parts(0), np.ones((2, 4, job.size), bool)
    tables[0, 2:, :10] = tables[1, 2:, 10:20] = False  # In each epoch two parties list fewer ids.
    for holds in tables:
        exposure = tell(tmp_path, overlap := overlap_of(parts, 1, list(map(np.flatnonzero, holds))))
    assert edge_counts(parts[1], *tables).items() <= exposure.items()
    assert (exposure["masked_ids"], exposure["unmasked_ids"]) == (20, 20)
    assert tell(tmp_path, overlap, job="j2")["unmasked_ids"] == 10
    tell(tmp_path, overlap, masked=False, job="j2")
    assert [tell(tmp_path, overlap, job="j2")[key] for key in ("masked", "masked_ids", "masked_edges")] == [False, 0, 0]


def test_stored_files_of_each_version_are_taken_up(tmp_path, caplog):
    overlap = overlap_of(Job(overlap=1).parts(0), 1)
    shutil.copy(SAMPLES / "exposure-v2.json", tmp_path / "exposure.json")
    shutil.copy(SAMPLES / "disclosures-v1.json", tmp_path / "disclosures.json")
    exposure = tell(tmp_path, overlap)
    assert (exposure["unmasked_ids"], exposure["upgrade"]) == (2, [])
    assert exposure.keys() == json.loads((SAMPLES / "exposure-v2.json").read_text()).keys()
    shutil.copy(SAMPLES / "exposure-v1.json", tmp_path / "exposure.json")  # The agent was of 0.2.0 until now.
    (tmp_path / "disclosures.json").write_text('{"job": "j1", "epochs": [3]}')
    exposure = tell(tmp_path, overlap)
    assert (exposure["masked_edges"], exposure["upgrade"]) == (0, ["agent2"])
    assert "disclosures.json is damaged" in caplog.text


def test_a_job_with_an_outdated_agent_says_everywhere_that_it_leaks(make_cluster):
    is_old = [True]

    def outdate(message):
        if is_old and message.WhichOneof("body") == "hello":
            message.hello.features.remove("pooling")

    cluster = make_cluster(*PARTS, tol=1e-2)
    Tap(cluster, "agent3", alter=outdate)
    cluster.start_agents()
    result = cluster.start("orchestrator").result()
    assert_certified(cluster, result, EDGES)
    (warning,) = result["warnings"]
    assert "this job leaks" in warning and "on agent3 is too old" in warning
    assert all(warning in process.log for process in cluster.processes.values())
    exposure = cluster.written("agent1", "exposure.json")
    assert (exposure["upgrade"], exposure["warnings"], exposure["masked_edges"]) == (["agent3"], [warning], 0)
    assert cluster.written("agent1", "result.json")["warnings"] == [warning]

    is_old.clear()
    cluster.processes["agent3"].terminate()
    cluster.processes["agent3"].ends_with(0)
    cluster.start("agent3")
    assert cluster.start("orchestrator").result()["warnings"] == []
    assert cluster.written("agent1", "exposure.json")["masked_edges"] == len(PARTS[0])
    assert all("before or after a party joins or leaves" in process.log for process in cluster.processes.values())
    assert not list(cluster.root.glob("*/state/disclosures.json"))


def test_check_finds_a_wrong_key_and_its_call_back_is_logged(make_cluster):
    cluster = make_cluster(*PARTS)
    (cluster.root / "agent3" / "other.key").write_text("a key that nobody else has")
    cluster.configure("agent3", id_key="other.key")
    orchestrator = cluster.start("orchestrator")
    wait_for(cluster.status)
    assert "id_key: not compared" in cluster.run("agent1", "--check").ends_with(0).output
    assert f"calling agent1 back at {cluster.addresses['agent1']}" in orchestrator.log
    assert "id_key differs from that of agent1" in cluster.run("agent3", "--check").ends_with(2).log
    printed = cluster.run("agent2", "--check").ends_with(0).output
    assert "id_key: the same as that of agent1" in printed and "the id_key of agent3 differs" in printed
