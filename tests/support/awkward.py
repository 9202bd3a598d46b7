"""Small problems with awkward constraints, and a result's faults by Clarabel, brute force and `verify`."""

import itertools
import operator
import warnings
from dataclasses import dataclass

import numpy as np

import diagsdp
from diagsdp._inputs.constraint_list import with_constraints
from diagsdp._inputs.objects import as_instance
from diagsdp._results.folder import write_result
from diagsdp._results.verify import verify

TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
_PEER = 2e-4  # Clarabel's error as a share of Σ|M|, which is large where the feasible set has no interior


def cell(size, i, j):
    """⟨cell, X⟩ is the real part of X_ij."""
    matrix = np.zeros((size, size))
    matrix[i, j] = matrix[j, i] = 0.5
    return matrix


def _objective(rng, size):
    kind = rng.choice(["dense", "whole", "path", "scales", "flat", "complex"], p=[0.3, 0.2, 0.1, 0.15, 0.1, 0.15])
    matrix = rng.normal(size=(size, size))
    if kind == "whole":
        matrix = np.round(2 * matrix) * (rng.random((size, size)) < 0.5)
    elif kind == "path":
        matrix = np.diag(matrix[0, 1:] * 10.0 ** rng.integers(-6, 2, size - 1), 1)
    elif kind == "scales":
        matrix *= 10.0 ** rng.integers(-4, 4, (size, size))
    elif kind == "flat":
        matrix = 1 + 1e-9 * matrix
    elif kind == "complex":
        matrix = matrix + 1j * rng.normal(size=(size, size))
    return matrix + matrix.conj().T


def _constraints(rng, spins, kind):
    """The spins meet all kinds but the last three."""
    size, sense = len(spins), str(rng.choice(["<=", "==", ">="]))
    i, j, k = rng.permutation(size)[:3]
    room = {"<=": 1, "==": 0, ">=": -1}[sense] * rng.random()
    if kind == "pinned":  # No X is strictly feasible.
        return [(cell(size, i, j), "==", spins[i] * spins[j])]
    if kind == "idle":
        return [(cell(size, i, j), "<=", rng.choice([1, 2, 1e3, 1e30])), (spins * rng.random(size), ">=", -5.0)]
    if kind == "dense":
        matrix = rng.integers(-3, 4, (size, size)).astype(float)
        return [(matrix + matrix.T, sense, 2 * spins @ matrix @ spins + room)]
    if kind == "vector":
        vector = rng.integers(-2, 3, size).astype(float)
        return [(vector, sense, (vector @ spins) ** 2 + room)]
    if kind == "null":  # These are vectors with the limit 0, as one-hot groups have.
        groups = [rng.permutation(size)[: 4 if size > 3 else 2] for _ in range(rng.integers(1, 4))]
        return [(np.bincount(g, spins[g] * (-1.0) ** np.arange(len(g)), size), "==", 0.0) for g in groups]
    if kind == "triangles":
        signs = ((1, 1), (1, -1), (-1, 1), (-1, -1))
        return [(a * cell(size, i, j) + b * cell(size, j, k) + a * b * cell(size, i, k), ">=", -1.0) for a, b in signs]
    if kind == "floor":
        least = rng.choice([-0.5, 0.0, 0.25])
        return [(cell(size, i, j), ">=", least) for i, j in itertools.combinations(range(size), 2)]
    if kind == "fraction":
        return [(cell(size, i, j), sense, rng.integers(-7, 8) / 8)]
    assert kind == "impossible"
    if rng.random() < 0.5:
        return [(cell(size, i, j), ">=", 1.5)]
    return [(cell(size, i, j), ">=", 0.875), (cell(size, j, k), ">=", 0.875), (cell(size, i, k), "<=", 0.0)]


def _disguised(rng, constraint):
    """The same constraint once or twice, times a power of two, or with a diagonal that only moves its limit."""
    matrix, sense, limit = constraint
    way = rng.choice(["plain", "twice", "scaled", "diagonal"], p=[0.55, 0.15, 0.15, 0.15])
    if way == "scaled":
        factor = 2.0 ** rng.integers(-20, 20)
        return [(factor * matrix, sense, factor ** (3 - matrix.ndim) * limit)]
    if way == "diagonal" and matrix.ndim == 2 and limit * 8 % 1 == 0:
        diagonal = rng.integers(-3, 9, len(matrix)) * 2.0 ** rng.integers(0, 18)
        return [(matrix + np.diag(diagonal), sense, limit + diagonal.sum())]
    return [constraint] * (2 if way == "twice" else 1)


