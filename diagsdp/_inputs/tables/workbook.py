"""Excel workbooks, through openpyxl. The sheet is handed on as CSV, so that a row's number is its line."""

import csv
import io
import re
import warnings
from itertools import chain, pairwise
from typing import Any

from diagsdp._base.errors import InputError
from diagsdp._base.text import Caution, Note, shown
from diagsdp._inputs.archives import opened_zip, zip_member
from diagsdp._inputs.extras import import_extra
from diagsdp._inputs.tables.column_names import names_both_ends
from diagsdp._inputs.unpacking import Content, check_memory, check_unpacked

_NO_VALUE = re.compile(rb"(?:</f>|<f\b[^>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")
_ZERO = re.compile(rb"(?:</f>|<f\b[^>]*/>)\s*<v>0</v>")
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcMode="manual"')
_COMPUTE = "Open the workbook in a spreadsheet, have it compute all formulas, and save it."
_BYTES_PER_TAG = 400
_HEADER_LINES = 10


def workbook_as_csv(content: Content, note: Note) -> str:
    source = content.source
    openpyxl = import_extra("openpyxl", "tables", f"{source} is an Excel workbook")
    may_lack_values = _check_parts(content)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content.data), read_only=True, data_only=True, keep_links=False)
            sheets: dict[str, str] = {}
            for sheet in book.worksheets:
                if (text := _as_csv(sheet, content, sum(map(len, sheets.values())))).strip(",\n"):
                    sheets[sheet.title] = text
    except InputError:
        raise
    except Exception:  # openpyxl lets the errors of its parsers through as they are
        raise InputError(f"{source} is a damaged workbook. Save it again, or save the sheet as CSV.") from None
    names = list(sheets) if len(sheets) == 1 else [name for name, text in sheets.items() if _lists_edges(text)]
    if len(names) != 1:
        listed = ", ".join(map(shown, (names or list(sheets))[:8])) or "none"
        raise InputError(f"{source} needs one sheet with a problem, and has these: {listed}. Save that one by itself.")
    if may_lack_values:
        _check_formulas(openpyxl, content, names[0], note)
    if len(sheets) > 1:
        note(Caution(f"Of the sheets in the workbook, {shown(names[0])} was read."))
    return sheets[names[0]]


def _check_parts(content: Content) -> bool:
    """Returns whether some formula has the value 0, in a workbook that asks to be computed when it is opened."""
    is_uncomputed, has_zero, held = False, False, len(content.data)
    with opened_zip(content) as archive:
        for member in archive.infolist():
            part = zip_member(archive, member, content)
            if member.compress_type not in (0, 8) or b"<!ENTITY" in part.replace(b"\0", b""):  # stored or deflated
                raise InputError(f"{content.source} has parts that no spreadsheet writes. Save it again.")
            if member.filename.startswith("xl/worksheets/") and _has_bare_formula(part):
                raise InputError(f"{content.source} has formulas with no computed values. {_COMPUTE}")
            is_uncomputed |= member.filename == "xl/workbook.xml" and bool(_UNCOMPUTED.search(part))
            has_zero = has_zero or bool(_ZERO.search(part))
            held += _bytes_in_openpyxl(member.filename, part)
            check_memory(content.source, held)
    return is_uncomputed and has_zero


def _bytes_in_openpyxl(name: str, part: bytes) -> int:
    """It parses a sheet row by row, keeps only the texts of the shared strings, and makes objects of the rest."""
    if name.startswith("xl/worksheets/"):
        rows = (row.start() for row in re.finditer(rb"<(?:\w+:)?row\b", part))
        return _BYTES_PER_TAG * max(part.count(b"<", *row) for row in pairwise(chain([0], rows, [len(part)])))
    if name.endswith("sharedStrings.xml"):
        return 50 * part.count(b"<") + 2 * len(part)
    return 2 * _BYTES_PER_TAG * part.count(b"<") if name.count("/") < 2 and "calcChain" not in name else 0


def _check_formulas(openpyxl: Any, content: Content, title: str, note: Note) -> None:
    """XlsxWriter, which pandas uses, stores 0 as the value of every formula, unless its caller has given one."""
    with warnings.catch_warnings(action="ignore"):
        sheets = [
            openpyxl.load_workbook(io.BytesIO(content.data), read_only=True, data_only=values, keep_links=False)[title]
            for values in (False, True)
        ]
        for sheet in sheets:
            sheet.reset_dimensions()
        first_zero, has_others = "", False
        for formulas, values in zip(sheets[0].iter_rows(), sheets[1].iter_rows(values_only=True), strict=True):
            for cell, value in zip(formulas, values, strict=True):
                if cell.data_type == "f":
                    first_zero = first_zero or (cell.coordinate if value == 0 else "")
                    has_others |= value != 0
    if first_zero and not has_others:
        raise InputError(f"{content.source} has formulas with no computed values, as in {first_zero}. {_COMPUTE}")
    if first_zero:
        note(Caution(f"The formula in {first_zero} counts as 0, which may only stand in for its value. {_COMPUTE}"))


def _has_bare_formula(sheet: bytes) -> bool:
    """A formula whose value is empty text has no value either, but its cell has the type `str`."""
    starts = (sheet.rfind(b"<c ", 0, match.start()) for match in _NO_VALUE.finditer(sheet))
    return any(b't="str"' not in sheet[start : sheet.find(b">", start)] for start in starts)


def _as_csv(sheet: Any, content: Content, earlier: int) -> str:
    sheet.reset_dimensions()  # the size that a sheet claims is often wrong
    rows, size, margin = [], earlier, None
    for values in sheet.iter_rows(values_only=True):
        cells = [_text(value) for value in values]
        rows.append(cells)
        size += sum(len(cell) + 56 for cell in cells if cell) // 2 + 8 * len(cells) + 64  # as a list holds them
        check_unpacked(content.source, size, content.packed)
        if any(cells):
            first = next(k for k, cell in enumerate(cells) if cell)
            margin = first if margin is None else min(margin, first)
    width = max((k + 1 for cells in rows for k, cell in enumerate(cells) if cell), default=0)
    check_unpacked(content.source, size + width * len(rows), content.packed)
    if margin == 1 and [sum(map(bool, cells)) for cells in rows if any(cells)] == list(range(width - 1, 0, -1)):
        margin = 0  # the blank column is that of an upper triangle with no diagonal
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows((cells + [""] * width)[margin:width] for cells in rows)
    return text.getvalue()


def _text(value: object) -> str:
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer() and abs(value) < 2**53):
        return str(int(value))
    return "" if value is None else " ".join(str(value).split("\n")).strip()


def _lists_edges(text: str) -> bool:
    return any(map(names_both_ends, csv.reader(text.split("\n", _HEADER_LINES)[:_HEADER_LINES])))
