"""The choice of a rounding."""

from diagsdp._base.settings import Settings
from diagsdp._method.compat.rounding import FirstReleaseRounding
from diagsdp._method.features import Feature
from diagsdp._method.groups.coordinator import GroupRounding
from diagsdp._method.ledger import Ledger
from diagsdp._method.phases.coordinator import PhaseRounding
from diagsdp._method.plan import Plan
from diagsdp._method.rounding.coordinator import Rounding, SpinRounding


def choose_rounding(
    plan: Plan, features: frozenset[Feature], settings: Settings, problem: str, ledger: Ledger
) -> Rounding:
    if problem == "communities":
        return GroupRounding(plan, settings, ledger)
    if plan.scale.complex:
        return PhaseRounding(plan, settings, ledger)
    is_current = Feature.BIFURCATION in features and (plan.alone or Feature.UNORDERED in features)
    return (SpinRounding if is_current else FirstReleaseRounding)(plan, settings, ledger)
