"""Linear rows, as the method gets them, against exact arithmetic on every assignment."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from diagsdp._base.errors import InfeasibleError
from diagsdp._problems import linear
from diagsdp._problems.linear import LinearRows, implied_constraints, on_spins

SIZE = 5
UNITS = [1, 6, 10**13 + 1, Fraction(1, 10), Fraction(7, 1000), Fraction(1, 3), Fraction(1, 7**40), 3**200]


def exact_values(constraints, spins):
    values = [
        sum(Fraction(a) * s for a, s in zip(row, spins, strict=True)) ** 2 for row in constraints.vectors.toarray()
    ]
    for k, i, j, value in zip(
        constraints.which, constraints.rows, constraints.columns, constraints.values, strict=True
    ):
        values[k] += 2 * Fraction(value) * spins[i] * spins[j]
    return values


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: f"{float(unit):.2g}")
@pytest.mark.parametrize("low", [0, -1])
@pytest.mark.parametrize("squared", [True, False])
def test_the_same_assignments_count_and_none_is_cut_off_on_x(unit, low, squared, monkeypatch):
    monkeypatch.setattr(linear, "_fit_for_squaring", lambda lengths, size: np.full(len(lengths), squared))
    random, every = np.random.default_rng(0), list(itertools.product((low, 1), repeat=SIZE))
    for sense in ("<=", "==", ">=", "range") * 2:
        row = [unit * k for k in random.integers(-4, 5, SIZE).tolist()]
        limit = unit * Fraction(int(random.integers(-8, 9)), 2)
        lower = -np.inf if sense == "<=" else limit
        upper = np.inf if sense == ">=" else limit + 2 * unit * (sense == "range")
        truth = [lower <= sum(a * x for a, x in zip(row, labels, strict=True)) <= upper for labels in every]
        given = LinearRows(sp.csr_array(np.array([row], float)), np.array([lower], float), np.array([upper], float))
        try:
            rows = on_spins(given, low < 0)
        except InfeasibleError:
            assert not any(truth)
            continue
        if rows is None:
            assert all(truth)
            continue
        constraints = implied_constraints(rows)
        for labels, holds in zip(every, truth, strict=True):
            spins = [1 if x > 0 else -1 for x in (*labels, 1)]
            assert rows.hold_at(-np.array(spins)) == holds
            values = exact_values(constraints, spins) if holds else []
            for value, limit, sign in zip(values, constraints.limits, constraints.senses.tolist(), strict=False):
                assert (value - Fraction(limit)) * sign > 0 or value == Fraction(limit)


@pytest.mark.parametrize("sense", ["<=", "==", ">="])
def test_exclusions_hold_for_labels_that_are_negated(sense):
    """At most one of x_0, 1 − x_1, x_2 and 1 − x_4, stated twice."""
    row, limit = np.array([1.0, -1, 1, 0, -1]) * (-1 if sense == ">=" else 1), 1.0 if sense == ">=" else -1.0
    sides = np.full(2, -np.inf if sense == "<=" else limit), np.full(2, np.inf if sense == ">=" else limit)
    rows = on_spins(LinearRows(sp.csr_array([row, row]), *sides), False)
    constraints = implied_constraints(rows)
    assert len(constraints) == 6 + 2
    for spins in map(np.array, itertools.product((-1.0, 1.0), repeat=SIZE + 1)):
        assert rows.hold_at(spins) == (not constraints.violations(spins[:, None]).any())
