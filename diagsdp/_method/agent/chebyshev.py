"""The agent's side of the randomized certificate: a Chebyshev polynomial of the slack matrix, on a Gaussian block."""

import numpy as np

from diagsdp._arrays import Floats
from diagsdp._kernel import COLUMNS
from diagsdp._method.agent.layout import Span
from diagsdp._method.agent.mailbox import Steps
from diagsdp._method.agent.site import Site
from diagsdp._method.messages import Filter, Kind, Pause, Sums


class Chebyshev:
    """Holds T_k(A)·B, where A maps the interval of D⁻¹(M − Diag(y)) to [−1, 1] and D^½·B is standard Gaussian."""

    def __init__(self, site: Site, y: Floats, command: Filter, random: np.random.Generator) -> None:
        self.attempt = command.attempt
        self._site = site
        self._steps = 0
        dtype = np.float64 if command.double else np.float32
        self._current, self._previous = (site.block(COLUMNS, dtype, Kind.PROBE) for _ in range(2))
        start = self._current.x[: site.owned]
        random.standard_normal(dtype=dtype, out=start)
        start *= (site.metric**-0.5).astype(dtype)[:, None]
        centre, radius = (command.high + command.low) / 2, (command.high - command.low) / 2
        self._gain = (-2 / radius / site.metric).astype(dtype)
        self._shift = (2 / radius * (centre + y / site.metric)).astype(dtype)
        # No row reads what another writes, so they need no stages.
        self._private = [[span for stage in site.layout.private for span in stage]]
        self._shared = Span(site.layout.first_shared, site.owned, 0, 0)

    def advance(self, steps: int) -> Steps[Sums]:
        site = self._site
        alone = not (site.owners or site.holders)
        for _ in range(steps):
            if site.sigma:
                yield from site.sum_rank_one(self._current)
            if alone:
                site.run_private(self._recur, self._private)
            else:
                yield from site.spread(self._current)
                yield from site.send_parts(self._current)
                site.run_private(self._recur, self._private)
                yield from site.collect_parts(self._current)
                self._recur(self._shared)
            self._current, self._previous = self._previous, self._current
            if not self._steps:
                self._current.x[:] /= 2  # T_1 = A, where the recurrence gives 2A
            self._steps += 1
            yield Pause.WORKING
        norm = 0.0
        for rows in site.chunks(site.owned):
            norm += float((site.metric[rows] @ np.square(self._current.x[rows], dtype=np.float64)).sum())
        return {"norm": (norm,)}

    def _recur(self, span: Span) -> None:
        self._current.whole.recur(span.first, span.last, self._gain, self._shift, self._previous.whole)
