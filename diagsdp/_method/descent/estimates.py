"""Figures that follow from Gram matrices such as V'DV, which the agents add up and which are only rank × rank."""

import math

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._method.descent.commands import Measured
from diagsdp._method.messages.base import shaped


def ritz_estimate(measured: Measured, rank: int, double: bool, is_complex: bool) -> tuple[float, float]:
    """−λmin of D⁻¹(M − Diag(y)) on the span of V, and V's least squared singular value over the mean.

    A Ritz value lies above the lowest eigenvalue, so the first is no bound. It only says when to try a proof.
    """
    if measured.ritz is None:
        return 0.0, 1.0
    metric, slack = _grams(shaped(measured.ritz, 2, rank, rank), is_complex)
    sizes, axes = np.linalg.eigh((metric + metric.conj().T) / 2)
    if sizes[-1] <= 0:
        return 0.0, 1.0
    used = sizes > sizes[-1] * (1e-12 if double else 3e-6)
    basis = axes[:, used] / np.sqrt(sizes[used])
    lowest = np.linalg.eigvalsh(basis.conj().T @ (slack + slack.conj().T) @ basis / 2)[0]
    return max(0.0, -float(lowest)), max(0.0, float(sizes[0] / sizes.mean()))


def x_change(measured: Measured, rank: int, is_complex: bool = False) -> float | None:
    """‖X(k+1) − X(k)‖_F, if every agent gave its sums."""
    if measured.change is None:
        return None
    steps, both, mixed = _grams(shaped(measured.change, 3, rank, rank), is_complex)
    return math.sqrt(max(0.0, float((np.vdot(steps, both) + np.trace(mixed @ mixed)).real)) / 2)


def _grams(sums: Array, is_complex: bool) -> Array:
    """Agents add up products of real columns. For complex ones, four of those make up an entry of A*B."""
    if not is_complex:
        return sums
    grams: Array = sums[:, ::2, ::2] + sums[:, 1::2, 1::2] + 1j * (sums[:, ::2, 1::2] - sums[:, 1::2, ::2])
    return grams
