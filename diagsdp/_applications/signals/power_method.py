"""A start for the solver, by the generalized power method.

PhaseCut's matrix is Diag(b²) − WW*, where W has only a column for each unknown. So the step V ← normalize(WW*V) costs
far less than a sweep over the dense matrix, and the solver is left with little more than the proof.
"""

from collections.abc import Callable

import numpy as np

from diagsdp._applications.signals.measurements import Measurements
from diagsdp._base.arrays import Array

_REAL_COLUMNS = 24  # The solver starts with as many. It would pad a narrower start with noise.
_BLOCK, _MOST_BLOCKS = 50, 40  # The gap is estimated after each block of steps.


def near_optimum(
    measurements: Measurements, random: np.random.Generator, is_done: Callable[[float, float], bool]
) -> Array:
    """Unit rows. `is_done` is asked with the objective, and an estimate of how far that is above the optimum."""
    weighted = measurements.basis * measurements.magnitudes[:, None]
    adjoint, total = weighted.conj().T, float(measurements.magnitudes @ measurements.magnitudes)
    sums = ahead = adjoint @ _unit_rows(random.standard_normal((len(weighted), _REAL_COLUMNS)).view(weighted.dtype))
    age = 0
    for _ in range(_MOST_BLOCKS):
        for _ in range(_BLOCK):  # Nesterov's momentum begins anew where it points uphill.
            following = adjoint @ _unit_rows(weighted @ ahead)
            step, sums = following - sums, following
            age = 0 if np.vdot(step, following - ahead).real < 0 else age + 1
            ahead = following + age / (age + 3) * step
        # With λ the largest eigenvalue of W*·Diag(d)⁻¹·W, the dual b² − λd is feasible.
        lengths = np.linalg.norm(weighted @ sums, axis=1)
        largest = np.linalg.eigvalsh((adjoint / np.where(lengths > 0, lengths, 1)) @ weighted)[-1]
        objective = total - float(np.vdot(sums, sums).real)
        if is_done(objective, objective - (total - float(largest * lengths.sum()))):
            break
    return _unit_rows(weighted @ sums)


def _unit_rows(rows: Array) -> Array:
    """A row of zeros becomes the first axis."""
    parts = rows.view(float)
    lengths = np.sqrt(np.einsum("ij,ij->i", parts, parts))
    parts[lengths == 0, 0] = 1
    parts /= np.where(lengths > 0, lengths, 1)[:, None]
    return rows
