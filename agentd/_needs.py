"""What an agent needs of the other daemons' releases. An older one would ignore in silence what it does not know."""

from diagsdp._base.errors import InputError
from diagsdp._hosts.config import AgentConfig
from diagsdp._method.features import THE_ORCHESTRATOR, Feature
from diagsdp._problems.quadratic import Quadratic
from diagsdp._proto.orchestrator_pb2 import Job, Seat
from diagsdp._wire.channels import peer_text


def needs_of(config: AgentConfig, part: Quadratic) -> dict[Feature, str]:
    """Each feature with the reason for it."""
    reasons = {
        Feature.RELAY: config.listen is None and "has no `listen`",
        Feature.MASKS: config.require_masks and "has `require_masks`",
        Feature.COMPLEX: part.is_complex and "has a complex matrix",
        Feature.CONSTRAINTS: part.constraints is not None and "has constraints",
    }
    return {feature: reason for feature, reason in reasons.items() if reason}


def check_orchestrator(config: AgentConfig, part: Quadratic, job: Job) -> None:
    for feature, reason in needs_of(config, part).items():
        if feature not in job.features:
            raise InputError(
                f"the orchestrator's release of diagsdp is too old for an agent that {reason}. Upgrade it there."
            )


def outdated_in(seat: Seat) -> tuple[str, ...]:
    """The daemons whose release lets masks leak. An orchestrator that names none is such a daemon itself."""
    if Feature.POOLING in seat.features:
        return ()
    return tuple(map(peer_text, seat.without_pooling)) or (THE_ORCHESTRATOR,)


def check_seat(config: AgentConfig, part: Quadratic, seat: Seat) -> None:
    """The orchestrator has seen to this already, but what an agent discloses must not rest on that."""
    for feature, reason in needs_of(config, part).items():
        if feature not in seat.features:
            raise InputError(f"another agent's release of diagsdp is too old for one that {reason}. Upgrade it there.")
