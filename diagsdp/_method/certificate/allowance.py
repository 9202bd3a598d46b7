"""The allowance: the amount that δ is raised by to cover the rounding errors of a Cholesky factorization.

The computed factor L is exact for A + E, where |E_jl| ≤ u·min(k_j, k_l)·(|L||L|')_jl, u is the unit roundoff, and
k_j is the number of roundings in an entry of row j (Higham, 2002). So with G = Diag(u·k/D), the norm of E in the metric
of D is at most that of G^½·|L||L|'·G^½. That matrix has no negative entry, so for any positive x its norm is at most
the largest ratio of its product with x to x (Collatz and Wielandt).
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel.certificate import Pattern, SparseFactor

_UNIT_ROUNDOFF = 1.01 * 2.0**-53  # The extra hundredth covers second-order terms and this bound's own rounding.
_FURTHER_ROUNDINGS = 4  # Besides one for each term, an entry has a root, a reciprocal, a product and its forming.
_COMPLEX = 3  # A complex entry has twice the terms in each of two parts, and so 2√2 times the error.
_POWER_STEPS = 3  # This many steps of the power method bring x near the vector that gives the best bound.
_NEGLIGIBLE = 1e-3  # An allowance below this share of δ is not worth tightening.
ALLOWANCE_SHARE = 0.01  # A factorization runs this share below δ, since its allowance is known only afterwards.


def dense_allowance(factor: Array, diagonal: Floats, metric: Floats, shift: float) -> float:
    sizes, terms = cache(lambda: abs(factor)), np.arange(1.0, len(factor) + 1)
    return _allowance(lambda x: sizes() @ (x @ sizes()), terms, diagonal, metric, shift, np.iscomplexobj(factor))


def trace_allowance(pattern: Pattern, diagonal: Floats, metric: Floats, shift: float, is_complex: bool) -> float:
    """A looser bound that needs no factor. The diagonal and the metric are in the pattern's order."""
    return _allowance(None, _terms_of(pattern), diagonal, metric, shift, is_complex)


def is_negligible(allowance: float, shift: float) -> bool:
    return allowance <= _NEGLIGIBLE * shift


def sparse_allowance(
    factor: SparseFactor, pattern: Pattern, diagonal: Floats, metric: Floats, shift: float, is_complex: bool
) -> float:
    """The bound from a sparse factor. The diagonal and the metric are in the factor's order."""

    def multiply(x: Floats) -> Floats:
        factor.multiply_absolute(x)
        return x

    return _allowance(multiply, _terms_of(pattern), diagonal, metric, shift, is_complex)


def _terms_of(pattern: Pattern) -> Floats:
    terms = np.empty(pattern.size)
    pattern.count_terms(terms)
    return terms


def _allowance(
    multiply: Callable[[Floats], Floats] | None,
    terms: Floats,
    diagonal: Floats,
    metric: Floats,
    shift: float,
    is_complex: bool,
) -> float:
    squares = _UNIT_ROUNDOFF * (_COMPLEX if is_complex else 1) * (terms + _FURTHER_ROUNDINGS) / metric
    bound = float(squares @ diagonal)  # This is the trace, since |L||L|' has the diagonal of A.
    if multiply and not is_negligible(bound, shift):
        roots, x = np.sqrt(squares), np.sqrt(metric)
        for _ in range(_POWER_STEPS):
            product = roots * multiply(roots * x)
            bound = min(bound, float((product / x).max()))
            x = np.maximum(product / product.max(), 1e-100)
    return bound + 2 * _UNIT_ROUNDOFF * shift
