"""From the relaxation's result to a proved one: the search in the user's terms, within the user's limits."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Floats, Indices
from diagsdp._base.errors import InfeasibleError, InputError, RunError
from diagsdp._base.outcome import Progress, Result, Status, TreeProgress, relative_gap
from diagsdp._base.settings import MIN_TOL, Settings
from diagsdp._base.tree_proof import Leaf, TreeProof
from diagsdp._kernel.branching import MOST_ROWS, Closeness
from diagsdp._method import tuning
from diagsdp._method.answer.optimality import SPIN_PROBLEMS, allowed_distance, is_proved, lattice_of, with_tree_proof
from diagsdp._method.exact.forest import Effort, Forest
from diagsdp._method.exact.reductions import reduce
from diagsdp._method.ledger import log
from diagsdp._problems.quadratic import Quadratic
from diagsdp._problems.spin_rows import spin_rows

_EPSILON = 2.0**-52


class LeafStore(Protocol):
    def add(self, leaves: list[Leaf]) -> None: ...

    def proof(self, trees: list[Indices], merges: Indices) -> TreeProof: ...


def check_exact(problem: Quadratic) -> None:
    if problem.problem not in SPIN_PROBLEMS or problem.is_complex:
        kind = "complex" if problem.is_complex else "about communities"
        raise InputError(f"exact is for maxcut, qubo, ising and a real sdp, and this problem is {kind}. Leave it out.")
    if problem.constraints and not problem.linear:
        raise InputError(
            "exact takes a balance, a cardinality and linear rows, but no constraint on the matrix X. "
            "Leave it out, or state the constraints as linear rows of qubo or ising."
        )


class Deadline:
    """The user's limits on the search. `used` is the time that the run has taken before it."""

    def __init__(self, settings: Settings, clock: Callable[[], float], used: float, stopped: Callable[[], bool]):
        self._clock, self._stopped, self._origin = clock, stopped, clock() - used
        self._limit = math.inf if settings.time_limit is None else settings.time_limit
        self._last = math.inf
        self.status: Status | None = None

    def seconds(self) -> float:
        return self._clock() - self._origin

    def is_reached(self) -> bool:
        if self.status is None and (self._stopped() or self.seconds() >= self._limit):
            self.status = "interrupted" if self._stopped() else "time_limit"
            self._last = self.seconds() + tuning.LAST_BOUND_SECONDS
        return self.status is not None

    def is_overrun(self) -> bool:
        return self.seconds() >= self._last


