"""Whether a bound shows that an assignment is the best: exactly with whole weights, and else within the tolerance."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from diagsdp._base.outcome import Result, relative_gap
from diagsdp._base.record import record
from diagsdp._base.settings import MIN_TOL, Settings

if TYPE_CHECKING:  # The orchestrator imports this module, and loads no SciPy.
    import scipy.sparse as sp

    from diagsdp._base.tree_proof import TreeProof
    from diagsdp._problems.quadratic import Quadratic

_ROUNDING = 1e-11  # Of the absolute sum of all terms. It covers the rounding in a bound and a value, and in `verify`.
SPIN_PROBLEMS = ("maxcut", "sdp", "qubo", "ising")


@record
class Lattice:
    """Every value of s'Cs is `origin` plus a whole multiple of `step`, and is computed without rounding."""

    origin: float
    step: float

    @property
    def is_whole(self) -> bool:
        """Whole weights give such a step, in every kind of problem."""
        return self.step >= 1

    def above(self, bound: float) -> float:
        """The least value that is not below `bound`."""
        if not math.isfinite(bound):
            return bound
        nearest = self.origin + round((bound - self.origin) / self.step) * self.step
        return nearest if nearest >= bound else nearest + self.step


def lattice_of(couplings: sp.csr_array) -> Lattice | None:
    """With s = 1 − 2x, s'Cs = 1'C1 − 4·(C1)·x + 8·Σ_{i<j} C_ij·x_i·x_j. None if a sum of couplings may be rounded."""
    digit = math.ulp(4 * float(np.abs(couplings.data).sum()))
    if not couplings.nnz or (couplings.data % digit).any():
        return None
    sums = couplings @ np.ones(couplings.shape[0])
    steps = np.r_[4 * sums, 8 * couplings.data] / digit
    return Lattice(float(sums.sum()), digit * int(np.gcd.reduce(steps.astype(np.int64))))


def allowed_distance(value: float, weight: float, settings: Settings) -> float:
    """How far a bound may lie from a value that it proves, where the weights are not whole.

    Unlike `gap`, this is not measured against W/100, since penalties swell W far beyond the values that matter.
    """
    return float(min(max(settings.tol * abs(value), MIN_TOL * weight), settings.abs_tol or math.inf))


def is_proved_unseen(value: float | None, bound: float, weight: float, settings: Settings, are_spins: bool) -> bool:
    """For a coordinator, which never learns whether the weights are whole. So it asks for both conditions."""
    if value is None:
        return False
    distance = abs(float(bound - value))
    is_within_one = bool(distance + _ROUNDING * (2 * weight + abs(value)) < 1)
    return distance <= allowed_distance(value, weight, settings) and (is_within_one or not are_spins)


def is_proved(problem: Quadratic, value: float | None, bound: float, settings: Settings) -> bool:
    if value is None:
        return False
    distance, couplings = abs(float(bound - value)), problem.couplings
    is_near = distance <= allowed_distance(value, problem.weight, settings)
    if problem.is_complex or problem.problem not in SPIN_PROBLEMS or not couplings.nnz:
        return is_near
    if not is_near and distance >= 8 * abs(couplings.data[0]):  # No step is larger, so most runs end here.
        return False
    if problem.has_rounded_terms or (lattice := lattice_of(couplings)) is None:
        return is_near
    mass = 2 * problem.weight + float(np.abs(problem.diagonal).sum()) + abs(value)
    return bool(distance + _ROUNDING * mass < lattice.step) or (is_near and not lattice.is_whole)


def with_attainable_bound(result: Result, problem: Quadratic, settings: Settings) -> Result:
    """A bound on assignments, moved to the nearest value that one can have, and whether it proves the result's."""
    bound, value = result.bound, result.value
    if value is not None and not problem.has_rounded_terms and (lattice := lattice_of(problem.couplings)):
        mass = 2 * problem.weight + float(np.abs(problem.diagonal).sum()) + abs(value)
        distance = abs(bound - value)
        steps = (distance + _ROUNDING * mass) // lattice.step
        if steps * lattice.step < distance:
            bound = value + math.copysign(steps * lattice.step, bound - value)
    return with_tree_proof(result, problem, result._proof, bound, is_proved(problem, value, bound, settings))


def with_tree_proof(result: Result, problem: Quadratic, proof: TreeProof | None, bound: float, proved: bool) -> Result:
    """`result` with a bound on assignments, which `proof` shows. Its own bound, on every X, is kept beside that.

    `bound` is in the user's objective. Where the couplings have a `Lattice`, it may be rounded to that.
    """
    own = result.bound if result.relaxation_bound is None else result.relaxation_bound
    gap = relative_gap(bound, result.relaxation if result.value is None else result.value, problem.weight)
    return replace(result, bound=bound, relaxation_bound=own, gap=gap, proved=proved, _proof=proof)
