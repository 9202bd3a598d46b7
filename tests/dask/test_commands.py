"""`solve --scheduler` and `split --scheduler`."""

import signal
import socket

import dask
import numpy as np
from support import commands
from support.daemons import Cluster, port_of, wait_for
from support.dask_clusters import (
    EDGES,
    assert_brackets,
    daemons,
    leftovers,
)


def test_the_command_gives_its_best_result_on_ctrl_c(client, alone, folder, tmp_path):
    flags = "--scheduler", client.scheduler.address, "--agents", 2, "--out", tmp_path / "out", "--json"
    with commands.started(tmp_path, "solve", folder / "*.parquet", *flags, *commands.ENDLESS) as command:
        command.wait_for_log("solving")
        command.send_signal(signal.SIGINT)
        result = command.result(130)
    assert result["status"] == "interrupted"
    assert result["relaxation"] <= alone.bound and alone.relaxation <= result["bound"]
    assert commands.diagsdp("gather", *(tmp_path / "out").iterdir(), "--out", tmp_path / "whole").code == 0
    assert commands.diagsdp("verify", folder, tmp_path / "whole").code == 0
    assert not leftovers(client)


def test_a_client_that_is_killed_leaves_nothing_behind(client, folder, tmp_path):
    flags = "--scheduler", client.scheduler.address, "--agents", 1
    with commands.started(tmp_path, "solve", folder, *flags, *commands.ENDLESS):
        wait_for(lambda: len(daemons(client)) == 2)
    wait_for(lambda: not leftovers(client))


def test_split_on_the_cluster_and_solve_by_hand(client, alone, tmp_path):
    (tmp_path / "csv").mkdir()
    for number, rows in enumerate(np.array_split(np.arange(len(EDGES)), 3)):
        EDGES.iloc[rows].to_csv(tmp_path / f"csv/{number}.csv", index=False)
    with Cluster(tmp_path / "scratch", [[]] * 2) as cluster:
        cluster.root, port = tmp_path / "sites", port_of(cluster.addresses["orchestrator"])
        flags = "--scheduler", client.scheduler.address, "--agents", 2, "--out", cluster.root, "--base-port", port
        ended = commands.diagsdp("split", tmp_path / "csv", *flags)
        assert ended.code == 0, ended.err
        for name in cluster.names:
            cluster.configure(name, listen=cluster.addresses[name])
        cluster.start_agents("--once")
        assert_brackets(cluster.run_job(), alone)


def test_a_missing_file_and_a_wrong_scheduler_are_named(client, folder, tmp_path):
    ended = commands.diagsdp("solve", tmp_path / "none", "--scheduler", client.scheduler.address, "--quiet")
    assert "the workers do not see" in ended.refusal()
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        ended = commands.diagsdp("solve", folder, "--scheduler", f"127.0.0.1:{closed.getsockname()[1]}")
    assert (ended.code, "no Dask scheduler answers" in ended.err) == (1, True)
