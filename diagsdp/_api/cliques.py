"""Under `tighten`, a small problem in one process goes on with triangles and odd cliques on all pairs of rows.

That is the work of branch and bound at its root, so the same code does it, and stops after that node.
"""

import secrets
import threading
import time
from dataclasses import replace

from diagsdp._base.arrays import Indices
from diagsdp._base.outcome import Result
from diagsdp._base.settings import Settings
from diagsdp._base.tree_proof import Leaf, TreeProof
from diagsdp._method.exact.closing import Closing, Deadline
from diagsdp._method.exact.forest import Effort
from diagsdp._method.tuning import CLIQUE_ROWS
from diagsdp._problems.quadratic import Quadratic


class _Leaves:
    def __init__(self) -> None:
        self._leaves: list[Leaf] = []

    def add(self, leaves: list[Leaf]) -> None:
        self._leaves += leaves

    def proof(self, trees: list[Indices], merges: Indices) -> TreeProof:
        return TreeProof.of(trees, self._leaves, merges)


def with_cliques(start: Result, problem: Quadratic, settings: Settings, stop: threading.Event | None) -> Result:
    """`start`, with a better bound or assignment if the root finds one. It takes no constraint on X itself."""
    has_limit_struck = start.status not in ("optimal", "stalled")
    if start.proved or has_limit_struck or problem.size > CLIQUE_ROWS or (problem.constraints and not problem.linear):
        return start
    deadline = Deadline(settings, time.perf_counter, start.seconds["total"], lambda: bool(stop and stop.is_set()))
    effort = Effort(seed=secrets.randbits(63) if settings.seed is None else int(settings.seed), most_nodes=1)
    result = Closing(problem, settings, start, effort).run(deadline, _Leaves(), None)
    more = deadline.seconds() - start.seconds["total"]
    return replace(
        result,
        status=deadline.status or start.status,
        nodes=None,
        seconds=start.seconds | {name: start.seconds[name] + more for name in ("solve", "total")},
        warnings=start.warnings if (start.value is None) == (result.value is None) else [],
    )
