"""What a daemon can do beyond the first release. A job uses what all its agents have announced."""

from collections.abc import Sequence
from enum import StrEnum

from diagsdp._base.errors import InputError


class Feature(StrEnum):
    UNORDERED = "unordered"  # shared rows are updated all at once, and two commands can share their trips
    MASKS = "masks"  # sums between agents, and in reports, can be masked
    BOUNDARY = "boundary"  # the proofs that need few exchanges
    BIFURCATION = "bifurcation"  # rounding by simulated bifurcation, and the local search that follows it
    FINISHING = "finishing"  # an earlier bound can be kept, and an agent that is alone has the second-order method
    TIGHTENING = "tightening"  # cutting planes
    COMPLEX = "complex"
    CONSTRAINTS = "constraints"
    UNEQUAL_SIDES = "unequal_sides"  # a cardinality for maxcut
    COMMUNITIES = "communities"
    RUNNING_AHEAD = "running_ahead"  # DAA leaves alone the rows next to a late neighbour, and damps none by age
    RELAY = "relay"
    SPLITS = "splits"  # an agent says which split its shard is of, and the orchestrator checks that
    POOLING = "pooling"  # what masked sums decode to does not depend on which agent holds which edge
    SPLITTING = "splitting"  # an agent that is alone has ADMM
    REBALANCING = "rebalancing"  # part of a proof's shift can go to the rows that have converged least
    MOST_HOLDERS = "most_holders"  # the masks' error counts the most holders of a row, and not all agents
    FOLLOWERS = "followers"  # several packets for one neighbour can travel in one message
    PACKED_SCHUR = "packed_schur"  # a Schur complement travels without the zeros above its diagonal


ALL_FEATURES = frozenset(Feature)


THE_ORCHESTRATOR = "the orchestrator"  # in a list of daemons, beside the agents' names
COMPARISON_WARNING = (
    "masks hide who holds an edge only within this job. Whoever compares it with a job before or after a party joins "
    "or leaves can work out that party's edges"
)


def leak_warning(outdated: Sequence[str]) -> str:
    """For a masked job in which these daemons lack `POOLING`."""
    return (
        "this job leaks which party holds which edge, in spite of its masks, because the release of diagsdp on "
        f"{', '.join(outdated)} is too old. Upgrade it there"
    )


class MissingFeature(InputError):
    """The job needs what some agent cannot do. The orchestrator knows which agent."""

    def __init__(self, feature: Feature) -> None:
        super().__init__(f"the job needs every agent to support `{feature}`. Upgrade diagsdp on those that do not.")
        self.feature = feature
