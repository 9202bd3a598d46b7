"""The two latest vectors of a three-term recurrence in D⁻¹(M − Diag(y)) + offset, on the owned rows from `first` on."""

import numpy as np
from numpy.typing import DTypeLike

from diagsdp._base.arrays import Floats
from diagsdp._kernel import COLUMNS
from diagsdp._kernel import certificate as kernel
from diagsdp._method.local.layout import Span
from diagsdp._method.local.site import CHUNK, Site
from diagsdp._method.messages import Kind


class Probes:
    """The recurrence starts from B, where D^½·B is standard Gaussian. Lengths and products are weighted by D.

    With a complex matrix, the columns are real and imaginary parts in turn.
    """

    def __init__(
        self, site: Site, y: Floats, offset: float, first: int, dtype: DTypeLike, random: np.random.Generator
    ) -> None:
        self._site, self.rows = site, slice(first, site.owned)
        self.current, self.previous = (site.block(COLUMNS, dtype, Kind.PROBE) for _ in range(2))
        metric, start = site.metric[self.rows], self.current.x[self.rows]
        random.standard_normal(dtype=start.dtype, out=start)
        start *= (metric**-0.5).astype(dtype)[:, None]
        self.terms = np.empty((site.owned, 3), dtype)  # each row's gain, shift and weight
        self.terms[self.rows, 0] = 1 / metric
        self.terms[self.rows, 1] = offset - y[self.rows] / metric
        self.terms[self.rows, 2] = metric

    def recur(self, span: Span, ahead: float, behind: float) -> float:
        """previous ← ahead·A·current − behind·previous. Returns the product of that with `current`."""
        return kernel.recur(self.current.whole, span.first, span.last, self.terms, ahead, behind, self.previous.whole)

    def turn(self) -> None:
        self.current, self.previous = self.previous, self.current

    def squared_length(self) -> float:
        metric, x = self._site.metric, self.current.x
        chunks = (slice(span.first, span.last) for span in spans_of(self.rows.start, self.rows.stop))
        return sum(float((metric[rows] @ np.square(x[rows], dtype=np.float64)).sum()) for rows in chunks)


def spans_of(first: int, last: int, size: int = CHUNK) -> list[Span]:
    """Pieces for threads. They do not depend on the number of threads, so neither do the sums over them."""
    return [Span(start, min(start + size, last), 0, 0) for start in range(first, last, size)]
