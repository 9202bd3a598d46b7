"""What saves time must not change what is proved."""

from dataclasses import replace

import numpy as np
import pytest
from support.quadratics import quadratic_of, random_matrix, scatter
from support.soundness import assert_sound
from work.problems import posed, triangulation

from diagsdp._api.run import run
from diagsdp._base.errors import RunError
from diagsdp._base.settings import Settings
from diagsdp._method import tuning
from diagsdp._method.descent.commands import HeavyBallSteps, Measured, Swept
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.messages import Kind
from diagsdp._method.simulator import Simulation
from diagsdp._partition.partition import partition


def test_one_process_gives_the_very_result_of_an_agent_that_reports():
    problem = quadratic_of(random_matrix(np.random.default_rng(0), 300, 0.05))
    here, reported = run(problem, Settings(), threads=1), Simulation([problem], Settings()).run()
    assert (here.bound, here.value, here.iterations) == (reported.bound, reported.value, reported.iterations)
    assert type(here.bound) is type(here.relaxation) is float


@pytest.mark.parametrize("fault", [{"objective": np.nan}, {"lambda_max": np.inf}, {"ritz": np.array([[1, np.nan]])}])
def test_a_figure_that_is_not_finite_ends_a_run_in_one_process_too(fault):
    swept = Swept(np.ones(2), (2.0,), (0.1,), replace(Measured(1.0, 1.0, 1.0), **fault))
    with pytest.raises(RunError, match="NaN or infinity"):
        swept.unreported("local")


def test_a_packed_schur_complement_proves_the_same_bound_in_fewer_bytes():
    problem = quadratic_of(random_matrix(np.random.default_rng(1), 90, 0.1))
    parts, runs = scatter(problem, 4, np.random.default_rng(1)), []
    for features in (ALL_FEATURES, ALL_FEATURES - {Feature.PACKED_SCHUR}):
        packets = []
        result = Simulation(parts, Settings(), features=features, on_packet=packets.append).run()
        runs.append((result, [packet.values for packet in packets if packet.kind is Kind.SCHUR]))
    (result, rows), (earlier, squares) = runs
    assert_sound(problem, result)
    assert (result.bound, result.certificate["method"]) == (earlier.bound, "cholesky")
    assert all(square.shape[1] == len(square) + 1 for square in squares)
    assert sum(row.size for row in rows) < 0.55 * sum(square.size for square in squares)


@pytest.mark.parametrize(("agents", "features"), [(1, ALL_FEATURES), (2, ALL_FEATURES), (1, frozenset())])
def test_the_heavy_ball_finishes_a_triangulation_if_all_agents_have_it(agents, features, monkeypatch):
    if agents > 1:  # Their repeated private sweeps put the tail off until the graph is too large to check densely.
        monkeypatch.setattr(tuning, "SUBLINEAR_TAIL", 9)
    problem, kinds = posed(triangulation(1500)), set()
    note = lambda command, _: kinds.add(type(command))  # noqa: E731
    result = Simulation(partition(problem, agents), Settings(tol=1e-6), features=features, on_command=note).run()
    assert result.status == "optimal"
    assert (HeavyBallSteps in kinds) == bool(features)
    cuts = -problem.couplings.toarray() - np.diag(problem.diagonal)  # The cut is the minimized objective, negated.
    assert result.relaxation == pytest.approx(np.vdot(result.factor, cuts @ result.factor), 1e-12)
    assert result.bound == pytest.approx(result.dual.sum(), 1e-12)
    np.linalg.cholesky(np.diag(result.dual) - cuts)
