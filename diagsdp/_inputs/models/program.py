"""A quadratic program as an LP or MPS file states it, and its reduction to binary variables and linear rows.

Modelling tools add continuous variables to a binary model. Pyomo and Gurobi write a constant as a variable that is
fixed at 1, SCIP moves a quadratic objective into a row that bounds a free variable, and Gurobi writes a range with a
slack. All of these are taken out again here.
"""

import math
from array import array
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.ids import ids_from_texts
from diagsdp._base.text import shown
from diagsdp._inputs.text.document import Document
from diagsdp._problems.instance import Entries, Instance
from diagsdp._problems.linear import LinearRows, named_row, slack_of

OBJECTIVE = 0  # the number of the objective among the rows
NO_VARIABLE = -1  # the missing factor of a linear term, and both factors of a constant
_BYTES_PER_NAME, _BYTES_PER_TERM = 400, 100  # at the height of the reduction
_INFINITY = 1e20  # from which on the solvers that write these files mean "no bound"
_ROUNDING = 1e-9  # by which a row of fixed variables may miss its limit, relative to its terms


class Program:
    """What a reader collects. Row k says row_lower[k] ≤ the sum of its terms ≤ row_upper[k]."""

    def __init__(self, document: Document) -> None:
        self._document, self._held, self._checked = document, 0, 0
        self.maximize = False
        self.positions: dict[str, int] = {}
        self.lower, self.upper, self.is_integer = array("d"), array("d"), array("b")
        self.row_names, self.row_lines = ["the objective"], array("q", [0])
        self.row_lower, self.row_upper = array("d", [-math.inf]), array("d", [math.inf])
        self.places, self.coefficients = array("i"), array("d")  # the row and both factors of each term

    def variable(self, name: str) -> int:
        """The position of a variable. A new one is continuous and at least 0."""
        if name not in self.positions:
            self.positions[name] = len(self.positions)
            self.lower.append(0)
            self.upper.append(math.inf)
            self.is_integer.append(False)
            self._hold(_BYTES_PER_NAME + len(name))
        return self.positions[name]

    def add_row(self, name: str, line: int) -> int:
        self.row_names.append(name)
        self.row_lines.append(line)
        self.row_lower.append(-math.inf)
        self.row_upper.append(math.inf)
        self._hold(_BYTES_PER_NAME + 2 * len(name))
        return len(self.row_names) - 1

    def add_term(self, row: int, coefficient: float, first: int = NO_VARIABLE, second: int = NO_VARIABLE) -> None:
        self.places.extend((row, first, second))
        self.coefficients.append(coefficient)
        self._hold(_BYTES_PER_TERM)

    def _hold(self, size: int) -> None:
        self._held += size
        if self._held > self._checked + (1 << 18):
            self._document.check_room(0, 0, self._held)
            self._checked = self._held


def program_instance(document: Document, format: str, program: Program) -> Instance:
    """The objective over the binary variables, with the rows that are left."""
    reduction = _Reduction(document, program)
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused at the end
        reduction.turn_rows_into_bounds()
        reduction.put_in_fixed_variables()
        reduction.eliminate_continuous_variables()
        return replace(reduction.instance(format), linear=reduction.linear_rows())


@dataclass
class _Terms:
    """Term k is coefficients[k] times two variables, in a row. A linear term has only its first."""

    rows: Array
    first: Array
    second: Array
    coefficients: Floats

    def keep(self, kept: Array) -> None:
        if not kept.all():
            self.rows, self.first, self.second = self.rows[kept], self.first[kept], self.second[kept]
            self.coefficients = self.coefficients[kept]


