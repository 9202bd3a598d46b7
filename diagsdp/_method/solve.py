"""The solver's loop: descend, estimate, certify, and then raise the rank or stop. docs/method.md has it as pseudocode.

A proof shows that M − Diag(y) + δD ⪰ 0, which makes Σy − δ·tr D a lower bound. δ is called the *shift*. The *allowed*
shift is the largest that meets the tolerance, and the *needed* shift, −λmin, is the least that holds at the present V.
`decisions.py` has the rules that this loop goes by.
"""

import math
from typing import NamedTuple

from diagsdp._base.outcome import Status, relative_gap
from diagsdp._base.settings import MAX_RANK
from diagsdp._method import decisions, tuning
from diagsdp._method.answer.coordinator import Certified
from diagsdp._method.decisions import Check, Estimate, Failure, Next, Schedule
from diagsdp._method.descent import ranks
from diagsdp._method.descent.commands import MeasureGraph, Rebalance
from diagsdp._method.ledger import Ledger, log
from diagsdp._method.messages.commands import Commands, ask, together
from diagsdp._method.strategy import Strategy

_AIM = (
    0.98  # A proof aims at this share of the tolerance, since the objective in float64 differs from the measured one.
)
_FLOAT32_ERROR = 3e-8  # Rows in float32 may misjudge the objective by this much, as a shift.
_LEAST_SHIFT = 1e-15  # No smaller shift can be proved in float64.


class Outcome(NamedTuple):
    status: Status
    certified: Certified


