"""The solver for CVXPY, against Clarabel's values, variables and duals."""

import numpy as np
import pytest

import diagsdp

cp = pytest.importorskip("cvxpy")
Diagsdp = pytest.importorskip("diagsdp.cvxpy").Diagsdp

N = 7
RNG = np.random.default_rng(0)
C, OTHER = RNG.normal(size=(2, N, N))
SYMMETRIC, HERMITIAN = C + C.T, (C + 1j * OTHER) + (C + 1j * OTHER).conj().T
D = RNG.uniform(0.1, 10, N)


def symmetric(objective, *constraints, diagonal=1, **attributes):
    """`objective` and `constraints` are functions of X."""
    X = cp.Variable((N, N), **(attributes or {"symmetric": True}))
    cone = [] if "PSD" in attributes else [X >> 0]
    return cp.Problem(objective(X), [*cone, cp.diag(X) == diagonal, *(constraint(X) for constraint in constraints)])


def hermitian(*constraints, diagonal=1):
    def objective(X):
        return cp.Maximize(cp.real(cp.trace(HERMITIAN @ X)))

    return symmetric(objective, *constraints, diagonal=diagonal, hermitian=True)


def cost(X):
    return cp.Minimize(cp.trace(SYMMETRIC @ X))


def entry_by_entry():
    X = cp.Variable((N, N), PSD=True)
    return cp.Problem(
        cp.Maximize(cp.sum(cp.multiply(C, 1 - X)) / 4), [(i - 2.5) * X[i, i] == i - 2.5 for i in range(N)]
    )


def bordered():
    """A linear term, by way of a constant corner."""
    X, x = cp.Variable((N, N), symmetric=True), cp.Variable((N, 1))
    whole = cp.bmat([[np.ones((1, 1)), x.T], [x, X]])
    return cp.Problem(cp.Minimize(cp.trace(C @ X) + cp.sum(D @ x)), [whole >> 0, cp.diag(X) == 1])


def shifted():
    X = cp.Variable((N, N), symmetric=True)
    return cp.Problem(cost(X), [2 * X >> np.eye(N) + 0.1, cp.diag(X) == 1])


def lifted(*constraints, corner_first=True, low=0, high=1):
    """x_i is `low` or `high`. `constraints` are functions of X and x."""
    X, x = cp.Variable((N, N), symmetric=True), cp.Variable((N, 1))
    one = np.ones((1, 1))
    whole = cp.bmat([[one, x.T], [x, X]] if corner_first else [[X, x], [x.T, one]])
    rules = [whole >> 0, cp.diag(X) == (low + high) * x[:, 0] - low * high, *(rule(X, x) for rule in constraints)]
    return cp.Problem(cp.Minimize(cp.trace(C @ X) + cp.sum(OTHER[0] @ x)), rules)


def lifted_without_a_vector():
    X = cp.Variable((N, N), symmetric=True)
    x = cp.reshape(cp.diag(X), (N, 1), order="F")
    return cp.Problem(cost(X), [cp.bmat([[np.ones((1, 1)), x.T], [x, X]]) >> 0])


def lifted_by_equations():
    Z, x = cp.Variable((N, N), PSD=True), cp.Variable(N - 1)
    return cp.Problem(cost(Z), [Z[0, 0] == 1, Z[0, 1:] == x, cp.diag(Z)[1:] == x])


def gains(X):
    return cp.hstack(
        [cp.real(u.conj() @ X @ u) if X.is_complex() else u.real @ X @ u.real for u in (C + 1j * OTHER)[:4]]
    )


def max_min(**attributes):
    t = cp.Variable()
    return symmetric(lambda _: cp.Maximize(t), lambda X: gains(X) >= t, **attributes)


def soft_margin():
    t, slacks = cp.Variable(), cp.Variable(4, nonneg=True)
    return symmetric(lambda _: cp.Maximize(t - 0.4 * cp.sum(slacks)), lambda X: gains(X) >= t - slacks)


def slack_variable():
    slack = cp.Variable(nonneg=True)
    return symmetric(lambda X: cp.Minimize(cp.trace(SYMMETRIC @ X) + slack), lambda X: X[0, 1] + slack == 0.2)


