"""Graphs in JSON: the node-link form of networkx and D3, and networkx's adjacency and Cytoscape forms.

networkx's reader is not used: it takes D3's positions for new nodes, and drops repeated edges without a word.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from diagsdp._inputs.graphs.builders import DeclaredGraph
from diagsdp._inputs.text.document import Document
from diagsdp._problems.instance import Instance

_BYTES_PER_NODE = 400  # for its name, and for the dict that a bare id is put in


def read_node_link(document: Document, content: dict[str, Any]) -> Instance:
    """Raises the errors of Python's own types where the content has another form."""
    document = document.holding(_BYTES_PER_NODE * len(content.get("nodes", ())))
    nodes = _nodes(content)
    used, are_integers = dict[str | None, None](), True
    for edge in _edges(content, nodes):
        ends = _ends(edge)
        used |= dict.fromkeys(map(_text, ends))
        are_integers = are_integers and all(type(end) is int for end in ends)
    used.pop(None, None)
    names = [_text(node.get("id", node.get("key", node.get("name")))) for node in nodes] if nodes else list(used)
    # D3's links give positions in the list of nodes, unless they give ids.
    by_position = are_integers and not used.keys() <= set(names)
    by_position = by_position and not any(type(node.get("id")) is int for node in nodes)
    by_position = by_position or (bool(nodes) and not any(names))

    graph = DeclaredGraph(document)
    graph.is_directed = content.get("directed") is True
    for k, name in enumerate(names):
        is_titled = bool(nodes) and any(nodes[k].get(key, name) != name for key in ("name", "label"))
        graph.add_node(0, str(k) if by_position else name, name, is_titled=is_titled)
    for edge in _edges(content, nodes):
        values = edge | next((edge[key] for key in ("attributes", "data") if isinstance(edge.get(key), dict)), {})
        attributes = {
            key: (0, str(int(value) if isinstance(value, bool) and key == "weight" else value))
            for key, value in values.items()
            if key not in ("source", "target", "from", "to") and value is not None
        }
        source, target = map(_text, _ends(edge))
        graph.add_edge(0, source, target, attributes)
    instance = graph.instance("json")
    return graph.with_labels(instance) if by_position else graph.with_own_ids(instance)


def _nodes(content: dict[str, Any]) -> list[dict[str, Any]]:
    if "elements" in content:
        return [node["data"] for node in content["elements"]["nodes"]]
    return [node if isinstance(node, dict) else {"id": node} for node in content.get("nodes", [])]


def _edges(content: dict[str, Any], nodes: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    if "elements" in content:
        return (edge["data"] for edge in content["elements"]["edges"])
    if "adjacency" in content:
        return _adjacent(nodes, content["adjacency"], is_directed=content.get("directed") is True)
    edges = content["links"] if "links" in content else content["edges"]
    return (edge if isinstance(edge, dict) else _listed_edge(*edge) for edge in edges)


def _adjacent(nodes: list[dict[str, Any]], lists: list[Any], *, is_directed: bool) -> Iterator[dict[str, Any]]:
    """An undirected edge is listed at both of its ends, and counts once."""
    unmatched: Counter[tuple[str | None, str | None, str]] = Counter()
    for node, edges in zip(nodes, lists, strict=True):
        for edge in edges:
            if not is_directed:
                source, target = _text(node["id"]), _text(edge["id"])
                attributes = repr(sorted(item for item in edge.items() if item[0] != "id"))
                if source != target and unmatched[target, source, attributes]:
                    unmatched[target, source, attributes] -= 1
                    continue
                unmatched[source, target, attributes] += 1
            yield edge | {"source": node["id"], "target": edge["id"]}


def _ends(edge: dict[str, Any]) -> list[object]:
    ends = (edge.get(key, edge.get(other)) for key, other in (("source", "from"), ("target", "to")))
    return [end.get("id") if isinstance(end, dict) else end for end in ends]


def _listed_edge(source: object, target: object, weight: object = None) -> dict[str, Any]:
    return (weight if isinstance(weight, dict) else {"weight": weight}) | {"source": source, "target": target}


def _text(name: object) -> str | None:
    """JSON has no tuples, so networkx writes them as lists."""
    return None if name is None else str(_as_tuples(name))


def _as_tuples(name: object) -> object:
    return tuple(map(_as_tuples, name)) if isinstance(name, list) else name
