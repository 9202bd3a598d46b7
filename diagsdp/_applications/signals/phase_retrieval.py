"""Phase retrieval: a signal from the magnitudes of its measurements, with a bound on how well any signal can fit."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np

from diagsdp._api.notes import Notes
from diagsdp._api.run import run
from diagsdp._api.solvers import Options, run_arguments
from diagsdp._applications import refuse_changes_of_problem
from diagsdp._applications.signals.measurements import Measurements, checked, factorized
from diagsdp._applications.signals.polishing import guesses, phases_of, polished
from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InputError, RunError
from diagsdp._base.outcome import Result, relative_gap
from diagsdp._base.text import Caution, Note
from diagsdp._method.answer.optimality import allowed_distance

# M is dense. Far more measurements than make the relaxation tight serve only in the polishing.
_ALWAYS_TAKEN, _TAKEN_PER_UNKNOWN = 2000, 8
_MOST_TAKEN = 16_000  # M and the solver's copies of it then take 16 GB
_ROUNDING = 1e-12  # of a misfit, against the sum of the squared magnitudes


@dataclass(frozen=True, eq=False)
class PhaseRetrieval(Result):
    """A `Result` with a row for each measurement. `signal` is the x that was found, up to a common phase.

    `value` is ‖abs(Ax) − magnitudes‖², no x has less than `bound`, and `assignment` has the phases of Ax.
    """

    signal: Array = field(repr=False)


def phase_retrieval(A: object, magnitudes: object, **options: Unpack[Options]) -> PhaseRetrieval:
    """Find the x for which abs(A @ x) is nearest to `magnitudes`, by PhaseCut and alternating projections.

    The signal is real if `A` is: give `A.astype(complex)` for a complex one. The options are those of `maxcut`.
    """
    started = time.perf_counter()
    matrix, sizes = checked(A, magnitudes)
    given = run_arguments(options, np.arange(len(sizes)), is_complex=matrix.dtype.kind == "c")
    refuse_changes_of_problem(given.settings, "phase retrieval")
    notes, random = Notes(), np.random.default_rng(given.settings.seed)
    basis, to_signal, condition = factorized(matrix)
    _caution_if_ambiguous(matrix, basis.shape[1], notes)
    everything = Measurements(basis, sizes, condition)
    rows = _rows_to_relax(everything, random, notes)
    start = None if given.warm_start is None else given.warm_start[rows]
    chosen = everything.subset(rows)
    quadratic = chosen.phase_cut()

    formed = time.perf_counter()
    relaxed = run(quadratic, **vars(replace(given, warm_start=start)))
    relaxed = _for_exact_matrix(relaxed, chosen.rounding_errors(), quadratic.weight)
    solved = time.perf_counter()
    deadline = math.inf if given.settings.time_limit is None else formed + given.settings.time_limit
    phases = guesses(relaxed.factor, relaxed.assignment, sizes[rows], random)
    starts = everything.fitted(rows, sizes[rows, None] * phases)
    coordinates = polished(everything, starts, lambda: given.stop.is_set() or time.perf_counter() > deadline)
    signal = _turned_upright(to_signal @ coordinates)

    fitted = matrix @ signal
    value = float(np.square(abs(fitted) - sizes).sum())
    if value < relaxed.bound - _ROUNDING * (sizes @ sizes):
        raise RunError(
            f"the bound {relaxed.bound:.17g} is beaten by the misfit {value:.17g}, so it is false and no result is "
            "given. Run again with another seed, and please report this."
        )
    factor, dual = np.zeros((len(sizes), relaxed.factor.shape[1]), relaxed.factor.dtype), np.zeros(len(sizes))
    factor[:, 0] = 1
    factor[rows], dual[rows] = relaxed.factor, relaxed.dual
    ended = time.perf_counter()
    seconds = {"read": formed - started, "round": relaxed.seconds["round"] + ended - solved, "total": ended - started}
    changed: dict[str, Any] = {
        "ids": np.arange(len(sizes)),
        "assignment": phases_of(fitted).astype(relaxed.assignment.dtype),
        "factor": factor,
        "dual": dual,
        "value": value,
        "proved": abs(value - relaxed.bound) <= allowed_distance(value, quadratic.weight, given.settings),
        "seconds": relaxed.seconds | seconds,
    }
    return notes.attach(PhaseRetrieval(**(vars(relaxed) | changed), signal=signal))


def _for_exact_matrix(result: Result, errors: Floats, weight: float) -> Result:
    """Make the bound hold for M as it is defined, and not only as it was computed."""
    dual, certificate = result.dual - errors, result.certificate
    if dual.sum() < 0:  # M is positive semidefinite by its form, so the dual 0 is feasible, and better
        dual, certificate = np.zeros_like(dual), {"method": "sum of squares", "failure_probability": 0.0}
    bound = float(dual.sum())
    gap = relative_gap(bound, result.relaxation, weight)
    spoilt = result.status == "optimal" and gap > result.tol
    return replace(
        result, dual=dual, bound=bound, gap=gap, certificate=certificate, status="stalled" if spoilt else result.status
    )


def _caution_if_ambiguous(matrix: Array, rank: int, note: Note) -> None:
    count, unknowns = matrix.shape
    if count < 2 * unknowns - 1:
        note(Caution(f"{count:,} magnitudes are too few to fix {unknowns:,} unknowns: other signals may fit as well."))
    elif rank < unknowns:
        note(Caution(f"A has {unknowns:,} columns but the rank {rank:,}: other signals fit as well."))


def _rows_to_relax(measurements: Measurements, random: np.random.Generator, note: Note) -> Indices:
    """All measurements, or a random choice where they are many. A magnitude of 0 costs nothing, and is always in."""
    positive, rank = np.flatnonzero(measurements.magnitudes), measurements.basis.shape[1]
    taken = min(len(positive), max(_ALWAYS_TAKEN, _TAKEN_PER_UNKNOWN * rank))
    if taken > _MOST_TAKEN:
        raise InputError(
            f"PhaseCut would need a dense matrix of {taken:,} rows, more than {_MOST_TAKEN:,}. Recover fewer unknowns."
        )
    if taken < len(positive):
        note(
            f"The relaxation takes {taken:,} of the {len(positive):,} positive magnitudes. The signal is fitted to "
            "all, and the bound holds for all, but is lower than it could be."
        )
    return np.setdiff1d(np.arange(len(measurements.magnitudes)), random.permutation(positive)[taken:])


def _turned_upright(signal: Array) -> Array:
    """Choose the common phase, which no magnitude shows, so that a real signal is real and has a positive sum."""
    if signal.dtype.kind == "c" and signal.any():
        scaled = signal / abs(signal).max()
        signal = signal * np.exp(-0.5j * np.angle(scaled @ scaled))
    return -signal if signal.real.sum() < 0 else signal
