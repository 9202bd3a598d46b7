"""`--verbose` and `verbose=True`: the solver's decisions on standard error."""

import json
import logging
import subprocess
import sys
import threading

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import yaml
from PIL import Image

import diagsdp
from diagsdp._console.decisions import log, show_decisions
from diagsdp._method.coordinator import Coordinator
from diagsdp.cvxpy import Diagsdp

GRAPH = nx.random_regular_graph(3, 60, seed=1)
DECISION = "the penalty rises"


def command(program, *arguments):
    done = subprocess.run([sys.executable, "-m", program, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    return done


@pytest.fixture
def marked(monkeypatch):
    """Makes every solve in this process log one known line."""
    commands = Coordinator.commands
    monkeypatch.setattr(Coordinator, "commands", lambda self: log.debug("a %s", "mark") or commands(self))


def by_cvxpy(verbose):
    x = cp.Variable((3, 3), PSD=True)
    cp.Problem(cp.Minimize(cp.sum(x)), [cp.diag(x) == 1]).solve(solver=Diagsdp(), verbose=verbose)


@pytest.mark.parametrize(
    "call",
    [
        lambda verbose: diagsdp.maxcut(GRAPH, verbose=verbose),
        lambda verbose: diagsdp.ising(None, GRAPH, verbose=verbose),
        lambda verbose: diagsdp.communities(GRAPH, verbose=verbose),
        lambda verbose: diagsdp.segment(Image.fromarray(np.uint8(255 * np.tri(12))), verbose=verbose),
        lambda verbose: diagsdp.phase_retrieval(np.vander(np.arange(1.0, 7), 2), np.arange(2.0, 8), verbose=verbose),
        by_cvxpy,
    ],
)
def test_a_call_prints_only_when_asked_and_leaves_the_logger_as_it_was(call, marked, capsys):
    before = log.level, list(log.handlers), log.propagate
    call(True)
    assert capsys.readouterr().err.count("a mark") == 1
    assert (log.level, log.handlers, log.propagate) == before
    call(False)
    assert "a mark" not in capsys.readouterr().err


def test_a_failed_call_restores_the_logger_too():
    with pytest.raises(ZeroDivisionError):
        diagsdp.maxcut(GRAPH, verbose=True, callback=lambda progress: 1 / 0)
    assert (log.level, log.handlers) == (logging.NOTSET, [])
    with pytest.raises(diagsdp.InputError, match="verbose cannot be 'no'"):
        diagsdp.maxcut(GRAPH, verbose="no")


def test_calls_that_overlap_keep_their_lines_apart():
    entered, first_left, first, second = threading.Event(), threading.Event(), [], []

    def other():
        with show_decisions(True, second.append):
            entered.set()
            first_left.wait()
            log.debug("second")

    thread = threading.Thread(target=other)
    with show_decisions(True, first.append):
        thread.start()
        entered.wait()
        log.debug("first")
    first_left.set()
    thread.join()
    assert (first, second, log.level, log.handlers) == (["first"], ["second"], logging.NOTSET, [])


def test_no_line_is_doubled_by_the_programs_own_handler(marked, capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(sys.stderr)])
    diagsdp.maxcut(GRAPH, verbose=True)
    assert capsys.readouterr().err.count("a mark") == 1


def test_the_logger_alone_gets_the_decisions_of_a_cluster(caplog, capfd):
    with caplog.at_level(logging.DEBUG, "diagsdp"):
        diagsdp.qubo(nx.to_numpy_array(GRAPH), cardinality=5, agents=2, max_iterations=200)
    assert any(DECISION in text for text in caplog.messages)
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def job(tmp_path):
    nx.write_edgelist(GRAPH, tmp_path / "graph.txt", data=False)
    return tmp_path / "graph.txt", "--problem", "qubo", "--cardinality", 5, "--max-iterations", 200


@pytest.mark.parametrize("flags", [(), ("--agents", 2)])
def test_the_command_keeps_its_json_clean(job, flags):
    loud, silent = (
        command("diagsdp", "solve", *job, *flags, "--json", "--quiet", *more) for more in (["--verbose"], [])
    )
    assert (DECISION in loud.stderr, silent.stderr) == (True, "")
    assert json.loads(loud.stdout)["bound"] == json.loads(silent.stdout)["bound"]


@pytest.mark.parametrize("way", ["flag", "key", "python"])
def test_an_orchestrator_logs_its_decisions(job, tmp_path, way, capsys):
    import orchestrator
    from diagsdp._api.processes import reserved_address

    with reserved_address() as address:
        command("diagsdp", "split", *job, "--agents", 2, "--out", tmp_path / "job")
        paths = sorted((tmp_path / "job").glob("agent*/*.yaml"))
        config = tmp_path / "job" / "orchestrator" / "orchestrator.yaml"
        keys = yaml.safe_load(config.read_text())
        assert "verbose" not in keys  # an older orchestrator would refuse it
        keys = {key: value for key, value in keys.items() if key not in ("advertise", "http")}
        config.write_text(yaml.safe_dump(keys | {"listen": address, "log_format": "json", "verbose": way == "key"}))
        for path in paths:
            keys = {k: v for k, v in yaml.safe_load(path.read_text()).items() if k not in ("advertise", "http")}
            path.write_text(yaml.safe_dump(keys | {"listen": "127.0.0.1:0", "orchestrator": address}))
        assert len(paths) == 2
        agents = [subprocess.Popen([sys.executable, "-m", "agentd", "--config", path, "--once"]) for path in paths]
        try:
            if way == "python":
                orchestrator.start(config, verbose=True)
                assert DECISION in capsys.readouterr().err
            else:
                done = command("orchestrator", "start", "--config", config, *["--verbose"] * (way == "flag"))
                lines = [json.loads(line) for line in done.stderr.splitlines()]
                assert {line["level"] for line in lines if DECISION in line["message"]} == {"debug"}
        finally:
            for agent in agents:
                agent.kill()
                agent.wait()
