import itertools
import json
import shlex

import numpy as np
import pytest
import yaml
from PIL import Image
from support.commands import diagsdp, write_edges
from support.daemons import torus_edges


def test_info(tmp_path):
    file = write_edges(tmp_path / "graph.csv", [("a", "b", 7.0), ("b", "c", -2.5), ("c", "c", 1.0)])
    fields = diagsdp("info", file, "--json").json()
    assert (fields["format"], fields["vertices"], fields["edges"], fields["total_weight"]) == ("csv", 3, 2, 4.5)
    text = diagsdp("info", file).out
    assert "total weight  4.5\n" in text
    assert f"note          {fields['notes'][0]}\n" in text


@pytest.mark.parametrize("sense", ["--minimize", "--maximize"])
@pytest.mark.parametrize("problem", ["maxcut", "sdp", "qubo", "ising"])
def test_the_shards_of_a_split_add_up_to_the_file(problem, sense, tmp_path):
    edges = torus_edges(6)
    file = write_edges(tmp_path / "torus.csv", [*edges, (3, 3, 9.0)])
    assert diagsdp("split", file, "--agents", 2, "--out", tmp_path, "--problem", problem, sense).code == 0
    shards = sorted(tmp_path.glob("agent*/*.shard"))
    parts = [diagsdp("info", shard, "--json").json() for shard in shards]
    assert [(part["format"], part["problem"]) for part in parts] == [("shard", problem)] * 2
    assert sum(part["edges"] for part in parts) == len(edges)
    assert sum(part["total_weight"] for part in parts) == pytest.approx(sum(weight for *_, weight in edges))
    assert "one agent's part" in diagsdp("solve", shards[0]).refusal()


def test_verify_accepts_a_result_and_finds_a_false_bound(cycle, tmp_path):
    folder = tmp_path / "result"
    result = diagsdp("solve", cycle, "--out", folder, "--json").json()
    accepted = diagsdp("verify", cycle, folder)
    assert (accepted.code, accepted.out[:3]) == (0, "ok:")
    (folder / "result.json").write_text(json.dumps(result | {"bound": 4.4}))
    refused = diagsdp("verify", cycle, folder)
    assert refused.code == 1
    assert refused.out.startswith("fault: ")
    assert "bound" in refused.out


def test_split_passes_its_flags_on_and_prints_the_commands(cycle, tmp_path):
    out = tmp_path / "my sites"
    hosts = ("--hosts", "a.example, b.example", "--orchestrator-host", "hub.example", "--base-port", 9000)
    ended = diagsdp("split", cycle, "--agents", 2, "--out", out, *hosts, "--tol", "1e-6", "--algorithm", "daa")
    assert [shlex.split(line) for line in ended.out.splitlines()] == [
        ["agentd", "--config", str(out / "agent1" / "agent1.yaml")],
        ["agentd", "--config", str(out / "agent2" / "agent2.yaml")],
        ["orchestrator", "start", "--config", str(out / "orchestrator" / "orchestrator.yaml")],
    ]
    agent, job = (yaml.safe_load((out / name / f"{name}.yaml").read_text()) for name in ("agent2", "orchestrator"))
    assert (agent["advertise"], agent["orchestrator"]) == ("b.example:9002", "hub.example:9000")
    assert (float(job["tol"]), job["algorithm"]) == (1e-6, "daa")


def test_split_for_compose(cycle, tmp_path):
    flags = ("--compose", "--insecure", "--partition", "clique-tree")
    command = shlex.split(diagsdp("split", cycle, "--agents", 2, "--out", tmp_path, *flags).out)
    services = yaml.safe_load((tmp_path / command.pop(3)).read_text())["services"]
    assert command == ["docker", "compose", "-f", "run", "--rm", "--use-aliases", "orchestrator"]
    assert services.keys() == {"agent1", "agent2", "orchestrator"}
    assert services["orchestrator"]["depends_on"] == ["agent1", "agent2"]
    assert not list(tmp_path.rglob("*.pem"))


def test_provision(tmp_path):
    assert diagsdp("provision", "--agents", "north=n.example,south", "--out", tmp_path).code == 0
    north, south = (yaml.safe_load((tmp_path / name / f"{name}.yaml").read_text()) for name in ("north", "south"))
    assert (north["advertise"], south["listen"]) == ("n.example:7101", "127.0.0.1:7102")


def test_communities_of_a_ring_of_cliques(tmp_path):
    cliques = [(5 * c + i, 5 * c + j, 1.0) for c in range(3) for i, j in itertools.combinations(range(5), 2)]
    file = write_edges(tmp_path / "ring.csv", [*cliques, (0, 6, 1.0), (5, 11, 1.0), (10, 1, 1.0)])
    result = diagsdp("communities", file, "--json", "--out", tmp_path / "groups").json()
    assert (result["groups"], result["value"]) == (3, pytest.approx(30 / 33 - 1 / 3))
    assert len((tmp_path / "groups" / "assignment.csv").read_text().splitlines()) == 16
    text = diagsdp("communities", file, "--groups", 2).out
    assert "2 (sizes 10, 5)" in text
    assert "for at most 2 groups" in text


def test_segment_finds_a_disc(tmp_path):
    rows, columns = np.indices((48, 64))
    disc = np.hypot(rows - 24, columns - 28) < 13
    Image.fromarray(np.where(disc[..., None], [220, 60, 40], [30, 90, 160]).astype(np.uint8)).save(tmp_path / "in.png")
    files = ("--out", tmp_path / "mask.png", "--overlay", tmp_path / "overlay.png")
    assert diagsdp("segment", tmp_path / "in.png", *files, "--json").json()["status"] == "optimal"
    with Image.open(tmp_path / "mask.png") as mask, Image.open(tmp_path / "overlay.png") as overlay:
        assert ((np.asarray(mask) == 255) == disc).mean() > 0.98
        assert overlay.size == (64, 48)
    assert "the input" in diagsdp("segment", tmp_path / "in.png", "--out", tmp_path / "in.png").refusal()