FIXED_DIAGONAL = {
    "0 and 1": lifted,
    "two other values, and the corner last": lambda: lifted(corner_first=False, low=-2, high=5),
    "0 and 1, without a vector": lifted_without_a_vector,
    "0 and 1, by equations": lifted_by_equations,
    "plain": lambda: symmetric(cost),
    "any diagonal, and a constant": lambda: symmetric(lambda X: cp.Maximize(cp.trace(C @ X) + 5), diagonal=D),
    "PSD=True": lambda: symmetric(cost, PSD=True),
    "not declared symmetric": lambda: symmetric(cost, lambda X: X == X.T, symmetric=False),
    "entry by entry": entry_by_entry,
    "bordered": bordered,
    "shifted": shifted,
    "an idle trace": lambda: symmetric(cost, lambda X: cp.trace(X) <= N + 1),
}
COMPLEX = {"hermitian": hermitian, "hermitian, any diagonal": lambda: hermitian(diagonal=D)}
CONSTRAINED = {
    "0 and 1, linear": lambda: lifted(lambda _, x: cp.sum(x) == 3, lambda X, _: X[0, 1] >= 0.1),
    "a slack variable": slack_variable,
    "an infinite limit": lambda: symmetric(cost, lambda X: X[0, 1:3] <= np.array([-0.75, np.inf])),
    "linear": lambda: symmetric(
        cost, lambda X: X[0, 1] == 0.3, lambda X: X[2, 3] + X[4, 4] >= 2, lambda X: cp.sum(X) <= 9, diagonal=D
    ),
    "a floor": lambda: symmetric(cost, lambda X: cp.upper_tri(X) >= -0.5),
    "hermitian, linear": lambda: hermitian(lambda X: X[0, 1] == 0.3 - 0.2j, lambda X: cp.imag(X[2, 3]) >= 0.9),
}
PROBLEMS = FIXED_DIAGONAL | COMPLEX | CONSTRAINED


@pytest.mark.parametrize("name", PROBLEMS)
def test_values_and_duals_agree_with_clarabel(name):
    ours, theirs = PROBLEMS[name](), PROBLEMS[name]()
    assert ours.solve(solver=Diagsdp()) == pytest.approx(theirs.solve(solver="CLARABEL"), rel=1e-5)
    assert ours.status == "optimal" and ours.solution.opt_val == pytest.approx(ours.value)
    for mine, other in zip(ours.variables(), theirs.variables(), strict=True):
        assert mine.value == pytest.approx(other.value, abs=3e-3 * np.abs(other.value).max())
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        assert np.max(mine.violation()) <= 1e-4
        assert mine.dual_value == pytest.approx(other.dual_value, abs=3e-3 * max(np.abs(other.dual_value).max(), 1))


MANY_SOLUTIONS = {
    "semidefinite twice": lambda: symmetric(cost, lambda X: X >> 0, PSD=True),
    "equal to a semidefinite variable": lambda: symmetric(cost, lambda X: cp.Variable((N, N), PSD=True) == X),
    "symmetric by an equation": lambda: symmetric(
        lambda X: cp.Minimize(cp.trace(C @ X)), lambda X: X == X.T, lambda X: X[0, 1] >= 0.5, symmetric=False
    ),
    "never made symmetric": lambda: symmetric(cost, symmetric=False),
    "a semidefinite block of the lift": lambda: lifted(lambda X, _: X >> 0),
    "max-min": max_min,
    "max-min, hermitian": lambda: max_min(hermitian=True),
    "min-max as a function": lambda: symmetric(lambda X: cp.Minimize(cp.max(gains(X) + D[:4] * X[0, 1]))),
    "a soft margin": soft_margin,
    "a scalar without a cost": lambda: symmetric(cost, lambda X: X[0, 1] <= cp.Variable(bounds=[-3, -0.5])),
}


@pytest.mark.parametrize("name", MANY_SOLUTIONS)
def test_where_the_solution_is_not_unique_it_meets_the_conditions_of_optimality(name):
    problem = MANY_SOLUTIONS[name]()
    truth = problem.solve(solver="CLARABEL")
    assert problem.solve(solver=Diagsdp()) == pytest.approx(truth, rel=1e-5, abs=1e-5)
    assert problem.status == "optimal"
    assert max(np.max(constraint.violation()) for constraint in problem.constraints) <= 1e-4
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    assert problem.solver_stats.extra_stats.bound <= sign * truth + 1e-6

    data, chain, _ = problem.get_problem_data(Diagsdp())
    found = chain.solver.solve_via_data(data, False, False, {})
    y = np.r_[found["eq_dual"], found["ineq_dual"]]
    assert data["c"] + data["A"].T @ y == pytest.approx(0, abs=1e-3)
    assert data["offset"] - data["b"] @ y == pytest.approx(sign * truth, rel=1e-3, abs=1e-3)


