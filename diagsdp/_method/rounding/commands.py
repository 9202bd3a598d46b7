"""The commands that turn V into spins."""

from typing import TypeVar

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Figures, Total, Totals

PLANES = 32  # that are drawn, of which the best 8 start the replicas
MOST_COLUMNS = 64  # of a `Perturb`
MOST_ENUMERATED = 20  # rows, for which `Refine` tries every assignment: a million take a few milliseconds

_F = TypeVar("_F", bound=Figures, covariant=True)


class RoundingCommand(Answered[_F]):
    """Carried out by `agent/rounding.py`."""


@record
class Energies(Figures):
    energies: Totals  # the objective of each replica


@record
class Projected(Figures):
    energies: Totals
    field: Totals  # Σ‖M_j‖₂ over the rows with an edge, and their number


@record
class Project(RoundingCommand[Projected]):
    """Round V by one random hyperplane for each of the 8 replicas."""

    seed: int
    planes: tuple[int, ...]


@record
class Anneal(RoundingCommand[Energies]):
    """Cool the replicas from `heat` by the factor `cooling` a round."""

    rounds: int
    repeats: int  # sweeps of the private rows in a round
    heat: tuple[float, ...]
    cooling: float


@record
class Crossover(RoundingCommand[Energies], wire_name="Graft"):
    """Make `best` replica 0, and improve it with pieces of the others."""

    best: int


# The commands below need `Feature.BIFURCATION` and, between several agents, `Feature.UNORDERED`. From the first
# `RoundAndAnneal` on, the agents keep the best assignment that these commands meet, apart from the replicas.


@record
class Rounded(Figures):
    field: Totals
    weights: Totals  # over the stored entries: their number, Σ|M_jl| and ΣM_jl²


@record
class RoundAndAnneal(RoundingCommand[Rounded], wire_name="Quench"):
    """Cut V by the best of `PLANES` hyperplanes, and improve the cuts in `rounds` exchanges and a few more."""

    seed: int
    rounds: int
    repeats: int
    heat: tuple[float, ...]  # against the typical field
    cooling: float
    bifurcate: bool  # by simulated bifurcation, in place of annealing
    constrained: bool
    imbalance: float | None  # the limit on |u·s|, if there is one
    stiffness: float  # the weight of the penalty (u·s)² that stands in for it


@record
class Perturbed(Figures):
    chains: Total  # that ended
    mended: Total  # those of them that cost far less than their first flips
    gained: Total  # 1 if the best assignment is better for it
    unbalanced: Total  # 1 if its u·s is still beyond the limit


@record
class Perturb(RoundingCommand[Perturbed], wire_name="Kick"):
    """Go on with `columns` chains of flips across the agents, by `steps` flips each."""

    seed: int
    steps: int
    columns: int
    vertices: int  # of the whole job


@record
class Refined(Figures):
    stiff: Total  # 1 if single flips meet barriers that chains pass
    searched: Total  # 0 if more work would be of no use


@record
class Refine(RoundingCommand[Refined]):
    """Let each agent improve the private rows of the best assignment."""

    work: float  # the most to spend, in visits to an entry of the matrix
    thorough: bool  # spend it all, even where little gain is likely
