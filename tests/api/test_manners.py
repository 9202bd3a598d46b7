"""Options, callbacks, warm starts, and what a call leaves alone."""

import os
import pickle
import random
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from support.partitions import torus_adjacency

import diagsdp

TORUS = torus_adjacency(20, seed=0)


def test_imports_stay_light(tmp_path):
    (tmp_path / "g.txt").write_text("3 2\n1 2 7\n2 3 5\n")
    script = (
        "import sys, diagsdp; assert 'numpy' not in sys.modules; diagsdp.maxcut(diagsdp.read(sys.argv[1])); "
        "assert not {'scipy.io', 'grpc', 'networkx', 'dimod', 'pydantic', 'diagsdp._method.further'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "g.txt"], check=True)


def test_every_public_name_exists():
    assert all(getattr(diagsdp, name) for name in diagsdp.__all__)
    assert not hasattr(diagsdp, "formulate")


@pytest.mark.parametrize("solver", ["maxcut", "solve", "qubo"])
def test_a_call_leaves_everything_alone(capfd, solver):
    unsorted = sp.csr_array(([2.0, 1.0, 0.0, 1.0, 2.0], [2, 1, 0, 0, 0], [0, 3, 4, 5]), (3, 3))
    given = [unsorted, unsorted.toarray(), nx.path_graph(3), np.full((3, 2), 2.0)]

    def state():
        arrays = [unsorted.data, unsorted.indices, given[1], given[3]]
        return pickle.dumps([arrays, list(given[2].edges(data=True)), random.getstate(), np.random.get_state()])  # noqa: NPY002

    before = state()
    for graph in given[:3]:
        getattr(diagsdp, solver)(graph, warm_start=given[3])
    assert state() == before
    assert capfd.readouterr() == ("", "")


def test_an_instance_can_be_solved_again(tmp_path):
    (tmp_path / "g.txt").write_text("3 3\n1 2 7\n2 3 5\n1 1 -2\n")
    instance = diagsdp.read(tmp_path / "g.txt")
    values = [solver(instance).value for solver in (diagsdp.maxcut, diagsdp.solve, diagsdp.qubo, diagsdp.ising) * 2]
    assert values == [12, -26, -2, -14] * 2


def test_a_callback_sees_progress_and_only_true_stops_the_run():
    seen = []
    assert diagsdp.maxcut(TORUS, callback=lambda progress: seen.append(progress) or 1).status == "optimal"
    assert seen and all(isinstance(progress, diagsdp.Progress) for progress in seen)
    stopped = diagsdp.maxcut(TORUS, tol=1e-10, callback=lambda progress: True)
    assert stopped.status == "interrupted"
    assert stopped.value <= stopped.bound >= seen[-1].objective


def test_an_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        diagsdp.maxcut(TORUS, callback=lambda progress: 1 / 0)


@pytest.mark.parametrize("solver", ["maxcut", "qubo"])
def test_a_warm_start_is_matched_by_id_and_saves_sweeps(solver):
    solve, graph = getattr(diagsdp, solver), nx.Graph(TORUS)
    cold = solve(graph)
    reordered = nx.Graph()
    reordered.add_nodes_from(reversed(list(graph)))
    reordered.add_edges_from(graph.edges(data=True))
    for warm in (solve(reordered, warm_start=cold), solve(graph, warm_start=cold.factor)):
        assert warm.status == "optimal" and warm.iterations < cold.iterations
        assert warm.relaxation == pytest.approx(cold.relaxation, rel=2e-4)


def test_an_assignment_is_a_start_and_not_a_trap():
    cold = diagsdp.maxcut(TORUS)
    warm = diagsdp.maxcut(TORUS, warm_start=cold.assignment)
    assert warm.status == "optimal" and warm.relaxation == pytest.approx(cold.relaxation, rel=2e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"tol": -1},
        {"agents": 0},
        {"threads": 1.5},
        {"tolerance": 1},
        {"callback": 3},
        {"maximize": "no"},
        {"duplicates": "x"},
    ],
)
def test_wrong_options(options):
    with pytest.raises(diagsdp.DiagsdpError, match=next(iter(options))):
        diagsdp.maxcut(TORUS, **options)


def test_the_examples_in_the_manual(tmp_path, monkeypatch):
    pytest.importorskip("dimod")
    pytest.importorskip("cvxpy")
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/python.md").read_text(), re.S)
    assert examples
    exec("\n".join(examples), {})


def test_threads_also_limit_a_blas_that_loads_in_mid_run():
    """The interior-point method loads SciPy's own OpenBLAS. Afterwards each library has its threads back."""
    program = """if True:
        import sys, numpy as np, diagsdp, threadpoolctl
        def counts():
            return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}
        before, during, rng = counts(), set(), np.random.default_rng(0)
        upper = rng.normal(size=(20, 20)) + 1e6 * np.outer(*[rng.random(20)] * 2)
        assert "scipy.linalg" not in sys.modules
        diagsdp.solve(upper + upper.T, tol=1e-9, threads=1, callback=lambda _: during.update(counts()))
        assert "scipy.linalg" in sys.modules
        assert (during, counts()) == ({1}, before), (before, during, counts())
    """
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}, check=True)
