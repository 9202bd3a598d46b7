"""Ids that begin as comments do, with # or %. Those that start a line are put in quotation marks."""

import re
from collections.abc import Iterator
from dataclasses import replace

from diagsdp._base.text import counted, shown
from diagsdp._inputs.tables.column_names import names_both_ends
from diagsdp._inputs.tables.outline import find_delimiter
from diagsdp._inputs.tables.rows import split_cells
from diagsdp._inputs.text.document import Document
from diagsdp._inputs.text.numerals import is_number

_Start = tuple[int, str]  # where a line starts, and its first cell as it is written


def with_marked_ids(document: Document, head: list[str]) -> Document:
    """`head` has the first lines that start with neither mark."""
    if "#" not in document.text and "%" not in document.text:
        return document
    if any(_lines_that_start(document, " ")) and (delimiter := find_delimiter(document)):
        document = _quoted(document, _phrases(document, head, delimiter))
    if document.origin or any(re.search("[,;|]", text) for text in head[-1:]):  # there, #name is an id anyway
        return document
    return _quoted(document, _hashtags(document, head))


def _lines_that_start(document: Document, follower: str) -> Iterator[re.Match[str]]:
    for mark in "#%":
        yield from re.finditer(rf"{mark}(?<![^\n]{mark}){follower}.*", document.text)


def _phrases(document: Document, head: list[str], delimiter: str) -> list[_Start]:
    """The rows that start with an id such as `# of rooms`, which must stand in another column too.

    A row that fits as an edge, and cannot be told from one that was commented out, is refused.
    """
    first = next(document.records(), None)
    widths = {len(split_cells(text, delimiter)) for text in head[-5:]}
    fitting: list[tuple[int, str, list[str]]] = []
    for match in _lines_that_start(document, " "):
        cells, is_below = split_cells(match[0], delimiter), first is None or match.start() > first.start
        fits = len(cells) > 1 and (len(cells) in widths or is_below)
        if fits and not names_both_ends([cells[0][2:], *cells[1:]]):
            name = match[0].partition(delimiter)[0]
            if document.origin or is_below or document.text.count(name.strip()) > 1:
                fitting.append((match.start(), name, cells))
                document.check_room(0, 0, len(fitting) * (200 + 70 * len(cells)))
    if document.origin or not fitting:  # the cells of a workbook are never comments
        return [(start, name) for start, name, _ in fitting]
    wanted = {text for _, _, cells in fitting for text in (cells[0], cells[0][2:].strip(), cells[1])}
    known: set[str] = set()
    for line in document.records(""):
        cells = split_cells(line.text, delimiter)
        if line.text[0] in "#%":
            cells = [cell for cell in cells[1:] if cell[:1] in "#%"]
        known.update(wanted.intersection(cells))
    starts, skipped = [], []
    for start, name, cells in fitting:
        bare = cells[0][2:].strip()
        if cells[0] in known:
            starts.append((start, name))
        elif (widths and len(cells) not in widths) or not (cells[1] in known or any(map(is_number, cells[2:]))):
            continue
        elif bare in known or is_number(bare):
            skipped.append((start, name))
        else:
            raise document.error(
                document.text.count("\n", 0, start) + 1,
                f"{shown(cells[0])} is ambiguous: it may be an id, or start a comment. "
                "Put an id in quotation marks, or take a comment out.",
            )
    _note(document, starts, skipped)
    return starts


def _hashtags(document: Document, head: list[str]) -> list[_Start]:
    """The lines that start with an id such as `#name`. They fit as edges, and some edge also ends at such an id."""
    last = head[-1] if head else document.first_record().text
    separator = "\t" if "\t" in last else None
    width, starts = len(last.split(separator)), []
    are_numbers = all(map(is_number, last.split()[:2]))  # then `#1 2` is an edge that was commented out
    for match in _lines_that_start(document, r"\w"):
        cells = match[0].split(separator)
        fits = len(cells) == width > 1 and all(map(is_number, cells[2:3])) and not names_both_ends(cells)
        if fits and not (are_numbers and is_number(cells[0][1:])):
            starts.append((match.start(), cells[0]))
            document.check_room(0, 0, 400 * len(starts))
    if not starts:
        return []
    has_target = re.search(r"(?m)^(?:[#%]?[^\s#%]+ +|[^\t\n]+\t)[#%]\w", document.text) is not None
    if not has_target and (separator is None or are_numbers or max(starts)[0] < document.first_record().start):
        _note(document, [], starts)
        return []
    _note(document, starts, [])
    return starts


def _note(document: Document, edges: list[_Start], comments: list[_Start]) -> None:
    if edges:
        document.notes.append(
            f"Lines that start with an id such as {shown(edges[0][1])} were read as edges, not comments."
        )
    if comments:
        document.caution(
            f"{counted(len(comments), 'line')} with a {comments[0][1][0]} counted as comments, as with "
            f"{shown(comments[0][1])}. If they are edges, put such ids in quotation marks."
        )


def _quoted(document: Document, starts: list[_Start]) -> Document:
    if not starts:
        return document
    document.check_copies(2)
    pieces, end = [], 0
    for start, name in sorted(starts):
        pieces += [document.text[end:start], '"' + name.replace('"', '""') + '"']
        end = start + len(name)
    return replace(document, text="".join([*pieces, document.text[end:]]))
