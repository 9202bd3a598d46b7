"""The files of a result that have a line for each vertex."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.errors import InputError
from diagsdp._base.files import write_atomically
from diagsdp._base.ids import id_texts, ids_from_texts, is_plain_integer
from diagsdp._base.npy import parse_npy
from diagsdp._base.outcome import MaybeNone, Result, Rows
from diagsdp._base.text import read_text, shown, unreadable
from diagsdp._results.proof_file import PROOF_FILE, save_proof
from diagsdp._results.summary import SUMMARY_FILE, summary_bytes

MULTIPLIERS_FILE = "multipliers.npy"

# A spreadsheet runs a cell that starts like this. An apostrophe in front keeps it text, and is taken off on reading.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-+=@－＋＝＠])")
# Besides what CSV demands: a spreadsheet may split at these, and so start a cell in the middle of an id.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_LINES_PER_WRITE = 1 << 16


def write_result(folder: Path, result: Result, **more: object) -> None:
    """Write all the files, with an application's own fields of result.json in `more`."""
    with write_atomically(folder / SUMMARY_FILE) as file, ExitStack() as drafts:
        file.write(summary_bytes(result, **more))
        file.flush()
        if result._proof:
            save_proof(draft := drafts.enter_context(write_atomically(folder / PROOF_FILE)), result._proof)
            draft.flush()
        write_rows(folder, result)
    if not result._proof:
        (folder / PROOF_FILE).unlink(missing_ok=True)  # an earlier result's


def write_rows(folder: Path, rows: Rows) -> None:
    arrays = {"factor.npy": rows.factor, "dual.npy": rows.dual}
    if rows.multipliers is not None:
        arrays[MULTIPLIERS_FILE] = rows.multipliers
    # No file is replaced until all are written, so that a full disk leaves an earlier result whole.
    with ExitStack() as drafts:
        for name, array in arrays.items():
            file = drafts.enter_context(write_atomically(folder / name))
            np.save(file, array, allow_pickle=False)
            file.flush()
        write_labels(folder / "assignment.csv", rows.ids, rows.assignment)
    if rows.multipliers is None:
        (folder / MULTIPLIERS_FILE).unlink(missing_ok=True)  # an earlier result's


def write_labels(path: Path, ids: Array, labels: Array | None) -> None:
    """Without labels the cells are empty: the ids still name the rows of the other files."""
    with write_atomically(path) as file:
        file.write(b"id,label\n")
        for start in range(0, len(ids), _LINES_PER_WRITE):
            block = slice(start, start + _LINES_PER_WRITE)
            cells = ids[block].tolist() if ids.dtype.kind == "i" else list(map(_cell, id_texts(ids[block])))
            values = [""] * len(cells) if labels is None else _label_cells(labels[block])
            file.write("".join([f"{cell},{value}\n" for cell, value in zip(cells, values, strict=True)]).encode())


def _label_cells(labels: Array) -> Sequence[object]:
    if labels.dtype.kind == "c":  # in brackets, or a spreadsheet would take -1+0j for a formula
        return [f"({label.real!r}{label.imag:+}j)" for label in labels.tolist()]
    cells: list[object] = (labels if labels.dtype.kind == "f" else labels.astype(int)).tolist()
    return cells


def read_rows(folder: Path) -> Rows:
    ids, labels = read_labels(folder / "assignment.csv")
    factor = _read_array(folder / "factor.npy", 2, len(ids), may_be_complex=True)
    dual = _read_array(folder / "dual.npy", 1, len(ids))
    return Rows(ids, labels, factor, dual, multipliers=read_multipliers(folder))


def read_multipliers(folder: Path) -> Floats | None:
    path = folder / MULTIPLIERS_FILE
    return _read_array(path, 1, None) if path.exists() else None


def read_labels(path: Path) -> tuple[Array, Array | MaybeNone]:
    """The ids, and their labels: whole numbers, angles, complex numbers, or None if every cell is empty."""
    reader = csv.reader(io.StringIO(_exact_text(path), newline=""), strict=True)
    texts, labels = [], []
    try:
        if next(reader, None) != ["id", "label"]:
            raise InputError(f"{path} does not start with the header id,label. Solve again to write it anew.")
        for cells in filter(None, reader):
            try:
                text, label = cells
                labels.append(_label(label))
            except ValueError:
                raise csv.Error(f"{shown(','.join(cells))} is not an id and a label") from None
            texts.append(text[1:] if text.startswith("'") and _FORMULA.match(text) else text)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Solve again to write it anew.") from None
    if 0 < (empty := labels.count(None)) < len(labels):
        raise InputError(f"{path} has labels for some ids, and none for others. Solve again to write it anew.")
    return ids_from_texts(texts), None if empty else np.array(labels, None if labels else np.int64)


def _exact_text(path: Path) -> str:
    """An id may hold any character, so no line break is translated, unless another program has changed the encoding."""
    with suppress(OSError, UnicodeDecodeError):
        if (text := path.read_bytes().decode("utf-8-sig")).startswith("id,label"):
            return text
    return read_text(path)


def _label(cell: str) -> complex | None:
    if is_plain_integer(cell):
        return int(cell)
    return (complex if "j" in cell else float)(cell) if cell else None


def _cell(text: str) -> str:
    if _FORMULA.match(text) and not is_plain_integer(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _read_array(path: Path, dimensions: int, rows: int | None, *, may_be_complex: bool = False) -> Array:
    try:
        array = parse_npy(path.read_bytes(), str(path))
    except OSError as error:
        raise unreadable(path, error) from error
    kinds = "fic" if may_be_complex else "fi"
    if array.dtype.kind not in kinds or array.ndim != dimensions or rows not in (None, len(array)):
        wanted = "constraint" if rows is None else f"of the {rows:,} lines of assignment.csv"
        raise InputError(
            f"{path} has shape {array.shape} and type {shown(array.dtype)}, not numbers for each {wanted}. "
            "Solve again to write it anew."
        )
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
