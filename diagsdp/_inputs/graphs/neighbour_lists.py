"""Graphs that give each vertex's neighbours by name: networkx's two kinds of adjacency list, and LGL."""

import re
from collections.abc import Iterator
from itertools import islice

from diagsdp._base.ids import ids_from_texts
from diagsdp._base.text import shown
from diagsdp._inputs.graphs.builders import EntryList
from diagsdp._inputs.tables.rewriting import with_plain_weights, with_quoted_tuples
from diagsdp._inputs.tables.rows import split_cells
from diagsdp._inputs.text.document import Document, is_count
from diagsdp._inputs.text.numerals import is_number
from diagsdp._problems.instance import Instance

_SAMPLE = 2000  # lines, within which LGL names some vertex both as a heading and as a neighbour
_HEADING = re.compile(r"#[ \t]*(\S+)")


class _NamedGraph:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._entries = EntryList(document)
        self._positions: dict[str, int] = {}

    def vertex(self, name: str) -> int:
        if name not in self._positions:
            self._positions[name] = len(self._positions)
            self._document.check_room(len(self._positions), len(self._entries), self._document.size)
        return self._positions[name]

    def add(self, line: int, source: str, target: str, weight: str | None = None) -> None:
        self._entries.add(line, self.vertex(source), self.vertex(target), weight)

    def instance(self, format: str) -> Instance:
        return self._document.instance(format, ids_from_texts(list(self._positions)), self._entries.finish())


def read_adjacency_list(document: Document) -> Instance:
    """A vertex and its neighbours on each line, or `vertex count` and then a line for each neighbour."""
    if re.search(r"(?m)^[^#\n].*\}\s*$", document.text):
        return _read_multiline(with_plain_weights(document))
    if document.request.weight is not None:
        raise document.error(0, "an adjacency list has no weights. Leave the weight's name out.")
    graph = _NamedGraph(document)
    for line, (source, *targets) in _rows(document):
        graph.vertex(source := source.removesuffix(":"))
        for target in targets:
            graph.add(line, source, target)
    return graph.instance("adjlist")


def _read_multiline(document: Document) -> Instance:
    graph, rows = _NamedGraph(document), _rows(document)
    for line, cells in rows:
        if len(cells) != 2 or not is_count(cells[1]):
            raise document.error(line, "expected a vertex and the number of its neighbours. Correct the line.")
        graph.vertex(cells[0])
        count = 0
        for at, (target, *weight) in islice(rows, min(int(cells[1]), len(document.text))):
            graph.add(at, cells[0], target, *weight[:1])
            count += 1
        document.check_count(line, int(cells[1]), count, "neighbour")
    return graph.instance("adjlist")


def _rows(document: Document) -> Iterator[tuple[int, list[str]]]:
    document, marks, has_spaces = with_quoted_tuples(document), set[str](), False
    for line in document.records():
        unquoted = re.sub(r'"[^"\n]*"', "", line.text)
        marks.update(mark for mark in ",;|\t" if mark in unquoted)
        has_spaces = has_spaces or bool(re.search(r"\t | \t|\d \d", unquoted))  # between cells: names may have some too
    delimiter = next((mark for mark in ",;|" + "\t" * (not has_spaces) if mark in marks), None)
    for line in document.records():
        if cells := [cell for cell in split_cells(line.text, delimiter) if cell]:
            yield line.number, cells


def may_be_adjacency_list(document: Document) -> bool:
    """Whether rows of several lengths start with each vertex once, as no damaged list of edges does."""
    sources, lengths = set[str](), []
    for _, cells in _rows(document):
        source = cells[0].removesuffix(":")
        if source in sources or len(set(cells)) < len(cells):
            return False
        sources.add(source)
        lengths.append(len(cells))
        document.check_room(len(sources), 0)
    # The first row may be counts, and the last cut off.
    return len(set(lengths[1:-1])) > 1 and all(sources.issuperset(cells[1:]) for _, cells in _rows(document))


def read_lgl(document: Document) -> Instance:
    """A line `# vertex`, then a line `neighbour` or `neighbour weight` for each of its edges."""
    graph, source = _NamedGraph(document), None
    for line in document.records(""):
        cells = line.text.split()
        if heading := _HEADING.fullmatch(line.text):
            graph.vertex(source := heading[1])
        elif source is None:
            document.note_title(line)
        elif len(cells) > 2 or line.text[0] == "#":
            raise document.error(line.number, f"{shown(line.text)} is not LGL. Correct it, or give --format.")
        else:
            graph.add(line.number, source, *cells)
    return graph.instance("lgl")


def is_lgl(document: Document) -> bool:
    """Whether the comments of what would be a list of pairs name vertices. In doubt they do not, and a note says so."""
    lines = [line.text for line in islice(document.records(""), _SAMPLE)]
    headings: dict[str, set[str]] = {}
    neighbours: set[str] = set()
    for text in lines:
        cells = text.split()
        if heading := _HEADING.fullmatch(text):
            neighbours = headings.setdefault(heading[1], set())
        elif len(cells) > 2 or not all(map(is_number, cells[1:])) or re.search("[#,;|]", text):
            return False
        else:
            neighbours.add(cells[0])
    if any(name in own for name, own in headings.items()) or sum(map(bool, headings.values())) < 2:
        return False
    if any(own & headings.keys() for own in headings.values()) or any(
        len(text.split()) == 1 for text in lines if text[0] != "#"
    ):
        return True
    document.caution("The lines that start with # were skipped. If they name vertices, give --format lgl.")
    return False
