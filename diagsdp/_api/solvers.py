"""The solvers as Python functions. They print nothing unasked, and leave their arguments and random state alone."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, TypedDict, TypeVar, Unpack

import numpy as np

from diagsdp._api.notes import Notes
from diagsdp._api.run import run
from diagsdp._base.arrays import Array, Floats
from diagsdp._base.errors import InputError
from diagsdp._base.outcome import Progress, Result
from diagsdp._base.settings import Settings
from diagsdp._inputs.constraint_list import with_constraints
from diagsdp._inputs.linear_list import with_linear_rows
from diagsdp._inputs.objects import as_instance, ising_instance, phases_instance
from diagsdp._inputs.warm_start import starting_rows
from diagsdp._problems.formulate import check_balance, formulate
from diagsdp._problems.instance import Instance
from diagsdp._problems.names import DUPLICATE_RULES, check_choice
from diagsdp._problems.quadratic import Quadratic
from diagsdp._results.advice import gap_notes

_R = TypeVar("_R", bound=Result)


class _RunOptions(TypedDict, total=False):
    tol: float
    abs_tol: float | None
    exact: bool
    tighten: bool
    balance: bool
    cardinality: int | None
    seed: int | None
    time_limit: float | None
    max_iterations: int | None
    rank: int | Literal["auto", "paper"]
    step: Literal["auto", "paper"]
    polish: float
    threads: int | None
    agents: int | None
    algorithm: Literal["dsa", "daa"]
    warm_start: object
    callback: Callable[[Progress], object] | None
    verbose: bool


class Options(_RunOptions, total=False):
    """The keyword arguments that every solver takes. `ising` also takes `offset` by position."""

    offset: float


def maxcut(
    graph: object,
    *,
    maximize: bool | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Split the vertices in two, so that the edges between the sides weigh the most. Labels are 0 and 1.

    `graph` is a SciPy or NumPy adjacency matrix, a networkx graph, a dict from pairs to weights, or what `read`
    returns. `duplicates` (sum, mean, max or first) merges pairs that have several weights, and `weight` names the
    column or edge attribute that holds them. With `balance`, the sides have equal sizes, or differ by one.
    With `cardinality`, exactly that many vertices have the label 1.

    Every solver takes these options:

    - `tol`: the certified relative gap at which to stop (1e-4). `time_limit`, `max_iterations`: earlier stops.
    - `abs_tol`: also go on until the bound is this close to the relaxation. `offset`: a constant in the objective.
    - `exact`: go on by branch and bound, until the assignment is `proved` the best. That can take exponential time.
    - `tighten`: add cutting planes. `bound` then holds for every assignment, and no longer for every X.
    - `seed`: one seed gives one result (0). `polish`: seconds to spend on a better assignment.
    - `agents`: solve across this many processes, under `algorithm` dsa or daa. `threads`: threads in each.
    - `rank` (auto, paper or a number) and `step` (auto or paper).
    - `warm_start`: an earlier `Result` (matched by id), a factor or an assignment.
    - `callback`: called with each `Progress`. If it returns True, the run ends with the best result so far.
    - `verbose`: print each of the solver's decisions on standard error. They also go to the logger `diagsdp`, at DEBUG.
    """
    started = time.perf_counter()
    return solve_instance(as_instance(graph, weight=weight), "maxcut", maximize, duplicates, options, started)


