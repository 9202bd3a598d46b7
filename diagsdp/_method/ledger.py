"""A job's running account: time by phase, bytes, attempts at a proof, limits, and the progress that is told."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from diagsdp._base.outcome import AgentProgress, Progress, Status, relative_gap
from diagsdp._base.settings import Settings
from diagsdp._method import tuning
from diagsdp._method.descent.commands import Swept
from diagsdp._method.descent.coordinator import Descent

log = logging.getLogger("diagsdp")  # The decisions go to it at DEBUG, which `--verbose` shows.

_PHASES = {"solving": "solve", "certifying": "certify", "rounding": "round"}


class Ledger:
    def __init__(
        self,
        settings: Settings,
        names: Sequence[str],
        clock: Callable[[], float],
        on_progress: Callable[[Progress], None] | None,
        recalled: Mapping[str, Any],
    ) -> None:
        self._settings, self._on_progress = settings, on_progress
        self.clock = clock
        self.attempts = int(recalled.get("attempts", 0))
        self.bytes = int(recalled.get("bytes", 0))
        self.interrupted = False
        self.descent: Descent | None = None
        self.bound: float | None = None  # the best so far, in the user's objective
        self._seconds = {name: float(recalled.get(name, 0)) for name in _PHASES.values()}
        self._phase, self._entered = "solving", clock()
        self._agents = tuple(AgentProgress(name) for name in names)
        self._sweeps, self._sweeps_ahead = 0.0, 0.0  # in this epoch, over all agents
        self._is_lead_known = settings.algorithm == "daa"

    @property
    def ran_ahead(self) -> float | None:
        """Under DAA, the share of the agents' sweeps that were done without some neighbour's latest packet."""
        return self._sweeps_ahead / max(self._sweeps, 1) if self._is_lead_known else None

    def next_attempt(self) -> int:
        """The number of the next randomized proof, counted across restarts, as all share one failure probability."""
        self.attempts += 1
        return self.attempts

    def seconds_left(self) -> float:
        limit = self._settings.time_limit
        if self.interrupted:
            return 0.0
        return math.inf if limit is None else limit - self.seconds_used()

    def seconds_used(self) -> float:
        return sum(self.times().values())

    def grace(self) -> float:
        """The real seconds that the last bound may take, once a run has to stop."""
        return max(tuning.LAST_BOUND_SECONDS, tuning.LAST_BOUND_SHARE * self.seconds_used())

    def halted(self) -> bool:
        """Whether the time is up, or the user has stopped the run."""
        return self.seconds_left() <= 0

    def limit(self) -> Status | None:
        if self.halted():
            return "interrupted" if self.interrupted else "time_limit"
        most = self._settings.max_iterations
        return "iteration_limit" if most is not None and self.descent and self.descent.iteration >= most else None

    def times(self) -> dict[str, float]:
        seconds = dict(self._seconds)
        if self._phase in _PHASES:
            seconds[_PHASES[self._phase]] += self.clock() - self._entered
        return seconds

    def enter(self, phase: str) -> None:
        if phase != self._phase:
            self._seconds = self.times()
            self._phase, self._entered = phase, self.clock()
            self.tell()

    def on_bound(self, scaled: float) -> None:
        if self.descent:
            bound = self.descent.scale.objective(scaled)
            self.bound = (
                bound if self.bound is None else (min if self.descent.scale.sign < 0 else max)(bound, self.bound)
            )

    def on_step(self, swept: Swept, gradient_norm: float | None, x_change: float | None) -> None:
        self._sweeps, self._sweeps_ahead = self._sweeps + sum(swept.sweeps), self._sweeps_ahead + sum(swept.ahead or ())
        if swept.staleness and swept.ahead is None:  # An agent of an earlier release does not count its sweeps ahead.
            self._is_lead_known = False
        if self._on_progress:
            ages = swept.staleness or (0.0,) * len(self._agents)
            self._agents = tuple(
                replace(agent, sweeps_per_second=sweeps / busy if busy > 0 else 0.0, staleness=int(age))
                for agent, sweeps, busy, age in zip(self._agents, swept.sweeps, swept.busy, ages, strict=True)
            )
            self.tell(gradient_norm, x_change)

    def tell(self, gradient_norm: float | None = None, x_change: float | None = None) -> None:
        if self._on_progress and (descent := self.descent):
            objective = descent.scale.objective(descent.objective)
            gap = None if self.bound is None else relative_gap(self.bound, objective, descent.scale.weight)
            self._on_progress(
                Progress(
                    phase=self._phase,
                    iteration=descent.iteration,
                    seconds=self.seconds_used(),
                    objective=objective,
                    bound=self.bound,
                    gap=gap,
                    rank=descent.rank,
                    gradient_norm=gradient_norm,
                    x_change=x_change,
                    agents=self._agents,
                    estimated_gap=_estimated_gap(descent, gap),
                    ran_ahead=self.ran_ahead,
                )
            )


def _estimated_gap(descent: Descent, proved: float | None) -> float | None:
    """The gap that the extrapolated shift would leave. Under constraints the objective's gains tell nothing of it."""
    scale, shift = descent.scale, descent.extrapolated_shift
    if scale.constrained or not 0 < shift < math.inf:
        return None
    bound = scale.objective(descent.objective - shift * scale.trace)
    return min(
        relative_gap(bound, scale.objective(descent.objective), scale.weight), math.inf if proved is None else proved
    )
