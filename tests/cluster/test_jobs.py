"""Whole jobs on real daemons."""

import itertools
import json
import socket
from dataclasses import replace

import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from support.daemons import assert_certified, deal, port_of, torus_edges, wait_for
from support.relay import Relay
from support.stand_ins import Tap

from diagsdp import InputError
from diagsdp._problems.quadratic import Quadratic

EDGES = torus_edges(12)


def sdp_part(matrix):
    ids = np.arange(matrix.shape[0])
    return Quadratic("sdp", False, ids, sp.csr_array(matrix), np.zeros(len(ids)), abs(matrix).sum() / 2, 1), ids


def test_a_job_with_http_proxy_set_and_json_logs(make_cluster):
    cluster = make_cluster(*deal(EDGES, 3))
    proxy = cluster.enter_context(Relay(port_of(cluster.addresses["orchestrator"])))
    cluster.environment = dict.fromkeys(["http_proxy", "https_proxy", "grpc_proxy"], f"http://{proxy.address}")
    cluster.environment |= {"no_proxy": "", "no_grpc_proxy": ""}
    for name in ("orchestrator", "agent1"):
        cluster.configure(name, log_format="json")
    result = cluster.solve("--algorithm", "daa", "--tol", "1e-3")
    assert_certified(cluster, result, EDGES)
    assert result["tol"] == 1e-3
    assert (result["algorithm"], result["agents"], result["vertices"], result["edges"]) == ("daa", 3, 144, 288)
    assert result == json.loads((cluster.root / "orchestrator" / "out" / "result.json").read_text())
    assert proxy.connections == 0
    for name in ("orchestrator", "agent1"):
        assert {json.loads(line)["daemon"] for line in cluster.processes[name].log.splitlines()} == {name}

    labels = dict(zip(*cluster.rows()[:2], strict=True))
    _, *borrowed = (cluster.root / "agent3" / "out" / "shared.csv").read_text().split()
    assert len(borrowed) == 24
    assert all(labels[id_] == int(label) for id_, label in (line.split(",") for line in borrowed))


