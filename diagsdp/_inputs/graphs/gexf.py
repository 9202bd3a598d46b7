"""GEXF, Gephi's format, in any version. networkx's reader knows only some versions, and no line numbers."""

import re

from diagsdp._inputs.graphs.builders import Attributes, DeclaredGraph
from diagsdp._inputs.text.document import Document
from diagsdp._inputs.text.xml_elements import Element, members, the_graph
from diagsdp._problems.instance import Instance

_NUMBER_TYPES = ("byte", "short", "integer", "long", "float", "double", "biginteger", "bigdecimal")
_NUMBERED = re.compile(r"n?[0-9]+(?:\.0)?")


def read_gexf(document: Document) -> Instance:
    _, top = the_graph(document, "GEXF")
    if top.attributes.get("mode") == "dynamic":
        document.caution("The graph changes over time. All its edges were read, whenever they exist.")
    groups = [group for group in top.below("attributes") if group.attributes.get("class") == "edge"]
    declared = {key.attributes.get("id", ""): key for group in groups for key in group.below("attribute")}
    names = {key: element.attributes.get("title", key) for key, element in declared.items()}
    is_numeric = {names[key]: element.attributes.get("type") in _NUMBER_TYPES for key, element in declared.items()}
    is_numeric["networkx_key"] = False
    defaults = {
        names[key]: (value.line, value.text) for key, element in declared.items() for value in element.below("default")
    }

    graph, are_numbered = DeclaredGraph(document), True
    for parent, member in members(document):
        given = member.attributes
        if (parent, member.name) == ("nodes", "node"):
            graph.add_node(member.line, given.get("id"), given.get("label", "").strip())
            are_numbered = are_numbered and bool(_NUMBERED.fullmatch(given["id"]))
        elif (parent, member.name) == ("edges", "edge"):
            graph.is_directed |= given.get("type", top.attributes.get("defaultedgetype")) == "directed"
            values = defaults | _values(document, member, names)
            graph.add_edge(member.line, given.get("source"), given.get("target"), values)
    instance = graph.instance("gexf", is_numeric, omits_ones=True)  # as Gephi does
    return graph.with_labels(instance) if are_numbered else instance


def _values(document: Document, edge: Element, names: dict[str, str]) -> Attributes:
    values = {"weight": (edge.line, edge.attributes["weight"])} if "weight" in edge.attributes else {}
    for value in edge.below("attvalues", "attvalue"):
        key = value.attributes.get("for", value.attributes.get("id", ""))
        name, text = names.get(key, key), value.attributes.get("value", "")
        is_weight = name.casefold() == (document.request.weight or "weight").casefold()
        if is_weight and values.get(name, (0, text))[1] != text:
            raise document.error(value.line, "this edge has several weights. Export the graph at one time.")
        values[name] = value.line, text
    return values
