"""Intervals for the scalar variables beside a matrix, so that each can be a cell of a larger one."""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Floats
from diagsdp._base.errors import InfeasibleError, InputError

_MARGIN = 0.25  # An interval is widened by this share at each end, so that its ends get no multiplier.
_INFEASIBLE, _UNBOUNDED = 2, 3  # These are statuses of SciPy's `linprog`.


class UnboundedScalar(InputError):
    """The objective falls without limit along the scalar variables, if the problem is feasible at all."""


def intervals(costs: Floats, forms: sp.csr_array, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """The middles and half widths of intervals that hold a w which minimizes costs·w under forms·w ≤ h.

    They serve for every h between `least` and `most` that allows any w. So the intervals change no optimum.
    """
    ends, by_variable = np.zeros((len(costs), 2)), forms.tocsc()
    is_coupled = abs(forms).T @ (np.diff(forms.indptr) > 1) > 0
    for j in np.flatnonzero(~is_coupled):
        own = slice(*by_variable.indptr[j : j + 2])
        rows, factors = by_variable.indices[own], by_variable.data[own]
        # The variable goes as far as it can in the direction in which its cost falls, or else in one that is limited.
        direction = -np.sign(costs[j]) or np.sign(factors[0])
        if not (limiting := factors * direction > 0).any():
            raise UnboundedScalar("nothing limits a scalar variable, so the problem is unbounded or infeasible")
        ends[j] = [direction * (limits[rows] / abs(factors))[limiting].min() for limits in (least, most)]
    if is_coupled.any():
        coupled = sp.csr_array(forms[:, np.flatnonzero(is_coupled)])
        rows = np.flatnonzero(np.diff(coupled.indptr))
        ends[is_coupled] = _coupled_ends(costs[is_coupled], coupled[rows], least[rows], most[rows])
    widths = abs(ends[:, 1] - ends[:, 0])
    return ends.mean(axis=1), (0.5 + _MARGIN) * np.where(widths > 0, widths, abs(ends[:, 0]) + 1)


def _coupled_ends(costs: Floats, forms: sp.csr_array, least: Floats, most: Floats) -> Floats:
    """The extremes of each variable under the widest limits, at a cost that the narrowest ones already allow."""
    from scipy.optimize import linprog

    narrowest = linprog(costs, forms, least, bounds=(None, None))
    if narrowest.status == _UNBOUNDED:
        raise UnboundedScalar("nothing limits the scalar variables, so the problem is unbounded or infeasible")
    if narrowest.success:
        forms, most = sp.csr_array(sp.vstack([forms, sp.csr_array(costs[None])])), np.r_[most, narrowest.fun]
    elif linprog(0 * costs, forms, most, bounds=(None, None)).status == _INFEASIBLE:
        raise InfeasibleError("the constraints on the scalar variables cannot hold")
    ends = np.zeros((len(costs), 2))
    for j, side in np.ndindex(len(costs), 2):
        extreme = linprog((1 - 2 * side) * np.eye(1, len(costs), j)[0], forms, most, bounds=(None, None))
        if not extreme.success:
            raise InputError("a scalar variable shares a constraint with another, and needs a lower and an upper limit")
        ends[j, side] = extreme.x[j]
    return ends
