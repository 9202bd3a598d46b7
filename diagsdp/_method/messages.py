"""All that passes between the coordinator and the agents, and among the agents.

The coordinator gives every agent the same command, and waits for all their reports before it gives the next. Agents
are numbered by their place in the topology. After `Begin`, figures are in units of its `scale`, and minimized.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeAlias

from diagsdp._arrays import Array


@dataclass(frozen=True)
class Survey:
    """The first command of an epoch: report sizes and sums. No packet is sent before `Arrange`."""

    lipschitz: bool = False


@dataclass(frozen=True)
class Begin:
    """Fix the job's constants."""

    scale: float
    floor: float
    rank: int
    double: bool
    seed: int | None
    colours: tuple[int, ...]
    exact: bool


@dataclass(frozen=True)
class Arrange:
    """Agree on the order of the shared rows, and start from random or saved rows."""


@dataclass(frozen=True)
class Finish:
    """The last command: each agent keeps its own rows of the result."""


Command: TypeAlias = Survey | Begin | Arrange | Finish


@dataclass(frozen=True)
class Report:
    """An agent's answer to a command: named sums over its rows. The command's description says which."""

    sums: dict[str, tuple[float, ...]] = field(default_factory=dict)


class Kind(IntEnum):
    """What a packet holds. Odd kinds go to an owner (`SendMessage`), even kinds come from one (`PushVariable`)."""

    GRADIENT = 1  # a holder's part of g_j: the paper's ϖ
    ROWS = 2  # the new v_j

    @property
    def to_owner(self) -> bool:
        return self % 2 == 1


@dataclass(frozen=True)
class Packet:
    """Values for the rows from `first` on, in the list of indices that a holder has from an owner."""

    sender: int
    receiver: int
    sequence: int  # counts from 0 in each epoch, for each sender and receiver
    kind: Kind
    first: int
    values: Array  # two-dimensional, float32 or float64
    clock: int = 0  # DAA: the sender's sweeps so far
    echo: int = 0  # DAA: the latest clock that the sender has from the receiver
    last: bool = False  # DAA: the sender has done its share of this command
