"""Graphs as Python objects: those of networkx, igraph and rustworkx, and edges in a list, a dict or a data frame."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from diagsdp._base.errors import InputError
from diagsdp._base.ids import ids_from_labels
from diagsdp._base.text import Caution, counted, shown
from diagsdp._inputs.tables.angles import angle_column, doubt_about_angles, in_radians
from diagsdp._inputs.tables.column_names import Columns, choose_attribute, choose_columns
from diagsdp._problems.instance import DIRECTIONS_IGNORED, Entries, Instance

_Edge = tuple[Any, Any, Any]  # the third is a weight, a mapping of attributes, or None


def from_networkx(graph: Any, name: str, weight: str | None) -> Instance:
    notes = [DIRECTIONS_IGNORED] * graph.is_directed()
    return _from_edges(list(graph), list(graph.edges(data=True)), name, "networkx", weight, notes)


def from_igraph(graph: Any, name: str, weight: str | None) -> Instance:
    """The ids are the vertices' `name`, if each has one of its own."""
    labels = graph.vs["name"] if "name" in graph.vs.attributes() else []
    if len(set(labels) - {None}) != graph.vcount():
        labels = list(range(graph.vcount()))
    edges = [(labels[edge.source], labels[edge.target], edge.attributes()) for edge in graph.es]
    return _from_edges(labels, edges, name, "igraph", weight, [DIRECTIONS_IGNORED] * graph.is_directed())


def from_rustworkx(graph: Any, name: str, weight: str | None) -> Instance:
    """The ids are the nodes' indices. An edge's payload is its weight or its attributes."""
    notes = [DIRECTIONS_IGNORED] * hasattr(graph, "in_edges")
    return _from_edges(list(graph.node_indices()), list(graph.weighted_edge_list()), name, "rustworkx", weight, notes)


def from_mapping(weights: Mapping[Any, object], name: str, weight: str | None) -> Instance:
    for key, value in weights.items():
        if not (isinstance(key, tuple) and len(key) == 2) or value is None:
            raise InputError(f"{name} has the item {shown(key)}: {shown(value)}. Give items such as (i, j): weight.")
    return _from_edges(None, [(i, j, value) for (i, j), value in weights.items()], name, "dict", weight)


def split_polynomial(terms: Mapping[Any, object], name: str) -> tuple[dict[Any, object], dict[Any, float], float]:
    """The products, the linear terms and the constant of a dict whose keys list the factors of each term."""
    products, linear, constant = dict[Any, object](), dict[Any, float](), 0.0
    for key, value in terms.items():
        factors = tuple(key) if isinstance(key, tuple | frozenset) else None
        if factors is None or len(factors) == 2:
            products[factors or key] = value
        elif len(factors) > 2:
            raise InputError(
                f"{name} has the term {shown(key)}, with {len(factors)} factors. "
                "Reduce the model to products of two, as dimod.make_quadratic does."
            )
        elif factors:
            linear[factors[0]] = linear.get(factors[0], 0.0) + finite_weight(value, f"{name}, term {shown(key)}")
        else:
            constant += finite_weight(value, f"{name}, term ()")
    return products, linear, constant


def from_polynomial(terms: Mapping[Any, object], name: str, weight: str | None) -> Instance:
    """A QUBO, in which the key (i,) means the same as (i, i), and () is the constant."""
    products, linear, constant = split_polynomial(terms, name)
    for label, value in linear.items():
        products[label, label] = value + finite_weight(products.get((label, label), 0), f"{name}, term {shown(label)}")
    return replace(from_mapping(products, name, weight), constant=constant)


def from_tuples(edges: Iterable[Sequence[Any]], name: str, weight: str | None) -> Instance:
    """Each is (i, j), (i, j, weight) or (i, j, attributes)."""
    return _from_edges(None, [(i, j, rest[0] if rest else None) for i, j, *rest in edges], name, "edges", weight)


def from_columns(columns: Mapping[str, list[Any]], name: str, weight: str | None) -> Instance:
    """The columns of a data frame, by their names, which tell the ends and the weight as a CSV file's header does."""
    header, values = list(columns), list(columns.values())
    if (angle := angle_column(header)) is None:
        return _weighted_columns(header, values, name, weight)
    # The problem is not known yet, so the table is read in both ways, as far as it can be.
    try:
        phases = _angle_columns(header, values, angle, name, weight)
    except InputError as error:
        return replace(_weighted_columns(header, values, name, weight), as_phases=error.with_traceback(None))
    try:
        return replace(_weighted_columns(header, values, name, weight), as_phases=phases)
    except InputError:
        return phases


