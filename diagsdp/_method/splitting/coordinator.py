"""The coordinator's side of ADMM: it asks for blocks of steps until the tolerance is met, and certifies the best."""

import math

from diagsdp._method import costs, tuning
from diagsdp._method.answer.coordinator import BestBound
from diagsdp._method.certificate.coordinator import Certifier
from diagsdp._method.descent.coordinator import Descent
from diagsdp._method.interior.commands import Adopted, InteriorPoint
from diagsdp._method.ledger import Ledger, log
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.splitting.commands import AdmmSteps, AdoptAdmm

_OWN_GAP = 0.9  # The share of the tolerance for the point's own gap. The proof's shift takes half of the rest.
_BLOCK_SECONDS = 0.4  # A stop waits for the block under way.


def solve_by_admm(
    descent: Descent, certifier: Certifier, best: BestBound, ledger: Ledger, seconds: float
) -> Commands[None]:
    """Leave its best point as V and the multipliers. It gives up after so many modelled seconds, or if it stalls."""
    point = yield from _iterate(descent, best, ledger, seconds)
    descent.objective = point.objective
    descent.replaced(int(point.rank), double=True)
    ledger.enter("certifying")
    left = max((1 - _OWN_GAP) * descent.allowed_gap, (point.objective - point.bound) / 64)
    refuting = best.infeasibility_shift(point.bound)
    shift = refuting if refuting > 0 else left / descent.scale.trace
    proof = yield from certifier.settle(shift, point.lambda_max, ledger.grace() if ledger.halted() else 10.0)
    yield from best.offer(point.bound, proof)
    yield from descent.measure()


def _iterate(descent: Descent, best: BestBound, ledger: Ledger, seconds: float) -> Commands[Adopted]:
    ledger.enter("solving")
    step_seconds, limit = costs.admm_step(descent.plan), descent.settings.max_iterations
    steps, least, is_best = 0, math.inf, False
    halved_to, halved_at = math.inf, 0
    while True:
        # Blocks are short near the tolerance, so that few steps are wasted.
        length = max(tuning.ADMM_LOOK_STEPS * (1 + (least > 100)), steps // (32 if least < 10 else 8))
        length = min(length, math.ceil(_BLOCK_SECONDS / step_seconds), limit - descent.iteration if limit else length)
        point = yield from ask(AdmmSteps(length, is_best, tuning.FACE_SHARE * descent.allowed_gap))
        steps, descent.iteration, descent.objective = steps + length, descent.iteration + length, point.objective
        ledger.tell()
        error, is_infeasible = _error(point, descent), point.bound > 2 * best.ceiling
        is_best, least = error <= least or is_infeasible, min(least, error)
        if error < halved_to / 2:
            halved_to, halved_at = error, steps
        has_stalled = steps > tuning.ADMM_PATIENCE + 3 * halved_at
        if error <= 1 or is_infeasible or has_stalled or steps * step_seconds > seconds or ledger.limit():
            log.debug("ADMM ends after %d steps, at %.3g times the tolerance", steps, least)
            return (yield from ask(AdoptAdmm(is_best)))


def _error(point: InteriorPoint, descent: Descent) -> float:
    """The worst of the point's errors, each over what the loop allows for it."""
    gap = descent.allowed_gap
    return max(
        abs(point.objective - point.bound) / (2 * _OWN_GAP * gap),
        point.infeasibility / (descent.settings.tol / 2),
        point.slack / (_OWN_GAP * (1 - tuning.STIFFNESS_SHARE) * gap),
    )
