"""Updates that need no order, commands that share their trips, and agents of the first release."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest
from support.asynchrony import run_ahead_on_any_split
from support.quadratics import quadratic_of, random_matrix, same_vertices, scatter, spin_glass
from support.soundness import assert_sound

from diagsdp._api.run import run
from diagsdp._base.settings import Settings
from diagsdp._method import coordinator, tuning
from diagsdp._method.certificate.commands import CertificateCommand
from diagsdp._method.compat.commands import ChebyshevSteps
from diagsdp._method.descent.commands import HeavyBallSteps, Measure, Sweep, SweepAsync
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.messages import Kind
from diagsdp._method.messages.commands import Together, ask, together
from diagsdp._method.rounding.commands import Project
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._partition.parts import build_parts
from diagsdp._problems.quadratic import RankOne

TRIPS = Conditions(delay=1.0, sweep_seconds=(1e-6,))  # virtual seconds count one-way trips
OLD_DAA = ALL_FEATURES - {Feature.RUNNING_AHEAD}
SETTINGS = Settings(tol=1e-3, seed=0)


def awkward(kind, size=40):
    random = np.random.default_rng(0)
    matrix = random_matrix(random, size, 0.2)
    if kind == "hubs":
        matrix[:2] = matrix[:, :2] = 1
    elif kind == "scales":
        matrix *= 10.0 ** np.add.outer(*[random.uniform(-3, 3, size)] * 2)
    elif kind == "isolated":
        matrix[::3] = matrix[:, ::3] = 0
    elif kind == "dense":
        matrix = np.outer(*[random.normal(size=size)] * 2) / 10 + random_matrix(random, size, 1.0)
    return quadratic_of(matrix, rank_one=RankOne(0.3, random.normal(size=size)) if kind == "rank one" else None)


def strips(side, count):
    return build_parts(quadratic_of(spin_glass(side)), count, np.arange(side * side) * count // side**2)


class ProvingError(Exception):
    pass


def until_the_proof(parts, settings, network=TRIPS, **options):
    """The trips up to the end of the last command before the first proof, and those commands."""
    given = []

    def note(command, _):
        if isinstance(command, CertificateCommand | Together):
            raise ProvingError
        given.append((simulation.now, command))

    simulation = Simulation(parts, settings, network, trusted=False, on_command=note, **options)
    with pytest.raises(ProvingError):
        simulation.run()
    return given[-1][0], [command for _, command in given]


@pytest.mark.parametrize(
    "kind", ["hubs", "scales", "rank one", *(pytest.param(k, marks=pytest.mark.slow) for k in ("isolated", "dense"))]
)
def test_parties_with_the_same_vertices_need_few_trips(kind):
    problem = awkward(kind)
    result = Simulation(same_vertices(problem, 3, np.random.default_rng(0)), SETTINGS, TRIPS, trusted=False).run()
    assert result.status == "optimal"
    assert result.seconds["solve"] < 260
    assert_sound(problem, result)


def test_a_step_with_momentum_is_the_formula():
    problem, factors, steps = awkward("hubs"), [], []

    def note(command, _):
        if isinstance(command, Measure | HeavyBallSteps):
            factors.append(simulation.agents[0].snapshot().astype(float))
            steps.append(command)

    parts = same_vertices(problem, 3, np.random.default_rng(0))
    simulation = Simulation(parts, replace(SETTINGS, trace="sweeps", max_iterations=5), trusted=False, on_command=note)
    simulation.run()
    matrix = problem.couplings.toarray()
    for step, older, old, new in zip(steps[2:6], factors, factors[1:], factors[2:], strict=False):
        [momentum], g = step.momenta, matrix @ old
        y = np.einsum("ij,ij->i", old, g)[:, None]
        pull = step.length * (1 + momentum) / (abs(matrix).sum(axis=1)[:, None] + abs(y))
        expected = old - pull * (g - y * old) + momentum * (old - older)
        np.testing.assert_allclose(new, expected / np.linalg.norm(expected, axis=1)[:, None], atol=2e-5)
    assert len(steps) >= 6


@pytest.mark.parametrize("seed", range(6))
def test_too_long_a_step_is_shortened(monkeypatch, seed):
    """If M's spectrum is taken to be narrower than it is, the mode in which all rows move together diverges."""

    def unstable_until_shortened(*given):
        command = HeavyBallSteps(*given)
        return replace(command, radius=0.05) if command.length == tuning.STEP_LENGTH else command

    monkeypatch.setattr("diagsdp._method.descent.coordinator.HeavyBallSteps", unstable_until_shortened)
    problem = quadratic_of(abs(random_matrix(np.random.default_rng(0), 40, 1.0)))
    parts = same_vertices(problem, 3, np.random.default_rng(0))
    _, commands = until_the_proof(parts, replace(SETTINGS, seed=seed))
    lengths = [command.length for command in commands if isinstance(command, HeavyBallSteps)]
    assert lengths[-1] < lengths[0]
    assert len(lengths) <= 12


def test_every_damped_sweep_lowers_the_objective(monkeypatch):
    monkeypatch.setattr(tuning, "LITTLE_UNORDERED", 2.0)
    problem, objectives = quadratic_of(abs(random_matrix(np.random.default_rng(0), 30, 0.9))), []

    def note(command, _):
        if isinstance(command, Sweep):
            assert command.damped
            factor = simulation.agents[0].snapshot().astype(float)
            objectives.append(np.vdot(factor, problem.couplings @ factor))

    parts = same_vertices(problem, 3, np.random.default_rng(0))
    simulation = Simulation(parts, replace(SETTINGS, trace="sweeps", max_iterations=12), on_command=note)
    simulation.run()
    assert len(objectives) == 12
    assert (np.diff(objectives) < 0).all()


