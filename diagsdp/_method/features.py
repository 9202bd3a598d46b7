"""What a daemon can do beyond the first release. A job uses what all its agents have announced."""

from enum import StrEnum

from diagsdp._base.errors import InputError


class Feature(StrEnum):
    UNORDERED = "unordered"  # shared rows are updated all at once, and two commands can share their trips
    MASKS = "masks"  # sums between agents, and in reports, can be masked
    BOUNDARY = "boundary"  # the proofs that need few exchanges
    BIFURCATION = "bifurcation"  # rounding by simulated bifurcation, and the local search that follows it
    FINISHING = "finishing"  # an earlier bound can be kept, and an agent that is alone has the second-order method
    COMPLEX = "complex"
    CONSTRAINTS = "constraints"
    UNEQUAL_SIDES = "unequal_sides"  # a cardinality for maxcut
    COMMUNITIES = "communities"
    RELAY = "relay"
    SPLITS = "splits"  # an agent says which split its shard is of, and the orchestrator checks that


ALL_FEATURES = frozenset(Feature)


class MissingFeature(InputError):
    """The job needs what some agent cannot do. The orchestrator knows which agent."""

    def __init__(self, feature: Feature) -> None:
        super().__init__(f"the job needs every agent to support `{feature}`. Upgrade diagsdp on those that do not.")
        self.feature = feature
