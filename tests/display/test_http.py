import json
from itertools import pairwise
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from support.daemons import torus_edges
from support.pages import fetch, scrape

import diagsdp
from diagsdp._base.errors import InputError, RunError
from diagsdp._base.outcome import AgentProgress, Progress
from diagsdp._base.settings import Settings
from diagsdp._method.topology import find_topology
from diagsdp._monitoring.metrics import serve_agent_metrics
from orchestrator._dashboard import Dashboard


def dashboard(address):
    return Dashboard(address, problem="maxcut", settings=Settings())


@pytest.fixture
def board():
    with dashboard("0") as board:
        yield board


def test_a_bare_port_is_on_loopback_and_cannot_be_taken_twice(board):
    assert urlsplit(board.url).hostname == "127.0.0.1"
    with pytest.raises(RunError, match="in use"), dashboard(f":{urlsplit(board.url).port}"):
        pass


def test_without_an_address_nothing_is_served():
    with dashboard(None) as board, serve_agent_metrics(None, "north", dict) as url:
        assert (board.url, url) == (None, None)


@pytest.mark.parametrize("address", ["localhost", "127.0.0.1:70000", ""])
def test_a_wrong_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"), dashboard(address):
        pass


def test_only_its_own_pages_are_served_and_only_for_reading(board):
    assert fetch(board.url)[0] == 200
    assert fetch(board.url, method="HEAD") == (200, "")
    assert fetch(board.url, "/dashboard.py")[0] == 404
    assert fetch(board.url, "/state.json", "POST")[0] == 501


def test_on_loopback_it_answers_to_no_other_name(board):
    assert fetch(board.url, Host="localhost:8000")[0] == 200
    assert fetch(board.url, Host="[::1]:8000")[0] == 200
    assert fetch(board.url, Host="other.example")[0] == 403


def test_the_job_s_metrics(board):
    assert ("diagsdp_objective",) not in scrape(board.url)
    odd = 'a"b\n'
    agents = (AgentProgress("north", "running", 1200, 2), AgentProgress(odd, "missing"))
    board.show_progress(Progress("solving", 12, 3.0, objective=-7.5, rank=16, agents=agents))
    expected = {
        ("diagsdp_phase", "solving"): 1,
        ("diagsdp_phase", "waiting"): 0,
        ("diagsdp_iteration",): 12,
        ("diagsdp_objective",): -7.5,
        ("diagsdp_agent_up", "north"): 1,
        ("diagsdp_agent_up", odd): 0,
        ("diagsdp_agent_sweeps_per_second", "north"): 1200,
        ("diagsdp_agent_staleness", "north"): 2,
    }
    assert scrape(board.url).items() >= expected.items()


def test_an_agent_s_metrics_are_read_at_each_scrape():
    counts = {"working": True, "bytes_sent": 10}
    with serve_agent_metrics("0", "north", lambda: counts) as url:
        assert scrape(url)["diagsdp_agentd_working", "north"] == 1
        counts["bytes_sent"] = 25
        assert scrape(url)["diagsdp_agentd_sent_bytes_total", "north"] == 25


def test_the_curves_of_a_long_run_are_thinned_evenly_and_go_back_with_a_restart(board):
    def iterations_after(iterations):
        for iteration in iterations:
            board.show_progress(Progress("solving", iteration, objective=1.0, gradient_norm=1.0))
        return json.loads(fetch(board.url, "/state.json")[1])["curves"]["iteration"]

    shown = iterations_after(range(20_001))
    assert (shown[0], shown[-1]) == (0, 20_000)
    assert 250 < len(shown) <= 600
    assert max(later - earlier for earlier, later in pairwise(shown)) < 200
    assert max(iterations_after([5000])) == 5000


def test_the_clock_counts_as_the_terminal_s_does(monkeypatch):
    """From the start, with the wait for the agents; and from earlier if the job was resumed."""

    def clock_at(moment, progress=None):
        now[0] = moment
        if progress:
            board.show_progress(progress)
        return json.loads(board._state()[1])["clock"]

    now = [1000.0]
    monkeypatch.setattr("orchestrator._dashboard.dashboard.time", SimpleNamespace(monotonic=lambda: now[0]))
    board = dashboard(None)
    assert clock_at(1030) == "30.0 s"
    assert clock_at(1040, Progress("solving", seconds=2.0)) == "40.0 s"
    assert clock_at(1065) == "1 min 05 s"
    assert clock_at(1070, Progress("solving", seconds=600.0)) == "10 min 00 s"


@pytest.mark.parametrize(("problem", "common"), [("maxcut", 3), ("qubo", 2)])
def test_the_links_count_the_ids_that_each_two_agents_have_in_common(problem, common):
    """All hold three rows, of which one is no id in a QUBO."""
    board = Dashboard(None, problem=problem, settings=Settings())
    board.show_topology(find_topology({name: np.arange(3) for name in "abc"}))
    links = json.loads(board._state()[1])["topology"]["links"]
    assert sorted(links) == [[0, 1, common], [0, 2, common], [1, 2, common]]


def test_the_estimate_follows_the_true_error_while_no_bound_is_proved():
    reports, graph = [], {(i, j): weight for i, j, weight in torus_edges(40)}
    optimum = diagsdp.maxcut(graph, tol=1e-6, threads=1).bound
    diagsdp.maxcut(graph, threads=1, callback=reports.append)
    estimated = [report for report in reports if report.estimated_gap]
    assert estimated[-1].estimated_gap < 1e-3
    for report in estimated:
        assert 0.1 < report.estimated_gap / (1 - report.objective / optimum) < 100
    board = Dashboard(None, problem="maxcut", settings=Settings())
    board.show_progress(Progress("solving", 9, objective=1.0, bound=1.4, gap=0.29, estimated_gap=0.01))
    state = json.loads(board._state()[1])
    assert "an estimated 1% from the optimum" in state["account"] and state["share_done"] == pytest.approx(0.5)
