"""What a user can set for a job, checked in one place. Light enough for `--help`."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

from diagsdp._base.errors import InputError

TIGHTEN_NEEDS_SPINS = "tighten is for maxcut, qubo, ising and a real sdp, and the problem is {}. Leave it out."
MAX_AGENTS = 1024
MAX_OFFSET = 1e300  # as for the sum of the weights, so that no figure overflows
MAX_RANK = 2048
MAX_THREADS = 1024
MIN_TOL = 1e-12
EXACT_IS_ALONE = (
    "exact runs in one process, because each node of its tree needs the whole matrix, which agents do not share. "
    "Leave out the one or the other."
)


def is_count(value: object, low: int, high: float = 2**63 - 1) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high


def check_counts(prefix: str = "", *, agents: int | None = None, threads: int | None = None) -> None:
    """`prefix` makes a name the flag that the user gave."""
    for name, count, most in (("agents", agents, MAX_AGENTS), ("threads", threads, MAX_THREADS)):
        if count is not None and not is_count(count, 1, most):
            raise InputError(f"{prefix}{name} cannot be {count!r}. Give a whole number from 1 to {most}.")


def _is_number(value: object, low: float, high: float = math.inf) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) < high


def _is_positive(value: object) -> bool:
    return _is_number(value, 0) and value != 0


@dataclass(frozen=True)
class Settings:
    """The options that decide a job's result."""

    tol: float = 1e-4
    time_limit: float | None = None
    max_iterations: int | None = None
    seed: int | None = 0  # None: each agent draws on its own entropy
    rank: int | Literal["auto", "paper"] = "auto"
    step: Literal["auto", "paper", "_mixing"] = "auto"  # the last (c_j = 0) is private, for comparisons
    polish: float = 0.0
    algorithm: Literal["dsa", "daa"] = "dsa"
    staleness: int | None = None  # DAA's bound B, in an agent's own sweeps; None picks one that suits `step`
    trace: Literal["none", "blocks", "sweeps"] = "none"  # how often the paper's three curves are measured
    abs_tol: float | None = None  # besides `tol`: the most by which the bound and the relaxation may differ
    offset: float = 0.0  # added to the user's objective, on top of a file's own constant
    balance: bool = False  # maxcut: the sides have equal sizes, or differ by one
    cardinality: int | None = None  # maxcut and qubo: the number of labels that are 1
    tighten: bool = False  # add cutting planes, so that the bound holds for assignments only
    groups: int | Literal["auto"] = "auto"  # communities
    resolution: float = 1.0  # communities, as in networkx
    exact: bool = False  # go on by branch and bound, until the assignment is proved the best

    def __post_init__(self) -> None:
        rules = {
            "tol": (_is_number(self.tol, MIN_TOL, 1), f"a number from {MIN_TOL:g} to below 1"),
            "time_limit": (self.time_limit is None or _is_number(self.time_limit, 0), "0 or more seconds"),
            "max_iterations": (self.max_iterations is None or is_count(self.max_iterations, 0), "a count, 0 or more"),
            "seed": (self.seed is None or is_count(self.seed, 0), "a whole number from 0 to below 2^63"),
            "rank": (
                self.rank in ("auto", "paper") or is_count(self.rank, 1, MAX_RANK),
                f"auto, paper or a whole number from 1 to {MAX_RANK}",
            ),
            "step": (self.step in ("auto", "paper", "_mixing"), "auto or paper"),
            "polish": (_is_number(self.polish, 0), "0 or more seconds"),
            "algorithm": (self.algorithm in ("dsa", "daa"), "dsa or daa"),
            "staleness": (self.staleness is None or is_count(self.staleness, 1, 2**20), "1 to 2^20 sweeps"),
            "abs_tol": (self.abs_tol is None or _is_positive(self.abs_tol), "a positive number"),
            "offset": (_is_number(self.offset, -MAX_OFFSET, MAX_OFFSET), f"a number within ±{MAX_OFFSET:g}"),
            "balance": (self.balance in (False, True), "true or false"),
            "exact": (self.exact in (False, True), "true or false"),
            "tighten": (self.tighten in (False, True), "true or false"),
            "cardinality": (self.cardinality is None or is_count(self.cardinality, 0), "a count, 0 or more"),
            "groups": (self.groups == "auto" or is_count(self.groups, 2), "auto or a whole number, 2 or more"),
            "resolution": (_is_positive(self.resolution), "a positive number"),
        }
        for name, (holds, wanted) in rules.items():
            if not holds:
                raise InputError(f"{name} cannot be {getattr(self, name)!r}. Give {wanted}.")

    def check_for(self, problem: str, vertices: int | None = None) -> None:
        """Refuse a constraint that this problem cannot have."""
        if self.balance and problem != "maxcut":
            remedy = "Give a cardinality instead." if problem == "qubo" else "Leave it out."
            raise InputError(f"balance is for maxcut, and the problem is {problem}. {remedy}")
        if self.cardinality is not None and problem not in ("qubo", "maxcut"):
            raise InputError(f"cardinality is for qubo and maxcut, and the problem is {problem}. Leave it out.")
        if self.cardinality is not None and self.balance:
            raise InputError("balance and cardinality both set the sizes of the sides. Give one of them.")
        if self.tighten and problem not in ("maxcut", "qubo", "ising", "sdp"):
            raise InputError(TIGHTEN_NEEDS_SPINS.format(problem))
        if vertices is not None and (self.cardinality or 0) > vertices:
            raise InputError(f"cardinality cannot be {self.cardinality:,}. Give at most the {vertices:,} variables.")
