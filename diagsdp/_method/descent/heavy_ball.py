"""A step that needs no order: all rows at once, by the heavy ball (Polyak, 1964).

    v_j ← normalize(v_j − (1 + β)·length/c_j·(g_j − y_j·v_j) + β·(v_j − its previous value))

Here β is the momentum. The Riemannian Hessian is M − Diag(y), and c_j = Σ_l |M_jl| + |y_j| bounds it, so any step
length below 2 is stable near a solution.
"""

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._kernel import aligned_zeros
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
        self._velocity = aligned_zeros(site.owned, block.x.shape[1], block.x.dtype)
        self._mass = self._usual_reach = np.zeros(0)
        self._spans = [Span(rows.start, rows.stop, 0, 0) for rows in site.chunks(site.owned)]

    def step(self, momentum: float, length: float, radius: float = np.inf, coarse: bool = False) -> Steps[float]:
        """Returns the energy that the step dissipates. Over many steps that adds up to the decrease of the objective.

        `radius` estimates the spectral radius of D⁻¹M. A `coarse` step sends the new rows in 16 bits.
        """
        site, field, x, velocity = self._site, self._block.whole, self._block.x, self._velocity
        reach, length = self._reach(radius), length * (1 + momentum)

        def accelerate(span: Span) -> float:
            return field.accelerate(span.first, span.last, reach, velocity, momentum, length)

        def move(span: Span) -> None:
            x[span.first : span.last] += velocity[span.first : span.last]

        moved = sum(site.threads.run(accelerate, self._spans))
        site.threads.run(move, self._spans)
        yield from (site.exchange.spread_coarsely if coarse else site.exchange.spread)(self._block)
        yield Pause.WORKING
        return 2 * (1 - momentum) / length * moved

    def _reach(self, radius: float) -> Array:
        """c_j without |y_j|. A radius below 1 lowers it, but may miss a small piece of high curvature: hence |y_j|."""
        site, dtype = self._site, self._block.x.dtype
        if radius < 1:
            y = np.zeros(site.owned)
            self._block.whole.measure(0, site.owned, y, None)
            lowered = np.minimum(site.mass, np.maximum(radius * site.metric, abs(y)))
            return np.asarray(lowered + _LEAST_CURVATURE * site.metric, dtype)
        if self._mass is not site.mass:  # Constraints replace it as their multipliers grow.
            self._mass, self._usual_reach = site.mass, np.asarray(site.mass + _LEAST_CURVATURE * site.metric, dtype)
        return self._usual_reach
