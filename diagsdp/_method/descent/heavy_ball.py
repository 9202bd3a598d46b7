"""A step that needs no order: all rows at once, by the heavy ball (Polyak, 1964).

    v_j ← normalize(v_j − (1 + β)·length/c_j·(g_j − y_j·v_j) + β·(v_j − its previous value))

Here β is the momentum. The Riemannian Hessian is M − Diag(y), and c_j = Σ_l |M_jl| + |y_j| bounds it, so any step
length below 2 is stable near a solution.
"""

import numpy as np

from diagsdp._kernel import aligned_zeros
from diagsdp._kernel import exchange as kernel
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.rows import Block
from diagsdp._method.local.layout import Span
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Pause

_LEAST_CURVATURE = 1e-6  # this multiple of D_j is added to c_j, so that rounding errors cannot move a weightless row


class HeavyBall:
    """Moves any block of unit rows. Before each step, `Site.gather` must have fetched the holders' parts."""

    def __init__(self, site: Site, block: Block) -> None:
        self._site, self._block = site, block
        self._velocity, self._tangents = (aligned_zeros(site.owned, block.x.shape[1], block.x.dtype) for _ in range(2))
        self._y = np.zeros(site.owned)
        self._spans = [Span(rows.start, rows.stop, 0, 0) for rows in site.chunks(site.owned)]

    def step(self, momentum: float, length: float, radius: float = np.inf, coarse: bool = False) -> Steps[float]:
        """Returns the energy that the step dissipates. Over many steps that adds up to the decrease of the objective.

        `radius` estimates the spectral radius of D⁻¹M. A `coarse` step sends the new rows in 16 bits.
        """
        site, field, y, tangents = self._site, self._block.whole, self._y, self._tangents
        length *= 1 + momentum

        def measure(span: Span) -> None:
            field.measure(span.first, span.last, y, tangents[span.first : span.last])

        def move(span: Span) -> float:
            return kernel.heavy_ball_step(
                field, span.first, span.last, tangents, y, bound, self._velocity, momentum, length
            )

        site.threads.run(measure, self._spans)
        # A radius below 1 lowers c_j. It may miss a small piece of high curvature, so |y_j| limits how far.
        bound = np.minimum(site.mass, np.maximum(radius * site.metric, abs(y))) + _LEAST_CURVATURE * site.metric
        moved = sum(site.threads.run(move, self._spans))
        yield from (site.exchange.spread_coarsely if coarse else site.exchange.spread)(self._block)
        yield Pause.WORKING
        return 2 * (1 - momentum) / length * moved
