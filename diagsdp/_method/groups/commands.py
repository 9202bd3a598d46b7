"""The commands that turn V into groups."""

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, F, Figures, Largest, Total

MOST_FINER = 1000


class GroupsCommand(Answered[F]):
    """A command that `groups/agent.py` carries out."""


@record
class SeedGroups(GroupsCommand[Figures]):
    """Start a trial with `columns` groups. A row's memberships are its projections on a random direction for each."""

    seed: int
    trial: int
    columns: int


@record
class Blend(GroupsCommand[Figures]):
    """For each power, take a step of descent on the memberships, and raise them to that power."""

    powers: tuple[float, ...]
    finer: float  # The resolution is multiplied by this during these steps.


@record
class Grouped(Figures):
    value: Total  # the objective where X_jl is 1 within a group and 0 between groups
    groups: Largest  # The number of groups, which is the same at every agent.
    given: Largest  # The number of groups before any were merged or added.


@record
class Regroup(GroupsCommand[Grouped]):
    """Put each row in its strongest group, then merge groups and move rows. A later `Blend` starts from the result."""

    groups: int  # The number of groups to leave, or 0 for as many as is best.


@record
class KeepGroups(GroupsCommand[Figures]):
    """Keep the trial's groups as the best so far. No packet is sent."""


@record
class NumberGroups(GroupsCommand[Grouped]):
    """Number the best groups in order of decreasing size."""

    connected: bool  # Whether each group is first split into its connected components.
