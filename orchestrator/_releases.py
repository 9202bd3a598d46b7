"""Which features a job needs, and the error that names a daemon which lacks one."""

from collections.abc import Collection, Mapping

from diagsdp._base.errors import InputError
from diagsdp._base.settings import Settings
from diagsdp._base.text import shown
from diagsdp._method.features import ALL_FEATURES, THE_ORCHESTRATOR, Feature

_OF_PROBLEM = {"phases": Feature.COMPLEX, "communities": Feature.COMMUNITIES}
_WHY_AN_AGENT_NEEDS: dict[str, str] = {
    Feature.RELAY: "{} has no `listen`",
    Feature.MASKS: "{} has `require_masks`",
    Feature.COMPLEX: "the matrix of {} is complex",
    Feature.CONSTRAINTS: "the matrix of {} comes with constraints",
}


def needs_of_job(problem: str, settings: Settings) -> dict[str, str]:
    """Each feature with the reason for it."""
    needs: dict[str, str] = {_OF_PROBLEM[problem]: f"the problem is {problem}"} if problem in _OF_PROBLEM else {}
    if settings.balance or settings.cardinality is not None:
        needs[Feature.CONSTRAINTS] = f"`{'balance' if settings.balance else 'cardinality'}` is set"
    if settings.cardinality is not None and problem == "maxcut":
        needs[Feature.UNEQUAL_SIDES] = "`cardinality` is set for maxcut"
    if settings.tighten:
        needs[Feature.TIGHTENING] = "`tighten` is set"
    return needs


def needs_of_agent(name: str, features: Collection[str]) -> dict[str, str]:
    return {
        feature: _WHY_AN_AGENT_NEEDS[feature].format(name)
        if feature in _WHY_AN_AGENT_NEEDS
        else f"{name} needs {shown(feature)}"
        for feature in features
    }


def lack(needs: Mapping[str, str], features_of: Mapping[str, Collection[str]]) -> InputError | None:
    """The error for the first need that the orchestrator or some agent does not meet."""
    for feature, reason in needs.items():
        daemons = {THE_ORCHESTRATOR: ALL_FEATURES, **features_of}
        if old := [name for name, features in daemons.items() if feature not in features]:
            return InputError(
                f"the release of diagsdp on {', '.join(old)} is too old for this job, in which {reason}. "
                "Upgrade it there."
            )
    return None
