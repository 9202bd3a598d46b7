"""The user's objective and constraints at a folder's rows, and by how much two sound evaluations of it can differ."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._problems.constraints import Constraints
from diagsdp._problems.linear import LinearRows
from diagsdp._problems.quadratic import Quadratic
from diagsdp._results.claim import Claim, GroupClaim
from diagsdp._results.roundoff import FEW, ROUNDOFF, pairwise, sums_exactly

_EXACT_ROW = 2.0**50  # a linear row of whole numbers with a smaller absolute sum holds exactly
_ROW_SLACK = 2.0**-48  # of that sum, for any other row: twice what the solver allows


@dataclass(frozen=True)
class Figure:
    value: float
    allowance: float = 0.0


def relaxation_of(claim: Claim) -> Figure:
    factor = with_anchor(claim.problem, claim.rows.factor)
    # The solver's rows are unit vectors within rank·ROUNDOFF, and an inner product of two errs by as much again.
    steps = pairwise(claim.problem.size) + 2 * real_columns(factor)
    return Figure(_objective(claim, factor / np.linalg.norm(factor, axis=1, keepdims=True)), _allowance(claim, steps))


def value_of(claim: Claim) -> Figure:
    problem, labels = claim.problem, claim.rows.assignment
    allowance = _allowance(claim, problem.size)  # BLAS adds the rows up in an order of its own
    if claim.grouping:
        return Figure(_modularity(problem, claim.grouping, labels), allowance / claim.grouping.share)
    return Figure(_objective(claim, assignment_rows(problem, labels)), 0.0 if _is_exact(claim) else allowance)


def infeasibility_of(constraints: Constraints, factor: Array, sizes: Floats | None = None) -> Figure:
    """`factor` has the anchor's row. `sizes` takes the place of the constraints' own."""
    count, lengths = len(constraints), np.diff(constraints.vectors.indptr).astype(float)
    sizes = constraints.sizes() if sizes is None else sizes
    steps = np.bincount(constraints.which, minlength=count) + lengths
    steps = ROUNDOFF * (steps + 2 * real_columns(factor) + FEW)
    cells = 2 * np.bincount(constraints.which, np.abs(constraints.values), count)
    spread = abs(constraints.vectors).sum(axis=1)  # a'V errs by steps·spread, and is then squared
    squares = spread * (2 * np.linalg.norm(constraints.vectors.conj() @ factor, axis=1) + steps * spread)
    # The solver may multiply out all vectors but one, and then adds up the cells of aa', which cancel.
    formed = np.where(np.arange(count) == constraints.dense_one(), 0, (lengths + 1) * spread**2)
    allowances = 2 * steps * (cells + squares + formed + np.abs(constraints.limits)) / sizes
    allowance = allowances[constraints.can_bind()].max(initial=ROUNDOFF * float(lengths.max() + FEW) ** 2)
    return Figure(float(constraints.violations(factor, sizes).max()), float(allowance))


def missed_row(rows: LinearRows, labels: Array) -> str | None:
    """The name of the first of the user's own rows that the labels break. Whole numbers get no allowance."""
    matrix = rows.matrix
    for row, (first, last) in enumerate(itertools.pairwise(matrix.indptr.tolist())):
        entries = matrix.data[first:last]
        total, reach = math.fsum(entries * labels[matrix.indices[first:last]]), float(np.abs(entries).sum())
        for limit, sign in ((rows.lower[row], -1), (rows.upper[row], 1)):
            if sign * (total - limit) > 0:
                size = reach + abs(limit)
                is_whole = size < _EXACT_ROW and limit % 1 == 0 and not (entries % 1).any()
                if is_whole or not abs(total - limit) <= _ROW_SLACK * size < math.inf:
                    return rows.name(row)
    return None


