"""DAA as releases 0.1.0 and 0.2.0 have it: Algorithm 2's rounds, with over-relaxed sweeps that are damped by age.

A row with the absolute weight s_j to neighbours of age τ adds (1 + τ)·s_j/2 to c_j. An agent spends as much time on
local sweeps as it measures for sending and waiting.
"""

from collections.abc import Callable
from functools import cached_property

from diagsdp._base.arrays import Floats
from diagsdp._base.settings import Settings
from diagsdp._method.descent.commands import SweepAsync
from diagsdp._method.descent.coordinator import DEFAULT_STALENESS, Descent
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.descent.paper_daa import PaperRounds
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.messages import Pause
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.plan import Order, Plan

_VERY_THIN_BOUNDARY = 0.01  # Below this share of the weight, the damping costs less than waiting for fresh values.


def damping_by_age_pays(plan: Plan, settings: Settings) -> bool:
    is_very_thin = plan.pace.order is Order.DAMPED and plan.pace.boundary < _VERY_THIN_BOUNDARY and not plan.rank_one
    is_paced = plan.pace.latency_bound or plan.pace.compute_bound  # It is not with a daemon of 0.1.0.
    return bool(settings.staleness) or is_very_thin or not is_paced


class DampedByAge(Descent):
    description = "sweeps on the neighbours' latest values, damped by their age (DAA of an earlier release)"
    _damping = 1.0  # multiplies the damping of rows that have stale neighbours

    def _block(self) -> Commands[None]:
        settings, relaxation, pace = self.settings, self.relaxation, self.plan.pace
        length, before = self._block_length(), self.objective
        rounds, bound = self._within_limit(length), settings.staleness or DEFAULT_STALENESS
        omega = relaxation.omega if settings.step == "auto" else 1.0
        # On a thin boundary a second round on the same values doubles the bytes, and its gain goes on damping.
        lead = settings.staleness or (1 if pace.latency_bound or pace.compute_bound else 2)
        swept = yield from ask(SweepAsync(rounds, omega, self._damping, 0.0, bound, lead, self._traces_change()))
        decreases = self._record(swept, rounds).tolist()
        if self._rose_from(before):  # Stale values have done harm, so take shorter steps, towards the paper's.
            relaxation.omega, self._damping = max(1.0, 2 * relaxation.omega - 2), min(2 * self._damping, 1e4)
        self._watch_for_rest()
        self._adapt_omega(decreases, sum(swept.sweeps) / (rounds * len(swept.sweeps)), length)


class DampedRounds(PaperRounds):
    """An agent's side of `DampedByAge`."""

    def __init__(self, iterate: Iterate, clock: Callable[[], float], most_sweeps_per_round: float) -> None:
        super().__init__(iterate, clock)
        self._most_sweeps = most_sweeps_per_round
        self._sweep_seconds = 0.0  # a running mean of the time for one sweep
        self._exchange_seconds = 0.0  # a running mean of the time that a round spends sending and waiting

    @cached_property
    def _stale(self) -> Floats:
        """For each owned row, Σ|M_jl| over the edges for which this agent may have only an old value."""
        site = self._site
        terms = site.matrix.magnitudes()
        terms[site.matrix.columns < site.owned] = 0
        return site.matrix.row_sums(terms)[: site.owned] + site.totals.elsewhere

    @cached_property
    def _most_useful(self) -> int:
        """The most sweeps that pay in a round. They help only the interior, so a thinner boundary allows more."""
        stale = self._stale.sum()
        useful = max(1, round(0.5 * self._site.mass.sum() / stale)) if stale and not self._site.sigma else 1
        return int(min(useful, self._most_sweeps))

    def _update(self, command: SweepAsync, age: int) -> Steps[tuple[int, float]]:
        balanced = round(self._exchange_seconds / self._sweep_seconds) if self._sweep_seconds else 1
        sweeps = max(1, min(balanced, self._most_useful, command.staleness // 2, command.staleness - age))
        stale, fall = self._stale.astype(self._iterate.block.x.dtype), 0.0
        update = self._iterate.updater(command.omega, stale, command.damping * (age + sweeps) / 2)
        for _ in range(sweeps):
            fall += self._site.run_private(update) + sum(map(update, self._site.layout.slots))
            yield Pause.WORKING
        return sweeps, fall

    def _on_round(self, sweep_seconds: float, exchange_seconds: float) -> None:
        self._sweep_seconds += 0.3 * (sweep_seconds - self._sweep_seconds)
        self._exchange_seconds += 0.3 * (exchange_seconds - self._exchange_seconds)
