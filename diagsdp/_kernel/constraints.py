"""The kernel's work on sparse constraints (sources in src/constraints/)."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._kernel import Matrix, _constraints

__all__ = ["Table", "as_real", "products", "table_of", "violated_cycles"]

Table: TypeAlias = _constraints.Table


def as_real(rows: sp.csr_array) -> sp.csr_array:
    """Complex rows with their real and imaginary parts in turn, as in the `view` of a complex vector."""
    if rows.dtype.kind != "c":
        return rows
    cells = (2 * rows.indices[:, None] + np.arange(2)).ravel()
    return sp.csr_array((rows.data.view(float), cells, 2 * rows.indptr), (rows.shape[0], 2 * rows.shape[1]))


def table_of(rows: sp.csr_array, limits: Floats, senses: Indices) -> Table:
    """The constraints `rows`·z against `limits`, on a real vector z."""
    starts, cells = (np.ascontiguousarray(index, np.int32) for index in (rows.indptr, rows.indices))
    values, limits = (np.ascontiguousarray(numbers, np.float64) for numbers in (rows.data, limits))
    return Table(starts, cells, values, limits, senses.astype(np.int8))


def products(x: Array, rows: Indices, columns: Indices) -> Floats:
    """x[rows[c]]·x[columns[c]] for each c. The rows of x must be padded."""
    out = np.empty(len(rows))
    _constraints.products(x, rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False), out)
    return out


def violated_cycles(
    graph: Matrix, edge_of: Indices, x: Floats, sources: Indices, limits: tuple[float, float, int]
) -> list[Indices]:
    """At most one cycle for each source: their sizes, and their rows, edges and signs in turn. See cycles.h."""
    edge_of, sources = edge_of.astype(np.int32, copy=False), sources.astype(np.int32, copy=False)
    found = _constraints.violated_cycles(graph.starts, graph.columns, edge_of, x, sources, *limits)
    return [np.frombuffer(column, np.int32) for column in found]
