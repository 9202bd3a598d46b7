"""Whole runs on a cluster of processes, with the troubles that users of other libraries on Dask have reported."""

import itertools
import os
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.dataframe as dd
import pandas as pd
import psutil
import pytest
from support import commands
from support.daemons import wait_for
from support.dask_clusters import (
    EDGES,
    as_files,
    assert_brackets,
    daemons,
    leftovers,
    local_cluster,
    recounted_cut,
)
from support.packaging import ROOT

import diagsdp
import diagsdp.dask
from diagsdp import RunError
from diagsdp._dask import hosting, tasks

ENDLESS = {"tol": 1e-12, "step": "paper"}


def test_the_readme_s_lines_from_shuffled_parquet_files(client, alone, tmp_path, monkeypatch):
    """Progress shows from the first read on."""
    edges, phases, solve = as_files(EDGES, tmp_path / "edges"), [], diagsdp.dask.solve
    monkeypatch.setattr(diagsdp.dask, "solve", lambda *given: solve(*given, callback=lambda p: phases.append(p.phase)))
    (lines,) = re.findall(r"```py\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    lines = lines.replace("tcp://scheduler:8786", client.scheduler.address).replace("/data", str(tmp_path))
    exec(lines, names := {})
    with names["client"]:
        result = names["result"]
        assert recounted_cut(edges, result.labels) == result.value
    assert_brackets(result, alone)
    assert result.agents == 3
    assert sorted(pd.read_parquet(tmp_path / "labels").id) == sorted(alone.ids)
    order = list(dict.fromkeys(phases))
    assert (order[:5], order[-1]) == (["reading", "merging", "partitioning", "waiting", "solving"], "done")
    assert not leftovers(client)


def test_text_ids_and_empty_partitions_with_more_agents_than_vertices_or_workers(client, tmp_path):
    """So a worker has no data, and another runs two agents."""
    terms = {("=a", "007"): 2.0, ("007", "7"): -3.0, ("7", "7"): 1.0, ("=a", "=a"): -1.5, ("007", "=a"): 0.25}
    table = pd.DataFrame([(*pair, weight) for pair, weight in terms.items()], columns=["u", "v", "cost"])
    edges = dd.concat([dd.from_pandas(piece, npartitions=1) for piece in (table[:0], table[:2], table[:0], table[2:])])
    result = diagsdp.dask.solve(client, edges, "qubo", tmp_path / "out", agents=4, offset=10)

    def energy(x):
        return 10 + sum(weight * x[i] * x[j] for (i, j), weight in terms.items())

    labels = result.labels.compute()
    least = min(energy(dict(zip(labels.id, x, strict=True))) for x in itertools.product((0, 1), repeat=3))
    assert result.bound <= least == result.value == energy(dict(zip(labels.id, labels.label, strict=True)))
    assert "4 agents share 3 workers." in result.notes
    table.to_csv(tmp_path / "terms.csv", index=False)
    assert commands.diagsdp("gather", *(tmp_path / "out").iterdir(), "--out", tmp_path / "whole").code == 0
    assert commands.diagsdp("verify", tmp_path / "terms.csv", tmp_path / "whole").code == 0


def test_two_jobs_at_once_do_not_race_for_ports_and_a_third_starts_from_one(client, alone, folder):
    with ThreadPoolExecutor(2) as threads:
        edges = dd.read_parquet(folder)
        cut, spins = threads.map(lambda p: diagsdp.dask.solve(client, edges, p, agents=1), ("maxcut", "ising"))
    assert_brackets(cut, alone)
    assert_brackets(spins, diagsdp.ising(None, EDGES))
    resumed = diagsdp.dask.solve(client, edges, agents=1, warm_start=cut, max_iterations=0)
    assert resumed.relaxation == pytest.approx(cut.value, rel=0.05)  # from a random start it would be about a third


@pytest.mark.parametrize("victim", ["agent2", "orchestrator", "retired"])
def test_a_worker_is_lost_in_mid_run(client, alone, folder, victim):
    """The victim's daemon is frozen as soon as the run has begun, so that the job cannot end before the loss."""
    lost = []

    def lose_a_worker(progress):
        if progress.phase == "solving" and not lost:
            daemon = daemons(client)["agent2" if victim == "retired" else victim]
            daemon.suspend()
            lost.append(worker := daemon.parent())
            if victim == "retired":
                (address,) = (address for address, pid in client.run(os.getpid).items() if pid == worker.pid)
                client.retire_workers([address], close_workers=True)
            else:
                worker.kill()
                worker.wait()
                daemon.resume()  # it must notice by itself

    edges = dd.read_parquet(folder)
    client.wait_for_workers(2)
    result = diagsdp.dask.solve(client, edges, agents=2, step="paper", tol=2e-3, callback=lose_a_worker)
    assert not lost[0].is_running() or victim == "retired"
    assert_brackets(result, alone)
    assert recounted_cut(edges, result.labels) == result.value
    wait_for(lambda: not leftovers(client))


def test_ctrl_c_in_python_leaves_no_agent_port_or_file(client, folder, tmp_path):
    ports = []

    def interrupt(progress):
        if progress.phase == "solving":
            for daemon in daemons(client).values():
                ports.extend(link.laddr for link in daemon.net_connections() if link.status == psutil.CONN_LISTEN)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        diagsdp.dask.solve(
            client, dd.read_parquet(folder), out=tmp_path / "out", agents=1, callback=interrupt, **ENDLESS
        )
    assert not leftovers(client)
    assert not list(tmp_path.iterdir())
    assert [address.ip.removeprefix("::ffff:") for address in ports] == ["127.0.0.1"] * 2
    assert not {link.laddr for link in psutil.net_connections() if link.status == psutil.CONN_LISTEN} & set(ports)


def test_a_port_that_is_taken_is_named(client, folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with dask.config.set({"diagsdp.port": port}), pytest.raises(RunError, match=f"port {port} .* diagsdp.port"):
            diagsdp.dask.solve(client, dd.read_parquet(folder), agents=1)


@pytest.fixture
def threaded(tmp_path):
    """Its workers are in this process, so a test can patch them."""
    with local_cluster(tmp_path / "workers", 1, processes=False, protocol="tcp://") as client:
        yield client


def test_an_orchestrator_behind_a_closed_port_is_named(threaded, folder, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        probe, address = hosting._fault_in_reaching, f"127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setattr(hosting, "_fault_in_reaching", lambda _: probe(address))
        with pytest.raises(RunError, match=r"agent1, on 127.0.0.1, cannot reach the orchestrator .* diagsdp.port"):
            diagsdp.dask.solve(threaded, dd.read_parquet(folder))
    assert not leftovers(threaded)


def test_a_cluster_that_loses_all_its_workers_does_not_hang(threaded, folder, monkeypatch):
    def scale_down(progress):
        if progress.phase == "partitioning":
            threaded.cluster.scale(0)

    monkeypatch.setattr(tasks, "NO_WORKER_SECONDS", 0.1)
    with pytest.raises(RunError, match="has had no workers"):
        diagsdp.dask.solve(threaded, dd.read_parquet(folder), callback=scale_down, **ENDLESS)
    with pytest.raises(RunError, match="has no workers"):
        diagsdp.dask.solve(threaded, dd.read_parquet(folder))
