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
    """One agent's entry in a `Progress`."""

    name: str
    state: str = "running"  # the orchestrator also knows `waiting` (not seen yet), `missing` and `done`
    sweeps_per_second: float = 0.0  # while it computes, so that a slow agent stands out from those that wait for it
    staleness: int = 0  # the greatest age, in its own sweeps, of a value that it has lately used


@dataclass(frozen=True)
class Progress:
    """The state of a run, as a `callback` gets it. A figure that was not measured is None.

    Attributes:
        phase: One of waiting, solving, certifying, rounding, branching and done.
        iteration: The sweeps so far.
        seconds: The time so far.
        objective: The relaxation's present objective. While branching, it is the best assignment's value.
        bound: The best certified bound so far.
        gap: The proved relative gap between `bound` and `objective`.
        estimated_gap: A guess at the gap from the objective's recent gains, which is not proved.
        rank: The number of columns of the factor.
        gradient_norm: The norm of the Riemannian gradient, on the rows of a trace only.
        x_change: The Frobenius norm of the change in X over the last sweep, on the rows of a trace only.
        agents: For each agent, its `name`, `state`, `sweeps_per_second` and `staleness`.
        ran_ahead: Under DAA, the share of the sweeps so far that did not wait for some neighbour.
    """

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
    """A solved problem. Every figure is in the caller's own objective, with its sign and constants.

    The best assignment lies between `value` and `bound`. Apart from the arrays and `notes`, the attributes are the
    fields of result.json.

    Attributes:
        status: "optimal" if the tolerances are met, and otherwise "time_limit", "iteration_limit", "stalled" or
            "interrupted". It is about the relaxation, and only under `exact` about the assignment.
        value: The objective of the assignment, or None if none was found that meets the constraints.
        bound: No assignment is better than this, whatever the status. Unless `relaxation_bound` is set, no X is either.
        value_gap: The distance between `value` and `bound`, which is the most that a better assignment could gain.
        proved: Whether the assignment is shown to be the best. Where weights are not whole, that is up to the
            tolerance.
        relaxation: The objective of the X that was found.
        gap: The relative distance between `bound` and `relaxation`. Under `exact` it is measured from `value`.
        relaxation_bound: The bound on every X, if `exact` or `tighten` has made `bound` hold for assignments only.
        infeasibility: The largest relative violation of a further constraint by X, or None if there are none.
        certificate: The `method` that showed the bound, and its `failure_probability`, which is 0 unless it is
            randomized.
        ids: The vertices or variables, in the order of the next three arrays.
        assignment: The label of each vertex, or None when `value` is None.
        factor: The matrix V in X = VV', with a unit row for each vertex.
        dual: The vector y that proves the bound on X. Diag(y) − C ⪰ 0 if ⟨C, X⟩ is maximized, and C − Diag(y) ⪰ 0 if it
            is minimized.
        multipliers: One λ for each further constraint, or None. C − Σ λ_k A_k then takes the place of C.
        notes: What was dropped, merged or assumed, and advice on the result.
        warnings: Sentences about the run that deserve a look. They hold no id.
        problem: The kind of problem, such as "maxcut".
        sense: "minimize" or "maximize".
        vertices: The number of vertices.
        edges: The number of edges. A pair that two parties both hold counts twice.
        tol: The relative gap that was asked for.
        abs_tol: The absolute gap that was asked for, if any.
        offset: The constant that was added to the objective.
        balance: Whether sides of equal size were asked for.
        cardinality: The number of labels 1 that was asked for, if any.
        rank: The number of columns of the factor.
        iterations: The number of sweeps.
        nodes: The number of nodes of the search tree, under `exact`.
        seconds: The times for `read`, `solve`, `certify`, `round`, under `exact` also `branch`, and the `total`.
        algorithm: "dsa" or "daa".
        agents: The number of agents, which is 1 in one process.
        agent_names: The names of the agents that took part.
        bytes_sent: The traffic that the agents sent.
        masked: Whether the agents' sums were masked.
        ran_ahead: Under DAA, the share of the sweeps that did not wait for some neighbour.
        job: The id of a job across agents, which stays the same when the job is resumed.
        time: When that job began, in ISO 8601 and UTC.
    """

    notes: tuple[str, ...] = field(default=(), kw_only=True)  # what the command prints after `note:`
    _proof: TreeProof | None = field(default=None, repr=False, kw_only=True)  # of a `bound` on assignments

    __eq__ = object.__eq__
    __hash__ = object.__hash__
