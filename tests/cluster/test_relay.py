"""Agents that open no port, or whose port cannot be reached."""

import json
import signal
import socket
import struct

import psutil
import pytest
from support.daemons import assert_certified, deal, port_of, torus_edges, wait_for
from support.proxy import Proxy
from support.stand_ins import Tap, sweep_number

EDGES = torus_edges(12)
HANDSHAKE, ENCRYPTED = 22, 23  # types of TLS records


def record_types(stream):
    """The types of the TLS records that make up the whole of `stream`, but for a last one that was cut short."""
    types, at = [], 0
    while at + 5 <= len(stream):
        kind, major, _, length = struct.unpack_from(">BBBH", stream, at)
        assert major == 3 and length <= 2**14 + 256
        types.append(kind)
        at += 5 + length
    return types


def test_agents_with_no_port_solve_a_job_and_the_relay_carries_only_ciphertext(make_cluster):
    cluster = make_cluster(*deal(EDGES, 3))
    cluster.close_ports("agent1", "agent2")
    tap = Tap(cluster, "agent1", hold=sweep_number(1), relay=True)
    agents = cluster.start_agents("--once")
    orchestrator = cluster.start("orchestrator")
    tap.wait_until_holding()
    listening = [[c for c in psutil.Process(a.pid).net_connections() if c.status == "LISTEN"] for a in agents]
    assert list(map(len, listening)) == [0, 0, 1]
    tap.release()
    result = orchestrator.result()
    for agent in agents:
        assert "warning" not in agent.ends_with(0).log
    assert "warning" not in orchestrator.log
    assert_certified(cluster, result, EDGES)

    streams = [bytes(stream) for stream in tap.relayed if stream]
    assert len(streams) >= 6  # each way: to agent2, and from both others. agent3 is dialled at its port
    assert sum(map(len, streams)) > result["bytes_sent"] / 3
    for stream in streams:
        types = record_types(stream)
        assert types[0] == HANDSHAKE and set(types[2:]) == {ENCRYPTED}
        assert tap.latest("job").id.encode() not in stream  # which is in the header of every packet


def test_without_tls_the_same_tap_reads_the_packets(make_cluster):
    cluster = make_cluster(*deal(EDGES, 2), insecure=True)
    cluster.close_ports("agent1", "agent2")
    tap = Tap(cluster, "agent1", relay=True)
    assert_certified(cluster, cluster.solve(), EDGES)
    assert any(tap.latest("job").id.encode() in stream for stream in tap.relayed)


@pytest.mark.parametrize("algorithm", ["dsa", "daa"])
def test_a_relayed_job_survives_a_kill_of_an_agent_and_of_the_orchestrator(make_cluster, algorithm):
    cluster = make_cluster(*deal(EDGES, 3), algorithm=algorithm)
    cluster.close_ports(*cluster.names)
    tap = Tap(cluster, "agent1", hold=sweep_number(2), relay=True)
    cluster.start_agents("--once")
    cluster.start("orchestrator")
    for victim, flags in (("agent2", ["--once"]), ("orchestrator", [])):
        tap.wait_until_holding()
        cluster.processes[victim].kill()
        assert cluster.processes[victim].wait() == -signal.SIGKILL
        tap.release(then_hold=sweep_number(1) if victim == "agent2" else None)
        cluster.start(victim, *flags)
    result = cluster.processes["orchestrator"].result()
    for name in cluster.names:
        cluster.processes[name].ends_with(0)
    assert_certified(cluster, result, EDGES)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("closed", "Connection refused"),
        ("silent", "no answer to the TLS handshake"),
        ("dropping", "no answer, as when a firewall"),
        ("another's", "the TLS handshake failed"),
    ],
)
def test_an_address_that_cannot_be_reached_is_named_and_the_relay_is_taken(make_cluster, fault, cause):
    cluster = make_cluster(*deal(EDGES, 2))
    dead = cluster.enter_context(socket.socket())
    dead.bind(("127.0.0.1", 0))
    if fault == "silent":
        dead.listen()
    if fault == "dropping":  # Linux ignores new connections while the queue of a listening socket is full
        dead.listen(0)
        cluster.enter_context(socket.create_connection(dead.getsockname()))
    address = cluster.addresses["agent2"] if fault == "another's" else f"127.0.0.1:{dead.getsockname()[1]}"
    cluster.configure("agent1", advertise=address)
    result = cluster.solve()
    assert_certified(cluster, result, EDGES)
    (warning,) = result["warnings"]
    assert warning.startswith(f"agent2 cannot reach agent1 at {address} ({cause}")
    for process in cluster.processes.values():
        assert f"cannot reach agent1 at {address} ({cause}" in process.log


def test_a_busy_peer_is_waited_for_and_not_taken_for_a_blocked_one(make_cluster):
    """Its port accepts connections and then answers nothing, as that of a daemon that gets no processor does."""
    cluster = make_cluster(*deal(EDGES, 2))
    way_in = cluster.relay_to("agent1")
    way_in.cut()
    agents, hub = cluster.start_agents("--once"), cluster.start("orchestrator")
    wait_for(lambda: way_in.connections > 1 or hub.poll() is not None, "agent2 to give up its first attempt")
    way_in.heal()
    assert hub.result()["warnings"] == []
    assert not any("firewall" in agent.ends_with(0).log for agent in agents)


def test_an_agent_dials_out_through_the_proxy_that_it_is_given(make_cluster):
    """The proxy lets only the orchestrator be reached, as a firm's might."""
    cluster = make_cluster(*deal(EDGES, 2))
    proxy = cluster.enter_context(Proxy([cluster.addresses["orchestrator"]], "ann:p@ss"))
    cluster.environment = {"no_proxy": "127.0.0.1", "no_grpc_proxy": "127.0.0.1"}
    cluster.close_ports("agent1")
    cluster.configure("agent1", proxy=f"http://ann:p%40ss@{proxy.address}")
    result = cluster.solve()
    assert_certified(cluster, result, EDGES)
    assert set(proxy.asked) == {cluster.addresses["orchestrator"], cluster.addresses["agent2"]}
    assert "HTTP proxy returned response code 403" in result["warnings"][0]
    assert not any("ss@" in text for text in (json.dumps(result), cluster.processes["agent1"].log))


def test_check_tries_the_way_back_also_beside_a_running_daemon(make_cluster):
    def way_back(name, code=0):
        process = cluster.run(name, "--check").ends_with(code)
        about_key, _, rest = process.output.partition("takes this agent\n")[2].partition("\n")
        assert code or about_key.startswith("id_key: ")
        return rest or process.log

    cluster = make_cluster(*deal(EDGES, 4))
    cluster.close_ports("agent2")
    cluster.configure("agent3", advertise=cluster.addresses["agent4"])
    cluster.start("orchestrator")
    cluster.start("agent1")
    wait_for(lambda: cluster.states().get("agent1") == "running")
    assert way_back("agent1").startswith(
        f"way back: the orchestrator reaches this agent at {cluster.addresses['agent1']}"
    )
    assert way_back("agent2").startswith("way back: this agent is reached through the orchestrator's relay")
    warning, relayed, *_ = way_back("agent3").splitlines()
    assert f"cannot reach this agent at {cluster.addresses['agent4']}: Connection refused" in warning
    assert relayed.endswith("relay")
    cluster.configure("agent4", listen=cluster.addresses["agent1"])
    assert f"{port_of(cluster.addresses['agent1'])}: address already in use" in way_back("agent4", code=1)
    assert cluster.states() == {"agent1": "running", "agent2": "waiting", "agent3": "waiting", "agent4": "waiting"}
