"""What the coordinator knows of a job: its size, its units, what the user asks of the gap, and how it is split."""

from enum import Enum, auto

from diagsdp._base.record import record
from diagsdp._base.settings import Settings


@record
class Scale:
    """The method minimizes the off-diagonal part of M / `unit`. A figure in those terms is called *scaled*."""

    sign: float  # −1 if the user maximizes
    vertices: int
    entries: tuple[float, ...]  # how many each agent stores
    sizes: tuple[float, ...]  # how many rows each agent owns
    edges: int
    weight: float  # W in the definition of the gap
    constant: float  # in the objective
    diagonal: float  # the trace of M
    unit: float  # a power of two, so that dividing by it rounds nothing
    mass: float  # Σ|M_jl| off the diagonal, scaled
    trace: float  # tr D, scaled
    complex: bool  # ranks then count real and imaginary parts apart
    exact: bool  # the decreases that DSA reports add up to the true change in the objective
    constrained: bool = False
    terms: float = 0.0  # the number of cells in sparse constraints

    def objective(self, scaled: float) -> float:
        """The user's objective for a scaled one."""
        return self.sign * (self.constant + (self.diagonal + self.unit * scaled)) + 0.0

    def allowed_gap(self, objective: float, settings: Settings) -> float:
        """By how much a bound may lie below this objective. Both are scaled.

        A gap is relative to at least W/100. A bisection's cut is often far below that, so under constraints the
        method aims at W/10,000. It also keeps half of the gap for what the objective owes to their violation.
        """
        floor = self.weight / 1e4 or 1.0 if self.constrained else self.weight / 100
        relative = settings.tol * max(abs(self.objective(objective)), floor)
        return min(relative, settings.abs_tol or relative) / self.unit / (1 + self.constrained)


class Order(Enum):
    """How the rows that several agents hold are updated."""

    EXACT = auto()  # slot by slot, as one process would
    DAMPED = auto()  # all in one exchange, each damped by its weight to those that move with it
    MOMENTUM = auto()  # all rows at once, by the heavy ball


@record
class Pace:
    """How sweeps and exchanges alternate. The default is that of one process, and of the paper."""

    order: Order = Order.EXACT
    private_sweeps: int = 1  # for each exchange
    latency_bound: bool = False  # trips take most of the time, so commands are few and long
    compute_bound: bool = False  # the agents are so large that sweeps take most of the time
    boundary: float = 0.0  # the share of the weight that rows' owners do not hold


@record
class Plan:
    """What the stages need to know of the epoch."""

    scale: Scale
    rank: int  # to start with
    double: bool  # whether rows start in float64
    lipschitz: float  # a bound on 2‖M‖, scaled. Only the paper's DAA uses it
    links: int  # the pairs of agents that exchange packets
    elimination_cost: float  # the seconds for factorizing the shared rows; infinite if that is not allowed
    constraints: int = 0  # how many the agents have beside the diagonal
    imbalance: float | None = None  # the most that |u·s − target| may be for spins s, where a constraint says so
    target: float = 0.0
    has_face: bool = False  # sparse constraints say Xa = 0, which leaves no interior
    rank_one: bool = False  # the objective has a term σuu', as modularity does
    masked: bool = False
    shared: int = 0  # the rows that several agents hold
    pace: Pace = Pace()

    @property
    def alone(self) -> bool:
        """Whether one agent has the whole matrix."""
        return len(self.scale.sizes) == 1
