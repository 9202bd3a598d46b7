"""Instances from Python objects."""

import os
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Number, Real
from typing import Any, TypeGuard, cast

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array
from diagsdp._base.errors import InputError
from diagsdp._base.ids import ids_from_labels
from diagsdp._base.text import Caution, shown
from diagsdp._inputs.files import check_weight_name, no_named_weights, read, read_as
from diagsdp._inputs.graphs import graph_objects
from diagsdp._inputs.graphs.graph_objects import finite_weight
from diagsdp._inputs.models.constrained_model import constrained_instance
from diagsdp._inputs.models.json_models import dimod_instance
from diagsdp._inputs.tables.column_names import names_a_weight, names_both_ends
from diagsdp._inputs.text.document import Request
from diagsdp._problems.instance import Entries, Instance, matrix_entries
from diagsdp._problems.limits import check_size

_GRAPH = "the graph"
_GRAPH_TYPES = (
    ("networkx", "Graph", graph_objects.from_networkx),
    ("igraph", "Graph", graph_objects.from_igraph),
    ("rustworkx", "PyGraph", graph_objects.from_rustworkx),
    ("rustworkx", "PyDiGraph", graph_objects.from_rustworkx),
)


def as_instance(given: object, name: str = _GRAPH, *, weight: str | None = None) -> Instance:
    """Take an instance, a path, a graph, edges in a list, a dict or a data frame, a matrix, or a model of dimod.

    `name` is that of the argument where a matrix is expected, such as `Q`.
    """
    instance = _convert(given, name, weight)
    check_size(name, len(instance.ids), len(instance.entries.rows))
    return instance


def ising_instance(fields: object, couplings: object, weight: str | None = None) -> tuple[Instance, float]:
    """The model Σ J_ij s_i s_j + Σ h_i s_i with h on the diagonal, and its constant, which is the trace of J."""
    if couplings is None and _is_model(fields):
        fields, couplings = None, fields
    elif couplings is None and isinstance(fields, tuple) and len(fields) == 3 and _is_dict(fields[1]):  # to_ising()
        instance, constant = ising_instance(fields[0], fields[1], weight)
        return instance, constant + finite_weight(fields[2], "the offset")
    elif couplings is None and _is_polynomial(fields):
        fields, couplings = None, fields
    linear, constant = dict[Any, float](), 0.0
    if _is_dict(couplings):
        couplings, linear, constant = graph_objects.split_polynomial(couplings, "J")
    instance = _convert({} if couplings is None else couplings, "J", weight)
    entries = instance.entries
    if entries.is_complex:
        raise InputError(f"{instance.source} is complex, and ising needs real couplings. Give those, or call `solve`.")
    rows, columns = entries.rows, entries.columns
    weights = np.ones(len(rows)) if entries.weights is None else entries.weights
    if not (isinstance(couplings, Instance | str | os.PathLike) or _is_model(couplings)):  # there, the diagonal is h
        loops = rows == columns
        constant += float(weights[loops].sum())
        rows, columns, weights = rows[~loops], columns[~loops], weights[~loops]

    labels = instance.ids.tolist()
    by_spin = _fields_by_spin(fields, labels, named_by_position=couplings is None or _is_dict(couplings))
    by_spin = {**by_spin} | {
        spin: value + finite_weight(by_spin.get(spin, 0), f"h[{shown(spin)}]") for spin, value in linear.items()
    }
    position = {label: k for k, label in enumerate(dict.fromkeys([*by_spin, *labels]))}
    if len(position) == len(labels) and not _is_dict(couplings):
        position = {label: k for k, label in enumerate(labels)}
    check_size("h and J", len(position), len(rows))
    moved = np.array([position[label] for label in labels], np.int32)
    spins = np.array([position[spin] for spin in by_spin], np.int32)
    values = [finite_weight(value, f"h[{shown(spin)}]") for spin, value in by_spin.items()]
    joined = Entries(np.r_[moved[rows], spins], np.r_[moved[columns], spins], np.r_[weights, values], entries.layout)
    on_labels = instance.linear.renumbered(moved, len(position)) if instance.linear else None
    return replace(instance, ids=ids_from_labels(list(position)), entries=joined, linear=on_labels), constant


def phases_instance(table: Any, weight: str | None) -> Instance:
    """Take measured angles in a data frame, a file, rows, a dict from pairs or a directed graph of networkx."""
    name = "the table"
    check_weight_name(weight)
    if isinstance(table, str | os.PathLike):
        return read_as(table, Request(weight=weight, has_angles=True), None)
    if isinstance(table, Instance):
        return as_instance(table, name, weight=weight)
    instance = graph_objects.from_columns(_angle_columns(table, name), name, weight)
    check_size(name, len(instance.ids), len(instance.entries.rows))
    return instance