def _weighted_columns(header: list[str], values: list[list[Any]], name: str, weight: str | None) -> Instance:
    notes: list[str] = []
    chosen = choose_columns(header, _numbers_in(values), weight, name, notes.append)
    instance = _from_chosen(values, chosen, name, notes)
    return replace(
        instance, as_phases=doubt_about_angles(header, _numbers_in(values), chosen, instance.entries.weights, name)
    )


def _angle_columns(header: list[str], values: list[list[Any]], angle: int, name: str, weight: str | None) -> Instance:
    notes: list[str] = []
    others = ["" if column == angle else title for column, title in enumerate(header)]
    chosen = choose_columns(others, _numbers_in(values), weight, name, notes.append)
    instance = _from_chosen(values, chosen, name, [])
    angles = np.array([finite_weight(value, f"{name}, angle {row}") for row, value in enumerate(values[angle])])
    turns = np.exp(1j * in_radians(angles, header[angle], name, notes.append))
    weights = instance.entries.weights
    entries = replace(instance.entries, weights=turns if weights is None else turns * weights)
    return replace(instance, entries=entries, notes=tuple(notes), problem="phases", states="problem")


def _numbers_in(values: list[list[Any]]) -> Callable[[int], bool]:
    return lambda column: any(map(_is_number, values[column][:100]))


def _from_chosen(values: list[list[Any]], chosen: Columns, name: str, notes: list[str]) -> Instance:
    sources, targets = values[chosen.source], values[chosen.target]
    for row, ends in enumerate(zip(sources, targets, strict=True)):
        if any(end is None or (isinstance(end, float) and math.isnan(end)) for end in ends):
            raise InputError(f"{name}, row {row}: a vertex is missing. Name both ends of the edge.")
    weights = (
        [None] * len(sources)
        if chosen.weight is None
        else [math.nan if w is None else w for w in values[chosen.weight]]
    )
    return _from_edges(None, list(zip(sources, targets, weights, strict=True)), name, "edges", None, notes)


def finite_weight(value: Any, where: str) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes | complex | np.complexfloating) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"{where}: the weight is the {type(value).__name__} {shown(value)}. Give a finite real number."
        )
    return number


def _from_edges(
    labels: list[Any] | None,
    edges: list[_Edge],
    name: str,
    kind: str,
    weight: str | None,
    notes: Sequence[str] = (),
) -> Instance:
    """With no `labels`, the vertices are those that have an edge, and integers are put in rising order."""
    notes = list(notes)
    if labels is None:
        try:
            labels = list(dict.fromkeys(label for edge in edges for label in edge[:2]))
        except TypeError:
            raise InputError(f"{name} has a vertex that is a list or the like. Give numbers, text or tuples.") from None
        if ids_from_labels(labels).dtype != object:
            labels.sort()
    is_numeric: dict[str, bool] = {}
    for *_, data in edges:
        if isinstance(data, dict):
            for key, value in data.items():
                if isinstance(key, str) and not is_numeric.get(key):
                    is_numeric[key] = _is_number(value)
    chosen = choose_attribute(is_numeric, weight, name, notes.append) if edges else None

    position = {label: k for k, label in enumerate(labels)}
    weights, missing = [], 0
    for i, j, data in edges:
        value = data.get(chosen) if isinstance(data, dict) else data
        if value is None:
            value, missing = 1.0, missing + 1
        elif not (type(value) in (float, int) and abs(value) < 1e308):
            value = finite_weight(value, f"{name}, pair {shown((i, j))}")
        weights.append(value)
    if 0 < missing < len(edges):
        notes.append(Caution(f"{counted(missing, 'edge')} with no weight got the weight 1."))
    rows, columns = (np.array([position[edge[side]] for edge in edges], np.int32) for side in (0, 1))
    entries = Entries(rows, columns, np.array(weights, np.float64) if missing < len(edges) else None)
    return Instance(ids_from_labels(labels), entries, name, kind, tuple(notes))


def _is_number(value: object) -> bool:
    return isinstance(value, Number) and not isinstance(value, bool)
