"""Modelled seconds of the descent and of the interior-point method. A model, so that one seed gives one result."""

import math

from diagsdp._method.features import Feature
from diagsdp._method.interior.commands import MOST_INTERIOR_ROWS
from diagsdp._method.plan import Plan

_SWEEP, _ROW_COLUMN, _ENTRY_COLUMN = 6e-6, 6e-10, 6e-11  # a sweep; and each column of a row, or of a stored entry
_EXCHANGE = 1e-3
_NO_INTERIOR = 20  # V'u = 0 leaves the method no interior and few digits, so the steps get this much longer
_CONSTRAINED_STEP, _TERM_COLUMN = 5e-5, 2e-9
_TERM_PAIR, _MOST_CONSTRAINTS = 1e-8, 8000  # in Newton's equations, which have a row for each constraint
_PATH_START, _PATH_STEPS, _PATH_STEP, _PATH_CUBE = 0.03, 20, 4e-4, 4e-10  # a step also costs this times n³


def sweep_seconds(plan: Plan, rank: int, double: bool) -> float:
    scale = plan.scale
    column = _ROW_COLUMN * max(scale.sizes) + _ENTRY_COLUMN * max(scale.entries) * (1 + scale.complex)
    column += _TERM_COLUMN * scale.terms
    return _SWEEP + _CONSTRAINED_STEP * scale.constrained + rank * column * (1 + double) + _EXCHANGE * bool(plan.links)


def interior_seconds(plan: Plan) -> float:
    """Infinite where it cannot be used: it needs the whole matrix in one place."""
    scale = plan.scale
    if len(scale.sizes) > 1 or Feature.FINISHING not in plan.features or scale.vertices >= MOST_INTERIOR_ROWS:
        return math.inf
    if plan.constraints > _MOST_CONSTRAINTS:
        return math.inf
    cubes = scale.vertices**3 * (1 + 3 * scale.complex + scale.constrained) + plan.constraints**3 / 30
    pairs = min(2 * scale.terms, plan.constraints * scale.vertices) ** 2
    seconds = _PATH_START + _PATH_STEPS * (_PATH_STEP + _PATH_CUBE * cubes + _TERM_PAIR * pairs)
    return seconds * (_NO_INTERIOR if plan.imbalance == 0 else 1)