def _angle_columns(table: Any, name: str) -> dict[str, list[Any]]:
    if _is_from("networkx", "Graph", table):
        if not table.is_directed():
            raise InputError("An undirected graph does not say from which end an angle is measured. Give a DiGraph.")
        rows = [data | {"source": i, "target": j} for i, j, data in table.edges(data=True)]
        keys = dict.fromkeys(["source", "target", *(key for row in rows for key in row)])
        return {str(key): [row.get(key) for row in rows] for key in keys}
    if _is_from("pandas", "DataFrame", table):
        if list(table.columns) != list(range(table.shape[1])):
            table = table.set_axis(map(str, table.columns), axis=1).to_dict("list")
        else:
            table = table.itertuples(index=False)
    elif (columns := _edge_columns(table)) is not None:
        return columns
    if _is_dict(table) and all(isinstance(key, str) and isinstance(table[key], Collection) for key in table):
        columns = {key: list(cast(Collection[Any], column)) for key, column in table.items()}
        if len(set(map(len, columns.values()))) == 1:
            return columns
    with suppress(TypeError, ValueError):
        rows = [(*pair, angle) for pair, angle in table.items()] if _is_dict(table) else list(table)
        cells = [list(column) for column in zip(*rows, strict=True)]
        if len(cells) in (3, 4) and not any(isinstance(row, str | dict) for row in rows):
            if isinstance(table, np.ndarray) and table.dtype.kind == "f" and not (table[:, :2] % 1).any():
                cells[:2] = table[:, :2].T.astype(np.int64).tolist()
            return dict(zip(("source", "target", "angle", "weight"), cells, strict=False))
    raise InputError(
        f"{name} has no rows (source, target, angle) or (source, target, angle, weight). "
        "Give those, or a data frame with such columns. For a complex matrix, call `solve`."
    )


