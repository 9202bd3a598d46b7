"""Temporary."""

import math

from diagsdp._method.interior.commands import MOST_INTERIOR_ROWS as MOST_INTERIOR_ROWS
from diagsdp._method.plan import Plan

COMMAND = 4e-4  # The seconds that one process spends on a command, with half of a Ritz estimate.
BLOCK_WORK = 4e9  # The products in a block of sweeps that takes about half a second, so that a stop is soon heeded.
_MOST_INTERIOR_CONSTRAINTS = 8000  # Newton's equations are a dense matrix with a row for each.


def sweep_seconds(plan: Plan, rank: int, double: bool) -> float:
    """One sweep, with its exchange. For each column it visits every row, stored entry and cell of a constraint."""
    scale = plan.scale
    column = 6e-10 * max(scale.sizes) + 6e-11 * max(scale.entries) * (1 + scale.complex) + 2e-9 * scale.terms
    return 6e-6 + 5e-5 * scale.constrained + rank * column * (1 + double) + 1e-3 * bool(plan.links)


def interior_seconds(plan: Plan) -> float:
    """The interior-point method in one process: twenty steps of dense algebra. Infinite if it is too large."""
    scale = plan.scale
    if scale.vertices >= MOST_INTERIOR_ROWS or plan.constraints > _MOST_INTERIOR_CONSTRAINTS:
        return math.inf
    cubes = scale.vertices**3 * (1 + 3 * scale.complex + scale.constrained) + plan.constraints**3 / 30
    pairs_of_terms = min(2 * scale.terms, plan.constraints * scale.vertices) ** 2
    seconds = 0.03 + 20 * (4e-4 + 4e-10 * cubes + 1e-8 * pairs_of_terms)
    # V'u = 0 leaves the method no interior and so few digits. It is priced high, so that the sweeps get longer.
    return seconds * (20 if plan.imbalance == 0 else 1)