def test_a_boundary_of_more_than_4_mib_a_packet(make_cluster):
    size, rank = 2400, 512
    rows = np.arange(size)
    halves = [sp.coo_array((np.ones(size // 2), (rows[k::2], (rows[k::2] + 1) % size)), (size, size)) for k in (0, 1)]
    halves = [half + half.T for half in halves]
    cluster = make_cluster(*map(sdp_part, halves), problem="sdp", rank=rank, tol=0.05, trace="none", insecure=True)
    relay = cluster.relay_to("agent2")
    result = cluster.solve()
    ids, _, factor, _ = cluster.rows()
    factor = factor[np.argsort(np.array(ids, int))]
    assert result["relaxation"] == pytest.approx(np.sum(factor * (sum(halves) @ factor)))
    assert result["bound"] <= -2 * size <= result["relaxation"] <= -1.9 * size  # an even cycle
    assert relay.forwarded / result["iterations"] > size * rank * 4 > 4 << 20


def test_an_offer_of_more_than_4_mib(make_cluster):
    size = 270_000  # of 16 bytes each
    large, small = sdp_part(sp.csr_array((size, size))), sdp_part(sp.csr_array((1000, 1000)))
    assert make_cluster(large, small, problem="sdp", rank=1).solve()["vertices"] == size


def test_twenty_jobs_leave_memory_threads_and_files_flat(make_cluster):
    edges = torus_edges(24)
    cluster = make_cluster(*deal(edges, 2), tol=1e-2, rank=512, trace="none")
    metric = cluster.serve_metrics("agent1")
    agents = [psutil.Process(agent.pid) for agent in cluster.start_agents()]
    usage = []
    for job in range(1, 21):
        assert cluster.run_job(algorithm=("dsa", "daa")[job % 2]).status == "optimal"
        wait_for(lambda job=job: all(cluster.processes[n].log.count("job is done") == job for n in cluster.names))
        usage.append([(agent.memory_info().rss, agent.num_threads(), agent.num_fds()) for agent in agents])
    growth = np.median(usage[15:], axis=0) - np.max(usage[2:7], axis=0)
    assert np.all(growth <= [4 << 20, 2, 2]), usage  # a leak of V alone would add 7 MB
    wait_for(lambda: metric("jobs_total") == 20)  # A job is counted just after its last line of log.


def test_the_same_daemons_serve_other_problems_and_new_files(make_cluster):
    parts = [
        [("a", "b", 2.0), ("b", "b", -1.5), ("b", "c", -3.0)],
        [("c", "d", 1.0), ("d", "d", 0.5), ("d", "a", -2.5)],
    ]
    cluster = make_cluster(*parts)
    for name in cluster.names:
        cluster.share(name, ["a", "c"])
    cluster.start_agents()

    def qubo_values():
        for bits in itertools.product((0, 1), repeat=4):
            x = dict(zip("abcd", bits, strict=True))
            yield sum(weight * x[i] * x[j] for part in parts for i, j, weight in part)

    assert cluster.run_job(problem="qubo").value == pytest.approx(min(qubo_values()))
    assert cluster.run_job(maximize=True).value == pytest.approx(max(qubo_values()))
    parts[1][0] = ("c", "d", 9.0)
    cluster.write_edges("agent2", parts[1])
    assert cluster.run_job().value == pytest.approx(max(qubo_values()))
    assert cluster.run_job(problem="maxcut").value == pytest.approx(11)


def test_a_shard_changes_its_sense_only_when_told_to_and_its_problem_never(make_cluster):
    part, shared = sdp_part(np.eye(3) - np.ones((3, 3)))  # maximize the sum of a triangle's cells
    cluster = make_cluster((replace(part, maximize=True), shared), problem="sdp")
    (agent,) = cluster.start_agents()
    with pytest.raises(InputError, match=r"split to be maximized, and the job would minimize it.*`maximize: true`"):
        cluster.run_job()
    own = cluster.run_job(maximize=True)
    assert (own.relaxation, own.warnings) == (pytest.approx(6, rel=3e-3), [])
    assert "the other sense" not in agent.log
    other = cluster.run_job(maximize=False)
    assert other.relaxation == pytest.approx(-3, rel=3e-3)
    assert "the matrix of agent1 was split to be maximized, and the job has the other sense" in other.warnings[0]
    assert other.warnings[0] in agent.log
    with pytest.raises(InputError, match="was split as sdp, and the job is maxcut"):
        cluster.run_job(problem="maxcut")


def test_a_format_that_names_its_problem_is_not_solved_as_another(make_cluster):
    cluster = make_cluster([])
    (cluster.root / "agent1/qubo.txt").write_text("2 3\n1 1 1\n2 2 -4\n1 2 3\n")  # x1 − 4·x2 + 6·x1·x2
    cluster.configure("agent1", matrix="qubo.txt", format="mqlib-qubo")
    (agent,) = cluster.start_agents()
    assert "Set `problem: qubo` and `maximize: true`" in cluster.start("orchestrator").ends_with(2).log
    assert cluster.run_job(problem="qubo", maximize=True).value == 3
    assert "the other sense" not in agent.log
    assert cluster.run_job(maximize=False).value == -4
    assert "the other sense" in agent.log


@pytest.mark.parametrize("name", ["agent1", "orchestrator"])
def test_a_port_in_use_is_an_error_that_is_worth_a_restart(make_cluster, name):
    cluster = make_cluster(EDGES)
    with socket.create_server(("127.0.0.1", port_of(cluster.addresses[name])), reuse_port=True):
        assert (
            f"cannot listen on {cluster.addresses[name]}: address already in use"
            in cluster.start(name).ends_with(1).log
        )


def test_check_tries_everything_and_joins_nothing(make_cluster):
    cluster = make_cluster(*deal(EDGES, 2))
    assert "does not take this agent" in cluster.run("agent1", "--check").ends_with(1).log
    cluster.start("orchestrator")
    wait_for(cluster.status)
    lines = cluster.run("agent1", "--check").ends_with(0).output.splitlines()
    assert [line.partition(":")[0] for line in lines] == [
        "configuration",
        "certificates",
        "port",
        "matrix",
        "orchestrator",
        "id_key",
        "way back",
        "job",
        "exposure",
    ]
    assert cluster.states() == {"agent1": "waiting", "agent2": "waiting"}


def test_another_protocol_version_is_said_at_both_ends(make_cluster):
    def from_the_future(message):
        message.hello.protocol += 1

    cluster = make_cluster(EDGES)
    Tap(cluster, "agent1", alter=from_the_future)
    for daemon in (cluster.start("orchestrator"), cluster.start("agent1")):
        daemon.wait_for_log("protocol version 2 and the server version 1. Install the same release")


def test_two_agents_with_one_output_folder_are_warned(make_cluster):
    cluster = make_cluster(*deal(EDGES, 2))
    cluster.configure("agent2", output_dir="../agent1/out")
    cluster.start("agent1").wait_for_log("listening")
    cluster.start("agent2").wait_for_log("another agent writes to")
