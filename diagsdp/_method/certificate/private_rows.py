"""Two ways for an agent to precondition its private rows, so that Lanczos needs fewer steps.

Each is a congruence, so the new matrix is positive definite only if the slack matrix is. Neither changes the packets:
each writes values into the *border*, the private rows next to shared ones, and the usual exchange then follows.
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._kernel import COLUMNS, aligned_zeros
from diagsdp._kernel import certificate as kernel
from diagsdp._method import tuning
from diagsdp._method.certificate.slack import Slack, as_scipy, spans_of
from diagsdp._method.local.layout import Span, Stage

# Each pivot is at least this share of its row's absolute sum. A smaller one could magnify rounding errors.
_LEAST_PIVOT = 0.2


class Eliminated:
    """The private block P is factorized. The filter runs on the Schur complement, which is applied and never formed."""

    def __init__(self, slack: Slack, order: Indices, factor: kernel.SparseFactor) -> None:
        self._factor, self._private = factor, slack.private
        couplings = as_scipy(slack.site.matrix)[:, slack.private :][order]
        self._places = np.flatnonzero(np.diff(couplings.indptr)).astype(np.int32)
        self._couplings = -couplings[self._places]
        self.border = order[self._places]

    def extend(self, x: Array) -> None:
        """Set x on the border to −P⁻¹·C·x, where C is the private rows' couplings to the shared rows."""
        shared = x[self._private :].astype(np.float64)
        values = np.ascontiguousarray(self._couplings @ shared.view(self._couplings.dtype)).view(np.float64)
        self._factor.solve(self._places, values)
        x[self.border] = values


class Preconditioned:
    """The private block is preconditioned by symmetric Gauss-Seidel: one sweep in each direction.

    The two sweeps cost about one product with the matrix, and the filter needs less than half the steps. This
    object holds the private rows of the filter's vectors.
    """

    def __init__(self, slack: Slack, diagonal: Floats, dtype: DTypeLike, random: np.random.Generator) -> None:
        site, private, matrix = slack.site, slack.private, slack.site.matrix
        self._threads, self._private = site.threads, private
        pivots = np.maximum(diagonal[:private], _LEAST_PIVOT * site.mass[:private])
        pivots[~(pivots > 0)] = 1.0
        self._split = split = kernel.split(matrix, slack.colours, diagonal, pivots, dtype)
        self._store = aligned_zeros(split.probe(3), COLUMNS, dtype)
        split.attach(self._store)
        start = self._store[split.probe(0) : split.probe(1)]
        random.standard_normal(dtype=start.dtype, out=start)
        self._turn = 0
        # Subtracting nothing from the first block measures it.
        self.first_squared_length = split.subtract(split.sources, private, 1, 0.0, 0.0)[0]

    @cached_property
    def border(self) -> Indices:
        return np.array(self._split.border, int)

    @cached_property
    def spans(self) -> list[Span]:
        return spans_of(self._split.sources, self._private, tuning.PRECONDITIONED_TASK_ROWS)

    @cached_property
    def _border_sources(self) -> tuple[Indices, Floats]:
        """Where the store has the border's rows, and the factors that scale them back."""
        return np.array(self._split.border_places, int), np.array(self._split.border_scales)[:, None]

    @cached_property
    def _sweeps(self) -> tuple[list[Stage], list[Stage]]:
        split = self._split
        backward = _stages([bound for bound in split.stages if bound <= split.first_sink])[::-1]
        return backward, _stages([bound for bound in split.stages if bound >= split.sources])

    def recur(self, x: Array, ahead: float, behind: float) -> float:
        """Do `Probes.recur` for the private rows, given the shared rows of x. This also sets x on the border."""
        split, turn, run = self._split, self._turn, self._threads.run
        (backward, forward), (places, scales) = self._sweeps, self._border_sources
        if len(self.border):
            self._store[split.first_sink : split.probe(0)] = x[self._private :]
        for stage in backward:
            run(lambda span: split.backward(span.first, span.last, turn), stage)
        product = 0.0
        for stage in forward:
            product += sum(run(lambda span: split.forward(span.first, span.last, turn, ahead, behind), stage))
        if len(self.border):
            with np.errstate(over="ignore"):
                x[self.border] = scales * self._store[places]
        return product

    def subtract(self, span: Span, factor: float, share: float) -> tuple[float, float]:
        return self._split.subtract(span.first, span.last, self._turn, factor, share)

    def turn(self) -> None:
        self._turn = 1 - self._turn

    def lanczos(
        self, steps: int, before: float, length: float, growth: kernel.Growth
    ) -> tuple[list[float], list[float], float]:
        """Take whole steps in the kernel, at a lone agent. Returns the alphas, the betas and the combination's norm."""
        alphas, betas, combination_length = self._split.lanczos(steps, self._turn, before, length, growth)
        self._turn = (self._turn + len(alphas)) % 2
        return alphas, betas, combination_length


def _stages(bounds: list[int]) -> list[Stage]:
    """Cut each long run of independent rows into spans for the threads, and join consecutive short runs into one."""
    stages: list[Stage] = []
    for first, last in pairwise(bounds):
        if last - first >= tuning.PRECONDITIONED_TASK_ROWS:
            pieces = math.ceil((last - first) / tuning.PRECONDITIONED_TASK_ROWS / 2) * 2
            stages.append(spans_of(first, last, math.ceil((last - first) / pieces)))
        elif stages and len(stages[-1]) == 1:
            stages[-1] = [Span(stages[-1][0].first, last, 0, 0)]
        elif last > first:
            stages.append([Span(first, last, 0, 0)])
    return stages
