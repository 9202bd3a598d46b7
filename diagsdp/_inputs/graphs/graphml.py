"""GraphML, with the nodes of nested graphs among the others."""

from itertools import chain

from diagsdp._inputs.graphs.builders import Attributes, DeclaredGraph
from diagsdp._inputs.text.document import Document
from diagsdp._inputs.text.xml_elements import Element, members, the_graph
from diagsdp._problems.instance import Instance


def read_graphml(document: Document) -> Instance:
    root, top = the_graph(document, "GraphML")
    names = {key.attributes.get("id", ""): _name(key) for key in root.below("key")}
    keys = [key for key in root.below("key") if key.attributes.get("for", "all") in ("edge", "all")]
    defaults = {_name(key): (value.line, value.text) for key in keys for value in key.below("default")}
    is_numeric: dict[str, bool] = {}
    for key in keys:  # networkx writes a key for each type that an attribute has
        numeric = key.attributes.get("attr.type") in ("int", "long", "float", "double")
        is_numeric[_name(key)] = is_numeric.get(_name(key)) or numeric
    directed = "true" if top.attributes.get("edgedefault") == "directed" else "false"

    graph, nodes, as_in_igraph = DeclaredGraph(document), 0, True
    for parent, member in chain(top.family(), members(document)):
        given, kind = member.attributes, member.name if parent == "graph" else ""
        if kind == "hyperedge":
            raise document.error(member.line, "a hyperedge cannot be read. Give edges with two ends.")
        if kind == "node":
            # igraph numbers the nodes in this way, and keeps their names as data.
            as_in_igraph, nodes = as_in_igraph and given.get("id") == f"n{nodes}", nodes + 1
            data = _data(member, names)
            graph.add_node(member.line, given.get("id"), data.get("name", (0, ""))[1], is_titled="label" in data)
        elif kind == "edge":
            graph.is_directed |= given.get("directed", directed) == "true"
            inline = {"weight": (member.line, given["weight"])} if "weight" in given else {}
            values = inline | defaults | _data(member, names)
            graph.add_edge(member.line, given.get("source"), given.get("target"), values)
    instance = graph.instance("graphml", is_numeric)
    return graph.with_labels(instance) if as_in_igraph and graph.has_labels else graph.with_own_ids(instance)


def _name(key: Element) -> str:
    return key.attributes.get("attr.name", key.attributes.get("id", ""))


def _data(element: Element, names: dict[str, str]) -> Attributes:
    given = ((data.attributes.get("key", ""), data) for data in element.below("data"))
    return {names.get(key, key): (data.line, data.text) for key, data in given}