def test_local_sweeps_on_a_thin_boundary_gain_more_from_each_exchange():
    def objective_after_40(**options):
        seen = []
        settings = Settings(seed=0, tol=1e-7, max_iterations=40, trace="blocks")
        trips, _ = until_the_proof(strips(48, 3), settings, on_progress=seen.append, **options)
        assert trips < 120
        return seen[-1].objective

    optimum = run(quadratic_of(spin_glass(48)), Settings(tol=1e-5)).relaxation
    assert objective_after_40() - optimum < (objective_after_40(features=frozenset()) - optimum) / 3


def test_the_daa_of_earlier_releases_runs_ahead_where_the_boundary_is_very_thin():
    _, commands = until_the_proof(strips(64, 2), replace(SETTINGS, algorithm="daa", tol=1e-2), features=OLD_DAA)
    assert {type(command) for command in commands} & {HeavyBallSteps, Sweep, SweepAsync} == {SweepAsync}


@pytest.mark.parametrize(("staleness", "kind"), [(None, HeavyBallSteps), (8, SweepAsync)])
def test_on_a_thick_boundary_the_daa_of_earlier_releases_keeps_in_step_unless_told_otherwise(staleness, kind):
    parts = same_vertices(awkward("hubs"), 3, np.random.default_rng(0))
    _, commands = until_the_proof(
        parts, replace(SETTINGS, algorithm="daa", staleness=staleness, tol=1e-2), features=OLD_DAA
    )
    assert {type(command) for command in commands} & {HeavyBallSteps, Sweep, SweepAsync} == {kind}


@pytest.mark.parametrize(("step", "features"), [("auto", ALL_FEATURES), ("auto", OLD_DAA), ("paper", ALL_FEATURES)])
@pytest.mark.parametrize("spread", [same_vertices, scatter])
def test_the_parts_in_one_masked_sum_come_from_one_version_of_v(monkeypatch, spread, step, features):
    """Otherwise the owner, who knows the versions, could tell from the sum which edges lie together."""
    run_ahead_on_any_split(monkeypatch)
    counts, versions = Counter(), defaultdict(list)

    def note(packet):
        if packet.kind is Kind.GRADIENT and packet.values.dtype == np.uint64:
            counts[packet.sender, packet.receiver] += 1
            rows = simulation.agents[packet.sender].snapshot()
            for index, row in zip(simulation.seated[packet.sender].ids, rows, strict=True):
                if packet.sender in crowded[packet.receiver]:
                    versions[packet.receiver, counts[packet.sender, packet.receiver], index].append(row)

    parts = spread(awkward("hubs"), 4, np.random.default_rng(0))
    settings = replace(SETTINGS, algorithm="daa", staleness=8, step=step, max_iterations=24)
    network = Conditions(delay=2e-3, jitter=2e-3, sweep_seconds=(1e-3, 1.3e-3, 2e-3, 1.6e-3), stall_chance=0.2)
    simulation = Simulation(parts, settings, network, trusted=False, on_packet=note, features=features)
    crowded = defaultdict(set)
    for group in simulation.topology.groups:
        crowded[group.owner].update(group.holders[1:] if len(group.holders) > 2 else ())
    simulation.run()
    compared = [rows for rows in versions.values() if len(rows) > 1]
    assert len(compared) > 500
    assert all(np.array_equal(rows[0], row) for rows in compared for row in rows)


def test_without_the_features_only_the_first_release_s_packets_travel():
    problem, kinds = awkward("rank one", 20), set()
    parts = same_vertices(problem, 3, np.random.default_rng(0))
    note = lambda packet: kinds.add((packet.kind, packet.values.dtype.kind))  # noqa: E731
    result = Simulation(parts, replace(SETTINGS, tol=1e-2), trusted=False, features=frozenset(), on_packet=note).run()
    assert max(kinds)[0] <= Kind.SCHUR
    assert {dtype for _, dtype in kinds} == {"f"}
    assert (result.status, result.masked) == ("optimal", False)


def test_two_stages_share_their_trips_and_get_what_each_would_alone(monkeypatch):
    def probing():
        return (yield from ask(ChebyshevSteps(1, 6, -0.1, 2.0, False))).norm

    def projecting():
        energies = []
        for seed in range(2):
            energies += (yield from ask(Project(seed, tuple(range(8))))).energies.tolist()
        return energies

    def both(*_):
        started = simulation.now
        if at_once:
            found = yield from together(probing(), projecting())
        else:
            found = (yield from probing()), (yield from projecting())
        outcomes.append((found, simulation.now - started))
        raise ProvingError

    monkeypatch.setattr(coordinator.Solver, "run", both)
    parts, outcomes = same_vertices(awkward("rank one"), 3, np.random.default_rng(0)), []
    for at_once, network in ((False, TRIPS), (True, TRIPS), (True, Conditions(1, 0.1, 0.1, 0.5))):  # noqa: B007
        simulation = Simulation(parts, SETTINGS, network, trusted=False)
        with pytest.raises(ProvingError):
            simulation.run()
    (apart, trips_apart), (joined, trips_joined), (shuffled, _) = outcomes
    assert joined == shuffled
    np.testing.assert_allclose([joined[0], *joined[1]], [apart[0], *apart[1]], rtol=1e-6)
    assert trips_joined <= trips_apart - 3
