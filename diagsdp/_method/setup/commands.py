"""The commands that open an epoch. From `Begin` on, figures refer to minimizing ⟨M, X⟩ with M divided by `scale`."""

from typing import Annotated

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Each, F, Figures, Largest, Merge, Pooled, Smallest, Total


class SetupCommand(Answered[F]):
    """Carried out by `setup/agent.py`."""


@record
class Weighed(Figures):
    weight: Total  # The sum of all weighted degrees, which is 2m in the formula of modularity.


@record
class Weigh(SetupCommand[Weighed]):
    """Add up the network's total weight, on which modularity's matrix depends. This comes before `Survey`."""


@record
class Normalize(SetupCommand[Figures]):
    """Turn the edges' weights into the matrix of modularity's relaxation. No packet is sent."""

    total: float
    share: float
    resolution: float


@record
class Surveyed(Figures):
    vertices: Each  # the number of vertices that the agent owns
    edges: Total
    entries: Each  # the number of matrix entries that the agent stores
    weight: Total  # W in the definition of the gap
    mass: Total  # Σ|M_jl| off the diagonal
    diagonal: Total
    constant: Total
    trusted: Smallest  # 1 if the agent trusts its peers
    rank: Largest  # the rank of the rows that the agent starts from, or 0 if it has none
    rank_one: Pooled  # σ and Σ|u_j| of the rank-one term σuu'
    conflicts: Pooled  # pairs of owners whose shared rows are joined by an edge that the agent holds
    lipschitz: Annotated[float | None, Merge.MAX] = None
    complex: Annotated[float | None, Merge.SUM_OF_SOME] = None  # 1 if the agent's matrix is complex
    constraints: Annotated[float | None, Merge.SUM_OF_SOME] = None  # how many the agent has beside the diagonal
    # Under masks `vertices` and `entries` are rough, `rank_one` has 0 for Σ|u_j|, and these take their place:
    owned: Annotated[float | None, Merge.SUM] = None
    rank_one_mass: Annotated[float | None, Merge.SUM] = None
    diagonal_mass: Annotated[float | None, Merge.SUM] = None  # Σ|M_jj|
    lipschitz_sum: Annotated[float | None, Merge.SUM] = None
    pooled_entries: Annotated[float | None, Merge.SUM] = None  # those of masked edges, which `entries` then leaves out


@record
class Survey(SetupCommand[Surveyed]):
    """Open an epoch."""

    lipschitz: bool = False  # also report `lipschitz`, a rounded-up bound on 2‖M^i‖


@record
class Begin(SetupCommand[Figures]):
    """Fix the epoch's constants. No packet is sent before the next command."""

    scale: float  # a power of two that M is divided by
    floor: float  # added to each row's Σ|M_jl| to give the certificate's D
    rank_one_mass: float  # Σ|u_j| over all agents
    rank: int
    double: bool  # rows are float64, not float32
    seed: int | None
    colours: tuple[int, ...]  # each owner's colour. Owners update their shared rows in the order of these
    parents: tuple[int, ...]  # where each agent sends its Schur complement; −1 for nowhere
    exact: bool  # use as many slots as an exact order needs, however many
    complex: bool = False  # a row of V has real and imaginary parts in turn, and `rank` counts both
    unordered: bool = False  # no daemon of the job is of release 0.1.0
    masks: bool = False  # go on masking reports, and mask the sums between agents
    vertices: int = 0  # with `masks`: the number of vertices in the whole problem
    diagonal_mass: float = 0.0  # with `masks`: Σ|M_jj| over all agents
    constrained: bool = False  # with `masks`: multipliers may make the weights far larger, so leave room
    most_holders: int = 0  # of any row, or 0 for all agents. The masks' error grows with it, and comes off the shift


@record
class Arranged(Figures):
    trace: Total  # the trace of the certificate's D
    mass: Total
    stale: Total  # 1 if the slots leave an edge whose ends move at once
    # A job with a daemon of release 0.1.0 leaves these out:
    slots: Annotated[tuple[float, ...] | None, Merge.EACH] = None
    elsewhere: Annotated[float | None, Merge.SUM] = None  # the part of the mass that a row's owner does not hold
    unordered: Annotated[float | None, Merge.SUM] = None  # the sum of `Totals.unordered` over the owned rows
    lipschitz: Annotated[float | None, Merge.MAX] = None  # if `Survey` asked for it, and had `pooled_entries` instead


@record
class Arrange(SetupCommand[Arranged]):
    """Agree on the order of the shared rows, and start from saved or random rows."""