@dataclass
class Awkward:
    matrix: np.ndarray
    plain: list  # the constraints as the peers get them
    given: list  # the same constraints as diagsdp gets them
    options: dict

    @classmethod
    def draw(cls, seed, many=False):
        """With `many`, it is larger and has a floor on every entry, so that ADMM takes it."""
        rng = np.random.default_rng(seed)
        size = int(rng.integers(28, 36) if many else rng.integers(3, 12))
        matrix, spins = _objective(rng, size), rng.choice([-1.0, 1.0], size)
        kinds = ["pinned", "idle", "dense", "vector", "null", "triangles", "fraction", "impossible"]
        chosen = rng.choice(kinds, rng.integers(0, 4), p=[0.12, 0.12, 0.16, 0.14, 0.16, 0.1, 0.15, 0.05])
        chosen = [*chosen[:1], "floor"] if many else chosen
        plain = [constraint for kind in chosen for constraint in _constraints(rng, spins, kind)]
        options = {
            "tol": TOLERANCES[seed % len(TOLERANCES)],
            "maximize": bool(rng.integers(2)),
            "offset": float(rng.choice([0, 0, 3.7, 1e7])),
            "seed": seed,
        }
        return cls(matrix, plain, [form for constraint in plain for form in _disguised(rng, constraint)], options)

    def solve(self, **options):
        """The result, or None if the constraints are said to be infeasible."""
        try:
            return diagsdp.solve(self.matrix, constraints=self.given, threads=1, **self.options | options)
        except diagsdp.InputError as error:
            if "cannot hold" not in str(error):
                raise
            return None

    def faults(self, result, folder):
        """Everything that is false or misleading in what `solve` returned."""
        best, optimum = self._best_assignment(), self._optimum()
        if result is None:
            return ["called infeasible"] if min(best, optimum or np.inf) < np.inf else []
        write_result(folder, result)
        faults = verify(with_constraints(as_instance(self.matrix), self.given), folder)
        mass, offset, tol = abs(self.matrix).sum(), self.options["offset"], result.tol
        bound, relaxation = (self._sign * (figure - offset) for figure in (result.bound, result.relaxation))
        if bound > best + 1e-13 * (mass + offset):
            faults.append(f"the bound {bound} is beaten by an assignment with {best}")
        if optimum is not None and bound > optimum + _PEER * mass + 1e-13 * offset:
            faults.append(f"the bound {bound} is beaten by Clarabel's {optimum}")
        if result.value is not None and not self._meets(result.assignment[None], 1e-9).all():
            faults.append("the assignment breaks a constraint")
        if result.status == "optimal":
            gram = result.factor @ result.factor.conj().T
            for matrix, sense, limit in self._matrices():
                if _violation(np.vdot(matrix, gram).real - limit, sense) > (2 * tol + 1e-14) * abs(matrix).sum():
                    faults.append("optimal, though X breaks a constraint")
            allowed = 2 * tol * (abs(result.bound) + mass) + _PEER * mass
            if optimum is not None and max(abs(bound - optimum), abs(relaxation - optimum)) > allowed + tol**0.5 * mass:
                faults.append(f"optimal at {relaxation}, though Clarabel has {optimum}")
        return faults

    @property
    def _sign(self):
        return -1 if self.options["maximize"] else 1

    def _matrices(self):
        return [(np.outer(a, a) if a.ndim == 1 else a, sense, limit) for a, sense, limit in self.plain]

    def _meets(self, labels, allowed=0.0):
        met = np.ones(len(labels), bool)
        for matrix, sense, limit in self._matrices():
            met[met] = (
                _violation(((labels[met].conj() @ matrix) * labels[met]).sum(axis=1).real - limit, sense) <= allowed
            )
        return met

    def _best_assignment(self):
        """Beyond eleven rows, only those assignments are tried whose other spins are 1."""
        spins = np.array(list(itertools.product((1.0, -1.0), repeat=min(len(self.matrix), 11))))
        spins = np.pad(spins, ((0, 0), (0, len(self.matrix) - spins.shape[1])), constant_values=1)
        values = self._sign * np.einsum("ki,ij,kj->k", spins, self.matrix.real, spins)
        return values[self._meets(spins)].min(initial=np.inf)

    def _optimum(self):
        """Clarabel's minimum, which is infinite if no X is feasible. None if Clarabel is not sure."""
        import cvxpy as cp

        is_complex, mass = np.iscomplexobj(self.matrix), abs(self.matrix).sum() or 1.0
        X = cp.Variable(self.matrix.shape, **{"hermitian" if is_complex else "symmetric": True})

        def inner(matrix):
            total = cp.sum(cp.multiply(matrix.conj(), X))
            return cp.real(total) if is_complex else total

        constraints = [X >> 0, cp.diag(X) == 1]
        entries = cp.vec(cp.real(X) if is_complex else X, order="C")
        for sense, relation in {"<=": operator.le, "==": operator.eq, ">=": operator.ge}.items():
            if rows := [(matrix.ravel(), min(limit, 1e4)) for matrix, own, limit in self._matrices() if own == sense]:
                forms, limits = map(np.array, zip(*rows, strict=True))
                constraints.append(relation(forms @ entries, limits))
        problem = cp.Problem(cp.Minimize(inner(self._sign * self.matrix / mass)), constraints)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                problem.solve(solver="CLARABEL", max_threads=1)
            except cp.SolverError:
                return None
        return problem.value * mass if problem.status in ("optimal", "infeasible") else None


def _violation(excess, sense):
    return {"<=": excess, "==": abs(excess), ">=": -excess}[sense]
