"""Gaussian elimination of a program's own variables, by the equations that tie them to a matrix's cells."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from diagsdp._api.conic.program import product
from diagsdp._base.arrays import Array, Floats, Indices


@dataclass(frozen=True)
class _Round:
    equations: Indices
    factors: sp.csr_array  # how many times each of these was subtracted from each form


class Elimination:
    """Removes as many of the first `count` variables from linear `forms` as those that are equations allow.

    Afterwards `forms` holds the same forms in the variables that are left, and those that were used up are empty.
    `substitution` gives all variables from those. Of equations that are equally short, the earlier one is used.
    """

    def __init__(self, forms: sp.csr_array, is_equation: Array, count: int) -> None:
        self.forms, self._rounds, size = forms, [], forms.shape[1]
        self.substitution = sp.csr_array(sp.eye_array(size))
        self.is_left = np.ones(count, bool)
        while pivots := _pivots(sp.csr_array(self.forms[:, :count]), is_equation):
            equations, variables, values = pivots
            shape = size, len(variables)
            inverse = sp.csr_array((1 / values, (variables, np.arange(len(variables)))), shape)
            kept = np.ones(size)
            kept[variables] = 0
            step = sp.csr_array((sp.eye_array(size) - inverse @ self.forms[equations]) @ sp.diags_array(kept))
            self._rounds.append(_Round(equations, self.forms @ inverse))
            self.forms, self.substitution = product(self.forms, step), self.substitution @ step
            self.is_left[variables] = False

    def completed(self, multipliers: Floats) -> Floats:
        """With multipliers for the equations that were used up, so that the eliminated variables cancel in the sum."""
        multipliers = multipliers.copy()
        for step in reversed(self._rounds):
            multipliers[step.equations] = -(multipliers @ step.factors)
        return multipliers


def _pivots(forms: sp.csr_array, is_equation: Array) -> tuple[Indices, Indices, Floats] | None:
    """Some of the shortest equations, each with its largest coefficient, whose variable none of the others has."""
    lengths = np.diff(forms.indptr) * is_equation
    if not lengths.any():
        return None
    shortest = lengths[lengths > 0].min()
    equations = np.flatnonzero(lengths == shortest)
    places = forms.indptr[equations, None] + np.arange(shortest)
    places = places[np.arange(len(places)), abs(forms.data[places]).argmax(axis=1)]
    first = np.sort(np.unique(forms.indices[places], return_index=True)[1])
    equations, places = equations[first], places[first]
    if shortest > 1:
        # Of two that clash, the one of lower priority waits. Random priorities undo a chain in a few rounds.
        priority = np.random.default_rng(0).permutation(len(equations))
        one, other = forms[equations][:, forms.indices[places]].nonzero()
        waiting = np.where(priority[one] < priority[other], one, other)[one != other]
        equations, places = np.delete(equations, waiting), np.delete(places, waiting)
    return equations, forms.indices[places], forms.data[places]