class Closing:
    """`start` has the relaxation's bound, and the assignment to beat if one was found."""

    def __init__(self, problem: Quadratic, settings: Settings, start: Result, effort: Effort) -> None:
        self._problem, self._settings, self._start = problem, settings, start
        self._sign = -1 if problem.maximize else 1
        self._constant = math.fsum([problem.constant, self._sign * settings.offset, *problem.diagonal.tolist()])
        rows = spin_rows(problem, settings.balance, settings.cardinality)
        self._couplings = sp.csr_array(problem.couplings, copy=True)
        self._couplings.resize((rows.size, rows.size))
        self._is_anchored = rows.size > len(problem.ids)
        is_constrained = np.bincount(rows.matrix.indices, minlength=rows.size) > 0
        is_constrained[-1] |= bool(rows)
        self._lattice = None if problem.has_rounded_terms else lattice_of(self._couplings)
        self._reduction = reduce(self._couplings, is_constrained, self._is_anchored)
        self._forest = Forest(self._reduction, rows, self._starting_spins(), effort)
        self._error = 0.0 if self._lattice else self._rounding_error()

    def run(
        self, deadline: Deadline, store: LeafStore | None, on_progress: Callable[[Progress], None] | None
    ) -> Result:
        reduction, forest, start = self._reduction, self._forest, self._start
        largest = max(map(len, reduction.pieces), default=0)
        sizes = len(reduction.merges), len(reduction.pieces), largest
        log.debug("branching: %d rows are dominated, which leaves %d pieces of at most %d rows", *sizes)

        def tell(phase: str = "branching") -> None:
            if on_progress:
                on_progress(self._progress(phase, deadline.seconds()))

        forest.search(self._closeness(), deadline, store.add if store else lambda leaves: None, tell)
        if forest.is_infeasible:
            raise InfeasibleError(
                "no assignment exists: branch and bound has shown that the rows cannot hold together. "
                "Check their limits and senses, or leave some out."
            )
        result = self._with_best_assignment()
        bound, proved = self._verdict(result)
        if self._sign * bound > self._sign * start.bound or proved:
            proof = store.proof(reduction.pieces, reduction.merges) if store else None
            result = with_tree_proof(result, self._problem, proof, bound, proved)
        else:  # A search that has hardly begun knows less than the relaxation.
            proved = is_proved(self._problem, result.value, start.bound, self._settings)
            result = with_tree_proof(result, self._problem, start._proof, start.bound, proved)
        status = "optimal" if proved else deadline.status or "stalled"
        log.debug("stopping as %s after %d nodes", status, forest.nodes)
        tell("done")
        seconds = deadline.seconds() - start.seconds["total"]
        return replace(
            result,
            status=status,
            nodes=max(forest.nodes, 1),  # The relaxation is a root too.
            seconds={name: time for name, time in start.seconds.items() if name != "total"}
            | {"branch": seconds, "total": deadline.seconds()},
            warnings=[_advice_on_stalling(largest)] if status == "stalled" else [],
        )

    def _starting_spins(self) -> Floats | None:
        if self._start.assignment is None:
            return None
        spins = np.where(self._start.assignment > 0, 1.0, -1.0)
        # With an odd number of vertices, a balance has the anchor on the larger side.
        return np.append(spins, np.sign(spins.sum()) if self._settings.balance else 1) if self._is_anchored else spins

    def _rounding_error(self) -> float:
        """In the merges, in forming the matrix from the user's weights, and in adding up the bound."""
        couplings, diagonal = self._couplings, self._problem.diagonal
        lengths = np.diff(couplings.indptr) + 64.0
        if self._problem.anchored:
            lengths[-1] = 64  # Its entries are sums over other rows, and are charged to those.
        formed = lengths @ (abs(couplings) @ np.ones(len(lengths)))
        constants = abs(self._constant) + abs(self._problem.constant) + 8 * float(np.abs(diagonal).sum())
        return self._reduction.error + _EPSILON * float(formed + 4 * constants) * bool(couplings.nnz)

    def _closeness(self) -> Closeness:
        if self._lattice and self._lattice.is_whole:
            return Closeness()
        settings, weight, start = self._settings, self._problem.weight, self._start
        if len(self._forest.pieces) == 1:
            return Closeness(0.0, settings.tol, self._constant, MIN_TOL * weight, settings.abs_tol or math.inf)
        # The tolerance is relative to the last value, which a later piece may still bring nearer to 0.
        is_apart = start.value is not None and np.sign(start.value) == np.sign(start.bound)
        allowed = allowed_distance(min(abs(start.value), abs(start.bound)) if is_apart else 0.0, weight, settings)
        return Closeness(least=allowed, most=allowed)

    def _objective(self, coupled: float) -> float:
        return self._sign * (self._constant + coupled) + 0.0

    def _bound(self) -> float:
        return self._objective(self._forest.bound - self._error)

    def _with_best_assignment(self) -> Result:
        start, problem, spins = self._start, self._problem, self._forest.spins()
        if (earlier := self._starting_spins()) is not None:
            # The relaxation's run added the diagonal and the offset one by one, which may lose more digits.
            start = replace(start, value=self._objective(self._coupled(earlier)))
        if spins is None:
            return start
        if self._is_anchored:
            spins *= spins[-1]
        value = self._objective(self._coupled(spins))
        if earlier is not None and self._coupled(earlier) <= self._coupled(spins):
            return start
        if problem.linear and not problem.linear.hold_at(spins):
            return start  # It meets a row only within the rounding of the kernel's sum.
        own = spins[: len(problem.ids)].astype(np.int64)
        return replace(start, value=value, assignment=own if problem.labels_are_spins else (own + 1) // 2)

    def _coupled(self, spins: Floats) -> float:
        return math.fsum((spins * (self._couplings @ spins)).tolist())

    def _verdict(self, result: Result) -> tuple[float, bool]:
        """The search's bound, and whether it proves the result's assignment."""
        bound, value, problem = self._bound(), result.value, self._problem
        if value is None:
            return bound, False
        if self._lattice or not self._couplings.nnz:
            spins = np.ones(self._couplings.shape[0])
            spins[: len(problem.ids)] = np.where(result.assignment > 0, 1.0, -1.0)
            surplus = self._forest.bound - self._coupled(spins)
        else:
            surplus = self._sign * (bound - value)
        if surplus > 0:
            raise RunError(
                f"the bound {bound:.17g} is beaten by the assignment {value:.17g}, so it is false and no result is "
                "given. Run again with another seed, and please report this."
            )
        if surplus == 0:
            return value, True
        is_whole = self._lattice and self._lattice.is_whole
        return bound, not is_whole and abs(bound - value) <= allowed_distance(value, problem.weight, self._settings)

    def _progress(self, phase: str, seconds: float) -> TreeProgress:
        forest, start = self._forest, self._start
        value = self._objective(forest.value) if math.isfinite(forest.value) else None
        bound = self._sign * max(self._sign * self._bound(), self._sign * start.bound)
        gap = None if value is None else relative_gap(bound, value, self._problem.weight)
        figures = start.iterations, seconds, value, bound, gap, start.rank
        return TreeProgress(phase, *figures, nodes=forest.nodes, open_nodes=forest.open_nodes)


def _advice_on_stalling(largest: int) -> str:
    if largest > MOST_ROWS:
        return (
            f"A connected piece of {largest:,} rows is left after the reductions, and branch and bound takes at most "
            f"{MOST_ROWS:,}. The bound is valid. Give --tighten for a closer one."
        )
    return "Rounding errors keep the bound from coming as close as was asked. It is valid. Raise --tol or --abs-tol."
