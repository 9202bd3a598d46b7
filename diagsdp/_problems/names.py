"""The names that a user can choose from. Light enough for `--help` and the orchestrator."""

from collections.abc import Sequence

from diagsdp._base.errors import InputError
from diagsdp._base.text import shown

PROBLEMS = ("maxcut", "sdp", "qubo", "ising", "phases")
DUPLICATE_RULES = ("sum", "mean", "max", "first")
FORMATS = (
    "gset",
    "edges",
    "csv",
    "dense",
    "mtx",
    "metis",
    "dimacs",
    "pajek",
    "gml",
    "graphml",
    "npy",
    "npz",
    "mat",
    "sdpa",
    "mqlib-qubo",
    "adjlist",
    "lgl",
    "gexf",
    "json",
    "xlsx",
    "parquet",
    "qbsolv",
    "qs",
    "lp",
    "qplib",
    "mps",
)


def default_maximize(problem: str) -> bool:
    return problem in ("maxcut", "modularity", "phases")


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value is not None and not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} cannot be {shown(value)}. Give one of {', '.join(choices)}.")
