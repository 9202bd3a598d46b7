"""The kernel's part of an exchange: products in float64, and fixed-point numbers.

A table of these has the shape (rows, columns, words): integers in two's complement, in 64-bit words with the lowest
first. Row j counts in units of 2^exponents[j].
"""

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel import _exchange

multiply_precisely, add = _exchange.multiply_precisely, _exchange.add
add_products, quadratic_forms = _exchange.add_products, _exchange.quadratic_forms
extremes = _exchange.extremes

_NO_NOISE = np.zeros(0, np.int16)


def encode(values: Floats, exponents: Array, shape: tuple[int, int], spare: int, noise: Array = _NO_NOISE) -> Array:
    """The first columns of `values`, for a `shape` of columns and words. The top `spare` bits stay free for a sum."""
    integers = np.empty((len(values), *shape), np.uint64)
    if not _exchange.encode(values, exponents, noise, spare, integers):
        raise OverflowError
    return integers


def add_rows(to: Array, rows: Array, values: Array) -> None:
    """`to[rows, :columns] += values`, in a fraction of NumPy's time."""
    _exchange.add_rows(to, rows, values.astype(to.dtype, copy=False))


def decode(integers: Array, exponents: Array) -> Floats:
    values = np.empty(integers.shape[:2])
    _exchange.decode(integers, exponents, values)
    return values
