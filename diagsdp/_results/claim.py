"""What a result folder claims: the problem that it says it solved, built again from the user's file, and its rows."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.errors import InputError
from diagsdp._base.ids import id_texts
from diagsdp._base.outcome import Rows, Summary
from diagsdp._base.settings import Settings
from diagsdp._base.text import Note, shown
from diagsdp._problems.constraints import Constraints, balance_constraint
from diagsdp._problems.formulate import formulate
from diagsdp._problems.instance import Instance
from diagsdp._problems.names import PROBLEMS
from diagsdp._problems.pairs import adjacency_and_loops
from diagsdp._problems.quadratic import Quadratic, RankOne
from diagsdp._results.folder import read_labels, read_rows
from diagsdp._results.summary import is_kind, read_summary, read_summary_json

_ANY_GROUPS = "any number of groups"
_GROUPINGS = ("modularity", "communities")


class Fault(Exception):
    """The folder is not a result for this problem, so that none of its figures can be checked."""


@dataclass(frozen=True)
class GroupClaim:
    """The claim of a result of `communities`."""

    most_groups: float
    resolution: float

    @property
    def share(self) -> float:
        """With K groups on the corners of a simplex, two vertices are in one group by share·X_ij + 1 − share."""
        return 1 - 1 / self.most_groups


@dataclass(frozen=True)
class Claim:
    instance: Instance
    problem: Quadratic  # without the offset
    summary: Summary
    stored: dict[str, Any]  # result.json as it stands
    rows: Rows  # in the order of the problem
    grouping: GroupClaim | None
    constraints: Constraints | None  # the file's, and then that of a balance or a cardinality

    @property
    def sign(self) -> int:
        """Turns the user's objective into the one that is minimized, and back."""
        return -1 if self.problem.maximize else 1


def claimed_problem(folder: Path) -> str | None:
    """How some files are read depends on it. If the folder does not say, `read_claim` will find that fault."""
    with suppress(InputError):
        if (problem := read_summary_json(folder).get("problem")) in PROBLEMS:
            return str(problem)
    return None


def lists_ids(folder: Path, ids: Array) -> bool:
    with suppress(InputError, Fault):
        lines_of(ids, read_labels(folder / "assignment.csv")[0])
        return True
    return False


def read_claim(instance: Instance, folder: Path, note: Note) -> Claim:
    try:
        summary, stored, rows = read_summary(folder), read_summary_json(folder), read_rows(folder)
    except InputError as error:
        raise Fault(str(error)) from None
    grouping = None
    if summary.problem in _GROUPINGS and summary.sense == "maximize":
        grouping = _grouping(stored)
        problem = _modularity(instance, grouping, "resolution" in stored, note)
    elif summary.problem in PROBLEMS:
        problem = formulate(instance, summary.problem, summary.sense == "maximize", note)
    else:
        raise Fault(f"result.json has the unknown problem {summary.sense} {shown(summary.problem)}")
    note(f"The folder claims to {_task(summary, grouping)}, with status {summary.status} at tol {summary.tol:g}.")
    order = lines_of(instance.ids, rows.ids)
    labels = None if rows.assignment is None else rows.assignment[order]
    rows = replace(rows, ids=instance.ids, assignment=labels, factor=rows.factor[order], dual=rows.dual[order])
    return Claim(instance, problem, summary, stored, rows, grouping, _constraints(problem, summary))


def _constraints(problem: Quadratic, summary: Summary) -> Constraints | None:
    try:
        Settings(balance=summary.balance, cardinality=summary.cardinality).check_for(summary.problem, len(problem.ids))
    except InputError as error:
        raise Fault(f"result.json: {str(error).partition('. ')[0]}") from None
    if not summary.balance and summary.cardinality is None:
        return problem.constraints
    if summary.cardinality is not None and not problem.anchored:
        last = Constraints.of_vector(np.ones(problem.size), "==", (problem.size - 2.0 * summary.cardinality) ** 2)
    else:
        last = balance_constraint(len(problem.ids), summary.cardinality)
    return problem.constraints.joined(last) if problem.constraints else last


def _task(summary: Summary, grouping: GroupClaim | None) -> str:
    """All that changes the problem and is taken from the folder, so that the user can see it."""
    terms = [f"{summary.sense} {summary.problem}"]
    if summary.offset:
        terms.append(f"plus {summary.offset!r}")
    if summary.balance:
        terms.append("with balanced sides")
    if summary.cardinality is not None:
        terms.append(f"with cardinality {summary.cardinality}")
    if grouping:
        groups = _ANY_GROUPS if grouping.most_groups == math.inf else f"at most {grouping.most_groups} groups"
        terms.append(f"over {groups} at resolution {grouping.resolution:g}")
    return " ".join(terms)


def lines_of(ids: Array, listed: Array) -> Indices:
    """The line of each id."""
    if ids.dtype.kind == listed.dtype.kind == "i" and np.array_equal(ids, listed):
        return np.arange(len(ids))
    line = {text: k for k, text in enumerate(id_texts(listed))}
    texts = id_texts(ids)
    fault = "assignment.csv does not list each vertex once"
    if (missing := next((text for text in texts if text not in line), None)) is not None:
        raise Fault(f"{fault}: {shown(missing)} is missing")
    if len(listed) != len(ids):
        raise Fault(f"{fault}: it has {len(listed):,} lines for {len(ids):,} vertices")
    return np.array([line[text] for text in texts])


def _grouping(stored: dict[str, Any]) -> GroupClaim:
    for name, kind in (("groups", "int"), ("two_group_bound", "float"), ("bound_covers", "str")):
        if not is_kind(stored.get(name), kind):
            raise Fault(f"result.json: `{name}` cannot be {shown(stored.get(name))}")
    covers, resolution = stored["bound_covers"], stored.get("resolution", 1.0)
    most = re.fullmatch(r"at most ([2-9]|[1-9][0-9]{1,9}) groups", covers)
    if not most and covers != _ANY_GROUPS:
        raise Fault(f"result.json: `bound_covers` cannot be {shown(covers)}")
    if not (is_kind(resolution, "float") and resolution > 0):
        raise Fault(f"result.json: `resolution` cannot be {shown(resolution)}")
    return GroupClaim(int(most[1]) if most else math.inf, resolution)


def _modularity(instance: Instance, grouping: GroupClaim, counts_loops: bool, note: Note) -> Quadratic:
    """Maximize share·⟨B, X⟩ + (1 − share)·ΣB, with B = A/2m − resolution·kk'/4m². A loop is twice on A's diagonal."""
    links, loops = adjacency_and_loops(instance, note)
    if loops.any() and not counts_loops:
        note("The folder is from release 0.1, which dropped self loops. Its figures are checked without them.")
        loops = np.zeros_like(loops)
    total = links.data.sum() + 2 * loops.sum()
    if not total or links.data.min(initial=0) < 0 or loops.min() < 0:
        raise InputError(f"{instance.source} has no modularity: it needs edges, none negative. Give the right file.")
    share, resolution = grouping.share, grouping.resolution
    links, own = links / total, 2 * loops / total
    term = RankOne(share * resolution, links @ np.ones(len(own)) + own)
    constant = -(1 - share) * (1 - resolution)
    return Quadratic(
        "modularity", True, instance.ids, -share * links, -share * own, share, links.nnz // 2, constant, rank_one=term
    )