class _Reduction:
    def __init__(self, document: Document, program: Program) -> None:
        self._document, self._program, self._names = document, program, list(program.positions)
        self._lower, self._upper = _limits(program.lower), _limits(program.upper)
        self._row_lower, self._row_upper = _limits(program.row_lower), _limits(program.row_upper)
        self._is_integer = np.array(program.is_integer, bool)
        self._is_kept = np.ones(len(self._names), bool)
        self._constant = 0.0
        self._moved = np.zeros(len(self._row_lower))  # the absolute sum of the fractions taken from each row's limits
        rows, first, second = np.frombuffer(program.places, np.int32).reshape(-1, 3).T
        self._terms = _Terms(rows, first, second, np.frombuffer(program.coefficients))
        self._terms.keep(self._terms.coefficients != 0)
        self._move_constants()

    def turn_rows_into_bounds(self) -> None:
        """A row with one variable bounds it. The row stays if that variable is binary, so that it keeps its label."""
        terms, is_binary = self._terms, self._is_binary()
        is_alone = np.bincount(terms.rows, minlength=len(self._row_lower))[terms.rows] == 1
        is_bound = is_alone & (terms.rows != OBJECTIVE) & (terms.second == NO_VARIABLE) & ~is_binary[terms.first]
        rows, variables = terms.rows[is_bound], terms.first[is_bound]
        sides = np.array([self._row_lower[rows], self._row_upper[rows]]) / terms.coefficients[is_bound]
        np.maximum.at(self._lower, variables, sides.min(axis=0))
        np.minimum.at(self._upper, variables, sides.max(axis=0))
        self._row_lower[rows], self._row_upper[rows] = -math.inf, math.inf
        terms.keep(~is_bound)

    def put_in_fixed_variables(self) -> None:
        lower, upper = self._whole_bounds()
        for variable in np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf))[:1]:
            raise self._document.error(0, f"the bounds of {shown(self._names[variable])} allow no value. Correct them.")
        is_fixed = lower == upper
        if not is_fixed.any():
            return
        self._note("Variables that their bounds fix were put in", np.flatnonzero(is_fixed))
        self._is_kept &= ~is_fixed
        # The entry that is appended to each table is the one that NO_VARIABLE picks.
        factor = np.append(np.where(is_fixed, lower, 1), 1)
        left = np.append(np.where(is_fixed, NO_VARIABLE, np.arange(len(lower))), NO_VARIABLE).astype(np.int32)
        terms = self._terms
        terms.coefficients = terms.coefficients * factor[terms.first] * factor[terms.second]
        first, second = left[terms.first], left[terms.second]
        terms.first, terms.second = np.maximum(first, second), np.minimum(first, second)
        self._move_constants()

    def eliminate_continuous_variables(self) -> None:
        """Each must stand in one row, in which all others are binary. Any other variable is refused by its name."""
        terms, others = self._terms, self._is_kept & ~self._is_binary()
        is_other = np.append(others, False)
        in_terms = np.flatnonzero(is_other[terms.first] | is_other[terms.second])
        cost, place, per_row = dict[int, float](), dict[int, int](), np.zeros(len(self._row_lower), int)
        for variable in np.flatnonzero(others & self._is_integer)[:1]:
            raise self._not_binary(variable)
        for term in in_terms.tolist():
            row, variable, second = int(terms.rows[term]), int(terms.first[term]), terms.second[term]
            if second != NO_VARIABLE:
                raise self._not_binary(variable if others[variable] else second)
            if row == OBJECTIVE:
                cost[variable] = cost.get(variable, 0.0) + terms.coefficients[term]
            elif variable in place or per_row[row]:
                raise self._not_binary(variable)
            else:
                place[variable], per_row[row] = term, 1
        for variable in np.flatnonzero(others).tolist():
            if variable not in place:
                raise self._not_binary(variable)
        if not place:
            return
        rows, own = terms.rows[list(place.values())], terms.coefficients[list(place.values())]
        is_left = np.ones(len(terms.rows), bool)
        is_left[in_terms] = False
        terms.keep(is_left)
        least, most = self._row_sums(np.minimum(terms.coefficients, 0)), self._row_sums(terms.coefficients.clip(0))
        scale, target = np.ones(len(self._row_lower)), np.arange(len(self._row_lower), dtype=np.int32)
        for variable, row, coefficient in zip(place, rows, own, strict=True):
            # The row is f(x) + u, where u = coefficient·variable lies between these two.
            low, high = sorted((coefficient * self._lower[variable], coefficient * self._upper[variable]))
            price = cost.get(variable, 0.0) / coefficient
            if not price:  # a slack
                self._row_lower[row] -= high
                self._row_upper[row] -= low
                self._moved[row] += sum(abs(end) for end in (low, high) if end % 1 > 0)
                continue
            # The objective pushes u until the row is tight, so u = side − f(x), unless u's own bounds are in the way.
            side = self._row_upper[row] if (price > 0) == self._program.maximize else self._row_lower[row]
            if not (math.isfinite(side) and low <= side - most[row] and side - least[row] <= high):
                raise self._not_binary(variable)
            self._constant += price * side
            scale[row], target[row] = -price, OBJECTIVE
            self._row_lower[row], self._row_upper[row] = -math.inf, math.inf
        terms.coefficients, terms.rows = terms.coefficients * scale[terms.rows], target[terms.rows]
        self._is_kept &= ~others
        self._note("Continuous variables that one row determines were taken out", np.flatnonzero(others))

    def instance(self, format: str) -> Instance:
        terms, size = self._terms, int(self._is_kept.sum())
        if not (math.isfinite(self._constant) and np.isfinite(terms.coefficients).all()):
            raise self._document.error(0, "a coefficient is NaN or infinite. Give a finite number.")
        in_objective, positions = terms.rows == OBJECTIVE, self._positions()
        first = positions[terms.first[in_objective]]
        second = positions[np.where(terms.second == NO_VARIABLE, terms.first, terms.second)[in_objective]]
        pairs = np.minimum(first, second), np.maximum(first, second)
        merged = sp.coo_array((terms.coefficients[in_objective], pairs), shape=(size or 1,) * 2).tocsr().tocoo()
        ids = ids_from_texts([name for name, is_kept in zip(self._names, self._is_kept, strict=True) if is_kept])
        entries = Entries(merged.row.astype(np.int32), merged.col.astype(np.int32), merged.data)
        instance = self._document.instance(format, ids, entries)
        maximize, constant = self._program.maximize, float(self._constant)
        return replace(instance, problem="qubo", maximize=maximize, constant=constant, states="sense")

    def linear_rows(self) -> LinearRows | None:
        """Without those that every assignment meets."""
        terms, program = self._terms, self._program
        least, most = self._row_sums(np.minimum(terms.coefficients, 0)), self._row_sums(terms.coefficients.clip(0))
        can_bind = (self._row_lower > least) | (self._row_upper < most)
        terms.keep(can_bind[terms.rows])
        for row in terms.rows[(terms.second != NO_VARIABLE) & (terms.second != terms.first)][:1]:
            raise self._document.error(
                program.row_lines[row],
                f"the constraint {shown(program.row_names[row])} is quadratic. Turn it into a penalty.",
            )
        rows, shape = np.flatnonzero(can_bind), (len(can_bind), int(self._is_kept.sum()))
        matrix = sp.csr_array((terms.coefficients, (terms.rows, self._positions()[terms.first])), shape=shape)[rows]
        names = tuple(named_row(program.row_names[row]) for row in rows)
        slack = slack_of(self._moved[rows])
        return (
            LinearRows(matrix, self._row_lower[rows] - slack, self._row_upper[rows] + slack, names) if names else None
        )

    def _move_constants(self) -> None:
        """Those of the rows go to their limits. A row that has nothing else is met, but for rounding, or stays."""
        terms = self._terms
        is_constant = terms.first == NO_VARIABLE
        constants = np.where(is_constant, terms.coefficients, 0)
        sums, slack = self._row_sums(constants), _ROUNDING * self._row_sums(np.abs(constants))
        self._constant += sums[OBJECTIVE]
        self._moved += self._row_sums(np.abs(constants)) * (self._row_sums(constants % 1) > 0)
        self._row_lower[1:] -= sums[1:]
        self._row_upper[1:] -= sums[1:]
        terms.keep(~is_constant & (terms.coefficients != 0))
        is_empty = np.bincount(terms.rows, minlength=len(sums)) == 0
        is_met = is_empty & (self._row_lower <= slack) & (self._row_upper >= -slack)
        self._row_lower[is_met], self._row_upper[is_met] = -math.inf, math.inf

    def _row_sums(self, values: Floats) -> Array:
        return np.bincount(self._terms.rows, values, len(self._row_lower))

    def _whole_bounds(self) -> tuple[Floats, Floats]:
        lower = np.where(self._is_integer, np.ceil(self._lower), self._lower)
        return lower, np.where(self._is_integer, np.floor(self._upper), self._upper)

    def _is_binary(self) -> Array:
        lower, upper = self._whole_bounds()
        is_binary: Array = self._is_integer & (lower == 0) & (upper == 1)
        return is_binary

    def _positions(self) -> Array:
        return np.cumsum(self._is_kept, dtype=np.int32) - 1

    def _note(self, text: str, variables: Array) -> None:
        self._document.notes.append(f"{text}: {', '.join(shown(self._names[k]) for k in variables[:8])}.")

    def _not_binary(self, variable: int) -> Exception:
        kind = "an integer" if self._is_integer[variable] else "continuous"
        return self._document.error(
            0,
            f"the variable {shown(self._names[variable])} is not binary, but {kind} from {self._lower[variable]:g} to "
            f"{self._upper[variable]:g}. Declare it as binary, or write it as a sum of binary variables.",
        )


def _limits(given: "array[float]") -> Floats:
    limits = np.array(given, np.float64)
    return np.where(np.abs(limits) >= _INFINITY, np.copysign(math.inf, limits), limits)
