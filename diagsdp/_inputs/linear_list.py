"""The list of (a, sense, b) that `qubo` and `ising` take as `linear`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.errors import InputError
from diagsdp._base.text import shown
from diagsdp._inputs.objects import number_array
from diagsdp._problems.constraints import SENSES
from diagsdp._problems.instance import Instance
from diagsdp._problems.linear import LinearRows

_EXAMPLE = '[(a, "<=", b), ...]'


def with_linear_rows(instance: Instance, linear: object) -> Instance:
    """Add a·x `<=`, `==` or `>=` b for each item, after the input's own rows."""
    if linear is None:
        return instance
    if isinstance(linear, str | Mapping) or not isinstance(linear, Iterable):
        raise InputError(f"linear is not a list. Give one such as {_EXAMPLE}.")
    position = {id_: k for k, id_ in enumerate(instance.ids.tolist())}
    # Ids from 0 to n − 1 index a vector, in whatever order they came. Any others are taken in their own order.
    is_numbered = position.keys() == set(range(len(position)))
    order = np.array([position[k] for k in range(len(position))]) if is_numbered else np.arange(len(position))
    items = [_item(item, position, order, f"linear[{k}]") for k, item in enumerate(linear)]
    if not items:
        return instance
    columns, values, lower, upper = zip(*items, strict=True)
    starts = np.cumsum([0, *map(len, columns)])
    matrix = sp.csr_array((np.concatenate(values), np.concatenate(columns), starts), (len(items), len(order)))
    rows = LinearRows(matrix, np.array(lower), np.array(upper), tuple(f"linear[{k}]" for k in range(len(items))))
    return replace(instance, linear=instance.linear.joined(rows) if instance.linear else rows)


def _item(item: object, position: Mapping[Any, int], order: Indices, name: str) -> tuple[Indices, Array, float, float]:
    if not isinstance(item, tuple | list) or len(item) != 3:
        raise InputError(f"{name} is not a triple. Give a list such as {_EXAMPLE}.")
    given, sense, limit = item
    if not isinstance(sense, str) or sense not in SENSES:
        raise InputError(f"{name} has the sense {shown(sense)}. Give one of {', '.join(SENSES)}.")
    if sp.issparse(given) or not hasattr(given, "items"):
        places, values = _vector(given, len(order), name)
        columns = order[places]
    else:  # a dict, or a series of pandas
        terms = list(given.items())
        for id_ in (id_ for id_, _ in terms if id_ not in position):
            raise InputError(f"{name}: {shown(id_)} is not a variable. Correct it, or give it a weight of 0.")
        columns = np.array([position[id_] for id_, _ in terms], np.int64)
        values = number_array([value for _, value in terms], name)
    if values.dtype.kind not in "biuf" or values.shape != columns.shape:
        raise InputError(f"{name}: a has entries that are not real numbers. Give one number for each variable.")
    number = _limit(limit, name)
    return columns, values.astype(float), -math.inf if sense == "<=" else number, math.inf if sense == ">=" else number


def _vector(given: Any, size: int, name: str) -> tuple[Indices, Array]:
    array: Any = given if sp.issparse(given) else number_array(given, name)
    if array.shape not in ((size,), (1, size), (size, 1)):
        shape = " × ".join(map(str, array.shape)) or "a single value"
        raise InputError(f"{name}: the shape of a is {shape}. Give a vector of {size}, or a dict from ids to numbers.")
    if sp.issparse(array):
        cells = array.reshape((1, size)).tocoo()
        return cells.col, cells.data
    places = np.flatnonzero(array)
    return places, array.ravel()[places]


def _limit(given: object, name: str) -> float:
    number = number_array([given], f"{name}: b")[0]
    if number.shape or number.dtype.kind not in "biuf" or np.isnan(number):
        raise InputError(f"{name}: b is {shown(given)}. Give a real number.")
    return float(number)
