"""Pajek networks: `*Vertices n`, then sections of edges, arcs, neighbour lists or a matrix."""

import re
from collections.abc import Iterator
from itertools import takewhile

from diagsdp._base.text import shown
from diagsdp._inputs.graphs.builders import EntryList, with_labels
from diagsdp._inputs.text.document import Document, Line
from diagsdp._inputs.text.numerals import is_number, to_float
from diagsdp._problems.instance import DIRECTIONS_IGNORED, Instance
from diagsdp._problems.limits import check_size

_BYTES_PER_LABEL = 400
_OTHER_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(document: Document) -> Instance:
    sections = _sections(document)
    heading, vertices = next(sections, (document.first_record(), iter(())))
    name, *counts = heading.text.split()
    size, *modes = document.counts(heading, counts[:2] if name.lower() == "*vertices" else [], "`*Vertices n`")
    check_size(document.where(heading.number), size, 0)
    document = document.holding(_BYTES_PER_LABEL * size + document.size)
    entries = EntryList(document)
    labels: dict[int, tuple[int, str | None]] = {}
    for line in vertices:
        number, *rest = line.text.split(maxsplit=1)
        labels[entries.position(line.number, number, size)] = line.number, _label("".join(rest))
    unlisted = (heading.number, None)

    has_edges = False
    for heading, lines in sections:
        name, earlier = heading.text.split()[0].lower(), len(entries)
        if name in ("*edges", "*arcs"):
            _add_edges(document, entries, lines, size)
        elif name in ("*edgeslist", "*arcslist"):
            for line in lines:
                row, *columns = (entries.position(line.number, cell, size) for cell in line.text.split())
                for column in columns:
                    entries.add(line.number, row, column, None)
        elif name == "*matrix":
            _add_matrix(document, entries, heading, lines, size, modes[0] if modes else 0)
        else:
            raise document.error(heading.number, f"{shown(heading.text)} is not a section of edges. Keep one network.")
        has_edges = True
        if name.startswith("*arcs") and len(entries) > earlier:
            document.notes.append(DIRECTIONS_IGNORED)
    if not has_edges:
        raise document.cut_off("a section of *Edges or *Arcs")
    instance = document.instance("pajek", size, entries.finish())
    return with_labels(document, instance, [labels.get(k, unlisted) for k in range(size)]) if labels else instance


def _label(text: str) -> str | None:
    """The first word, or all that is in quotation marks. Coordinates and drawing options may follow it."""
    match = re.match(r'"(.*?)"(?!\S)|(\S+)', text)
    return (match[1] or match[2] or "").strip() or None if match else None


def _sections(document: Document) -> Iterator[tuple[Line, Iterator[Line]]]:
    """The sections of the network. A project file also has partitions and vectors, each with its own *Vertices."""
    in_section, in_network = False, True
    for line in document.records():
        if line.text[0] == "*":
            name = line.text.split()[0].lower()
            in_network = name == "*network" or (in_network and name not in _OTHER_DATA)
            if in_section := in_network and name != "*network":
                yield line, takewhile(lambda below: below.text[0] != "*", document.records(after=line))
        elif in_network and not in_section:
            document.note_title(line)


def _add_edges(document: Document, entries: EntryList, lines: Iterator[Line], size: int) -> None:
    for number, _, _, text in lines:
        cells = text.split()
        if len(cells) < 2:
            raise document.error(number, "an edge has only one end, so the file may be cut off. Correct the line.")
        # Drawing options, such as `c Blue`, may follow with or without a weight before them.
        unweighted = len(cells) == 2 or (len(cells) > 3 and cells[2].isalpha() and not is_number(cells[2]))
        row, column = entries.position(number, cells[0], size), entries.position(number, cells[1], size)
        entries.add(number, row, column, None if unweighted else cells[2])


def _add_matrix(
    document: Document, entries: EntryList, heading: Line, lines: Iterator[Line], size: int, left: int
) -> None:
    """In a two-mode network the rows are the first `left` vertices, and the columns are the others."""
    width = size - left
    count, wanted = 0, (left or size) * max(width, 0)
    for count, (number, cell) in enumerate(((line.number, cell) for line in lines for cell in line.text.split()), 1):
        if count <= wanted and to_float(cell) != 0:
            entries.add(number, (count - 1) // width, left + (count - 1) % width, cell)
    document.check_count(heading.number, wanted, count, "value")
