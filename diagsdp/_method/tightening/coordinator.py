"""The coordinator's side of the cutting planes: rounds while they gain, a finish and a proof, and then roundings."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._base.outcome import Status, Summary, relative_gap
from diagsdp._method import costs, tuning
from diagsdp._method.answer.coordinator import check_sides
from diagsdp._method.answer.optimality import is_proved_unseen
from diagsdp._method.certificate.coordinator import Certifier
from diagsdp._method.certificate.filters import Proof
from diagsdp._method.descent.coordinator import Descent
from diagsdp._method.ledger import Ledger, log
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.rounding.coordinator import Assignment, SpinRounding
from diagsdp._method.tightening.commands import Cut, CutSteps, HoldCuts, RestoreWeights

_LEAST_SHIFT = 1e-9  # A factorization proves this with ease.
_ROUNDING = 1e-14  # A relative bound on the error in the constants of the objective.


class Tightened(NamedTuple):
    bound: float  # on every assignment, in the user's objective
    proof: Proof


class Tightening:
    """It begins where the relaxation is solved, and takes the place of the rounding."""

    def __init__(self, descent: Descent, certifier: Certifier, rounding: SpinRounding, ledger: Ledger) -> None:
        self._rounding = rounding
        self._descent, self._certifier, self._ledger, self._scale = descent, certifier, ledger, descent.scale
        self._first_step, self._began = 0, 0.0
        self._tightened: Tightened | None = None
        self._status: Status | None = None  # of a limit that has ended it early

    def run(self, bound: float) -> Commands[Assignment]:
        """The usual rounding comes first, so the assignment is never worse. `bound` is the scaled one to beat."""
        yield from self._rounding.search()
        self._tightened = yield from self._tighten(bound)
        return (yield from self._rounding.evaluate())

    def amended(self, summary: Summary) -> Summary:
        """With the bound on assignments, if that is the better one."""
        if self._status and summary.status == "optimal":
            summary = replace(summary, status=self._status)
        if self._tightened is None:
            return summary
        (bound, proof), scale, value = self._tightened, self._scale, summary.value
        bound = scale.sign * max(scale.sign * bound, scale.sign * summary.bound)
        check_sides(scale, bound, assignment=value)
        chance = max(proof.failure_probability, summary.certificate["failure_probability"])
        return replace(
            summary,
            bound=bound,
            relaxation_bound=summary.bound,
            gap=relative_gap(bound, summary.relaxation if value is None else value, scale.weight),
            certificate={"method": proof.method, "failure_probability": chance},
            proved=summary.proved or is_proved_unseen(value, bound, scale.weight, self._descent.settings, True),
        )

    def _tighten(self, bound: float) -> Commands[Tightened | None]:
        self._first_step, self._began = self._descent.iteration, self._ledger.seconds_used()
        if self._must_stop():
            return None
        self._ledger.enter("solving")
        start, cut = yield from self._add_rounds()
        if not cut.terms:
            yield RestoreWeights()
            return None
        tightened = yield from self._finish(bound, cut.lagrangian - start)
        yield from self._round_again()
        yield from self._dive()
        return tightened

    def _add_rounds(self) -> Commands[tuple[float, Cut]]:
        """The Lagrangian without any inequality, and the last figures."""
        history = [(yield from self._steps(np.zeros(0), separates=False)).lagrangian]
        while True:
            cut = yield from self._round()
            history.append(cut.lagrangian)
            log.debug(
                "round %d: %d inequalities, and a bound of about %.8g",
                len(history) - 1,
                cut.terms,
                self._scale.objective(cut.lagrangian),
            )
            if not cut.terms or self._must_stop(tuning.CUT_FINISH_SHARE):
                return history[0], cut
            if len(history) > tuning.CUT_LEAST_ROUNDS:
                late = history[-1] - history[len(history) * 2 // 3]
                enough = max(tuning.CUT_LEAST_GAIN * (history[-1] - history[0]), self._descent.allowed_gap)
                if late <= enough or len(history) > tuning.CUT_MOST_ROUNDS:
                    log.debug("no more cutting planes, because the last third of the rounds gained little")
                    return history[0], cut

    def _round(self, perturbation: float = 0.0) -> Commands[Cut]:
        return self._steps(np.full(tuning.CUT_STEPS, tuning.CUT_FRICTION), separates=True, perturbation=perturbation)

    def _finish(self, bound: float, gain: float) -> Commands[Tightened | None]:
        """Bring V to rest for fixed estimates of the multipliers, since only there is the needed shift small."""
        scale, tightened = self._scale, None
        steps = max(tuning.CUT_FINISH_STEPS, int(tuning.CUT_FINISH_SHARE * self._steps_taken))
        goal = max(tuning.CUT_SHIFT_SHARE * gain / scale.trace, _LEAST_SHIFT)
        for attempt in range(tuning.CUT_FINISHES):
            cut = yield from self._come_to_rest(steps, tuning.CUT_FINISH_FRICTION / (1 + attempt))
            proof = yield from self._prove(cut, goal)
            proved = cut.lagrangian - proof.shift * scale.trace
            figures = scale.objective(cut.lagrangian), proof.method, scale.objective(proved)
            log.debug("the cutting planes give about %.8g, and %s proves %.8g", *figures)
            if proved > bound + _LEAST_SHIFT * scale.trace:
                bound, held = proved, (yield from ask(HoldCuts(proof.shift)))
                self._ledger.on_bound(proved)
                rounding = _ROUNDING * (abs(scale.constant) + abs(scale.diagonal) + scale.weight)
                tightened = Tightened(
                    scale.sign * (scale.constant + scale.diagonal + held.dual - rounding) + 0.0, proof
                )
            if proof.shift <= tuning.CUT_SHIFT_SLACK * goal or self._must_stop():
                break
            steps = int(steps * tuning.CUT_FINISH_GROWTH)
        return tightened

    def _come_to_rest(self, steps: int, friction: float) -> Commands[Cut]:
        self._ledger.enter("solving")
        frictions = np.r_[np.full(steps, friction), np.geomspace(friction, 1, steps // 3)]
        for piece in np.array_split(frictions, math.ceil(len(frictions) / (2 * tuning.CUT_STEPS))):
            cut = yield from self._steps(piece, separates=False, is_finish=True)
            if self._must_stop():
                break
        return cut

    def _prove(self, cut: Cut, goal: float) -> Commands[Proof]:
        ledger, descent = self._ledger, self._descent
        ledger.enter("certifying")
        sweeps = self._steps_taken * costs.sweep_seconds(descent.plan, descent.rank, True)
        if ledger.seconds_left() < (seconds := max(tuning.LAST_BOUND_SECONDS, sweeps)):  # Only then is a clock used.
            return self._certifier.settle(goal, cut.lambda_max, ledger.grace(), ledger.clock)
        return self._certifier.settle(goal, cut.lambda_max, seconds)

    def _dive(self) -> Commands[None]:
        """V is a mixture of many good assignments. With the weights perturbed, more rounds single one of them out."""
        perturbation, last = tuning.DIVE_PERTURBATION, math.inf
        for _ in range(tuning.DIVE_ROUNDINGS):
            if self._ledger.limit():
                return
            self._ledger.enter("solving")
            for _ in range(tuning.DIVE_ROUNDS):
                cut, perturbation = (yield from self._round(perturbation)), 0.0
                change, last = abs(cut.lagrangian - last), cut.lagrangian
                if (has_settled := change < tuning.DIVE_SETTLED * self._descent.allowed_gap) or self._ledger.limit():
                    break
            yield from self._round_again()
            if has_settled:
                return

    def _round_again(self) -> Commands[None]:
        yield RestoreWeights()
        if not self._ledger.halted():
            self._ledger.enter("rounding")
            yield from self._rounding.round_again()

    def _steps(
        self, frictions: Floats, separates: bool, is_finish: bool = False, perturbation: float = 0.0
    ) -> Commands[Cut]:
        descent, limit = self._descent, self._descent.settings.max_iterations
        frictions = frictions if limit is None else frictions[: max(0, limit - descent.iteration)]
        penalty = tuning.CUT_PENALTY * (tuning.CUT_FINISH_SOFTENING if is_finish else 1.0)
        rate = 0.0 if is_finish else tuning.CUT_RATE
        cut = yield from ask(CutSteps(separates, tuple(frictions.tolist()), penalty, rate, perturbation))
        descent.iteration += len(frictions)
        self._ledger.tell()
        return cut

    @property
    def _steps_taken(self) -> int:
        return self._descent.iteration - self._first_step

    def _must_stop(self, reserve: float = 0.0) -> bool:
        """Whether a limit is reached, or would be by `reserve` times the work so far."""
        ledger, limit = self._ledger, self._descent.settings.max_iterations
        is_late = ledger.seconds_left() <= 2 * reserve * (ledger.seconds_used() - self._began)
        is_last = limit is not None and self._descent.iteration + 2 * reserve * self._steps_taken >= limit
        if is_late or is_last:
            self._status = ledger.limit() or ("time_limit" if is_late else "iteration_limit")
        return is_late or is_last
