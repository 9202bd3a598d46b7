"""What a user should know of a result that its status does not say."""

import numpy as np

from diagsdp._base.outcome import Result
from diagsdp._problems.quadratic import Quadratic

_SHARE_OF_VALUE_GAP = 0.1  # a smaller part of `value_gap` is not worth a longer run
_SHARE_OF_VALUE = 0.01  # a hundred times what the default `tol` leads one to expect
_AGREEMENT = 0.99  # of X with the assignment, beyond which the relaxation has settled on that assignment


def gap_notes(problem: Quadratic, result: Result) -> tuple[str, ...]:
    """Say so if the relative gap is met, and still leaves the bound far from the relaxation.

    That is the mark of penalties. They swell the gap's denominator, so that the run ends when X meets the constraints,
    before it has told the good assignments from the poor ones.
    """
    if result.status != "optimal" or result.abs_tol is not None or result.value is None or problem.is_complex:
        return ()
    if result.relaxation_bound is not None:  # The bound is then meant to lie beyond the relaxation.
        return ()
    distance = abs(result.bound - result.relaxation)
    if distance <= min(_SHARE_OF_VALUE_GAP * result.value_gap, _SHARE_OF_VALUE * abs(result.value)):
        return ()
    if (distance < 1 and _has_whole_weights(problem)) or _has_settled(problem, result):
        return ()
    constant = "" if result.offset else " Give a constant that the model dropped as --offset."
    return (
        f"The relative gap of {result.gap:.1e} says little here, as is usual with penalties: the bound is still "
        f"{distance:.3g} from the relaxation. For a closer one give --abs-tol (`abs_tol` in Python), in the units "
        f"of your objective.{constant}",
    )


def _has_whole_weights(problem: Quadratic) -> bool:
    """A whole weight becomes a multiple of 1/8 in the couplings."""
    return not (8 * problem.couplings.data % 1).any()


def _has_settled(problem: Quadratic, result: Result) -> bool:
    """Whether X_ij is close to s_i·s_j, on average over the couplings."""
    turned = result.factor * np.where(result.assignment > 0, 1.0, -1.0)[:, None]
    if problem.anchored:
        turned = np.vstack([turned, np.eye(1, turned.shape[1])])
    sizes = abs(problem.couplings)
    return bool(np.vdot(sizes @ turned, turned) >= _AGREEMENT * sizes.data.sum())
