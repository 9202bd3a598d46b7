"""The flags that `diagsdp` and `orchestrator` share. A flag that is not given is None, and changes no setting."""

import dataclasses
from typing import Annotated, Any, Literal

from diagsdp._base.errors import InputError
from diagsdp._base.settings import Settings
from diagsdp._console.parsing import option

Tol = Annotated[float | None, option("--tol", "GAP", "Stop at this certified relative gap. Default: 1e-4.")]
AbsTol = Annotated[float | None, option("--abs-tol", "T", "Also go on until the bound is within T of the relaxation.")]
Offset = Annotated[float | None, option("--offset", "C", "A constant in the objective.")]
Tighten = Annotated[bool | None, option("--tighten", None, "Add cutting planes, for a closer bound on assignments.")]
Balance = Annotated[bool | None, option("--balance", None, "maxcut: the two sides have equal sizes, or differ by one.")]
Cardinality = Annotated[int | None, option("--cardinality", "K", "maxcut and qubo: exactly K labels are 1.")]
TimeLimit = Annotated[float | None, option("--time-limit", "SECONDS", "Stop solving after this time.")]
MaxIterations = Annotated[int | None, option("--max-iterations", "N", "Stop after this many sweeps.")]
Seed = Annotated[int | None, option("--seed", "N", "Seed of the random start and of the rounding.")]
Rank = Annotated[
    str | None,
    option("--rank", "auto|paper|K", "Columns of the factor: as few as will do (default), over sqrt(2n), or K."),
]
Step = Annotated[
    Literal["auto", "paper"] | None,
    option("--step", "auto|paper", "Adaptive over-relaxation (default), or the paper's step."),
]
Polish = Annotated[float | None, option("--polish", "SECONDS", "Spend this much more time on a better assignment.")]
Algorithm = Annotated[
    Literal["dsa", "daa"] | None,
    option("--algorithm", "dsa|daa", "Agents work in step (default), or each at its own pace."),
]
Staleness = Annotated[
    int | None, option("--staleness", "B", "Under daa, the most sweeps that an agent does without a neighbour.")
]
Json = Annotated[bool, option("--json", None, "Print the result as one JSON object.")]
Quiet = Annotated[bool, option("--quiet", None, "Print no progress and no notes.")]
Verbose = Annotated[bool, option("--verbose", None, "Print each of the solver's decisions, with its reason.")]


def word_or_count(text: str) -> str | int:
    """Read a flag such as `--rank auto|K`."""
    try:
        return int(text)
    except ValueError:
        return text


def with_flags(base: Settings, **flags: Any) -> Settings:
    """Return `base` with the flags that were given. A wrong one is named as the user typed it."""
    for name, value in flags.items():
        if value is not None:
            change: dict[str, Any] = {name: word_or_count(value) if name == "rank" else value}
            try:
                base = dataclasses.replace(base, **change)
            except InputError as error:
                raise InputError(str(error).replace(name, "--" + name.replace("_", "-"), 1)) from None
    return base
