"""Communities between parties who bring their own edges, on real daemons."""

import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest


def diagsdp(*arguments):
    done = subprocess.run([sys.executable, "-m", "diagsdp", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("job", [{}, {"groups": 3, "resolution": 0.7}])
def test_three_parties_find_groups_that_are_gathered_and_verified(make_cluster, tmp_path, job):
    graph = nx.les_miserables_graph()
    graph.add_edge("Valjean", "Valjean", weight=5)
    edges = list(graph.edges(data="weight"))
    cluster = make_cluster(edges[::3], edges[1::3], edges[2::3], problem="communities", **job)
    result = cluster.solve()

    ids, labels, _, _ = cluster.rows()
    groups = [set(np.array(ids)[labels == label]) for label in range(result["groups"])]
    resolution = job.get("resolution", 1)
    assert result["value"] == pytest.approx(nx.community.modularity(graph, groups, resolution=resolution))
    assert (result["status"], result["masked"], result["resolution"]) == ("optimal", True, resolution)
    if job:
        assert (result["groups"], result["bound_covers"]) == (3, "at most 3 groups")
    else:
        assert result["value"] >= 0.97 * nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))

    (tmp_path / "all.csv").write_text("source,target,weight\n" + "".join(f"{i},{j},{w}\n" for i, j, w in edges))
    diagsdp("gather", *(cluster.root / name / "out" for name in cluster.names), "--out", tmp_path / "whole")
    diagsdp("verify", tmp_path / "all.csv", tmp_path / "whole")
    assert json.loads((tmp_path / "whole" / "result.json").read_text())["groups"] == result["groups"]
