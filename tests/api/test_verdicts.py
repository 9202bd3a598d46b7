"""Offsets, absolute tolerances and notes: a result says what it shows, and no more."""

import warnings

import networkx as nx
import numpy as np
import pytest
from support.commands import diagsdp as command
from support.commands import write_edges
from support.penalties import one_hot

import diagsdp
from diagsdp._console import figures
from diagsdp._console.results import result_lines
from diagsdp._results.summary import summary_json

CYCLE = {(i, (i + 1) % 5): 1.0 for i in range(5)}


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("solver", [diagsdp.maxcut, diagsdp.solve, diagsdp.qubo, diagsdp.ising])
def test_an_offset_moves_every_figure(solver, maximize):
    given = (None, CYCLE) if solver is diagsdp.ising else (CYCLE,)
    plain, moved = (solver(*given, maximize=maximize, offset=offset, abs_tol=1e-6) for offset in (0, -1000.5))
    assert (moved.status, moved.offset, moved.value) == ("optimal", -1000.5, plain.value - 1000.5)
    assert moved.bound == pytest.approx(plain.bound - 1000.5, abs=2e-6)
    assert abs(moved.bound - moved.relaxation) <= 1e-6
    assert moved.value_gap == abs(moved.bound - moved.value)


def test_a_note_says_when_the_gap_says_little(tmp_path):
    model = one_hot(36, 1e8, seed=0)
    loose = model.solve(rank=8)
    assert abs(loose.bound - loose.relaxation) > 100 and "--abs-tol" in loose.notes[-1]
    close = model.solve(offset=model.offset, abs_tol=0.5)
    assert close.status == "optimal" and close.notes == ()
    assert close.value_gap < loose.value_gap / 10

    file = write_edges(tmp_path / "q.csv", [(i, j, float(w)) for (i, j), w in np.ndenumerate(model.weights) if w])
    assert "note: The relative gap" in command("solve", file, "--problem", "qubo", "--rank", 8).err


@pytest.mark.parametrize("weight", [1, 0.3, 1e6])
@pytest.mark.parametrize("graph", [nx.path_graph(9), nx.petersen_graph(), nx.grid_2d_graph(9, 9)])
def test_no_note_on_ordinary_graphs(graph, weight):
    assert diagsdp.maxcut(dict.fromkeys(graph.edges, weight)).notes == ()


def test_notes_are_kept_and_those_that_may_change_the_answer_warn():
    with warnings.catch_warnings(action="error"):
        assert "self loop" in diagsdp.maxcut({(0, 1): 2, (1, 1): 5}).notes[0]
    graph = nx.Graph([(0, 1, {"cost": 3}), (1, 2, {"cost": 4})])
    with pytest.warns(UserWarning, match="cost") as caught:
        result = diagsdp.maxcut(graph)
    assert (result.value, result.notes, caught[0].filename) == (2, (str(caught[0].message),), __file__)
    assert (named := diagsdp.maxcut(graph, weight="cost")).value == 7 and named.notes == ()
    assert diagsdp.ising(None, graph, weight="cost").value == -7


def test_printed_limits_still_hold_and_keep_their_units():
    assert figures.limit(12.00000000001, upper=True) == "12.00000001"
    assert figures.limit(-12.00000000001, upper=False) == "-12.00000001"
    assert figures.limit(12.0, upper=True) == "12"
    assert figures.limit(-16000000001175.2, upper=False) == "-16000000001176"
    assert figures.objective(-16000000001175.0) == "-16000000001175"


@pytest.mark.parametrize(
    ("change", "advice"),
    [({"gap": 1e-3}, "larger --tol"), ({"abs_tol": 1e-30}, "--abs-tol"), ({"infeasibility": 0.1}, "constraints")],
)
def test_a_stalled_run_is_told_what_it_missed(change, advice):
    fields = summary_json(diagsdp.maxcut(CYCLE)) | {"status": "stalled", "warnings": ["look"]} | change
    lines = dict(result_lines(fields))
    assert advice in lines["status"] and lines["warning"] == "look"


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        (diagsdp.qubo, {"balance": True}),
        (diagsdp.solve, {"cardinality": 2}),
        (diagsdp.maxcut, {"cardinality": 2, "balance": True}),
        (diagsdp.qubo, {"cardinality": 6}),
        (diagsdp.qubo, {"offset": float("nan")}),
        (diagsdp.qubo, {"abs_tol": 0}),
    ],
)
def test_wrong_options(solver, option):
    with pytest.raises(diagsdp.InputError, match=next(iter(option))):
        solver(CYCLE, **option)
