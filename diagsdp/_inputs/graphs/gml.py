"""GML graphs.

networkx's reader is not used: it refuses a repeated edge before the user's rule for repeats can apply, loses the order
of the edges, and cannot tell the line of a bad weight.
"""

import html
import re
from collections.abc import Iterator

from diagsdp._base.text import shown
from diagsdp._inputs.graphs.builders import Attributes, DeclaredGraph
from diagsdp._inputs.text.document import Document
from diagsdp._problems.instance import Instance

_TOKEN = re.compile(r'\n|#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_START = re.compile(r'(?m)#.*|"[^"\n]*"|\b(graph)\s*\[')


def read_gml(document: Document) -> Instance:
    graph = DeclaredGraph(document)
    for kind, line, attributes in _elements(document):
        if kind == "edge":
            graph.add_edge(line, _take(attributes, "source"), _take(attributes, "target"), attributes)
        elif kind == "node":
            label = _take(attributes, "label") or _take(attributes, "name") or ""  # igraph writes the second
            graph.add_node(line, _take(attributes, "id"), label.strip())
        else:
            graph.is_directed = True
    return graph.with_labels(graph.instance("gml"))


def _take(attributes: Attributes, name: str) -> str | None:
    return attributes.pop(name)[1] if name in attributes else None


def _elements(document: Document) -> Iterator[tuple[str, int, Attributes]]:
    """Each node and edge of the graph, with its line and its plain attributes. So is its key `directed`."""
    path: list[str] = []
    key, graphs, opened = "", 0, 0
    attributes: Attributes = {}
    for line, token in _tokens(document):
        in_element = path in (["graph", "node"], ["graph", "edge"])
        if not key and token == "]" and path:
            if in_element:
                yield path[1], opened, attributes
            path.pop()
        elif not key and re.fullmatch(r"[^\W\d][\w.-]*", token):
            key = token.casefold()
        elif not key or token == "]":
            raise document.error(line, f"{shown(token)} is out of place in GML. Correct the file, or give --format.")
        elif token == "[":
            path.append(key)
            document.check_room(0, 0, 100 * len(path))
            graphs += path == ["graph"]
            if graphs > 1:
                raise document.error(line, "a second graph starts here. Keep one graph in the file.")
            if len(path) == 2:
                opened, attributes = line, {}
            key = ""
        else:
            if in_element:
                if key in attributes and key in ("id", "source", "target", "weight", "value"):
                    raise document.error(line, f"this {path[1]} has a second `{key}`. Keep one.")
                attributes[key] = line, html.unescape(token.strip('"'))
                document.check_room(0, 0, 300 * len(attributes))
            elif path == ["graph"] and (key, token) == ("directed", "1"):
                yield key, line, {}
            key = ""
    if path or key:
        raise document.cut_off("its closing brackets")


def _tokens(document: Document) -> Iterator[tuple[int, str]]:
    """The tokens from `graph [` on. What comes before it tells only who made the file."""
    start = next((match.start() for match in _START.finditer(document.text) if match[1]), None)
    if start is None:
        raise document.error(1, "there is no `graph [`, so this is not GML. Give the right --format.")
    line = document.text.count("\n", 0, start) + 1
    for match in _TOKEN.finditer(document.text, start):
        token = match[0]
        if token[0] not in "\n#":
            yield line, token
        line += token.count("\n")
