"""The assignment of a problem with linear rows, after a local cluster has solved its relaxation."""

import threading
from dataclasses import replace

import numpy as np

from diagsdp._api.run import run
from diagsdp._base.errors import RunError
from diagsdp._base.outcome import Result
from diagsdp._base.settings import Settings
from diagsdp._method.answer.coordinator import NO_ASSIGNMENT
from diagsdp._method.messages.base import expect
from diagsdp._problems.quadratic import Quadratic

_ROUNDING = 1e-13  # A sum of all the problem's terms is off by at most this share of their absolute sum.


def round_here(quadratic: Quadratic, settings: Settings, agents: Result, stop: threading.Event | None) -> Result:
    """A row may join variables of many agents, none of which can move them alone. This process has them all."""
    left = None if settings.time_limit is None else max(settings.time_limit - agents.seconds["total"], 0.0)
    rounding = Settings(
        max_iterations=0, time_limit=left, seed=settings.seed, polish=settings.polish, offset=settings.offset
    )
    return _with_better_assignment(
        quadratic, agents, run(quadratic, rounding, threads=1, warm_start=agents.factor, stop=stop)
    )


def _with_better_assignment(quadratic: Quadratic, agents: Result, here: Result) -> Result:
    """The agents' result, with the better of their assignment and the one that this process made from their factor.

    The agents know only what the rows imply for X, so their assignment counts only if it meets the rows themselves.
    """
    rows, sign = expect(quadratic.linear), -1 if quadratic.maximize else 1
    feasible = [
        result
        for result in (here, agents)
        if result.value is not None and not rows.broken(np.where(result.assignment > 0, 1, -1)).any()
    ]
    best = min(feasible, key=lambda result: sign * result.value, default=here)
    slack = _ROUNDING * (quadratic.weight + abs(quadratic.constant) + abs(agents.offset))
    if best.value is not None and sign * (agents.bound - best.value) > slack:
        raise RunError(
            f"the bound {agents.bound:.17g} is beaten by the assignment {best.value:.17g}, so it is false and no "
            "result is given. Run again with another seed, and please report this."
        )
    more = here.seconds["total"]
    return replace(
        agents,
        status="interrupted" if here.status == "interrupted" else agents.status,
        value=best.value,
        assignment=best.assignment,
        warnings=[text for text in agents.warnings if text != NO_ASSIGNMENT] + [NO_ASSIGNMENT] * (best.value is None),
        seconds=agents.seconds | {stage: agents.seconds[stage] + more for stage in ("round", "total")},
    )
