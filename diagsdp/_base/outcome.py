"""What a run tells its user, on the way and at the end. Every figure is in the user's own objective."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    from diagsdp._base.arrays import Array, Floats
    from diagsdp._base.tree_proof import TreeProof

Status: TypeAlias = Literal["optimal", "time_limit", "iteration_limit", "stalled", "interrupted"]

# Stands for None where only a problem with further constraints can have it, so that other callers need no check.
MaybeNone: TypeAlias = Any


def relative_gap(bound: float, relaxation: float, weight: float) -> float:
    size = max(abs(bound), abs(relaxation), weight / 100)
    return abs(bound - relaxation) / size if size else 0.0


@dataclass(frozen=True)
class AgentProgress:
    name: str
    state: str = "running"  # the orchestrator also knows `waiting` (not seen yet), `missing` and `done`
    sweeps_per_second: float = 0.0  # while it computes, so that a slow agent stands out from those that wait for it
    staleness: int = 0  # the greatest age, in its own sweeps, of a value that it has lately used


@dataclass(frozen=True)
class Progress:
    """The state of a run, as a `callback` gets it. A figure that was not measured is None."""

    phase: str  # waiting, solving, certifying, rounding, branching or done
    iteration: int = 0
    seconds: float = 0.0
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    rank: int = 0
    gradient_norm: float | None = None  # set on the rows of the trace, and on no others
    x_change: float | None = None
    agents: tuple[AgentProgress, ...] = ()
    estimated_gap: float | None = None  # a guess from the objective's recent gains, which unlike `gap` is not proved
    ran_ahead: float | None = None  # under DAA, the share of the sweeps so far that did not wait for some neighbour


@dataclass(frozen=True, kw_only=True)
class TreeProgress(Progress):
    """In the phase `branching`. `objective` is the best assignment's value, and `gap` is measured from that."""

    nodes: int
    open_nodes: int


@dataclass(frozen=True)
class Summary:
    """The fields of result.json."""

    status: Status
    problem: str
    sense: str  # minimize or maximize
    vertices: int
    edges: int
    relaxation: float
    bound: float
    gap: float
    tol: float
    certificate: dict[str, Any]  # method, failure_probability
    value: float | MaybeNone  # None if no assignment was found that meets the constraints
    rank: int
    iterations: int
    algorithm: str
    agents: int
    bytes_sent: int
    seconds: dict[str, float]  # read, solve, certify, round, total
    _: KW_ONLY
    value_gap: float | MaybeNone = None  # abs(bound − value). It is always computed from them, whatever is given
    proved: bool = False  # whether the assignment is shown to be the best
    nodes: int | None = None  # of the tree, under `exact`
    # Set if `bound` holds only for assignments. This is then the bound on every X, which `dual` proves.
    relaxation_bound: float | None = None
    offset: float = 0.0
    abs_tol: float | None = None
    balance: bool = False
    cardinality: int | None = None
    infeasibility: float | None = None  # set if, and only if, there are further constraints
    masked: bool = False
    ran_ahead: float | None = None  # under DAA, the share of the sweeps that did not wait for some neighbour
    job: str | None = None
    time: str | None = None  # ISO 8601, in UTC
    agent_names: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _particulars: dict[str, Any] = field(default_factory=dict, repr=False)  # the fields that only this problem has

    def __post_init__(self) -> None:
        object.__setattr__(self, "value_gap", None if self.value is None else abs(self.bound - self.value))


@dataclass(frozen=True, eq=False)
class Rows:
    """The part of a result that has a line for each vertex.

    With an anchor, the factor is turned so that the anchor's row is (1, 0, …), and the anchor's dual value is what
    the bound has beyond the constant and the sum of `dual`.
    """

    ids: Array = field(repr=False)
    assignment: Array | MaybeNone = field(repr=False)
    factor: Array = field(repr=False)
    dual: Floats = field(repr=False)  # Diag(dual) − C ⪰ 0 if ⟨C, X⟩ is maximized, C − Diag(dual) ⪰ 0 if minimized
    multipliers: Floats | None = field(default=None, repr=False, kw_only=True)  # C stands for C − Σ λ_k A_k above


@dataclass(frozen=True, eq=False)
class Result(Rows, Summary):
    """A solved problem: the fields of result.json, `ids`, `assignment`, `factor`, `dual`, `multipliers` and `notes`."""

    notes: tuple[str, ...] = field(default=(), kw_only=True)  # what the command prints after `note:`
    _proof: TreeProof | None = field(default=None, repr=False, kw_only=True)  # of a `bound` on assignments

    __eq__ = object.__eq__
    __hash__ = object.__hash__
