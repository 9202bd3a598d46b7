"""Each earlier release, installed from the repository's history, in one job with today's daemons."""

import sys

import numpy as np
import pytest
from support.commands import diagsdp, write_edges
from support.daemons import Cluster, assert_certified, deal, port_of, torus_edges
from support.packaging import ROOT, Environment

pytestmark = [pytest.mark.install, pytest.mark.timeout(900)]

FIRST_RELEASE = "2c65ae0589e918675a55d7aa703f2bb18244bfbb"
SECOND_RELEASE = "0ff27a130ba2a1a418f4f9c0fe40f3b7faeedd8f"
EDGES = torus_edges(12)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    installed = Environment(tmp_path_factory.mktemp("first"), f"git+{ROOT.as_uri()}@{FIRST_RELEASE}")
    assert "gather" not in installed("diagsdp", "--help")
    return installed


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    installed = Environment(tmp_path_factory.mktemp("second"), f"git+{ROOT.as_uri()}@{SECOND_RELEASE}")
    assert "0.2.0" in installed("diagsdp", "--version")
    return installed


class MixedCluster(Cluster):
    """The daemons named in `old` are of the installed `release`."""

    def __init__(self, root, matrices, release, old, **job):
        super().__init__(root, matrices, **job)
        self._pythons = dict.fromkeys(old, str(release.python))
        # These releases do not limit BLAS's threads by themselves.
        self.environment = {"PYTHONDONTWRITEBYTECODE": "", "OPENBLAS_NUM_THREADS": "1"}

    def run(self, name, *arguments):
        return super().run(name, *arguments, python=self._pythons.get(name, sys.executable))


def three_parts():
    """Half of the edges are dealt in bands and half at random, so that a row has one, two or three holders."""
    banded, scattered = EDGES[: len(EDGES) // 2], EDGES[len(EDGES) // 2 :]
    shuffled = [scattered[k] for k in np.random.default_rng(0).permutation(len(scattered))]
    return [band + rest for band, rest in zip(deal(banded, 3), deal(shuffled, 3), strict=True)]


def assert_gathers_and_verifies(cluster):
    folders = [cluster.root / name / "out" for name in ("orchestrator", *cluster.names)]
    gathered = diagsdp("gather", *folders, "--out", cluster.root / "whole")
    assert gathered.code == 0, gathered.err
    verified = diagsdp("verify", write_edges(cluster.root / "whole.csv", EDGES), cluster.root / "whole")
    assert verified.code == 0, verified.out


@pytest.mark.parametrize("trust_peers", [False, True])
@pytest.mark.parametrize("old", ["orchestrator", "orchestrator agent2", "agent1", "agent1 agent2 agent3"])
def test_a_job_of_both_releases_ends_certified(first, tmp_path, old, trust_peers):
    with MixedCluster(tmp_path, three_parts(), first, old.split()) as cluster:
        for name in cluster.names:
            cluster.configure(name, trust_peers=trust_peers)
        cluster.start_agents()
        for algorithm in ("dsa", "daa"):
            result = cluster.start("orchestrator", "--algorithm", algorithm).result()
            assert (result["algorithm"], "job" in result) == (algorithm, "orchestrator" not in old)
            assert not result.get("masked")
            assert_certified(cluster, result, EDGES)
            assert_gathers_and_verifies(cluster)
        for name in cluster.names:
            assert (tmp_path / name / "out/exposure.json").exists() == (name not in old)


def test_the_first_release_s_folders_are_added_to_and_renewed(first, tmp_path):
    with MixedCluster(tmp_path / "scratch", [[]] * 3, first, ["orchestrator", "agent1"]) as cluster:
        cluster.root, at = tmp_path / "sites", cluster.addresses
        port = port_of(at["orchestrator"])
        first("diagsdp", "provision", "--agents", "agent1,agent2", "--out", cluster.root, "--base-port", port)
        for flags in (("--add", f"agent3={at['agent3']}"), ("--renew", "agent1"), ("--renew", "orchestrator")):
            assert diagsdp("provision", *flags, "--out", cluster.root).code == 0
        for name, edges in zip(cluster.names, deal(EDGES, 3), strict=True):
            cluster.configure(name, listen=at[name])
            cluster.write_edges(name, edges)
        result = cluster.solve()
        assert_certified(cluster, result, EDGES)
    assert "job" not in result


def test_the_first_release_solves_today_s_split(first, tmp_path):
    with MixedCluster(tmp_path / "scratch", [[]] * 2, first, ["orchestrator", "agent1", "agent2"]) as cluster:
        cluster.root, at = tmp_path / "sites", cluster.addresses
        flags = "--agents", 2, "--out", cluster.root, "--base-port", port_of(at["orchestrator"])
        assert diagsdp("split", write_edges(tmp_path / "torus.csv", EDGES), *flags).code == 0
        for name in cluster.names:
            cluster.configure(name, listen=at[name])
        result = cluster.solve()
        assert_certified(cluster, result, EDGES)
    assert "job" not in result


@pytest.mark.parametrize(("old", "named"), [("orchestrator", "orchestrator's release"), ("agent2", "on agent2")])
@pytest.mark.parametrize("need", ["no `listen`", "`require_masks`"])
def test_what_the_first_release_cannot_do_is_refused_with_its_name(first, tmp_path, old, named, need):
    with MixedCluster(tmp_path, deal(EDGES, 2), first, [old]) as cluster:
        if "masks" in need:
            cluster.configure("agent1", require_masks=True)
        else:
            cluster.close_ports("agent1")
        agent, _ = cluster.start_agents("--once")
        for log in (cluster.start("orchestrator").ends_with(2).log, agent.ends_with(1).log):
            assert all(words in log.splitlines()[-1] for words in (named, "too old", need))


@pytest.mark.parametrize("trust_peers", [False, True])
@pytest.mark.parametrize("old", ["orchestrator", "orchestrator agent2", "agent1", "agent1 agent2 agent3"])
def test_a_job_with_the_second_release_ends_certified_and_keeps_its_masks(second, tmp_path, old, trust_peers):
    with MixedCluster(tmp_path, three_parts(), second, old.split()) as cluster:
        for name in cluster.names:
            cluster.configure(name, trust_peers=trust_peers)
        cluster.start_agents()
        for algorithm in ("dsa", "daa"):
            result = cluster.start("orchestrator", "--algorithm", algorithm).result()
            assert (result["algorithm"], result["masked"]) == (algorithm, not trust_peers)
            assert_certified(cluster, result, EDGES)
            assert_gathers_and_verifies(cluster)
        named = "the orchestrator" if "orchestrator" in old else ", ".join(old.split())
        for name in {"orchestrator", *cluster.names} - set(old.split()):
            told = [cluster.processes[name].log, str(cluster.written(name, "result.json")["warnings"])]
            told += [] if name == "orchestrator" else [str(cluster.written(name, "exposure.json")["warnings"])]
            assert {"this job leaks" in text and f"on {named} is too old" in text for text in told} == {not trust_peers}


@pytest.mark.parametrize("old", ["orchestrator agent2", "agent1"])
def test_the_second_release_takes_part_in_a_relayed_bisection(second, tmp_path, old):
    with MixedCluster(tmp_path, deal(EDGES, 2), second, old.split(), balance=True, tol=1e-3) as cluster:
        cluster.close_ports(*cluster.names)
        assert cluster.solve()["status"] == "optimal"
        assert np.unique(cluster.rows()[1], return_counts=True)[1].tolist() == [72, 72]
        assert_gathers_and_verifies(cluster)
