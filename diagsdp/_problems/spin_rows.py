"""A balance, a cardinality and linear rows in one form, which is the one that a proof by branching refers to."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats
from diagsdp._problems.quadratic import Quadratic

# Stored proofs belong to the rows that this module gives, so a change needs a new version of the result.
_THIN = 2.0**-40  # A range below this share of its row's absolute sum is an equation with some slack.


@dataclass(frozen=True)
class SpinRows:
    """Row c says that abs(c·s) ≤ slack if it is an equation, and otherwise that c·s ≥ 0 where the last spin is +1.

    Unequal sides need an anchor to tell them apart. If the problem has none, `matrix` has one more column for it.
    """

    matrix: sp.csr_array
    is_equation: Array
    slack: Floats

    def __len__(self) -> int:
        return len(self.slack)

    @property
    def size(self) -> int:
        """The number of spins."""
        return int(self.matrix.shape[1])


def spin_rows(problem: Quadratic, balance: bool, cardinality: int | None) -> SpinRows:
    """The lower sides and equations come first, and then the upper sides. A balance or cardinality is the last row."""
    count = len(problem.ids)
    matrix, lower, upper = sp.csr_array((0, count)), np.zeros(0), np.zeros(0)
    if problem.linear:
        matrix, lower, upper = problem.linear.matrix, problem.linear.lower, problem.linear.upper
    if balance or cardinality is not None:
        surplus = count % 2 if cardinality is None else 2 * cardinality - count
        matrix = sp.csr_array(sp.vstack([matrix, sp.csr_array(np.ones((1, count)))]))
        lower, upper = np.append(lower, surplus), np.append(upper, surplus)

    reach = abs(matrix) @ np.ones(count)
    is_equation = upper - lower <= np.minimum(_THIN * reach, 0.5)
    first, second = np.flatnonzero(is_equation | (lower > -reach)), np.flatnonzero(~is_equation & (upper < reach))
    middle = np.where(is_equation, (lower + upper) / 2, lower)
    matrix, constants = sp.vstack([matrix[first], -matrix[second]]), np.r_[-middle[first], upper[second]]
    if problem.anchored or constants.any():
        matrix = sp.hstack([matrix, sp.csr_array(constants[:, None])])
    slack = np.where(is_equation, np.maximum(upper - middle, middle - lower), 0.0)
    return SpinRows(
        sp.csr_array(matrix), np.r_[is_equation[first], is_equation[second]], np.r_[slack[first], slack[second]]
    )
