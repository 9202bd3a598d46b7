"""Further constraints, against an interior-point solver of another make and against brute force."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support.quadratics import quadratic_of, random_matrix

import diagsdp
from diagsdp._api.run import run
from diagsdp._base.settings import Settings
from diagsdp._inputs.constraint_list import with_constraints
from diagsdp._inputs.objects import as_instance
from diagsdp._method import costs
from diagsdp._method.simulator import Simulation
from diagsdp._partition.partition import partition
from diagsdp._problems.formulate import formulate

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

SIZE = 9
SPINS = np.array(list(itertools.product((-1.0, 1.0), repeat=SIZE)))


def cells(*entries):
    matrix = np.zeros((SIZE, SIZE))
    for row, column, value in entries:
        matrix[row, column] = matrix[column, row] = value
    return matrix


def triangles(random, count):
    found = []
    for _ in range(count):
        (i, j, k), (a, b) = random.choice(SIZE, 3, replace=False), random.choice([-1, 1], 2)
        found.append((cells((i, j, a / 2), (j, k, b / 2), (i, k, a * b / 2)), ">=", -1.0))
    return found


def constraints_of(kind, random):
    """All hold at some spins, and strictly so where they are inequalities, apart from the triangles."""
    spins = random.choice([-1.0, 1.0], SIZE)
    inside = 0.7 * np.outer(spins, spins) + 0.3 * np.eye(SIZE)
    sparse = [random_matrix(random, SIZE, 0.3) + np.diag(random.standard_normal(SIZE)) for _ in range(4)]
    vector = random.standard_normal(SIZE)
    if kind == "triangles":
        return triangles(random, 40)
    if kind == "equalities":
        return [(matrix, "==", np.vdot(matrix, inside)) for matrix in sparse]
    if kind == "redundant":
        matrices = [*sparse[:2], sparse[0], sparse[0] - 2 * sparse[1], np.eye(SIZE), np.zeros((SIZE, SIZE))]
        return [(matrix, "==", np.vdot(matrix, inside)) for matrix in matrices] + 2 * triangles(random, 5)
    if kind == "badly scaled":
        scaled = [matrix * 10.0**power for matrix, power in zip(sparse, (-9, -3, 4, 9), strict=True)]
        return [(matrix, "<=", spins @ matrix @ spins + 0.01 * abs(matrix).max()) for matrix in scaled]
    if kind == "vectors":
        return [(vector, ">=", 0.9 * (vector @ spins) ** 2), (np.ones(SIZE), "<=", spins.sum() ** 2 + 1)]
    return [(vector, "==", vector @ inside @ vector), *triangles(random, 5)]


def as_matrix(given):
    return np.outer(given, given.conj()) if given.ndim == 1 else given


def optimum_by_clarabel(cost, constraints):
    x = cp.Variable(cost.shape, hermitian=True) if np.iscomplexobj(cost) else cp.Variable(cost.shape, symmetric=True)
    real = cp.real if np.iscomplexobj(cost) else lambda expression: expression
    rules = [x >> 0, real(cp.diag(x)) == 1]
    for given, sense, limit in constraints:
        if size := abs(as_matrix(given)).max():
            excess = real(cp.trace(as_matrix(given) / size @ x)) - limit / size
            rules.append({"<=": excess <= 0, "==": excess == 0, ">=": excess >= 0}[sense])
    return cp.Problem(cp.Minimize(real(cp.trace(cost @ x))), rules).solve(solver="CLARABEL")


def assert_dual_feasible(cost, constraints, result):
    """The bound, from nothing but the result's dual and multipliers."""
    slack, total = cost - np.diag(result.dual), result.dual.sum()
    for (given, sense, limit), multiplier in zip(constraints, result.multipliers, strict=True):
        assert multiplier * {"<=": -1, "==": 0, ">=": 1}[sense] >= 0
        slack, total = slack - multiplier * as_matrix(given), total + multiplier * limit
    assert np.linalg.eigvalsh(slack)[0] >= -1e-14 * abs(slack).sum()
    assert result.bound == pytest.approx(total, rel=1e-10)


def problem_of(cost, constraints):
    return formulate(with_constraints(as_instance(cost, "M"), constraints), "sdp")


def use_only(monkeypatch, way):
    monkeypatch.setattr(costs, "interior_seconds", lambda plan, tol: 0.0 if way == "finish" else np.inf)
    monkeypatch.setattr(costs, "MOST_ADMM_ROWS", costs.MOST_ADMM_ROWS * (way == "admm"))


KINDS = ["triangles", "equalities", "redundant", "badly scaled", "vectors", "mixed"]


@pytest.mark.parametrize(
    ("kind", "way"),
    [
        *itertools.product(KINDS, ["steps", "finish", "admm"]),
        *(pytest.param(kind, "agents", marks=[] if kind == "vectors" else [pytest.mark.slow]) for kind in KINDS),
    ],
)
def test_the_bound_is_valid_after_one_step_and_tight_at_the_end(monkeypatch, kind, way):
    random = np.random.default_rng([KINDS.index(kind), len(way)])
    cost, constraints = random_matrix(random, SIZE), constraints_of(kind, random)
    optimum = optimum_by_clarabel(cost, constraints)
    use_only(monkeypatch, way)
    for most in (1, None):
        if way == "agents":
            parts = partition(problem_of(cost, constraints), 3)
            result = Simulation(parts, Settings(max_iterations=most), trusted=most is None).run()
        else:
            result = diagsdp.solve(cost, constraints=constraints, max_iterations=most)
        assert result.bound <= optimum + 1e-6
        assert_dual_feasible(cost, constraints, result)
    assert (result.status, result.infeasibility <= 1e-4) == ("optimal", True)
    assert result.bound == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize("kind", ["triangles", "badly scaled", "vectors", "equalities"])
