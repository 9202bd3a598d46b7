"""The commands that turn V into spins s = ±1. A *replica* is one of 8 assignments that are annealed side by side."""

from diagsdp._base.arrays import Floats
from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, F, Figures, Total, Totals, shaped

PLANES = 32  # So many random hyperplanes are drawn, and the best 8 of them start the replicas.
MAX_CHAINS = 64  # This limits the memory that a `Perturb` can ask for.
MAX_ENUMERATED = 20  # On so many rows `Refine` tries every assignment, which takes a few milliseconds.


class RoundingCommand(Answered[F]):
    """A command that `rounding/agent.py` carries out."""


@record
class Energies(Figures):
    energies: Totals  # the objective of each replica


@record
class Projected(Figures):
    energies: Totals
    field: Totals  # Σ‖M_j‖₂ over the rows with an edge, and their number


@record
class Project(RoundingCommand[Projected]):
    """Round V by one random hyperplane for each replica. Only `compat/rounding.py` uses this command."""

    seed: int
    planes: tuple[int, ...]


@record
class Anneal(RoundingCommand[Energies]):
    """Anneal the replicas from the temperatures `heat`, which are multiplied by `cooling` after each round."""

    rounds: int
    repeats: int  # The number of sweeps of the private rows in a round.
    heat: tuple[float, ...]
    cooling: float


@record
class Crossover(RoundingCommand[Energies], wire_name="Graft"):
    """Move replica `best` to the front, and improve it by partition crossover with the others."""

    best: int


@record
class Rounded(Figures):
    field: Totals  # Σ‖M_j‖₂ over the rows with an edge, and their number
    weights: Totals  # The number of stored entries, Σ|M_jl| and ΣM_jl².


@record
class RoundAndAnneal(RoundingCommand[Rounded], wire_name="Quench"):
    """Cut V by the best of `PLANES` hyperplanes, and anneal the cuts. From now on the agents keep an incumbent."""

    seed: int
    rounds: int
    repeats: int
    heat: tuple[float, ...]  # The replicas' first temperatures, as multiples of `mean_field`.
    cooling: float
    bifurcate: bool  # Whether simulated bifurcation replaces the annealing.
    constrained: bool
    imbalance: float | None  # The limit on |u·s|, if there is a balance constraint.
    stiffness: float  # The weight of the penalty (u·s)² that stands in for the balance constraint.
    target: float = 0.0  # For sides of unequal sizes, this is taken from u·s in both.


@record
class Perturbed(Figures):
    chains: Total  # The number of chains that ended.
    mended: Total  # The number of chains that passed a barrier, so that they cost far less than their first flips.
    gained: Total  # 1 if the incumbent has improved.
    unbalanced: Total  # 1 if the incumbent's |u·s| is still beyond the limit.


@record
class Perturb(RoundingCommand[Perturbed], wire_name="Kick"):
    """Advance `columns` chains of flips across the agents by `steps` flips each."""

    seed: int
    steps: int
    columns: int
    vertices: int  # The number of rows in the whole job.


@record
class Refined(Figures):
    stiff: Total  # 1 if the model has barriers, which chains of flips pass and single flips do not.
    searched: Total  # 0 if more work would be of no use


@record
class Refine(RoundingCommand[Refined]):
    """Let each agent improve the private rows of the incumbent, which is the best assignment so far."""

    work: float  # The most work to spend, in visits to an entry of M.
    thorough: bool  # Whether to spend all the work, even where little gain is likely.


def mean_field(field: Floats) -> float:
    """The mean of ‖M_j‖₂ over the rows with an edge, from the figure `field`."""
    norms, rows = shaped(field, 2)
    return float(norms / max(rows, 1))
