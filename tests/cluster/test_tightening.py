"""Cutting planes between daemons: each writes its share of the proof, and `gather` joins them."""

from support.daemons import Cluster

import diagsdp
from diagsdp._results.gather import gather
from diagsdp._results.verify import verify


def test_the_parties_cycles_prove_the_cut_of_a_chain_of_pentagons(tmp_path):
    """Each pentagon loses one edge. The third party has only a bridge, and so no cycle."""
    pentagons = [[(f"v{first + k}", f"v{first + (k + 1) % 5}", 1.0) for k in range(5)] for first in (0, 4, 8, 13)]
    parts = [pentagons[0] + pentagons[2], pentagons[1] + pentagons[3], [("v12", "v13", 1.0)]]
    with Cluster(tmp_path, parts) as cluster:
        cluster.start_agents()
        result = cluster.start("orchestrator", "--tighten").result()
    assert (result["value"], result["status"]) == (17, "optimal")
    assert 17 <= result["bound"] < 17.01 < 19 < result["relaxation_bound"]
    gather([tmp_path / name / "out" for name in cluster.names], tmp_path / "all", print)
    (tmp_path / "all.txt").write_text("".join(f"{i} {j} {weight}\n" for part in parts for i, j, weight in part))
    assert verify(diagsdp.read(tmp_path / "all.txt"), tmp_path / "all") == []