def test_an_assignment_meets_the_constraints_or_there_is_none(kind):
    random = np.random.default_rng(5)
    cost, constraints = random_matrix(random, SIZE), constraints_of(kind, random)
    feasible = np.ones(len(SPINS), bool)
    for given, sense, limit in constraints:
        excess = ((SPINS @ as_matrix(given)) * SPINS).sum(axis=1) - limit
        feasible &= {"<=": excess <= 0, "==": excess == 0, ">=": excess >= 0}[sense]
    result = diagsdp.solve(cost, constraints=constraints)
    if feasible.any():
        assert result.bound <= result.value == pytest.approx(((SPINS @ cost) * SPINS).sum(axis=1)[feasible].min())
        assert result.assignment.tolist() in SPINS[feasible].tolist()
    else:
        assert (result.assignment, result.value, result.value_gap) == (None, None, None)
        assert "No assignment" in result.warnings[0]


@pytest.mark.parametrize("way", ["steps", "finish", "admm"])
def test_hermitian_constraints(monkeypatch, way):
    random = np.random.default_rng(1)
    use_only(monkeypatch, way)
    cost, first, second = (half + half.conj().T for half in random.standard_normal((3, 6, 6, 2)) @ [1, 1j])
    vector = random.standard_normal((6, 2)) @ [1, 1j]
    constraints = [(first, "==", 1.0), (second, ">=", 8.0), (vector, "<=", 2.0), (np.ones(6), "==", 0.5)]
    result = diagsdp.solve(cost, constraints=constraints)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(optimum_by_clarabel(cost, constraints), rel=2e-4)
    assert_dual_feasible(cost, constraints, result)


@pytest.mark.parametrize("agents", [1, 2])
@pytest.mark.parametrize(
    "constraints",
    [
        [(cells((0, 1, 1)), ">=", 1.0), (cells((0, 1, 1)), "<=", 0.9)],
        [(cells((i, j, 0.5)), "<=", -0.6) for i, j in ((0, 1), (1, 2), (0, 2))],  # three vectors reach only −1/2
        [(np.eye(SIZE), "==", SIZE + 1.0)],
        [(np.ones(SIZE), "<=", -1.0)],
        [(np.ones(SIZE), ">=", SIZE**2 + 5.0)],
    ],
)
def test_constraints_that_cannot_hold_end_the_run_and_say_so(constraints, agents):
    problem = problem_of(random_matrix(np.random.default_rng(0), SIZE), constraints)
    with pytest.raises(diagsdp.InputError, match="cannot hold"):
        Simulation(partition(problem, agents), Settings()).run()


@pytest.mark.parametrize("agents", [1, 3])
@pytest.mark.parametrize("size", [20, 21])
def test_the_least_bisection_of_a_ring_has_its_closed_form(size, agents):
    """Evenly spaced vectors are optimal for an even ring. An odd one may be off balance by one, and gains a little."""
    ring = np.roll(np.eye(size), 1, axis=0)
    problem = formulate(as_instance(ring + ring.T), "maxcut", False)
    result = Simulation(partition(problem, agents), Settings(balance=True), trusted=False).run()
    even = size * (1 - np.cos(2 * np.pi / size)) / 2
    assert result.status == "optimal"
    assert even * (1 - 2e-4 - size % 2 / size**2) <= result.bound <= even
    assert (result.value, abs(2 * result.assignment.sum() - size)) == (2, size % 2)


@pytest.mark.parametrize("ones", [0, 1, 4, SIZE])
def test_a_cardinality_bounds_the_best_choice(ones):
    q = np.triu(np.random.default_rng(ones).standard_normal((SIZE, SIZE)))
    labels = (SPINS[(SPINS > 0).sum(axis=1) == ones] + 1) / 2
    best = ((labels @ q) * labels).sum(axis=1).min()
    result = diagsdp.qubo(q, cardinality=ones)
    assert result.status == "optimal" or ones in (0, SIZE)  # one feasible X, at which no multiplier is optimal
    assert result.bound <= result.value == pytest.approx(best)
    assert result.assignment.sum() == ones


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tol", [1e-5, 1e-6])
def test_a_constraint_with_no_interior_reaches_a_fine_tolerance(tol, seed):
    """Three vectors that add up to 0 are 120° apart."""
    result = diagsdp.solve(-cells((0, 1, 1))[:3, :3], constraints=[(np.ones(3), "<=", 0)], tol=tol, seed=seed)
    assert result.status == "optimal"
    assert 1 - 2 * tol <= result.bound <= 1


def test_a_block_that_is_only_nearly_of_rank_one_is_not_taken_for_one():
    """It lets the three vectors add up to a length of √1.2e-13, which gains the objective 6.8e-7."""
    block = np.ones((3, 3)) - 4e-14 * np.eye(3)
    result = diagsdp.solve(-cells((0, 1, 1))[:3, :3], constraints=[(block, "<=", 0)], tol=1e-6, max_iterations=600)
    assert result.bound <= 1 - 6.8e-7
    assert not problem_of(np.eye(3), [(block, "<=", 0)]).constraints.vectors.nnz


def test_a_balance_is_not_mixed_with_other_constraints():
    problem = replace(quadratic_of(1 - np.eye(SIZE)), problem="maxcut")
    problem = replace(problem, constraints=problem_of(np.eye(SIZE), [(cells((0, 1, 1)), "<=", 0.0)]).constraints)
    with pytest.raises(diagsdp.InputError, match="of its own"):
        run(problem, Settings(balance=True))
