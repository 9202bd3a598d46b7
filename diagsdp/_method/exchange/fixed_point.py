"""Lists of figures as long integers, so that masks cancel exactly in their sum over the agents."""

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.record import record
from diagsdp._base.settings import MAX_AGENTS
from diagsdp._kernel import exchange as kernel
from diagsdp._method.exchange.exact import Exact, addends_of

ONLY_ROW = np.zeros(1, np.int32)  # selects the one row of a table that holds a single list
_SHORT = 64  # the longest list that a report holds exactly. The protocol fixes it


@record
class FixedPoint:
    """Integers of `words` 64-bit words, in units of 2^exponent. A list is one row of the kernel's tables."""

    words: int
    exponent: int

    def encode(self, values: Array | Exact) -> Array:
        """Raises OverflowError if a value does not fit, or is not finite."""
        integers, *others = map(self._encode, addends_of(values))
        for other in others:
            kernel.add(integers, ONLY_ROW, other, False)
        return integers

    def _encode(self, values: Floats) -> Array:
        row = np.ascontiguousarray(values).reshape(1, -1)
        carry_bits = MAX_AGENTS.bit_length()  # left free, so that the sum over all agents cannot overflow
        return kernel.encode(row, np.array([self.exponent], np.int32), (row.size, self.words), carry_bits)

    def total(self, lists: list[Array]) -> Floats:
        """The nearest float64 to each exact sum."""
        total = np.zeros((1, lists[0].size // self.words, self.words), np.uint64)
        for integers in lists:
            kernel.add(total, ONLY_ROW, integers.reshape(total.shape), False)
        return kernel.decode(total, np.array([self.exponent], np.int32)).ravel()


EVERY_FLOAT = FixedPoint(34, -1074)  # holds every float64 exactly
SCALED = FixedPoint(6, -152)  # for figures in the job's units: exact from 2^−100 to 2^220


def for_report(length: int) -> FixedPoint:
    """Short lists may enter the bound in any units, so they are exact. Long ones are Gram sums in the job's units."""
    return EVERY_FLOAT if length <= _SHORT else SCALED
