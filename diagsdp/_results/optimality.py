"""Check what a folder says of all assignments: a bound from proof.npz, and `proved`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from diagsdp._base.errors import InputError
from diagsdp._base.outcome import relative_gap
from diagsdp._base.settings import MIN_TOL
from diagsdp._base.text import Note, counted
from diagsdp._problems.quadratic import Quadratic
from diagsdp._results.claim import Claim, Fault, lines_of
from diagsdp._results.folder import read_labels
from diagsdp._results.objective import assignment_rows, constant_error, forming_errors
from diagsdp._results.proof import ProvedBound
from diagsdp._results.proof_file import PROOF_FILE, read_proof
from diagsdp._results.roundoff import FEW, ROUNDOFF, pairwise
from diagsdp._results.tree_check import check_proof, pair_terms, raised_to_a_value, value_step

_MOST_EXCUSED = 1e-9  # Of the weights: the most by which a stated bound may lie beyond the one that is proved.


def of_relaxation(claim: Claim) -> Claim:
    """The claim about X alone, which is the one that factor.npy and dual.npy support."""
    summary = claim.summary
    if (bound := summary.relaxation_bound) is None:
        return claim
    gap = relative_gap(bound, summary.relaxation, claim.problem.weight)
    summary = replace(summary, bound=bound, gap=gap, status=summary.status if summary.nodes is None else "stalled")
    return replace(claim, summary=summary, stored=claim.stored | {"bound": bound, "value_gap": summary.value_gap})


def check_optimality(claim: Claim, folder: Path, by_dual: ProvedBound, note: Note) -> tuple[list[str], float]:
    """The faults, and the best bound on assignments that the folder proves. Its other figures have been checked."""
    summary, sign = claim.summary, claim.sign
    constant, error = _constant(claim)
    # These three are bounds on s'Cs, where C is the problem's couplings.
    stated = sign * of_relaxation(claim).summary.bound - constant
    least, unproved = sign * by_dual.bound + by_dual.verdict.unproved - constant - error, by_dual.verdict.unproved
    faults, bound = [], by_dual.bound
    if summary.relaxation_bound is not None:
        if (folder / PROOF_FILE).exists():
            try:
                proof = read_proof(folder)
                floor = check_proof(claim, proof, lines_of(claim.rows.ids, read_labels(folder / "assignment.csv")[0]))
            except InputError as damage:
                return [str(damage)], bound
            except Fault as fault:
                return [f"{PROOF_FILE} is no proof, because {fault}"], bound
            leaves = counted(len(proof.arrays["leaf_trees"]), "leaf", "leaves")
            note(f"{PROOF_FILE} covers all assignments with {leaves}, and each inequality in it is valid.")
            if floor.unproved:
                note("Its dual was not refuted, but the problem is too large to prove it in full.")
            stated = max(stated, floor.stated)
            least, unproved = max((least, unproved), (floor.least, floor.unproved))
        if _has_steps(claim.problem):
            least, earlier = raised_to_a_value(pair_terms(claim.problem.couplings), least), least
            unproved += (least - earlier) * bool(unproved)
        supported = max(least, min(stated, least + _MOST_EXCUSED * claim.problem.weight))
        faults += _figure_faults(claim, supported + constant + 2 * error)
        bound = sign * max(sign * bound, least - unproved + constant - error)
    if summary.proved and not _shows_the_best(claim, least, error):
        faults.append("result.json says that the assignment is proved the best, but the bound does not show that")
    if summary.nodes is not None and (summary.nodes < 0 or (summary.status == "optimal" and not summary.proved)):
        faults.append(f"result.json: `nodes` cannot be {summary.nodes} with this status, unless `proved` is true")
    return faults, float(bound)


def _has_steps(problem: Quadratic) -> bool:
    """Whether whole couplings would mean that the user's objective takes only evenly spaced values."""
    return not (problem.is_complex or problem.rank_one or problem.has_rounded_terms)


def _constant(claim: Claim) -> tuple[float, float]:
    """What the minimized objective has beside s'Cs, and the rounding in that and in C."""
    problem = claim.problem
    mass = float(np.abs(problem.diagonal).sum())
    error = constant_error(claim) + ROUNDOFF * ((pairwise(problem.size) + FEW) * mass + FEW * abs(claim.summary.bound))
    constant = problem.constant + claim.sign * claim.summary.offset + float(problem.diagonal.sum())
    is_exact = _has_steps(problem) and value_step(pair_terms(problem.couplings))
    return constant, error + (0.0 if is_exact else float(forming_errors(claim).sum()))


def _figure_faults(claim: Claim, supported: float) -> list[str]:
    summary, faults = claim.summary, []
    if not claim.sign * summary.bound <= supported:
        faults.append(f"result.json says that bound is {summary.bound!r}, but {claim.sign * supported!r} is proved")
    reached = summary.relaxation if summary.value is None else summary.value
    gap = relative_gap(summary.bound, reached, claim.problem.weight)
    if summary.agents == 1 and not abs(summary.gap - gap) <= FEW * ROUNDOFF * (1 + gap):
        faults.append(f"result.json says that gap is {summary.gap!r}, but it is {gap!r}")
    if claim.stored.get("value_gap", summary.value_gap) != summary.value_gap:
        faults.append(f"result.json says that value_gap is {claim.stored['value_gap']!r}, not {summary.value_gap!r}")
    return faults


def _shows_the_best(claim: Claim, least: float, error: float) -> bool:
    """With whole weights no value may lie between the bound and the assignment's. Otherwise the tolerance counts."""
    problem, summary = claim.problem, claim.summary
    if summary.value is None:
        return False
    if _has_steps(problem) and (step := value_step(terms := pair_terms(problem.couplings))):
        spins = assignment_rows(problem, claim.rows.assignment)[:, 0]
        if raised_to_a_value(terms, least) >= terms.values @ (spins[terms.first] * spins[terms.second]):
            return True
        if step >= 1:
            return False
    allowed = min(max(summary.tol * abs(summary.value), MIN_TOL * problem.weight), summary.abs_tol or np.inf)
    return bool(claim.sign * (summary.value - summary.bound) <= allowed + error)
