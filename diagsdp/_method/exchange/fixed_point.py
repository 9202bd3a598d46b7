"""Lists of figures as long integers, so that masks cancel exactly in their sum over the agents."""

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.record import record
from diagsdp._base.settings import MAX_AGENTS
from diagsdp._kernel import exchange as kernel

ONLY_ROW = np.zeros(1, np.int32)
_SPARE = MAX_AGENTS.bit_length()  # bits that a sum over all agents may need
_SHORT = 64  # figures in a list


@record
class FixedPoint:
    """Integers of `words` 64-bit words, in units of 2^exponent. A list is one row of the kernel's tables."""

    words: int
    exponent: int

    def encode(self, values: Array) -> Array:
        """Raises OverflowError if a value does not fit, or is not finite."""
        row = np.asarray(values, np.float64).reshape(1, -1)
        return kernel.encode(row, np.array([self.exponent], np.int32), (row.size, self.words), _SPARE)

    def total(self, lists: list[Array]) -> Floats:
        """The nearest float64 to each exact sum."""
        total = np.zeros((1, lists[0].size // self.words, self.words), np.uint64)
        for integers in lists:
            kernel.add(total, ONLY_ROW, integers.reshape(total.shape), False)
        return kernel.decode(total, np.array([self.exponent], np.int32)).ravel()


EVERY_FLOAT = FixedPoint(34, -1074)  # holds every float64 exactly
SCALED = FixedPoint(6, -152)  # for figures in the job's units: exact from 2^−100 to 2^220


def for_report(length: int) -> FixedPoint:
    """The bound is made of single figures, in any units. Long lists are Gram sums and the like, in the job's."""
    return EVERY_FLOAT if length <= _SHORT else SCALED
