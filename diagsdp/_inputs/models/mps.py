"""The MPS format, fixed or free, with names that have no spaces.

The reader of HiGHS is not used. It refuses SCIP's files with a quadratic objective, minimizes what PuLP maximizes, and
needs a file on disk.
"""

import math
import re

import numpy as np

from diagsdp._base.errors import InputError
from diagsdp._base.text import shown
from diagsdp._inputs.models.program import OBJECTIVE, Program, program_instance
from diagsdp._inputs.text.document import Document, Line
from diagsdp._inputs.text.numerals import to_float
from diagsdp._problems.instance import Instance

# What a listed cell of Q counts, on the diagonal and off it. QUADOBJ and QSECTION list one triangle of Q in ½·x'Qx,
# QMATRIX lists both, and QCMATRIX lists both for a row's x'Qx.
_QUADRATIC = {"QUADOBJ": (0.5, 1.0), "QSECTION": (0.5, 1.0), "QMATRIX": (0.5, 0.5), "QCMATRIX": (1.0, 1.0)}
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", *_ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS", *_QUADRATIC, "ENDATA")
_OTHER_SECTIONS = ("SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "CSECTION", "SCENARIOS")


def read_mps(document: Document) -> Instance:
    return program_instance(document, "mps", mps_program(document))


def mps_program(document: Document) -> Program:
    return _Reader(document).read()


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document, self._program = document, Program(document)
        # PuLP gives the sense in a comment.
        self._program.maximize = bool(re.search(r"(?im)^\*SENSE: ?max", document.text[:1000]))
        self._line = Line(0, 0, 0, "")
        self._section, self._objective_name = "", ""
        self._rows: dict[str, int] = {}
        self._kinds = ["N"]
        self._right_sides: dict[int, float] = {}
        self._ranges: dict[int, float] = {}
        self._set_names: dict[str, str] = {}
        self._in_integers = False
        self._has_bounds: set[int] = set()
        self._quadratic_row, self._first_quadratic_term = OBJECTIVE, 0

    def read(self) -> Program:
        for line in self._document.records("*"):
            self._line = line
            cells = self._line.text.split()
            word, is_indented = cells[0].upper(), self._document.text[self._line.start].isspace()
            # In a free file, a line of data need not be indented, and a set of right sides is often called RHS.
            is_heading = len(cells) == 1 or (not is_indented and (len(cells) == 2 or not self._section))
            if is_heading and word in _SECTIONS:
                self._end_section()
                if word == "ENDATA":
                    return self._finished()
                self._start_section(word, cells[1:])
            elif is_heading and word in _OTHER_SECTIONS:
                raise self._error(f"{word} is not a section of linear constraints. Turn it into penalties.")
            elif self._section:
                self._add(cells)
            else:
                self._document.note_title(self._line)
        raise self._document.cut_off("the word ENDATA")

    def _start_section(self, name: str, cells: list[str]) -> None:
        self._section = name
        if name in _QUADRATIC:
            self._quadratic_row = self._row(cells[0]) if cells else OBJECTIVE
            self._first_quadratic_term = len(self._program.coefficients)
        elif cells and name != "NAME":
            self._add(cells)

    def _end_section(self) -> None:
        """Programs disagree on what a pair means that is listed twice where one triangle is expected."""
        if self._section in ("QUADOBJ", "QSECTION"):
            terms = np.array(self._program.places[3 * self._first_quadratic_term :], np.int64).reshape(-1, 3)
            _, first, second = terms[terms[:, 1] != terms[:, 2]].T
            if len(np.unique(np.minimum(first, second) << 32 | np.maximum(first, second))) < len(first):
                raise self._error(f"{self._section} lists a pair twice. If it has both triangles, name it QMATRIX.")

    def _add(self, cells: list[str]) -> None:
        section, program = self._section, self._program
        if section == "OBJSENSE" and re.fullmatch(r"(?i)(?:max|min)(?:imi[sz]e)?", " ".join(cells)):
            program.maximize = cells[0].lower().startswith("max")
        elif section == "OBJNAME" and len(cells) == 1:
            self._objective_name = cells[0]
        elif section in _ROW_SECTIONS and len(cells) == 2 and cells[0].upper() in ("N", "L", "G", "E"):
            self._add_row(cells[0].upper(), cells[1])
        elif section == "COLUMNS" and len(cells) == 3 and cells[1].strip("'\"").upper() == "MARKER":
            self._in_integers = "INTORG" in cells[2].upper()
        elif section == "COLUMNS" and len(cells) in (3, 5):
            variable = program.variable(cells[0])
            program.is_integer[variable] |= self._in_integers
            for row, value in zip(cells[1::2], cells[2::2], strict=True):
                program.add_term(self._row(row), self._number(value), variable)
        elif section in ("RHS", "RANGES") and 2 <= len(cells) <= 5:
            cells = self._without_set_name(cells, has_name=len(cells) % 2 == 1)
            for row, value in zip(cells[::2], cells[1::2], strict=True):
                (self._right_sides if section == "RHS" else self._ranges)[self._row(row)] = self._number(value)
        elif section == "BOUNDS" and 2 <= len(cells) <= 4:
            self._add_bound(cells[0].upper(), cells[1:])
        elif section in _QUADRATIC and len(cells) == 3:
            first, second = self._variable(cells[0]), self._variable(cells[1])
            share = _QUADRATIC[section][first != second]
            program.add_term(self._quadratic_row, share * self._number(cells[2]), first, second)
        else:
            raise self._misfit()

    def _add_row(self, kind: str, name: str) -> None:
        if name in self._rows:
            raise self._error(f"the row {shown(name)} is declared twice. Give each row a name of its own.")
        if kind == "N" and self._objective_name in ("", name):
            self._objective_name, self._rows[name] = name, OBJECTIVE
            return
        if kind == "N":
            self._document.caution(f"The free row {shown(name)} was left out, since it is not the objective.")
        self._rows[name] = self._program.add_row(name, self._line.number)
        self._kinds.append(kind)

    def _add_bound(self, kind: str, cells: list[str]) -> None:
        program, has_value = self._program, kind in ("UP", "LO", "FX", "UI", "LI")
        if kind in ("SC", "SI"):
            raise self._error("a semi-continuous variable is not binary. Write it as a sum of binary variables.")
        if not (len(cells) >= 2 if has_value else kind in ("BV", "FR", "MI", "PL")):
            raise self._misfit()
        has_name = len(cells) == 3 or (len(cells) == 2 and not has_value and cells[1] in program.positions)
        cells = self._without_set_name(cells, has_name=has_name)
        variable, value = self._variable(cells[0]), self._number(cells[1]) if has_value else math.nan
        self._has_bounds.add(variable)
        program.is_integer[variable] |= kind in ("BV", "UI", "LI")
        lower = {"LO": value, "LI": value, "FX": value, "BV": 0, "FR": -math.inf, "MI": -math.inf}
        upper = {"UP": value, "UI": value, "FX": value, "BV": 1, "FR": math.inf, "PL": math.inf}
        program.lower[variable] = lower.get(kind, program.lower[variable])
        program.upper[variable] = upper.get(kind, program.upper[variable])

    def _without_set_name(self, cells: list[str], *, has_name: bool) -> list[str]:
        if has_name and self._set_names.setdefault(self._section, cells[0]) != cells[0]:
            raise self._error(f"{self._section} has a second set, {shown(cells[0])}. Keep one.")
        return cells[has_name:]

    def _finished(self) -> Program:
        program = self._program
        if OBJECTIVE not in self._rows.values() and self._objective_name:
            raise self._error(f"the objective {shown(self._objective_name)} is not among the ROWS. Declare it.")
        for variable, is_integer in enumerate(program.is_integer):
            if is_integer and variable not in self._has_bounds:  # binary for CPLEX, Gurobi, SCIP and HiGHS
                program.upper[variable] = 1
        program.add_term(OBJECTIVE, -self._right_sides.get(OBJECTIVE, 0.0))
        for row, kind in enumerate(self._kinds):
            side, width = self._right_sides.get(row, 0.0), self._ranges.get(row, 0.0 if kind == "E" else math.inf)
            if kind != "N":
                width = {"L": -abs(width), "G": abs(width), "E": width}[kind]
                other = side + width if math.isfinite(width) else width
                program.row_lower[row], program.row_upper[row] = min(side, other), max(side, other)
        return program

    def _row(self, name: str) -> int:
        if name not in self._rows:
            raise self._error(f"{shown(name)} is not among the ROWS. Declare it.")
        return self._rows[name]

    def _variable(self, name: str) -> int:
        if name not in self._program.positions:
            raise self._error(f"{shown(name)} is not among the COLUMNS. Declare it.")
        return self._program.positions[name]

    def _number(self, text: str) -> float:
        value = float(text) if re.fullmatch(r"(?i)[-+]?inf(?:inity)?", text) else to_float(text)
        if math.isnan(value) or "," in text:
            raise self._error(f"{shown(text)} is not a number. Correct it.")
        return value

    def _misfit(self) -> InputError:
        return self._error(
            f"{shown(self._line.text)} does not fit in {self._section}. Correct it, and use names with no spaces."
        )

    def _error(self, message: str) -> InputError:
        return self._document.error(self._line.number, message)
