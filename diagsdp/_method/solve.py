"""The search as a machine of named states. Each does its work with the agents, and returns the next.

Sweeping ──▶ Estimating ──▶ Proving ──▶ Done        the usual way; a failed proof leads back to Sweeping
   ├──────────────────────────┤                     first, where sweeps cost less than an estimate
   ├───────▶ Checking ─────────┘                    whenever the sweeps have doubled
   ├───────▶ Gauging                                once, on a large graph, to pick the rank
   ├───────▶ Finishing ───────────────▶ Done        where sweeps crawl, and one agent has the whole matrix
   └───────▶ Settling ────────────────▶ Done        at a limit, or when nothing else helps
"""

import math
from collections.abc import Callable
from typing import TypeAlias

from diagsdp._base.outcome import Status
from diagsdp._base.record import record
from diagsdp._base.settings import MAX_RANK
from diagsdp._method import decisions, effort
from diagsdp._method.answer.coordinator import BestBound, Certified
from diagsdp._method.certificate.coordinator import Certifier
from diagsdp._method.decisions import Check, Failure, Lessons, Remedy
from diagsdp._method.descent import ranks
from diagsdp._method.descent.commands import MeasureGraph
from diagsdp._method.descent.coordinator import Descent
from diagsdp._method.descent.estimates import ritz_estimate
from diagsdp._method.features import Feature
from diagsdp._method.interior.commands import MOST_INTERIOR_ROWS
from diagsdp._method.interior.coordinator import fineness, follow_path
from diagsdp._method.ledger import Ledger
from diagsdp._method.messages.asking import Commands, ask, together
from diagsdp._method.plan import Target

_AIM = 0.98  # of the allowed δ: the objective in float64 differs a little from the one that was measured
_SINGLE_ERROR = 3e-8  # by which float32 rows may misjudge the objective, as a δ
_LEAST_GOAL = 1e-15  # float64 can prove no less
_LEAST_FINE_GOAL = 1e-12  # and a small factorization proves this with ease
_CHECK_SHARE = 0.05  # of the sweeps' time so far, for the bound of a check
_TRIAL_SHARE = 0.25  # and for a full proof that the estimate does not call for
_DEPTH_SHARE = 0.15  # and for finding out by how much a factorization has failed
_SETTLING_SECONDS, _SETTLING_SHARE = 1.0, 0.12  # a run must end within 2 s or a fifth of its time, rounding included
_GOAL_SHARE, _GAP_SHARE = 1 / 4, 1 / 8  # the least δ to ask for after the finish: of the goal, and of its own gap


@record
class Sweeping:
    pass


@record
class Gauging:
    pass


@record
class Estimating:
    overdue: bool


@record
class Checking:
    pass


@record
class Proving:
    estimate: float
    fullness: float | None  # None if the estimate is only a guess


@record
class Finishing:
    pass


@record
class Settling:
    status: Status


@record
class Done:
    status: Status
    certified: Certified


State: TypeAlias = Sweeping | Gauging | Estimating | Checking | Proving | Finishing | Settling | Done


