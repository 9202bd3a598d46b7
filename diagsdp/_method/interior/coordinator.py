"""The coordinator's side of the interior-point method: it asks for one step at a time, and says when to stop."""

from diagsdp._method.descent.coordinator import Descent
from diagsdp._method.interior.commands import Adopt, Adopted, InteriorSteps
from diagsdp._method.ledger import Ledger
from diagsdp._method.messages.asking import Commands, ask
from diagsdp._method.plan import Scale, Target

_SHARE = 0.25  # of the allowance goes to the method's own gap, and as much to leaving out columns
_FINE, _FINE_ROWS = 1e-4, 300  # a few more steps cost little on so few rows, and a penalty model's bound gains much
_MOST_STEPS = 100  # it takes about twenty, unless rounding has taken over


def fineness(scale: Scale) -> float:
    """The share of the allowance to aim at. Under constraints the multipliers may grow without limit."""
    return _FINE if scale.vertices <= _FINE_ROWS and not scale.constrained else 1.0


def follow_path(descent: Descent, ledger: Ledger, target: Target, ceiling: float, most_rank: int) -> Commands[Adopted]:
    """Leave its point as V and y. A bound well above `ceiling` shows that the constraints cannot hold."""
    scale = descent.scale
    for _ in range(_MOST_STEPS):
        followed = yield from ask(InteriorSteps(1))
        descent.iteration += 1
        # The method measures a dense constraint against its norm, which is up to n times one entry.
        feasible = followed.infeasibility * scale.vertices <= descent.settings.tol / 2
        if feasible and (scale.constrained or followed.objective < descent.objective):
            descent.objective = followed.objective
        ledger.tell()
        share = _SHARE * fineness(scale) * target.allowance(followed.objective)
        solved = feasible and max(followed.objective - followed.bound, followed.slack) <= share
        if solved or not followed.steps or followed.bound > 2 * ceiling or ledger.limit():
            break
    adopted = yield from ask(Adopt(most_rank, share))
    descent.replaced(int(adopted.rank), adopted.objective)
    return adopted