def number_array(given: object, name: str) -> Array:
    try:
        array = np.asarray(given.filled(0) if isinstance(given, np.ma.MaskedArray) else given)
        if array.dtype != object or not array.ndim:
            return array
        return array.astype(np.complex128 if any(map(np.iscomplexobj, array.flat)) else np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is not an array of numbers. Give rows of equal length.") from None


def _convert(given: Any, name: str, weight: str | None) -> Instance:
    check_weight_name(weight)
    if isinstance(given, str | os.PathLike):
        return read(given, weight=weight)
    for module, kind, reader in _GRAPH_TYPES:
        if _is_from(module, kind, given):
            return reader(given, name, weight)
    if _is_from("networkx.classes.reportviews", "OutEdgeView", given):  # a graph's `edges`
        return graph_objects.from_tuples(given(data=True), name, weight)
    if _is_dict(given):
        return (graph_objects.from_polynomial if name == "Q" else graph_objects.from_mapping)(given, name, weight)
    if isinstance(given, tuple) and len(given) == 2 and _is_dict(given[0]) and isinstance(given[1], Real):  # to_qubo()
        instance = graph_objects.from_polynomial(given[0], name, weight)
        constant = instance.constant + finite_weight(given[1], "the offset")
        return replace(instance, constant=constant, problem="qubo", states="problem")
    if (columns := _edge_columns(given)) is not None:
        return graph_objects.from_columns(columns, name, weight)
    if isinstance(given, Instance):
        if weight is not None:
            raise InputError(f"{given.source} has been read already. Give weight={shown(weight)} to `read`.")
        return given
    if _is_model(given):
        instance = _from_model(given, name)
    elif _is_from("pandas", "DataFrame", given):
        instance = _from_labelled_matrix(given, name)
    elif isinstance(given, Iterable) and not hasattr(given, "shape") and not type(given).__module__.startswith("dimod"):
        rows = list(given)
        note = _small_rows_note(rows, name)
        if _are_edges(rows, name):
            instance = graph_objects.from_tuples(rows, name, weight)
            return replace(instance, notes=(*instance.notes, *note))
        instance = replace(_from_matrix(rows, name), notes=note)
    else:
        instance = _from_matrix(given, name)
    if weight is not None:
        raise no_named_weights(instance, weight)
    return instance


def _from_model(model: Any, name: str) -> Instance:
    """A model has the same energies over 0 and 1 as over spins, so it takes the kind that the solver has."""
    if _is_from("dimod", "ConstrainedQuadraticModel", model):
        return constrained_instance(model, "SPIN" if name == "J" else "BINARY")
    vartype = {"Q": "BINARY", "J": "SPIN"}.get(name, model.vartype.name)
    if vartype == model.vartype.name:
        return dimod_instance(model, "the model")
    note = f"The model's variables are {model.vartype.name}. The labels are those of its {vartype} form."
    return replace(dimod_instance(model.change_vartype(vartype, inplace=False), "the model"), notes=(note,))


def _from_matrix(given: object, name: str) -> Instance:
    matrix: Any = given if sp.issparse(given) else number_array(given, name)
    if not matrix.shape:
        raise InputError(
            f"{name} cannot be of type {type(given).__name__}. Give a SciPy or NumPy matrix, a graph, edges in a list, "
            "a dict or a data frame, a binary quadratic model, or what read() returns."
        )
    entries = matrix_entries(matrix, name)
    return Instance(np.arange(matrix.shape[0]), entries, name, "matrix")


def _are_edges(rows: list[Any], name: str) -> bool:
    """Whether these are edges, and not the rows of a matrix. Two pairs or three triples may be either."""
    if not rows or not all(isinstance(row, tuple | list) and len(row) in (2, 3) for row in rows):
        return False
    are_tuples = all(isinstance(row, tuple) for row in rows)
    if any(len(row) != len(rows) for row in rows):
        return are_tuples or len(rows) > len(rows[0]) or not all(map(_are_numbers, rows))
    if not (are_tuples and all(map(_are_numbers, rows))):
        return are_tuples
    if name != _GRAPH or not all(isinstance(end, Integral) and int(end) >= 0 for row in rows for end in row[:2]):
        return False
    cells = np.array(rows)
    if cells.diagonal().any():
        return len(rows) == 2 or not np.array_equal(cells, cells.T)
    return not np.array_equal(cells, cells.T) and bool(np.tril(cells).any() and np.triu(cells).any())


def _small_rows_note(rows: list[Any], name: str) -> tuple[str, ...]:
    size = len(rows)
    if size not in (2, 3) or not all(isinstance(row, tuple) and len(row) == size and _are_numbers(row) for row in rows):
        return ()
    if _are_edges(rows, name):
        return (Caution(f"The tuples were read as {size} edges. For a {size} × {size} matrix, give an array."),)
    return (Caution(f"The tuples were read as a {size} × {size} matrix. For edges, give a dict (i, j): weight."),)


def _are_numbers(row: Sequence[object]) -> bool:
    return all(isinstance(cell, Number | np.bool_) for cell in row)


def _edge_columns(given: Any) -> dict[str, list[Any]] | None:
    """The columns of a data frame or an Arrow table, unless it is a matrix with labels."""
    if _is_from("pyarrow", "Table", given):
        return dict(given.to_pydict())
    if _is_from("polars", "DataFrame", given):
        columns = dict(given.to_dict(as_series=False))
        return columns if names_both_ends(list(columns)) or len(given) != len(columns) else None
    if not _is_from("pandas", "DataFrame", given):
        return None
    header = list(map(str, given.columns))
    is_square = len(given) == len(header) and all(dtype.kind in "biufc" for dtype in given.dtypes)
    names_edges = names_both_ends(header) or (len(header) == 3 and names_a_weight(header))
    if is_square and (set(given.index) == set(given.columns) or not names_edges):
        return None
    if len(given) == len(header) and set(given.index) == set(given.columns) and header[:2] != ["0", "1"]:
        return None
    if len(set(header)) < len(header) or (len(header) > 3 and not names_both_ends(header)):
        return None
    if header == ["0", "1", "2"][: len(header)]:
        header = ["source", "target", "weight"][: len(header)]
    values = (given.iloc[:, k].astype(object) for k in range(len(header)))
    return {name: column.where(column.notna(), None).tolist() for name, column in zip(header, values, strict=True)}


def _is_model(given: object) -> bool:
    return any(_is_from("dimod", kind, given) for kind in ("BinaryQuadraticModel", "ConstrainedQuadraticModel"))


def _is_polynomial(given: object) -> bool:
    """Whether the keys list the factors of terms. Tuples of one length may as well be the labels of spins."""
    if not (_is_dict(given) and all(isinstance(key, tuple | frozenset) for key in given)):
        return False
    lengths = set(map(len, given))
    return 0 in lengths or {1, 2} <= lengths


def _is_dict(given: object) -> TypeGuard[Mapping[Any, object]]:
    return isinstance(given, Mapping) and not sp.issparse(given)  # SciPy's DOK matrix is a dict too


def _is_from(module: str, kind: str, given: object) -> bool:
    """Test for a type of another library without loading it: whoever made the object has done so."""
    return isinstance(given, getattr(sys.modules.get(module), kind, ()))


def _from_labelled_matrix(frame: Any, name: str) -> Instance:
    labels = list(frame.index)
    if len(set(labels)) != len(labels) or len(frame.columns) != len(labels) or set(frame.columns) != set(labels):
        raise InputError(
            f"{name}: the rows and columns do not name the same vertices, once each. "
            "Label them alike, or for a list of edges name the columns source, target and weight."
        )
    return Instance(ids_from_labels(labels), matrix_entries(number_array(frame[labels], name), name), name, "matrix")


def _fields_by_spin(fields: object, labels: list[Any], *, named_by_position: bool) -> Mapping[Any, object]:
    if fields is None:
        return {}
    if isinstance(fields, Mapping):
        return fields
    if _is_from("pandas", "Series", fields):
        series: Any = fields
        return dict(series.items())
    values = number_array(fields, "h")
    if values.ndim != 1:
        raise InputError("h is not a vector. Give one number for each spin, or a dict from spins to numbers.")
    if named_by_position or not len(values) or set(labels) == set(range(len(values))):
        return dict(enumerate(values.tolist()))
    if len(values) != len(labels):
        raise InputError(
            f"h has {len(values):,} values, and J has {len(labels):,} spins. Give one for each, or a dict."
        )
    return dict(zip(labels, values.tolist(), strict=True))