class Search:
    def __init__(
        self, descent: Descent, certifier: Certifier, ledger: Ledger, beside: Callable[[], Commands[None]]
    ) -> None:
        """`beside` is work on V that can share the trips of a proof, and that does nothing when repeated."""
        self._beside = beside
        self._descent, self._certifier, self._ledger = descent, certifier, ledger
        self._scale, settings = descent.scale, descent.settings
        self._target = Target(descent.scale, settings)
        self._best = BestBound(descent.plan, ledger)
        equations = self._scale.vertices + descent.plan.constraints
        self._most_rank = ranks.most_rank(settings, equations, self._scale.complex)
        self._safe_rank = ranks.paper_rank(equations, self._scale.complex)  # from here on there are no false minima
        self._gauged = settings.rank != "auto" or self._scale.vertices < ranks.GAUGED_VERTICES
        self._gauged |= Feature.FINISHING not in descent.plan.features
        self._lessons = Lessons.first(descent.pace.distant and not descent.pace.heavy)
        self._has_tried = False  # a proof
        self._checks: tuple[Check, ...] = ()
        self._seconds = 0.0  # modelled, of the sweeps so far
        self._refuted_in_vain = 0.0  # a δ at which a proof of infeasibility has been tried, doubled
        self._refused = -math.inf  # a bound that seemed near enough, and was not in float64
        # The paper's step and a low fixed rank are asked for to see what they do.
        free = settings.step == "auto" and self._most_rank >= self._safe_rank
        self._interior_seconds = effort.interior_seconds(descent.plan) if free else math.inf

    def run(self) -> Commands[tuple[Status, Certified]]:
        state: State = Sweeping()
        while True:
            match state:
                case Sweeping():
                    state = yield from self._sweep()
                case Gauging():
                    state = yield from self._gauge()
                case Estimating():
                    state = yield from self._estimate(state)
                case Checking():
                    state = yield from self._check()
                case Proving():
                    state = yield from self._prove(state)
                case Finishing():
                    state = yield from self._finish()
                case Settling():
                    state = yield from self._settle(state)
                case Done():
                    return state.status, state.certified

    @property
    def _goal(self) -> float:
        goal = _AIM * self._target.allowance(self._descent.objective) / self._scale.trace
        return max(goal - (0 if self._descent.double else min(_SINGLE_ERROR, goal / 2)), _LEAST_GOAL)

    @property
    def _at_rest(self) -> bool:
        descent = self._descent
        return decisions.is_at_rest(descent.fall / self._scale.trace, descent.double)

    @property
    def _is_near_enough(self) -> bool:
        """Whether V and the best bound so far seem to meet the tolerance."""
        allowed = self._goal * self._scale.trace * (1 + self._scale.constrained)
        return self._descent.shortfall <= 1 and self._descent.objective - self._best.bound <= allowed

    def _sweep(self) -> Commands[State]:
        descent, ledger, best = self._descent, self._ledger, self._best
        if best.bound > self._refused and self._is_near_enough:
            if done := self._if_optimal((yield from best.keep())):
                return done
            self._refused = best.bound
        if status := ledger.limit():
            return Settling(status)
        if ledger.seconds_left() <= self._reserve:
            return Settling("time_limit")
        if decisions.worth_finishing(self._seconds, self._interior_seconds):
            return Finishing()
        ledger.enter("solving")
        before = descent.iteration
        yield from descent.advance(ledger.halted)
        self._seconds += (descent.iteration - before) * descent.sweep_seconds
        if not descent.double and decisions.needs_double(self._goal, descent.remaining, self._at_rest):
            yield from descent.reshape(descent.rank, double=True)
            return Sweeping()
        if ledger.halted():
            return Sweeping()
        if not self._gauged and descent.iteration >= decisions.GAUGE_SWEEPS:
            return Gauging()
        if (refuting := self._refuting(descent.lagrangian)) > self._refuted_in_vain:
            self._refuted_in_vain = 2 * refuting
            return Checking()
        feasible = descent.shortfall <= 1
        overdue = feasible and (self._at_rest or descent.iteration >= self._lessons.retry_at)
        if decisions.is_check_due(self._checks, descent.iteration, self._seconds) and not overdue:
            return Checking()
        if descent.is_light and not overdue and not self._has_tried:
            guess = decisions.guessed_depth(descent.remaining, descent.is_quick)
            return Proving(guess, None) if decisions.worth_proving(self._lessons, guess, self._goal) else Sweeping()
        worthwhile = decisions.worth_estimating(self._lessons, descent.remaining, self._goal, descent.is_quick)
        return Estimating(overdue) if overdue or (feasible and worthwhile) else Sweeping()

    def _gauge(self) -> Commands[State]:
        """Go at once to the rank that the graph's shape calls for, unless V is already leaving columns unused."""
        descent, self._gauged = self._descent, True
        gauged = yield from ask(MeasureGraph())
        scale = self._scale
        rank = min(ranks.for_shape(scale.vertices, scale.mass, gauged, scale.complex), self._most_rank)
        if rank > descent.rank and (yield from self._ritz())[1] > decisions.GAUGE_FULLNESS:
            yield from descent.reshape(rank, descent.double, afresh=True)
        return Sweeping()

    def _ritz(self) -> Commands[tuple[float, float]]:
        descent = self._descent
        return ritz_estimate((yield from descent.measure(ritz=True)), descent.rank, descent.double, self._scale.complex)

    def _estimate(self, state: Estimating) -> Commands[State]:
        descent = self._descent
        ritz, fullness = yield from self._ritz()
        estimate = decisions.estimate_depth(ritz, fullness, descent.remaining)
        if state.overdue or decisions.worth_proving(self._lessons, estimate, self._goal):
            return Proving(estimate, fullness)
        self._lessons = decisions.after_estimate(self._lessons, estimate, descent.remaining)
        return Sweeping()

    def _check(self) -> Commands[State]:
        """Prove what a little work can. That gives a true gap to show, and tells whether the sweeps still gain."""
        descent = self._descent
        top = yield from self._pause(thorough=False)
        seconds = min(_CHECK_SHARE * self._seconds, self._ledger.seconds_left())
        proof = yield from self._certifier.settle(max(self._goal, self._refuting(descent.lagrangian)), top, seconds)
        yield from self._best.offer(descent.lagrangian, proof)
        shortfall = max(min(proof.depth or proof.shift, 1.0), descent.shortfall * self._goal)
        self._checks += (Check(descent.iteration, shortfall),)
        if shortfall <= self._goal:
            return Sweeping()
        if decisions.is_crawling(self._checks, self._goal, self._is_small):
            return self._last_resort()
        if descent.rank < self._most_rank:
            ritz, fullness = yield from self._ritz()
            estimate = decisions.estimate_depth(ritz, fullness, descent.remaining)
            if decisions.is_held_back_by_rank(descent.iteration, fullness, estimate, self._goal):
                self._lessons = self._lessons.at_new_rank()
                return (yield from self._grow())
        affordable = descent.shortfall <= 1 and self._certifier.cost(self._goal, top) <= _TRIAL_SHARE * self._seconds
        if decisions.check_calls_for_proof(proof.depth, self._goal, descent.remaining, affordable):
            return Estimating(overdue=True)
        return Sweeping()

    def _prove(self, state: Proving) -> Commands[State]:
        descent, ledger, self._has_tried = self._descent, self._ledger, True
        top = yield from self._pause(self._lessons.rings or self._scale.vertices >= decisions.NOISY_VERTICES)
        goal = self._goal
        proving = self._certifier.prove(goal, top, descent.iteration, ledger.seconds_left, _DEPTH_SHARE * self._seconds)
        if state.estimate <= goal and Feature.UNORDERED in descent.plan.features:
            proof, _ = yield from together(proving, self._beside())
        else:
            proof = yield from proving
        if proof.shift > goal / _AIM or descent.shortfall > 1:
            yield from self._best.offer(descent.lagrangian, proof)
        elif done := self._if_optimal((yield from self._best.keep(descent.lagrangian, proof))):
            return done
        if ledger.halted() or (proof.shift <= goal and descent.shortfall > 1):
            return Sweeping()
        descent.on_failed_proof()
        if proof.allowance > goal:
            return Settling("stalled")
        if state.fullness is None:  # only a guess has been proved wrong
            return Sweeping()

        failure = Failure(
            depth=proof.depth,
            goal=goal,
            surprise=max(proof.depth, goal) / max(state.estimate, 1e-300),
            fullness=state.fullness,
            at_rest=self._at_rest,
            iteration=descent.iteration,
            can_grow=descent.rank < self._most_rank,
            low_rank=descent.rank < self._safe_rank,
            exact=proof.method == "cholesky",
        )
        remedy, self._lessons = decisions.after_failure(self._lessons, failure)
        if remedy is Remedy.GROW:
            return (yield from self._grow())
        return self._last_resort() if remedy is Remedy.GIVE_UP else Sweeping()

    def _grow(self) -> Commands[State]:
        yield from self._descent.reshape(ranks.grown(self._descent.rank, self._most_rank), self._descent.double)
        return Sweeping()

    def _finish(self) -> Commands[State]:
        """Solve afresh by the interior-point method. Its point is certified like any other, and sweeps may go on."""
        descent, ledger = self._descent, self._ledger
        self._interior_seconds = math.inf
        ledger.enter("solving")
        most_rank = MAX_RANK if descent.settings.rank == "auto" else self._most_rank
        adopted = yield from follow_path(descent, ledger, self._target, self._best.ceiling, most_rank)

        ledger.enter("certifying")
        gap = (adopted.objective - adopted.bound) / self._scale.trace
        goal = max(self._goal - gap, _GOAL_SHARE * self._goal, _GAP_SHARE * gap, self._refuting(adopted.bound))
        if ledger.halted():
            proof = yield from self._certifier.settle(goal, adopted.top, self._settling_seconds, ledger.clock)
        elif fineness(self._scale) < 1:
            fine = min(goal, max(_GOAL_SHARE * fineness(self._scale) * self._goal, _LEAST_FINE_GOAL))
            proof = yield from self._certifier.settle(fine, adopted.top, _SETTLING_SECONDS)
        else:
            proof = yield from self._certifier.prove(goal, adopted.top, 0, ledger.seconds_left)
        yield from self._best.offer(adopted.bound, proof)
        yield from descent.measure()
        # Sweeps can add to the finish only what it had to leave out: columns, or the last of the infeasibility.
        may_gain = descent.settings.rank != "auto" or self._scale.constrained
        return Sweeping() if self._is_near_enough or ledger.limit() or may_gain else Settling("stalled")

    def _settle(self, state: Settling) -> Commands[State]:
        """End with the best bound that little work gives, unless an earlier one is better."""
        descent = self._descent
        top = yield from self._pause(not (self._ledger.halted() or descent.pace.distant or self._scale.constrained))
        goal = max(self._goal, self._refuting(self._descent.lagrangian))
        timed = state.status in ("time_limit", "interrupted")  # else one seed gives one result
        seconds = self._settling_seconds + (max(0.0, self._ledger.seconds_left()) if timed else 0.0)
        proof = yield from self._certifier.settle(goal, top, seconds, self._ledger.clock if timed else None)
        kept = yield from self._best.keep(self._descent.lagrangian, proof)
        return self._if_optimal(kept) or Done(state.status, kept)

    def _pause(self, thorough: bool) -> Commands[float]:
        """Calm V and measure y, for a proof. Returns a bound on the spectrum."""
        halted = self._ledger.halted if thorough else lambda: False  # two sweeps are always worth their time
        yield from self._descent.smooth(thorough, halted)
        self._ledger.enter("certifying")
        return (yield from self._descent.measure()).top

    def _refuting(self, dual_sum: float) -> float:
        """A δ at which the bound would be above every objective, and so show that no X is feasible."""
        return min((dual_sum - self._best.ceiling) / self._scale.trace / 2, 1.0)

    @property
    def _settling_seconds(self) -> float:
        return max(_SETTLING_SECONDS, _SETTLING_SHARE * self._ledger.seconds_used())

    @property
    def _reserve(self) -> float:
        descent, limit = self._descent, self._descent.settings.time_limit
        if limit is None or descent.plan.elimination_cost < math.inf or not descent.iteration:
            return 0.0
        exchange = self._ledger.times()["solve"] / descent.iteration
        return decisions.reserve_for_bound(limit, exchange, self._settling_seconds)

    @property
    def _is_small(self) -> bool:
        return len(self._scale.sizes) > 1 and self._scale.vertices < MOST_INTERIOR_ROWS / 2

    def _last_resort(self) -> State:
        return Finishing() if self._interior_seconds < math.inf else Settling("stalled")

    def _if_optimal(self, kept: Certified) -> Done | None:
        self._descent.forget_measure()
        return Done("optimal", kept) if self._target.is_met(kept.bound, kept.relaxation, kept.infeasibility) else None
