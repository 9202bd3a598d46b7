"""XML, through the standard library's expat, which knows the line of each element. No entity is expanded.

A file is parsed twice: once for all but its nodes and edges, and once for those, which are handed out one by one. So
only a few elements are in memory at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from diagsdp._inputs.text.document import Document

_MEMBERS = ("node", "edge")
_CHUNK = 1 << 16  # characters
_BYTES_PER_ELEMENT = 600
_BYTES_PER_ATTRIBUTE = 300  # in expat and in Python


@dataclass(slots=True)
class Element:
    name: str  # without its prefix
    line: int
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)  # of the text before its first child

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def below(self, *path: str) -> list["Element"]:
        """The children with the first name, or their children with the second, and so on."""
        found = [self]
        for name in path:
            found = [child for parent in found for child in parent.children if child.name == name]
        return found

    def family(self, parent: str = "") -> Iterator[tuple[str, "Element"]]:
        """This element and all within it, in the order of the file, each after the name of its parent."""
        waiting = [(parent, self)]
        while waiting:
            parent, element = waiting.pop()
            yield parent, element
            waiting += [(element.name, child) for child in reversed(element.children)]


def the_graph(document: Document, format: str) -> tuple[Element, Element]:
    """The root, which must be named as the format is, and the one graph in it. They lack the nodes and edges."""
    parser = _Parser(document, wants_members=False)
    for _ in parser.members():
        pass
    root = parser.path[0].children[0]
    if root.name != format.lower():
        raise document.error(root.line, f"this is XML, but not {format}. Export the graph as GraphML, GEXF or CSV.")
    graphs = root.below("graph")
    if len(graphs) > 1:
        raise document.error(graphs[1].line, "a second graph starts here. Keep one graph in the file.")
    if not graphs:
        raise document.no_edges()
    return root, graphs[0]


def members(document: Document) -> Iterator[tuple[str, Element]]:
    """The graph's nodes and edges and all within them, each after the name of its parent."""
    for parent, member in _Parser(document, wants_members=True).members():
        yield from member.family(parent)


class _Parser:
    def __init__(self, document: Document, *, wants_members: bool) -> None:
        self._document, self._wants_members = document, wants_members
        self._first = max(document.text.find("<"), 0) if document.text[:1].isspace() else 0
        self._skipped = document.text.count("\n", 0, self._first)
        self.path = [Element("", 0, {})]
        self._depth = 0  # within a node or an edge
        self._complete: list[tuple[str, Element]] = []
        self._held = self._held_outside = 0  # bytes
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler, self._expat.EntityDeclHandler = self._characters, self._refuse_entity

    def members(self) -> Iterator[tuple[str, Element]]:
        text, start = self._document.text, self._first
        while start < len(text):
            # A chunk ends before a tag, since expat would scan a long one again for each piece of it.
            end = text.find("<", start + _CHUNK)
            end = len(text) if end < 0 else end
            self._document.check_room(0, 0, self._held + 6 * (end - start) + self._tag_bytes(start, end))
            try:
                self._expat.Parse(text[start:end].encode(errors="replace"), end == len(text))
            except expat.ExpatError as error:
                raise self._document.error(
                    error.lineno + self._skipped,
                    f"the XML is damaged or cut off: {expat.ErrorString(error.code)}. Export it again.",
                ) from None
            yield from self._complete
            self._complete.clear()
            start = end

    def _tag_bytes(self, start: int, end: int) -> int:
        return _BYTES_PER_ATTRIBUTE * self._document.text.count("=", start, end)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        is_member = name in _MEMBERS and len(self.path) > 2 and self.path[2].name == "graph"
        if self._depth or is_member:
            self._held_outside = self._held_outside if self._depth else self._held
            self._depth += 1
        self._held += _BYTES_PER_ELEMENT + _BYTES_PER_ATTRIBUTE * len(attributes)
        if self._wants_members or not self._depth:
            self.path.append(Element(name, self._expat.CurrentLineNumber + self._skipped, attributes))
            if self._depth != 1:
                self.path[-2].children.append(self.path[-1])

    def _end(self, _: str) -> None:
        if self._wants_members or not self._depth:
            element = self.path.pop()
            if self._depth == 1:
                self._complete.append((self.path[-1].name, element))
        if self._depth:
            self._depth -= 1
            self._held = self._held if self._depth else self._held_outside

    def _characters(self, data: str) -> None:
        element = self.path[-1]
        is_wanted = self._wants_members == bool(self._depth)
        if is_wanted and not element.children and (element.pieces or not data.isspace()):
            element.pieces.append(data)
            self._held += 60 + 2 * len(data)

    def _refuse_entity(self, *_: object) -> None:
        line = self._expat.CurrentLineNumber + self._skipped
        raise self._document.error(line, "XML entities are not expanded, as they can fill the memory. Remove them.")
