"""A step that needs no order: all rows at once, by the heavy ball (Polyak, 1964).

    v_j ← normalize(v_j − (1 + β)·length/c_j·(g_j − y_j·v_j) + β·(v_j − its previous value))

The curvature of the objective is M − Diag(y). If c_j = reach_j + |y_j| bounds it, any length below 2 is stable.
"""

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._kernel import COLUMNS, aligned_zeros
from diagsdp._kernel import exchange as kernel
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local.block import Block
from diagsdp._method.local.layout import Span
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind, Pause

_LEAST_REACH = 1e-6  # of D: a row with no weight must not be thrown about by rounding errors


class HeavyBall:
    """Moves any block of unit rows. Before each step, `Site.gather` must have made its products right."""

    def __init__(self, site: Site, block: Block) -> None:
        self._site, self._block = site, block
        self._velocity, self._tangents = (aligned_zeros(site.owned, block.x.shape[1], block.x.dtype) for _ in range(2))
        self._y = np.zeros(site.owned)
        self._spans = [Span(rows.start, rows.stop, 0, 0) for rows in site.chunks(site.owned)]

    def step(self, momentum: float, length: float, radius: float = np.inf, coarse: bool = False) -> Steps[float]:
        """Returns the energy that friction has taken: over many steps, the fall of the objective.

        `radius` is that of the spectrum of D⁻¹M, if it is known. A `coarse` step leaves the holders' copies inexact.
        """
        site, field, y = self._site, self._block.whole, self._y
        length *= 1 + momentum

        def measure(span: Span) -> None:
            field.measure(span.first, span.last, y, self._tangents[span.first : span.last])

        def move(span: Span) -> float:
            return kernel.glide(
                field, span.first, span.last, self._tangents, y, reach, self._velocity, momentum, length
            )

        site.threads.run(measure, self._spans)
        # A small, stiff piece of the graph can hide from the estimate of the radius, but it shows in its own y.
        reach = np.minimum(site.mass, np.maximum(radius * site.metric, abs(y))) + _LEAST_REACH * site.metric
        moved = sum(site.threads.run(move, self._spans))
        yield from (site.exchange.spread_coarsely if coarse else site.exchange.spread)(self._block)
        yield Pause.WORKING
        return 2 * (1 - momentum) / length * moved


def power_lengths(site: Site, steps: int, random: np.random.Generator) -> Steps[Floats]:
    """The squared lengths of (D⁻¹M)^k·B for k = 1, 2, …, weighted by D. Their ratios tend to the squared radius."""
    block, lengths = site.block(COLUMNS, np.float32, Kind.PROBE, limit=1.0), np.zeros(steps)
    rows, products = block.x[: site.owned], np.empty((site.owned, COLUMNS), np.float32)
    rows[:] = random.uniform(-1, 1, rows.shape)
    for number in range(steps):
        yield from site.exchange.spread(block)
        yield from site.gather(block)
        block.whole.multiply(0, site.owned, products)
        rows[:] = products / site.metric[:, None]
        lengths[number] = site.metric @ np.einsum("ij,ij->i", rows, rows, dtype=float)
    return lengths
