"""The commands of community detection: two that come before the survey, and those that turn V into groups."""

from typing import TypeVar

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Figures, Largest, Total
from diagsdp._method.setup.commands import SetupCommand

_F = TypeVar("_F", bound=Figures, covariant=True)
MOST_FINER = 1000


@record
class Weighed(Figures):
    weight: Total  # the network's 2m


@record
class Weigh(SetupCommand[Weighed]):
    """Open an epoch of a job whose matrix depends on the total weight."""


@record
class Normalize(SetupCommand[Figures]):
    """Go over from the edges' own weights to the relaxation of modularity. No packet is sent."""

    total: float
    share: float
    resolution: float


class GroupsCommand(Answered[_F]):
    """Carried out by `agent/groups/`."""


@record
class SeedGroups(GroupsCommand[Figures]):
    """Start a trial: each row belongs to `columns` groups, as far as it points towards a random direction of each."""

    seed: int
    trial: int
    columns: int


@record
class Blend(GroupsCommand[Figures]):
    """For each power, take a step of descent on the memberships, and sharpen them by that power."""

    powers: tuple[float, ...]
    finer: float  # multiplies the resolution meanwhile


@record
class Grouped(Figures):
    value: Total  # the objective where X_jl is 1 within a group and 0 between groups
    groups: Largest  # all agents know their number
    given: Largest  # how many there were at first


@record
class Regroup(GroupsCommand[Grouped]):
    """Put each row in its strongest group, then merge groups and move rows. A further `Blend` starts from there."""

    groups: int  # exactly this many, or 0 for as many as is best


@record
class KeepGroups(GroupsCommand[Figures]):
    """The trial's groups are the best so far. No packet is sent."""


@record
class NumberGroups(GroupsCommand[Grouped]):
    """Number the best groups by falling size."""

    connected: bool  # first cut each into its connected pieces