def assignment_rows(problem: Quadratic, labels: Array) -> Array:
    """An assignment as a factor with one column."""
    if problem.problem == "phases":
        return np.exp(1j * labels)[:, None]
    return with_anchor(problem, (labels if problem.is_complex else np.where(labels > 0, 1.0, -1.0))[:, None])


def with_anchor(problem: Quadratic, factor: Array) -> Array:
    """A folder's factor is turned so that the anchor's row, which it leaves out, is (1, 0, …)."""
    return np.vstack([factor, np.eye(1, factor.shape[1])]) if problem.anchored else factor


def real_columns(factor: Array) -> int:
    return int(factor.shape[1]) * (2 if factor.dtype.kind == "c" else 1)


def row_masses(problem: Quadratic) -> Floats:
    masses: Floats = abs(problem.couplings) @ np.ones(problem.size)
    if term := problem.rank_one:
        masses += abs(term.weight) * np.abs(term.vector).sum() * np.abs(term.vector)
    return masses


def forming_errors(claim: Claim) -> Floats:
    """For each row, how far the rounding in M may have taken it from the user's entries, here or in the solver.

    Degrees and linear terms are sums over a row, which agents add up in an order of their own. A network's weights
    are divided by their total, and its rank-one term spreads the error of the longest row over all.
    """
    problem = claim.problem
    steps = np.diff(problem.couplings.indptr).astype(float)
    if claim.grouping:
        steps[:] = 2 * (steps.max() + pairwise(problem.couplings.nnz))
    if problem.anchored:
        steps[-1] = 0  # its entries are charged to the other row that each is in, twice
    errors: Floats = ROUNDOFF * (2 * steps * row_masses(problem) + claim.summary.agents * np.abs(problem.diagonal))
    return errors


def constant_error(claim: Claim) -> float:
    """A QUBO's constant is a sum over all of its weights."""
    problem = claim.problem
    summed = problem.weight * (pairwise(problem.couplings.nnz) + claim.summary.agents) * (problem.problem == "qubo")
    return ROUNDOFF * (summed / 2 + FEW * (abs(problem.constant) + abs(claim.summary.offset)))


def _objective(claim: Claim, factor: Array) -> float:
    problem = claim.problem
    total = ((problem.couplings @ factor) * factor.conj()).real.sum() + problem.diagonal.sum() + problem.constant
    if term := problem.rank_one:
        total += term.weight * np.square(term.vector @ factor).sum()
    return float(claim.sign * total + claim.summary.offset)


def _modularity(problem: Quadratic, grouping: GroupClaim, labels: Array) -> float:
    assert problem.rank_one is not None
    links = problem.couplings.tocoo()
    inside = -(links.data[labels[links.row] == labels[links.col]].sum() + problem.diagonal.sum()) / grouping.share
    return float(inside - grouping.resolution * np.square(np.bincount(labels, problem.rank_one.vector)).sum())


def _allowance(claim: Claim, steps: float) -> float:
    """Each row is summed, and then goes through `steps` more operations. The solver errs so, and so does this check."""
    problem = claim.problem
    steps += FEW + claim.summary.agents + (2 * problem.size if problem.rank_one else 0)
    couplings = (np.diff(problem.couplings.indptr) + steps) @ row_masses(problem)
    diagonal = (pairwise(problem.size) + FEW) * np.abs(problem.diagonal).sum()
    formed = forming_errors(claim).sum() if claim.summary.agents > 1 or claim.grouping else 0.0
    return float(2 * ROUNDOFF * (couplings + diagonal) + formed + constant_error(claim))


def _is_exact(claim: Claim) -> bool:
    """With whole weights nothing is rounded, however large the penalties. Agents' shares of them need not be whole."""
    problem = claim.problem
    if problem.is_complex or claim.summary.agents > 1:
        return False
    terms = (problem.couplings.data, problem.diagonal, np.array([problem.constant, claim.summary.offset]))
    return sums_exactly(float(sum(np.abs(array).sum() for array in terms)), *terms)
