"""Certificates near their end, and past it."""

import asyncio
from datetime import UTC, datetime, timedelta

import grpc
import pytest
from support.daemons import wait_for

from diagsdp._hosts.config import load_agent_config
from diagsdp._wire.channels import describe, dial, knock, listen
from diagsdp._wire.identity import load_credentials

EDGES = [("a", "b", 1.0), ("b", "c", 1.0)]


def reissue(cluster, name, days):
    issued = cluster.credentials(name, days=days)
    (cluster.root / name / f"{name}.pem").write_bytes(issued.cert)
    (cluster.root / name / f"{name}.key").write_bytes(issued.key)
    return f"{datetime.now(UTC) + timedelta(days=days):%Y-%m-%d}"


def test_the_date_is_shown_and_the_last_30_days_bring_warnings(make_cluster):
    cluster = make_cluster(EDGES)
    reissue(cluster, "agent1", 31)
    assert load_credentials(load_agent_config(cluster.config("agent1")).tls, "agent1").warnings() == []
    dates = {name: reissue(cluster, name, days) for name, days in (("agent1", 29), ("orchestrator", 3))}
    (agent,) = cluster.start_agents("--once")
    warnings = cluster.run_job().warnings
    for warning, (name, date) in zip(warnings, dates.items(), strict=True):
        assert warning.startswith(f"the certificate of {name} expires on {date}")
        assert f"diagsdp provision --renew {name}" in warning
    assert warnings[0] in agent.log
    printed = cluster.run("agent1", "--check").ends_with(1).output
    assert f"certificates: valid for agent1 until {dates['agent1']}" in printed
    assert f"warning: {warnings[0]}" in printed


def test_a_server_whose_certificate_has_expired_is_told_from_other_faults(make_cluster):
    cluster = make_cluster(EDGES)

    async def scenario():
        server, port = listen("127.0.0.1:0", cluster.credentials("orchestrator", days=-1))
        await server.start()
        try:
            async with dial(f"127.0.0.1:{port}", "orchestrator", cluster.credentials("agent1")) as channel:
                with pytest.raises(grpc.aio.AioRpcError) as refusal:
                    await knock(channel)
            return describe(refusal.value)
        finally:
            await server.stop(None)

    assert asyncio.run(scenario()).startswith("its certificate has expired")


def test_an_agent_whose_certificate_expires_while_it_runs_names_the_cause(make_cluster):
    cluster = make_cluster(EDGES)
    end = datetime.now(UTC) + timedelta(seconds=15)
    reissue(cluster, "agent1", 15 / 86400)
    (agent,) = cluster.start_agents()
    wait_for(lambda: datetime.now(UTC) > end + timedelta(seconds=1))
    cluster.start("orchestrator")
    agent.wait_for_log("the certificate of agent1 has expired on")
    assert "Socket closed" not in agent.log
    assert "has expired on" in cluster.run("agent1", "--check").ends_with(2).log
