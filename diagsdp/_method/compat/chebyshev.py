"""Chebyshev's filter, which a job uses if one of its daemons lacks `Feature.BOUNDARY`."""

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._method.certificate.commands import ChebyshevOutcome, Filter
from diagsdp._method.certificate.probes import Probes, spans_of
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local import sweeps
from diagsdp._method.local.layout import Span
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Pause


class Chebyshev:
    """Its coefficients are known beforehand, so no sum over all agents is needed."""

    def __init__(self, site: Site, y: Floats, command: Filter, random: np.random.Generator) -> None:
        self._site = site
        centre = (command.high + command.low) / 2
        self._probes = Probes(site, y, -centre, 0, np.float64 if command.double else np.float32, random)
        self._steps = 0

    def filter(self, command: Filter) -> Steps[ChebyshevOutcome]:
        site, probes = self._site, self._probes
        private = spans_of(0, site.layout.first_shared)

        def recur(span: Span) -> float:
            return probes.recur(span, (4 if self._steps else 2) / (command.low - command.high), 1.0)

        def exchange() -> Steps[None]:
            yield from site.exchange.send_parts(probes.current)
            yield from site.exchange.collect_parts(probes.current)
            recur(Span(site.layout.first_shared, site.owned, 0, 0))
            yield from site.exchange.spread(probes.previous)

        if not self._steps:
            yield from site.exchange.spread(probes.current)
        for _ in range(command.steps):
            yield from site.sum_rank_one(probes.current)
            yield from sweeps.overlap(site, exchange(), recur, private)
            probes.turn()
            self._steps += 1
            yield Pause.WORKING
        return ChebyshevOutcome(probes.squared_length())
