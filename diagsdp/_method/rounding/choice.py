"""The choice of a rounding."""

import secrets
from typing import Any

from diagsdp._base.record import record
from diagsdp._base.settings import Settings
from diagsdp._method.answer.commands import Finish
from diagsdp._method.features import Feature
from diagsdp._method.groups.coordinator import Grouper
from diagsdp._method.ledger import Ledger
from diagsdp._method.messages.asking import Commands, ask
from diagsdp._method.phases.coordinator import PhaseRounder
from diagsdp._method.plan import Plan
from diagsdp._method.rounding.coordinator import Rounder


@record
class Assignment:
    value: float | None  # in the user's objective; None if no assignment was found that meets the constraints
    particulars: dict[str, Any]  # further fields of the result, for this kind of problem


class Rounding:
    def __init__(self, plan: Plan, settings: Settings, problem: str, ledger: Ledger) -> None:
        self._plan, self._settings, self._ledger = plan, settings, ledger
        self._seed = secrets.randbits(63) if settings.seed is None else int(settings.seed)
        self._rounder = Rounder(
            plan, plan.shared > 0, self._seed, ledger.clock, ledger.halted, lambda: ledger.interrupted
        )
        self._grouper = Grouper(plan.scale, settings, ledger.clock, ledger.halted) if problem == "communities" else None

    def start(self) -> Commands[None]:
        """Work on V that can share the trips of a proof, and that does nothing when repeated."""
        if not (self._grouper or self._plan.scale.complex or self._plan.pace.heavy):
            yield from self._rounder.start()

    def finish(self, relaxation: float, bound: float) -> Commands[Assignment]:
        """`relaxation` is V's objective, scaled. `bound` is in the user's objective."""
        plan, ledger, grouper = self._plan, self._ledger, self._grouper
        if grouper:
            yield from grouper.run(self._seed)
        elif plan.scale.complex:
            yield from PhaseRounder(plan, self._settings, relaxation, self._seed, ledger.clock, ledger.halted).run()
        else:
            yield from self._rounder.finish(self._settings.polish)
        finished = yield from ask(Finish())
        if grouper:
            return Assignment(grouper.value, grouper.particulars(bound))
        return Assignment(None if finished.broken else plan.scale.objective(finished.value), {})


def choose_rounding(
    plan: Plan, features: frozenset[Feature], settings: Settings, problem: str, ledger: Ledger
) -> Rounding:
    return Rounding(plan, settings, problem, ledger)