def solve(
    M: object,
    *,
    constraints: Iterable[tuple[object, str, float]] | None = None,
    maximize: bool | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimize ⟨M, X⟩ over X ⪰ 0 with diag X = 1, and round to x'Mx with labels ±1.

    With a complex `M`, X is Hermitian and the labels are complex numbers of modulus 1. Each of `constraints` is
    `(A, "<=", b)`, or likewise with `==` or `>=`, and limits ⟨A, X⟩. A is a matrix, or a vector a that stands for aa'.

    An SDPA file from `read` is maximized unless `maximize` is False. The other arguments are those of `maxcut`.
    """
    started = time.perf_counter()
    instance = with_constraints(as_instance(M, "M", weight=weight), constraints)
    return solve_instance(instance, "sdp", maximize, duplicates, options, started)


def qubo(
    Q: object,
    *,
    linear: Iterable[tuple[object, str, float]] | None = None,
    maximize: bool | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimize x'Qx over labels 0 and 1. Every entry of `Q`, a matrix or a dict {(i, j): weight}, counts once.

    `Q` may also be a dimod model, or what its `to_qubo` returns. With `cardinality`, exactly that many labels are 1.
    Each of `linear` is `(a, "<=", b)`, or likewise with `==` or `>=`, and limits a·x. a is a vector or a dict by id.
    If no assignment is found that meets them, `value` and `assignment` are None. If none exists, and that is proved,
    an `InputError` says so. The other arguments are those of `maxcut`.
    """
    started = time.perf_counter()
    instance = with_linear_rows(as_instance(Q, "Q", weight=weight), linear)
    return solve_instance(instance, "qubo", maximize, duplicates, options, started)


def ising(
    h: object,
    J: object = None,
    offset: float = 0.0,
    *,
    linear: Iterable[tuple[object, str, float]] | None = None,
    maximize: bool | None = None,
    weight: str | None = None,
    **options: Unpack[_RunOptions],
) -> Result:
    """Minimize Σ J_ij s_i s_j + Σ h_i s_i + offset over labels ±1. Every entry of `J` counts once.

    `h` is a dict, a vector or None, and `J` a dict {(i, j): weight}, a matrix or a networkx graph. What `read`
    returns holds both, and is given alone, as is a dimod model. `linear` is as in `qubo`, on the labels ±1. The
    options are those of `maxcut`.
    """
    started = time.perf_counter()
    if isinstance(h, Instance | str | os.PathLike) and J is None:
        h, J = None, h
    instance, constant = ising_instance(h, J, weight=weight)
    instance = with_linear_rows(replace(instance, constant=instance.constant + constant), linear)
    return solve_instance(instance, "ising", maximize, None, {**options, "offset": offset}, started)


def phases(
    table: object,
    *,
    maximize: bool | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Maximize Σ w·cos(θ_source − θ_target − angle) over the rows of `table`. The labels are the θ, in radians.

    `table` is a data frame or a file with the columns source, target, angle and perhaps weight, such rows in a list
    or an array, a dict {(source, target): angle}, or a networkx DiGraph whose edges have an `angle`. Angles are
    radians, unless their name says degrees, as `angle_deg` does. The other arguments are those of `maxcut`.
    """
    started = time.perf_counter()
    return solve_instance(phases_instance(table, weight), "phases", maximize, duplicates, options, started)


@dataclass(frozen=True)
class RunArguments:
    """A caller's options, checked, in the form that `run` takes."""

    settings: Settings
    agents: int | None
    threads: int | None
    warm_start: Floats | None
    on_progress: Callable[[Progress], None] | None
    stop: threading.Event
    verbose: bool


def run_arguments(options: Options, ids: Array, *, is_complex: bool = False) -> RunArguments:
    rest: dict[str, Any] = dict(options)
    for name in rest:
        if name not in Options.__annotations__:
            raise InputError(f"there is no option {name!r}. The options are {', '.join(Options.__annotations__)}.")
    agents, threads, start, callback = (
        rest.pop(name, None) for name in ("agents", "threads", "warm_start", "callback")
    )
    if callback is not None and not callable(callback):
        raise InputError("callback cannot be called. Give a function that takes a Progress.")
    if not isinstance(verbose := rest.pop("verbose", False), Integral | np.bool_):
        raise InputError(f"verbose cannot be {verbose!r}. Give True or False.")
    settings = Settings(**rest)
    stop = threading.Event()

    def on_progress(progress: Progress) -> None:
        answer = callback(progress)
        if isinstance(answer, bool | np.bool_) and answer:  # not any true value: file.write returns a count
            stop.set()

    rows = starting_rows(start, ids, settings.seed, is_complex=is_complex)
    return RunArguments(settings, agents, threads, rows, None if callback is None else on_progress, stop, bool(verbose))


def solve_quadratic(quadratic: Quadratic, options: Options, *, parts: Sequence[Quadratic] | None = None) -> Result:
    given = run_arguments(options, quadratic.ids, is_complex=quadratic.is_complex)
    # Labels may be any Python objects, which only this process knows.
    numbered = quadratic if parts else replace(quadratic, ids=np.arange(len(quadratic.ids)))
    result = run(
        numbered,
        given.settings,
        agents=given.agents,
        threads=given.threads,
        warm_start=given.warm_start,
        on_progress=given.on_progress,
        stop=given.stop,
        verbose=given.verbose,
        parts=parts,
    )
    return result if parts else replace(result, ids=quadratic.ids[result.ids])


def with_read_time(result: _R, seconds: float) -> _R:
    return replace(result, seconds={**result.seconds, "read": seconds, "total": result.seconds["total"] + seconds})


def solve_instance(
    instance: Instance,
    problem: str,
    maximize: bool | None,
    duplicates: str | None,
    options: Options,
    started: float,
) -> Result:
    check_choice("duplicates", duplicates, DUPLICATE_RULES)
    if not isinstance(maximize, bool | np.bool_ | None):
        raise InputError(f"maximize cannot be {maximize!r}. Give True or False.")
    check_balance(instance, np.array_equal(options.get("balance", False), True))
    notes = Notes()
    instance = replace(instance, duplicates=duplicates or instance.duplicates)
    quadratic = formulate(instance, problem, maximize, notes)
    seconds = time.perf_counter() - started
    result = solve_quadratic(quadratic, options)
    if (
        instance.multiplier_signs is not None and result.multipliers is not None
    ):  # a constraint that is −aa' was negated on the way in
        result = replace(result, multipliers=instance.multiplier_signs * result.multipliers + 0.0)
    return notes.attach(with_read_time(replace(result, notes=gap_notes(quadratic, result)), seconds))