def test_a_warm_start_is_the_last_solution_or_a_given_result():
    weights = np.random.default_rng(1).normal(size=(40, 40))
    X = cp.Variable((40, 40), PSD=True)
    problem, solver, counts = cp.Problem(cp.Minimize(cp.trace(weights @ X)), [cp.diag(X) == 1]), Diagsdp(), []
    problem.solve(solver=solver)
    first = problem.solver_stats
    for start in (True, first.extra_stats, False):
        problem.solve(solver=solver, warm_start=start)
        counts.append(problem.solver_stats.num_iters)
    assert max(counts[:2]) < counts[2] == first.num_iters


def test_a_stall_far_from_an_optimum_is_an_error():
    with pytest.raises(cp.SolverError, match="stalled far from an optimum"):
        symmetric(cost).solve(solver=Diagsdp(rank=1))


def test_a_dense_sum_is_taken_as_rank_one():
    """Its dual is not attained, so only the values can agree."""
    ours, theirs = (symmetric(cost, lambda X: cp.sum(X) == 0) for _ in range(2))
    assert ours.solve(solver=Diagsdp()) == pytest.approx(theirs.solve(solver="CLARABEL"), rel=1e-3)
    assert ours.status == "optimal"


def test_options_statistics_and_parameters():
    weights = cp.Parameter((N, N), value=SYMMETRIC)
    problem = symmetric(lambda X: cp.Minimize(cp.sum(cp.multiply(weights, X)) + 100))
    solver = Diagsdp(tol=1e-3, seed=1)
    first = problem.solve(solver=solver)
    result = problem.solver_stats.extra_stats
    assert isinstance(result, diagsdp.Result) and result.tol == 1e-3
    assert result.bound <= first == pytest.approx(result.relaxation)
    weights.value = 2 * SYMMETRIC
    assert problem.solve(solver=solver, tol=1e-7) - 100 == pytest.approx(2 * (first - 100), rel=1e-2)
    assert problem.solver_stats.extra_stats.tol == 1e-7
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=solver, max_iterations=0, warm_start=False)
    assert problem.status == "user_limit"
    for wrong in ("eps", "offset"):
        with pytest.raises(diagsdp.InputError, match=wrong):
            problem.solve(solver=solver, **{wrong: 1})


@pytest.mark.parametrize(
    "problem",
    [
        symmetric(cost, diagonal=-1),
        symmetric(cost, lambda X: X[0, 1] <= -np.inf),
        symmetric(cost, lambda X: X[0, 0] == 2),
        symmetric(cost, lambda X: cp.trace(X) <= 3),
        symmetric(cost, lambda X: X[0, 1] >= 0.9, lambda X: X[1, 2] >= 0.9, lambda X: X[0, 2] <= 0),
    ],
)
def test_constraints_that_cannot_hold(problem):
    assert problem.solve(solver=Diagsdp()) == np.inf and problem.status == "infeasible"


X, t = cp.Variable((N, N), symmetric=True), cp.Variable()
OTHER_FORMS = {
    "only a sum such as the trace": cp.Problem(cost(X), [X >> 0, cp.trace(X) == 1]),
    r"only bounds the diagonal.* entry \[0, 0\]": cp.Problem(cost(X), [X >> 0, cp.diag(X) <= 1]),
    r"fixes the diagonal entry \[6, 6\]": cp.Problem(cost(X), [X >> 0, cp.diag(X)[:-1] == 1, cp.trace(X) <= 9]),
    "fixed at 0": symmetric(cost, diagonal=np.arange(N)),
    "no semidefinite": cp.Problem(cp.Minimize(t), [t >= 0]),
    "2 semidefinite": symmetric(cost, lambda X: X << 3 * np.eye(N)),
    "objective is not linear, since it has a norm": symmetric(lambda X: cp.Minimize(cp.norm(X - C, "fro"))),
    "constraint is not linear": symmetric(cost, lambda X: cp.norm(X[0]) <= 2),
    "a square": symmetric(lambda X: cp.Minimize(cp.sum_squares(X - C))),
    "a logarithm": symmetric(lambda X: cp.Maximize(cp.log(X[0, 1]))),
    "49 variables beside": symmetric(lambda X: cp.Minimize(cp.sum(cp.abs(X - C)))),
    "nothing limits a scalar": symmetric(lambda _: cp.Maximize(t), lambda X: X[0, 1] <= t),
    "not declared symmetric": symmetric(lambda X: cp.Minimize(X[0, 1]), symmetric=False),
    "problem: no equation fixes": cp.Problem(cp.Minimize(t), [t * np.eye(N) >> SYMMETRIC]),
}


@pytest.mark.parametrize("reason", OTHER_FORMS)
def test_another_form_is_refused_with_the_reason(reason):
    with pytest.raises(cp.SolverError, match=reason):
        OTHER_FORMS[reason].solve(solver=Diagsdp())
