"""The coordinator's side of the interior-point method: it asks for one step at a time, and certifies the last."""

from diagsdp._method import tuning
from diagsdp._method.answer.coordinator import BestBound
from diagsdp._method.certificate.coordinator import Certifier
from diagsdp._method.descent.coordinator import Descent
from diagsdp._method.interior.commands import Adopt, Adopted, InteriorSteps
from diagsdp._method.ledger import Ledger
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.plan import Scale

_MOST_STEPS = 100  # It takes about twenty, unless rounding errors have taken over.
_LEAST_FINE_SHIFT = 1e-12  # A small factorization proves this with ease.


def follow_central_path(descent: Descent, ledger: Ledger, best: BestBound, most_rank: int) -> Commands[Adopted]:
    """Leave its last point as V and y. A quarter of the allowed gap goes to its own gap, one to dropped columns."""
    scale, settings = descent.scale, descent.settings
    ledger.enter("solving")
    for _ in range(_MOST_STEPS):
        point = yield from ask(InteriorSteps(1))
        descent.iteration += 1
        # The method measures a dense constraint against its norm, which is up to n times one entry.
        is_feasible = point.infeasibility * scale.vertices <= settings.tol / 2
        if is_feasible and (scale.constrained or point.objective < descent.objective):
            descent.objective = point.objective
        ledger.tell()
        gap = _share_of_tolerance(scale) * scale.allowed_gap(point.objective, settings) / 4
        is_solved = is_feasible and max(point.objective - point.bound, point.slack) <= gap
        # A bound far above every objective shows that the constraints cannot hold.
        if is_solved or not point.steps or point.bound > 2 * best.ceiling or ledger.limit():
            break
    adopted = yield from ask(Adopt(most_rank, gap))
    descent.objective = adopted.objective
    descent.replaced(int(adopted.rank), double=True)
    return adopted


def certify_interior_point(
    point: Adopted, allowed: float, certifier: Certifier, best: BestBound, ledger: Ledger
) -> Commands[None]:
    """Its y is feasible in exact arithmetic, but the bound counts only once it is proved like any other."""
    ledger.enter("certifying")
    own_gap, share = (point.objective - point.bound) / best.scale.trace, _share_of_tolerance(best.scale)
    # The shift gets what that gap has left of the tolerance. If little is left, a far smaller shift would gain nothing.
    shift = max(allowed - own_gap, allowed / 4, own_gap / 8)
    if (refuting := best.infeasibility_shift(point.bound)) > 0:
        shift = refuting
    if ledger.halted():
        proof = yield from certifier.settle(shift, point.lambda_max, ledger.grace(), ledger.clock)
    elif share < 1:
        shift = min(shift, max(share * allowed / 4, _LEAST_FINE_SHIFT))
        proof = yield from certifier.settle(shift, point.lambda_max, tuning.LAST_BOUND_SECONDS)
    else:
        proof = yield from certifier.prove(shift, point.lambda_max, 0, ledger.seconds_left)
    yield from best.offer(point.bound, proof)


def _share_of_tolerance(scale: Scale) -> float:
    """A small problem is solved beyond the tolerance, unless it has multipliers, which might then diverge."""
    return tuning.FINE_SHARE if scale.vertices <= tuning.FINE_ROWS and not scale.constrained else 1.0
