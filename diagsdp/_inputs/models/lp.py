"""The LP format of CPLEX, Gurobi, SCIP, HiGHS, Pyomo, PuLP and dimod.

The readers of HiGHS and dimod are not used. Both refuse names that Gurobi and SCIP write, such as `BRK-B`, both need a
file on disk, and neither tells the line of a mistake.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import filterfalse

from diagsdp._base.errors import InputError
from diagsdp._base.text import shown
from diagsdp._inputs.models.program import NO_VARIABLE, OBJECTIVE, Program, program_instance
from diagsdp._inputs.text.document import Document
from diagsdp._problems.instance import Instance

_SECTIONS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints|user\s+cuts",
    "other": r"general\s+constraints|sos|semi-continuous|semis?|pwlobj",
    "bounds": r"bounds?",
    "binary": r"bin(?:ary|aries)?",
    "integer": r"gen(?:erals?)?|int(?:egers?)?",
    "end": r"end",
}
_HEADING = re.compile("(?i)(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _SECTIONS.items()) + r")(?:\s+|$)")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{_NUMBER})|(?P<relation>[<>=]+)|(?P<mark>->|[-+*^:\[\]/])"
    r"|(?P<name>(?:[^-+*^:\[\]<>=\s]++|\[[^\[\]\s*^]*+\])++))"  # Gurobi's names may be like x[1,2]
)
_WORD = re.compile(r"\S+")
_LABEL = re.compile(r"([^\s:]++)\s*+:")
_LIMIT = rf"([-+]?\s*(?:{_NUMBER}|inf|infinity))"
_LEFT_LIMIT = re.compile(rf"(?i){_LIMIT}\s*([<>=]++)(?!\s*{_LIMIT}[ \t]*\n)")  # of a range, but not of `0 <= 1`
_BOUND = re.compile(rf"(?i)(?:{_LIMIT}\s*([<>=]+)\s*)?([^\s<>=]+)(?:\s*([<>=]+)\s*{_LIMIT}|\s+(free))?")

_Span = tuple[int, int, int]  # where a section starts and ends in the text, and the line on which it starts


def read_lp(document: Document) -> Instance:
    return program_instance(document, "lp", lp_program(document))


def lp_program(document: Document) -> Program:
    document.check_copies(2, pieces=2 * document.text.count("\\"))
    blanked = re.sub(r"\\\*(?s:.{0,4000}?)\*\\|\\.*", lambda comment: "\n" * comment[0].count("\n"), document.text)
    document = replace(document, text=blanked).holding(document.size)
    program = Program(document)
    sections = _sections(document)
    program.maximize = "maximize" in sections
    # The lists of variables have one name in each word, so they tell `BRK-B` from `BRK - B`.
    unusual: set[str] = set()
    for name in filterfalse(
        _TOKEN.fullmatch, _words(document, sections.get("binary", []) + sections.get("integer", []))
    ):
        unusual.add(name)
        document.check_room(len(unusual), 0)
    for start, end, line in sections.get("other", []):
        if _WORD.search(blanked, start, end):
            raise document.error(line, "this section is not one of linear constraints. Turn it into penalties.")
    _Parser(document, program, unusual, sections["maximize" if program.maximize else "minimize"][0]).objective()
    for span in sections.get("constraints", []):
        _Parser(document, program, unusual, span).constraints()
    for name in _words(document, sections.get("binary", []) + sections.get("integer", [])):
        program.is_integer[program.variable(name)] = True
    for start, end, line in sections.get("bounds", []):
        for bound in replace(document, text=blanked[start:end]).records(""):
            _add_bound(document, program, line + bound.number - 1, bound.text)
    for variable in map(program.variable, _words(document, sections.get("binary", []))):
        program.lower[variable] = max(program.lower[variable], 0)
        program.upper[variable] = min(program.upper[variable], 1)
    return program


def _sections(document: Document) -> dict[str, list[_Span]]:
    sections: dict[str, list[_Span]] = {}
    name, start, first_line = "", 0, 0
    for line in document.records(""):
        heading = _HEADING.match(line.text)
        # An indented word with more after it is a variable that happens to be called `bin` or `max`.
        if heading and (not name or heading.end() == len(line.text) or not document.text[line.start].isspace()):
            if (heading.lastgroup in ("minimize", "maximize")) == bool(name):
                raise document.error(line.number, "an LP file has one objective, which comes first. Correct it.")
            if name:
                sections.setdefault(name, []).append((start, line.start, first_line))
            name, first_line = heading.lastgroup or "", line.number
            start = document.text.index(heading[0], line.start) + heading.end()
            if name == "end":
                return sections
        elif not name:
            document.note_title(line)
    raise document.cut_off("the word End")


def _words(document: Document, spans: list[_Span]) -> Iterator[str]:
    return (word[0] for start, end, _ in spans for word in _WORD.finditer(document.text, start, end))


def _add_bound(document: Document, program: Program, line: int, text: str) -> None:
    match = _BOUND.fullmatch(text)
    if not match:
        raise document.error(line, "this is not a bound such as `0 <= x <= 1`. Give one on each line.")
    left, before, name, after, right, free = match.groups()
    variable = program.variable(name)
    limits = (-math.inf, math.inf) if free else (program.lower[variable], program.upper[variable])
    if left:
        limits = _limited(limits, _mirrored(before), left)
    program.lower[variable], program.upper[variable] = _limited(limits, after, right) if right else limits


def _limited(limits: tuple[float, float], relation: str, text: str) -> tuple[float, float]:
    """The lower and upper limit of something, once it is known to stand in `relation` to the number `text`."""
    value = float("".join(text.split()))
    return limits[0] if "<" in relation else value, limits[1] if ">" in relation else value


def _mirrored(relation: str) -> str:
    return relation.translate(str.maketrans("<>", "><"))


class _Parser:
    """Reads one section, a token at a time, so that memory grows only with the terms."""

    def __init__(self, document: Document, program: Program, unusual_names: set[str], span: _Span) -> None:
        self._document, self._program, self._unusual_names = document, program, unusual_names
        self._start, self._end, self._line = span
        self._counted = self._start  # up to where the lines have been counted
        self._go_to(self._start)

    def objective(self) -> None:
        self._take_pattern(_LABEL)
        self._sum(OBJECTIVE, 1.0, bracketed=False)
        if self._kind:
            raise self._unexpected()

    def constraints(self) -> None:
        program = self._program
        while self._kind:
            line, label = self._line_number(), self._take_pattern(_LABEL)
            row = program.add_row(label[1] if label else f"R{len(program.row_names)}", line)
            limits = (-math.inf, math.inf)
            if left := self._take_pattern(_LEFT_LIMIT):
                limits = _limited(limits, _mirrored(left[2]), left[1])
            self._sum(row, 1.0, bracketed=False)
            if not (relation := self._take_kind("relation")):
                raise self._unexpected()
            limits = _limited(limits, relation, self._limit())
            if self._text == "->":
                raise self._document.error(line, "this is an indicator constraint. Turn it into a penalty.")
            program.row_lower[row], program.row_upper[row] = limits

    def _limit(self) -> str:
        sign = self._take("+", "-") or ""
        if self._kind != "number" and self._text.lower() not in ("inf", "infinity"):
            raise self._unexpected()
        return sign + self._pop()

    def _sum(self, row: int, scale: float, *, bracketed: bool) -> None:
        """Products stand in square brackets. Those of the objective are followed by `/ 2`."""
        is_first = True
        while self._kind not in ("", "relation") and not (bracketed and self._text == "]"):
            if not is_first and self._text not in ("+", "-"):
                raise self._unexpected()
            factor, is_first = scale, False
            while sign := self._take("+", "-"):
                factor = -factor if sign == "-" else factor
            if bracketed or not self._take("["):
                self._term(row, factor, bracketed)
                continue
            self._sum(row, factor / 2 if row == OBJECTIVE else factor, bracketed=True)
            if not (self._take("]") and (row != OBJECTIVE or (self._take("/") and self._take("2", "2.0")))):
                ending = "] / 2" if row == OBJECTIVE else "]"
                raise self._document.error(self._line_number(), f"the brackets do not end in `{ending}`. Correct it.")

    def _term(self, row: int, factor: float, bracketed: bool) -> None:
        number = self._take_kind("number")
        factor *= float(number or 1)
        if not math.isfinite(factor) or self._text.lower() in ("nan", "inf", "infinity"):
            raise self._document.error(self._line_number(), "a coefficient is NaN or infinite. Give a finite number.")
        is_constant = number and not bracketed and self._kind != "name"
        first, second = NO_VARIABLE if is_constant else self._variable(), NO_VARIABLE
        if bracketed:
            if self._take("*"):
                second = self._variable()
            elif self._take("^") and self._take("2"):
                second = first
            else:
                raise self._unexpected()
        self._program.add_term(row, factor, first, second)

    def _variable(self) -> int:
        if self._kind != "name":
            raise self._unexpected()
        return self._program.variable(self._pop())

    def _go_to(self, position: int) -> None:
        """Finds the next token. Its kind is empty at the end of the section."""
        text = self._document.text
        if not (token := _TOKEN.match(text, position, self._end)):
            self._kind, self._text, self._start, self._next = "", "", position, self._end
            return
        self._kind = token.lastgroup or ""
        self._text, (self._start, self._next) = token[self._kind], token.span(self._kind)
        if self._unusual_names and text[self._start - 1].isspace():
            word = _WORD.match(text, self._start, self._end)
            if word and word[0] in self._unusual_names:
                self._kind, self._text, self._next = "name", word[0], word.end()

    def _pop(self) -> str:
        text = self._text
        self._go_to(self._next)
        return text

    def _take(self, *texts: str) -> str | None:
        return self._pop() if self._text in texts else None

    def _take_kind(self, kind: str) -> str | None:
        return self._pop() if self._kind == kind else None

    def _take_pattern(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._document.text, self._start, self._end):
            self._go_to(match.end())
        return match

    def _line_number(self) -> int:
        self._line += self._document.text.count("\n", self._counted, self._start)
        self._counted = self._start
        return self._line

    def _unexpected(self) -> InputError:
        found = f"{shown(self._text)} is out of place" if self._kind else "the section ends too soon"
        return self._document.error(self._line_number(), f"{found}. Correct the file, or give --format.")