class Solver:
    def __init__(self, strategy: Strategy, ledger: Ledger) -> None:
        self._strategy, self._ledger = strategy, ledger
        self._descent, self._certifier, self._best = strategy.descent, strategy.certifier, strategy.best
        self._scale, self._settings = strategy.descent.scale, strategy.descent.settings
        self._schedule = Schedule(first_safety_factor=strategy.safety_factor).at_new_rank()
        self._checks: tuple[Check, ...] = ()
        self._interior_at = tuning.INTERIOR_SHARE * strategy.interior_seconds  # in modelled seconds of sweeps
        self._admm_at = strategy.admm_at
        self._rank_awaits_shape = strategy.fits_rank_to_graph
        self._has_tried_a_proof, self._most_sweeps = False, strategy.most_sweeps
        self._infeasibility_tried = 0.0  # the shift at which a proof of infeasibility was last tried
        self._refused = (-math.inf, 0)  # a bound that seemed to meet the tolerance and did not in float64, and when
        self._proofs_refused = 0  # those that succeeded, and still missed the tolerance in float64

    def run(self) -> Commands[Outcome]:
        descent = self._descent
        while True:
            if outcome := (yield from self._accept_best_bound()):
                return outcome
            if status := self._limit_reached():
                return (yield from self._stop(status))
            if descent.seconds >= self._admm_at:
                if (yield from self._solve_by_admm()):
                    continue
                return (yield from self._stop("stalled"))
            if descent.seconds >= self._interior_at:
                if (yield from self._solve_by_interior_point()):
                    continue
                return (yield from self._stop("stalled"))

            self._ledger.enter("solving")
            yield from descent.advance(self._schedule.excess(descent.extrapolated_shift, self._allowed_shift))
            if (yield from self._adjust_precision_or_first_rank()) or self._ledger.halted():
                continue

            # An `Estimate` means that a proof is worth trying now.
            step: Next | Estimate | Outcome = yield from self._check() if self._is_check_due() else self._estimate()
            if isinstance(step, Estimate):
                step = yield from self._prove(step)

            if isinstance(step, Outcome):
                return step
            if step is Next.GROW_RANK:
                # The trend at the old rank says nothing of the new one. The last check still times the next.
                self._schedule, self._checks = self._schedule.at_new_rank(), self._checks[-1:]
                yield from descent.reshape(ranks.grown(descent.rank, self._strategy.most_rank), descent.double)
            elif step is Next.GIVE_UP_SWEEPS and self._admm_at < math.inf:
                self._admm_at = 0.0
            elif step is Next.GIVE_UP_SWEEPS and self._interior_at < math.inf:
                self._interior_at = 0.0
            elif step is not Next.SWEEP:
                return (yield from self._stop("stalled"))

    # ---- When a proof is tried

    def _estimate(self) -> Commands[Next | Estimate]:
        """Estimate the needed shift: first for free from the objective's decrease, and then by a Ritz value."""
        descent, schedule, allowed = self._descent, self._schedule, self._allowed_shift
        if descent.violation > 1:
            return Next.SWEEP
        if self._is_proof_overdue():
            log.debug(
                "a proof is due: %s", "V is at rest" if descent.is_at_rest else "the wait after a failure is over"
            )
            return (yield from self._ritz_estimate())
        extrapolated = descent.extrapolated_shift
        if descent.has_cheap_sweeps and not self._has_tried_a_proof:
            # Here a Ritz value would cost more than the sweeps that it can save.
            estimate = decisions.estimate_from_decrease(extrapolated, descent.converges_linearly)
        elif schedule.calls_for_estimate(extrapolated, allowed, descent.converges_linearly):
            estimate = yield from self._ritz_estimate()
        else:
            return Next.SWEEP
        if schedule.calls_for_proof(estimate, allowed):
            return estimate
        if estimate.utilization is not None:
            log.debug("sweeping on: the needed shift is about %.2g, and %.2g is allowed", estimate.shift, allowed)
            self._schedule = schedule.after_estimate(estimate, extrapolated)
        return Next.SWEEP

    def _ritz_estimate(self) -> Commands[Estimate]:
        descent = self._descent
        ritz, utilization = yield from descent.ritz()
        if decisions.is_degenerate(ritz, utilization, descent.extrapolated_shift, descent.iteration):
            descent.relaxation.is_degenerate = True
        return decisions.estimate_from_ritz(ritz, utilization, descent.extrapolated_shift)

    def _is_proof_overdue(self) -> bool:
        descent = self._descent
        return descent.violation <= 1 and (descent.is_at_rest or descent.iteration >= self._schedule.retry_at)

    def _prove(self, estimate: Estimate) -> Commands[Next | Outcome]:
        """Try to prove the allowed shift. That ends the run, or else the failure decides what comes next."""
        descent, ledger, self._has_tried_a_proof = self._descent, self._ledger, True
        oscillates = bool(self._schedule.failures) or self._scale.vertices >= tuning.OSCILLATING_VERTICES
        has_gap = descent.converges_linearly
        lambda_max = yield from self._prepare_proof(long_damping=oscillates)
        allowed = self._allowed_shift
        if descent.iteration >= self._strategy.rebalances_from:
            yield Rebalance(tuning.REBALANCED_SHARE * allowed)
        log.debug("trying a proof at sweep %d: estimate %.2g, allowed %.2g", descent.iteration, estimate.shift, allowed)
        proving = self._certifier.prove(allowed, lambda_max, descent.iteration, ledger.seconds_left, has_gap)
        if estimate.shift <= allowed and self._strategy.rounds_beside_proof:
            proof, _ = yield from together(proving, self._strategy.rounding.start())
        else:
            proof = yield from proving
        if proof.shift > allowed / _AIM or descent.violation > 1:
            yield from self._best.offer(descent.lagrangian, proof)
        elif outcome := self._if_optimal((yield from self._best.keep(descent.lagrangian, proof))):
            return outcome
        elif not ledger.halted():
            return (yield from self._aim_lower())
        if ledger.halted() or (proof.shift <= allowed and descent.violation > 1):
            return Next.SWEEP

        descent.on_failed_proof()
        if proof.allowance > allowed:
            log.debug("the proof's rounding errors alone, %.2g, are more than is allowed", proof.allowance)
            return Next.STOP
        if estimate.utilization is None:
            log.debug("the proof failed: sweeping on, with Ritz values as estimates from now on")
            return Next.SWEEP
        failure = Failure(
            needed=proof.needed_shift,
            allowed=allowed,
            estimated=estimate.shift,
            utilization=estimate.utilization,
            at_rest=descent.is_at_rest,
            iteration=descent.iteration,
            can_grow=descent.rank < self._strategy.most_rank,
            low_rank=descent.rank < self._strategy.safe_rank,
        )
        step, reason, self._schedule = self._schedule.after_failure(failure)
        log.debug("the proof failed at rank %d: %s, because %s", descent.rank, step.value, reason)
        return step

    def _aim_lower(self) -> Commands[Next]:
        """A proof has succeeded, and rounding errors have used up its margin. More columns would not help."""
        descent = self._descent
        self._proofs_refused += 1
        if self._proofs_refused > tuning.FEW_FAILURES:
            log.debug("giving up on sweeps, because rounding errors keep proved bounds from meeting the tolerance")
            return Next.GIVE_UP_SWEEPS
        log.debug("halving the allowed shift, because a proved bound misses the tolerance in float64")
        if not descent.double:
            yield from descent.reshape(descent.rank, double=True)
        return Next.SWEEP

    def _prepare_proof(self, long_damping: bool) -> Commands[float]:
        """Damp the rows' oscillation, which is noise in y, and measure y. Returns a bound on λmax."""
        yield from self._descent.damp(long_damping)
        self._ledger.enter("certifying")
        return (yield from self._descent.measure()).lambda_max

    # ---- Checks, in a long run

    def _is_check_due(self) -> bool:
        descent = self._descent
        if (shift := self._best.infeasibility_shift(descent.lagrangian)) > 2 * self._infeasibility_tried:
            self._infeasibility_tried = shift
            return True
        return decisions.is_check_due(self._checks, descent.iteration, descent.seconds) and not self._is_proof_overdue()

    def _check(self) -> Commands[Next | Estimate]:
        """Prove whatever shift a little work can. That gives a true gap to show, and tells if the sweeps still gain."""
        descent = self._descent
        lambda_max = yield from self._prepare_proof(long_damping=False)
        allowed, seconds = self._allowed_shift, min(tuning.CHECK_SHARE * descent.seconds, self._ledger.seconds_left())
        proof = yield from self._certifier.settle(self._least_useful_shift, lambda_max, seconds)
        yield from self._best.offer(descent.lagrangian, proof)
        shift = max(min(proof.needed_shift or proof.shift, 1.0), descent.violation * allowed)
        self._checks += (Check(descent.iteration, shift),)
        log.debug("a check at sweep %d finds a shift of %.2g; %.2g is allowed", descent.iteration, shift, allowed)
        if proof.shift <= allowed and descent.violation <= 1:
            return Next.SWEEP  # The top of the loop takes this bound.
        if decisions.is_out_of_reach(self._checks, allowed, self._most_sweeps):
            log.debug("giving up on sweeps, because at this rate they will not reach the tolerance")
            return Next.GIVE_UP_SWEEPS
        estimate = yield from self._ritz_estimate()
        # In a slow tail V spreads over any number of columns, and new ones only set it back.
        may_grow = descent.rank < self._strategy.most_rank and not descent.relaxation.is_in_tail
        if may_grow and decisions.is_held_back_by_rank(descent.iteration, estimate, allowed):
            log.debug("adding columns, because V still uses all %d and is far from the tolerance", descent.rank)
            return Next.GROW_RANK
        is_cheap = (
            descent.violation <= 1 and self._certifier.cost(allowed, lambda_max) <= tuning.TRIAL_SHARE * descent.seconds
        )
        is_promising = is_cheap and estimate.shift <= allowed
        if decisions.check_calls_for_proof(proof.needed_shift, allowed, descent.extrapolated_shift, is_promising):
            return estimate
        return Next.SWEEP

    # ---- The precision, the first rank and the interior-point method

    def _adjust_precision_or_first_rank(self) -> Commands[bool]:
        """True if it changed the precision or considered the first rank. Each happens once at most."""
        descent, scale = self._descent, self._scale
        if not descent.double and decisions.needs_double(
            self._allowed_shift, descent.extrapolated_shift, descent.is_at_rest
        ):
            log.debug("going over to float64 after %d sweeps, because float32 can gain no more", descent.iteration)
            yield from descent.reshape(descent.rank, double=True)
            return True
        if not self._rank_awaits_shape or descent.iteration < tuning.SHAPE_SWEEPS or self._ledger.halted():
            return False
        self._rank_awaits_shape = False
        rank = min(ranks.for_shape(scale, (yield from ask(MeasureGraph()))), self._strategy.most_rank)
        # A problem with a planted solution has left columns nearly idle by now, and needs no more.
        if rank > descent.rank and (yield from descent.ritz())[1] > tuning.SHAPE_UTILIZATION:
            log.debug("starting afresh at rank %d, because the graph is wide and V uses all its columns", rank)
            yield from descent.reshape(rank, descent.double, afresh=True)
        return True

    def _solve_by_admm(self) -> Commands[bool]:
        """Solve afresh. Returns whether the loop has anything left to do, as the interior-point method may have."""
        from diagsdp._method.splitting.coordinator import solve_by_admm

        self._admm_at, seconds = math.inf, self._strategy.interior_seconds
        log.debug("going over to ADMM after %d sweeps, which suits these constraints", self._descent.iteration)
        yield from solve_by_admm(self._descent, self._certifier, self._best, self._ledger, seconds)
        self._interior_at = 0.0 if self._interior_at < math.inf else math.inf
        return self._interior_at < math.inf or self._seems_solved() or self._ledger.limit() is not None

    def _solve_by_interior_point(self) -> Commands[bool]:
        """Solve afresh, and certify that point like any other. Returns whether the loop has anything left to do."""
        from diagsdp._method.interior.coordinator import certify_interior_point, follow_central_path

        descent, ledger, self._interior_at = self._descent, self._ledger, math.inf
        log.debug("going over to the interior-point method, because %d sweeps have not sufficed", descent.iteration)
        is_rank_fixed = self._settings.rank != "auto"
        point = yield from follow_central_path(
            descent, ledger, self._best, self._strategy.most_rank if is_rank_fixed else MAX_RANK
        )
        yield from certify_interior_point(point, self._allowed_shift, self._certifier, self._best, ledger)
        yield from descent.measure()
        if self._scale.constrained:  # Sweeps seldom get much further than that point, so their trend is judged early.
            self._most_sweeps = min(self._most_sweeps, 4 * max(tuning.MOST_SWEEPS_IF_SMALL, descent.iteration))
        # More sweeps help only if a fixed rank cut columns off that point, or if it still breaks constraints.
        return is_rank_fixed or self._scale.constrained or self._seems_solved() or ledger.limit() is not None

    # ---- When a run stops

    def _accept_best_bound(self) -> Commands[Outcome | None]:
        """A dual stays feasible wherever V goes, so V may come within the tolerance of an earlier bound."""
        (bound, iteration), now = self._refused, self._descent.iteration
        # A bound that was refused gets another look when V has had a quarter more sweeps.
        if (self._best.bound <= bound and 4 * now <= 5 * iteration) or not self._seems_solved():
            return None
        self._refused = self._best.bound, now
        return self._if_optimal((yield from self._best.keep()))

    def _seems_solved(self) -> bool:
        gap = self._allowed_shift * self._scale.trace * (1 + self._scale.constrained)
        return self._descent.violation <= 1 and self._descent.objective - self._best.bound <= gap

    def _if_optimal(self, kept: Certified) -> Outcome | None:
        """The last word on the tolerance, on the float64 figures that the user gets."""
        tol, gap = self._settings.tol, relative_gap(kept.bound, kept.relaxation, self._scale.weight)
        is_near = abs(kept.bound - kept.relaxation) <= (self._settings.abs_tol or math.inf)
        if not (is_near and gap <= tol and (kept.infeasibility or 0) <= tol):
            return None
        log.debug("stopping as optimal, because %s proves a gap of %.2g", kept.proof.method, gap)
        return Outcome("optimal", kept)

    def _limit_reached(self) -> Status | None:
        """Over slow links a useful bound takes long, so there the sweeps end before the time is up."""
        descent, ledger, limit = self._descent, self._ledger, self._settings.time_limit
        if (
            (status := ledger.limit())
            or limit is None
            or descent.plan.elimination_cost < math.inf
            or not descent.iteration
        ):
            return status
        reserve = decisions.reserve_for_bound(limit, ledger.times()["solve"] / descent.iteration, ledger.grace())
        return "time_limit" if ledger.seconds_left() <= reserve else None

    def _stop(self, status: Status) -> Commands[Outcome]:
        """End short of the tolerance, with the bound that a little more work gives, or with a better earlier one."""
        descent, ledger = self._descent, self._ledger
        log.debug(
            "stopping as %s after %d sweeps, with the best bound that can be proved now", status, descent.iteration
        )
        is_hurried = (
            ledger.halted()
            or descent.plan.pace.latency_bound
            or descent.plan.pace.compute_bound
            or self._scale.constrained
        )
        lambda_max = yield from self._prepare_proof(long_damping=not is_hurried)
        # Only a run that a clock has ended looks at the clock here, so that one seed gives one result otherwise.
        clock = ledger.clock if status in ("time_limit", "interrupted") else None
        seconds = ledger.grace() + (max(0.0, ledger.seconds_left()) if clock else 0.0)
        proof = yield from self._certifier.settle(self._least_useful_shift, lambda_max, seconds, clock)
        kept = yield from self._best.keep(descent.lagrangian, proof)
        return self._if_optimal(kept) or Outcome(status, kept)

    @property
    def _allowed_shift(self) -> float:
        shift = _AIM * self._descent.allowed_gap / self._scale.trace / 2**self._proofs_refused
        return max(shift - (0 if self._descent.double else min(_FLOAT32_ERROR, shift / 2)), _LEAST_SHIFT)

    @property
    def _least_useful_shift(self) -> float:
        """Nothing is gained below the allowed shift, or below one that proves the constraints infeasible."""
        refuting = self._best.infeasibility_shift(self._descent.lagrangian)
        return refuting if refuting > 0 else self._allowed_shift
