"""A daemon keeps BLAS to its `threads`, however it is started. The libraries are asked, and nothing is timed."""

import json
import os
import sys

import pytest
from support.daemons import Process, deal, torus_edges
from threadpoolctl import threadpool_info, threadpool_limits

from diagsdp._base.blas import THREAD_VARIABLES
from orchestrator._daemon import Daemon

EDGES = torus_edges(6)

# As the daemon leaves, this loads SciPy's own BLAS, as a late stage of a job would, and notes each library's limit.
PROBE = """
import json, os, runpy, sys

def leave(code, exit=os._exit):
    import scipy.linalg, threadpoolctl
    with open(os.environ["LIMITS_FILE"], "w") as file:
        json.dump([library["num_threads"] for library in threadpoolctl.threadpool_info()], file)
    exit(code)

os._exit = leave
way, program = sys.argv[1:3]
del sys.argv[1:3]
if way == "script":
    runpy.run_path(os.path.join(os.path.dirname(sys.executable), program), run_name="__main__")
if way == "after NumPy":
    import numpy
runpy.run_module(program, run_name="__main__")
"""


def blas_limits():
    """CVXOPT, which other tests load, brings a BLAS that has no threads."""
    return {library["num_threads"] for library in threadpool_info() if library.get("threading_layer") != "disabled"}


@pytest.mark.parametrize(("way", "inherited"), [("script", None), ("module", "8"), ("after NumPy", None)])
def test_each_daemon_keeps_every_library_to_its_threads(make_cluster, tmp_path, monkeypatch, way, inherited):
    for variable in THREAD_VARIABLES:
        monkeypatch.delenv(variable, raising=False)
        if inherited:
            monkeypatch.setenv(variable, inherited)
    (tmp_path / "probe.py").write_text(PROBE)
    cluster = make_cluster(*deal(EDGES, 2))
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    expected = {"orchestrator": 1, "agent1": 1, "agent2": min(2, cores)}
    cluster.configure("agent2", threads=expected["agent2"])
    processes = {}
    for name in expected:
        command = ("orchestrator", "start") if name == "orchestrator" else ("agentd", "--once")
        arguments = ["probe", way, *command, "--config", str(cluster.config(name))]
        environment = {"PYTHONPATH": str(tmp_path), "LIMITS_FILE": str(tmp_path / f"{name}.json")}
        processes[name] = cluster.enter_context(Process(arguments, tmp_path / name, environment))
        cluster.callback(processes[name].kill)
    for name, process in processes.items():
        process.ends_with(0)
        assert set(json.loads((tmp_path / f"{name}.json").read_text())) == {expected[name]}, name


def test_a_job_started_from_python_has_one_thread_and_gives_the_callers_limit_back(make_cluster, monkeypatch):
    async def watched(daemon, run=Daemon.run):
        summary = await run(daemon)
        during.update(blas_limits())
        return summary

    during = set()
    monkeypatch.setattr(Daemon, "run", watched)
    cluster = make_cluster(*deal(EDGES, 2))
    cluster.start_agents("--once")
    with threadpool_limits(2):
        assert cluster.run_job().status == "optimal"
        assert (during, blas_limits()) == ({1}, {2})
