"""QPLIB's own format. The objective and each row are ½·Σ Q_ij x_i x_j over the listed terms, + b'x."""

import math
import re
from collections.abc import Callable, Iterator

from diagsdp._base.text import shown
from diagsdp._inputs.graphs.builders import EntryList
from diagsdp._inputs.models.program import OBJECTIVE, Program, program_instance
from diagsdp._inputs.text.document import Document, Line
from diagsdp._inputs.text.numerals import WeightReader
from diagsdp._problems.instance import Instance
from diagsdp._problems.limits import check_size

_CONTINUOUS, _INTEGER, _BINARY = 0, 1, 2  # the types of variables, where a file lists them


class _Lines:
    """The file's lines in turn. What follows the values on a line is a remark."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._lines: Iterator[Line] = document.records("#%!")
        self._positions, self.weights = EntryList(document), WeightReader(document)

    def take(self, width: int, what: str) -> tuple[Line, list[str]]:
        line = next(self._lines, None)
        if line is None:
            raise self._document.cut_off(what)
        cells = line.text.partition("#")[0].split()
        if len(cells) < width or (len(cells) > width and cells[width][0] in "+-.0123456789"):
            raise self._document.error(line.number, f"expected {what}, and found {shown(line.text)}. Correct the file.")
        return line, cells[:width]

    def count(self, what: str) -> int:
        return self._document.counts(*self.take(1, what), what)[0]

    def number(self, what: str) -> float:
        line, (text,) = self.take(1, what)
        return self.weights.one(line.number, text)

    def limit(self, line: int, text: str) -> float:
        """QPLIB writes infinity as 1.79769313486232E+308, which is just beyond float64."""
        is_infinite = re.fullmatch(r"(?i)[-+]?(?:inf(?:inity)?|[0-9][0-9.]*e\+?30[0-9])", text)
        if is_infinite and text.count(".") <= 1:
            return -math.inf if text[0] == "-" else math.inf
        return self.weights.one(line, text)

    def terms(
        self, what: str, *sizes: int, parse: Callable[[int, str], float] | None = None
    ) -> Iterator[tuple[list[int], float]]:
        """A count, and that many lines of indices up to `sizes` with a value. The indices come back from 0."""
        shape = " ".join("ijk"[: len(sizes)])
        for _ in range(self.count(f"the number of {what}s")):
            line, (*indices, text) = self.take(len(sizes) + 1, f"a {what}, `{shape} value`")
            places = [self._positions.position(line.number, *pair) for pair in zip(indices, sizes, strict=True)]
            yield places, (parse or self.weights.one)(line.number, text)

    def vector(self, what: str, size: int, parse: Callable[[int, str], float] | None = None) -> list[float]:
        """A default, and the entries that differ from it."""
        line, (text,) = self.take(1, f"the default {what}")
        values = [(parse or self.weights.one)(line.number, text)] * size
        for (place,), value in self.terms(what, size, parse=parse):
            values[place] = value
        return values


def read_qplib(document: Document) -> Instance:
    lines, program = _Lines(document), Program(document)
    lines.take(0, "the name")
    line, (kind,) = lines.take(1, "the type, such as QBL")
    if not re.fullmatch(r"[LDCQ][CBMIG][NBLDCQ]", kind.upper()):
        raise document.error(line.number, f"{shown(kind)} is not a type of QPLIB, such as QBL. Correct the file.")
    objective, variables, constraints = list(kind.upper())
    line, (sense,) = lines.take(1, "minimize or maximize")
    if sense.lower() not in ("minimize", "maximize"):
        raise document.error(line.number, f"the sense is {shown(sense)}. Give minimize or maximize.")
    program.maximize = sense.lower() == "maximize"
    size = lines.count("the number of variables")
    count = 0 if constraints in "NB" else lines.count("the number of constraints")
    check_size(document.source, size, size + 8 * count)  # A row takes as much memory as several entries.
    for variable in range(size):
        program.variable(str(variable + 1))
    for row in range(count):
        program.add_row(str(row + 1), 0)

    for (i, j), value in () if objective == "L" else lines.terms("quadratic term", size, size):
        program.add_term(OBJECTIVE, value / 2, i, j)
    for i, value in enumerate(lines.vector("linear coefficient", size)):
        program.add_term(OBJECTIVE, value, i)
    program.add_term(OBJECTIVE, lines.number("the constant"))
    for (row, i, j), value in lines.terms("row's quadratic term", count, size, size) if constraints in "DCQ" else ():
        program.add_term(row + 1, value / 2, i, j)
    for (row, i), value in () if constraints in "NB" else lines.terms("row's linear term", count, size):
        program.add_term(row + 1, value, i)
    _read_limits(lines, program, variables, has_rows=constraints not in "NB")
    lines.weights.finish()
    return program_instance(document, "qplib", program)


def _read_limits(lines: _Lines, program: Program, variables: str, *, has_rows: bool) -> None:
    """The sides of the rows, and the bounds and types of the variables. The start and the names follow unread."""
    line, (text,) = lines.take(1, "the value for infinity")
    size, infinity = len(program.positions), lines.limit(line.number, text) if has_rows or variables != "B" else 0

    def limits(what: str, count: int) -> list[float]:
        values = lines.vector(what, count, lines.limit)
        return [math.copysign(math.inf, value) if abs(value) >= infinity else value for value in values]

    for sides, what in ((program.row_lower, "left-hand side"), (program.row_upper, "right-hand side")) * has_rows:
        for row, value in enumerate(limits(what, len(sides) - 1), start=1):
            sides[row] = value
    lower, upper = [0.0] * size, [1.0] * size
    if variables != "B":
        lower, upper = limits("lower bound", size), limits("upper bound", size)
    same = {"C": _CONTINUOUS, "I": _INTEGER, "B": _BINARY}
    types = [float(same[variables])] * size if variables in same else lines.vector("variable type", size)
    for variable, (low, high, kind) in enumerate(zip(lower, upper, types, strict=True)):
        program.lower[variable], program.upper[variable] = (
            (max(low, 0), min(high, 1)) if kind == _BINARY else (low, high)
        )
        program.is_integer[variable] = kind != _CONTINUOUS
