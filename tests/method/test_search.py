"""Every run ends by itself, with the best bound that it has seen."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from support.penalties import FAMILIES
from support.quadratics import quadratic_of, scatter, spin_glass
from support.soundness import assert_sound

import diagsdp
from diagsdp._api.run import run
from diagsdp._base.settings import Settings
from diagsdp._method import costs, tuning
from diagsdp._method.certificate.coordinator import Certifier
from diagsdp._method.certificate.filters import Proof
from diagsdp._method.descent.commands import Reshape
from diagsdp._method.interior.commands import InteriorSteps
from diagsdp._method.simulator import Simulation


def commands_of(parts, settings, **more):
    given = []
    result = Simulation(parts, settings, on_command=lambda command, _: given.append(command), **more).run()
    return result, given


@pytest.mark.parametrize("tol", [1e-4, 1e-6])
@pytest.mark.parametrize("family", FAMILIES)
def test_ill_conditioned_models_end_optimal_in_few_sweeps(family, tol):
    for size, penalty in ((16, 1e2), (36, 1e4), (25, 1e8)):
        problem = FAMILIES[family](size, penalty, 3).quadratic()
        result = run(problem, Settings(tol=tol))
        assert (result.status, result.warnings) == ("optimal", [])
        assert result.iterations < 5000
        assert result.gap <= tol


def test_the_second_order_finish_reaches_a_closed_form():
    """⟨J − I, X⟩ has the minimum −n on a large face, and sweeps crawl along that when the weights are disturbed."""
    weights = 1 + 1e-5 * np.random.default_rng(0).choice([-1, 1], (40, 40))
    graph = np.triu(weights, 1) + np.triu(weights, 1).T
    problem = quadratic_of(graph)
    result, given = commands_of([problem], Settings(tol=1e-9))
    assert result.status == "optimal"
    assert any(isinstance(command, InteriorSteps) for command in given)
    assert result.bound == pytest.approx(-40, abs=40 * 40 * 1e-5)
    assert_sound(problem, result)


@pytest.mark.parametrize("steps", [1, 4])
def test_a_finish_that_is_cut_short_keeps_a_valid_bound(monkeypatch, steps):
    monkeypatch.setattr(costs, "interior_seconds", lambda plan, tol: 0.0)
    problem = quadratic_of(spin_glass(5))
    result = run(problem, Settings(max_iterations=steps))
    assert (result.status, result.iterations) == ("iteration_limit", steps)
    assert_sound(problem, result)


def test_a_crawl_across_agents_ends_stalled_with_advice(monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_CHECKS", ((32, 0.0),))
    monkeypatch.setattr(tuning, "MOST_SWEEPS_IF_SMALL", 1024)
    problem = FAMILIES["knapsack"](16, 1e2, 1).quadratic()
    result = Simulation(scatter(problem, 2, np.random.default_rng(0)), Settings(tol=1e-9)).run()
    assert result.status == "stalled"
    assert "One process" in result.warnings[0]
    assert result.bound <= run(problem, Settings(tol=1e-9)).relaxation


def test_the_live_gap_narrows_and_the_best_bound_is_the_last(monkeypatch):
    """The last attempt is made to fail, so the result has to fall back on an earlier one."""
    settle = Certifier.settle

    def fail_at_the_end(self, *arguments):
        proof = yield from settle(self, *arguments)
        return Proof(proof.method) if seen[-1].iteration >= 300 else proof

    monkeypatch.setattr(Certifier, "settle", fail_at_the_end)
    monkeypatch.setattr(tuning, "FIRST_CHECKS", ((64, 0.0),))
    problem, seen = quadratic_of(spin_glass(30)), []
    result = run(problem, Settings(tol=1e-10, max_iterations=300), on_progress=seen.append)
    bounds = [progress.bound for progress in seen[:-2] if progress.bound is not None]
    assert bounds == pytest.approx(sorted(bounds), rel=1e-12)
    assert len(set(bounds)) >= 2
    assert result.bound == pytest.approx(bounds[-1], rel=1e-9)
    assert result.certificate["method"] != "diagonal dominance"
    assert np.linalg.eigvalsh(spin_glass(30).toarray() - np.diag(result.dual))[0] >= 0


def test_abs_tol_goes_on_where_the_relative_gap_is_met_and_an_offset_moves_every_figure():
    model = FAMILIES["one_hot"](16, 1e6, 0)
    loose, tight = model.solve(), model.solve(abs_tol=1e-3)
    assert abs(tight.bound - tight.relaxation) <= 1e-3 < abs(loose.bound - loose.relaxation)
    moved = model.solve(abs_tol=1e-3, offset=model.offset)
    assert moved.value == pytest.approx(model.optimum() + model.offset, abs=1e-6)
    assert moved.bound == pytest.approx(tight.bound + model.offset, abs=2e-3)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_false_bound_is_never_handed_out(monkeypatch, maximize):
    def lie(self, *arguments):
        yield from ()
        return Proof("cholesky", 0.0)

    monkeypatch.setattr(Certifier, "settle", lie)
    problem = replace(quadratic_of(spin_glass(8)), maximize=maximize)
    with pytest.raises(diagsdp.RunError, match="is false"):
        run(problem, Settings(max_iterations=0))


@pytest.mark.parametrize(("planted", "grows"), [(False, True), (True, False)])
def test_a_random_graph_gets_its_rank_at_once_unless_it_needs_none(planted, grows):
    ends = np.random.default_rng(0).integers(12_000, size=(2, 60_000))
    half = sp.triu(sp.csr_array((np.ones(60_000), tuple(ends)), (12_000, 12_000)), 1)
    problem = quadratic_of(sp.csr_array(half + half.T) * (-1 if planted else 1))
    _, given = commands_of([problem], Settings(max_iterations=16, tol=1e-9, time_limit=1e3))
    assert any(isinstance(command, Reshape) and command.rank > 24 for command in given) is grows
