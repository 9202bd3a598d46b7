"""The coordinator's side of community detection: the total weight at the start, and the groups at the end."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from diagsdp._base.errors import InputError
from diagsdp._base.settings import MAX_RANK, Settings
from diagsdp._method import tuning
from diagsdp._method.groups import commands
from diagsdp._method.ledger import Ledger, log
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.plan import Plan
from diagsdp._method.rounding.coordinator import Assignment, Rounding
from diagsdp._method.setup.commands import Normalize, Weigh
from diagsdp._problems.modularity import Modularity, check_total


def weigh_network(settings: Settings) -> Commands[None]:
    """Have the agents turn their edges into parts of the relaxation."""
    modularity = Modularity.of(settings)
    if modularity.groups != "auto" and modularity.groups > MAX_RANK:
        raise InputError(f"groups cannot be {modularity.groups} between parties. Give auto, or at most {MAX_RANK}.")
    total = (yield from ask(Weigh())).weight
    check_total(total)
    yield Normalize(total, modularity.share, modularity.resolution)


class GroupRounding(Rounding):
    """It is made before the descent, so that a request for more groups than vertices is refused early."""

    def __init__(self, plan: Plan, settings: Settings, ledger: Ledger) -> None:
        super().__init__(plan, settings, ledger)
        self._modularity = Modularity.of(settings)
        self._modularity.check_size(plan.scale.vertices)
        self._wanted = 0 if self._modularity.groups == "auto" else self._modularity.groups
        self._best, self._trials = math.inf, itertools.count()

    def finish(self, relaxation: float, bound: float) -> Commands[Assignment]:
        scale, wanted, halted = self._plan.scale, self._wanted, self._ledger.halted
        natural = yield from self._try(1.0, halted)
        # If too few groups form, a higher resolution makes more. Their number grows about as its square root.
        finer = min((wanted / natural) ** 2, commands.MOST_FINER) if natural < wanted else 1.0
        log.debug("%d groups formed, so any further trial has %.3g times the resolution", natural, finer)
        if (finer > 1 or scale.vertices <= tuning.ROUNDING_FEW_ROWS) and not halted():
            yield from self._try(finer, halted)
        is_over = self._polish_timer()
        while not is_over():
            yield from self._try(finer, is_over)
        grouped = yield from ask(commands.NumberGroups(connected=not wanted))
        yield from self.evaluate()
        value = self._modularity.product(scale.objective(grouped.value))
        return Assignment(value, self._modularity.particulars(int(grouped.groups), bound))

    def _columns(self, finer: float) -> int:
        """More columns keep unrelated groups apart, and K columns lose at most about resolution/K of modularity."""
        least, usual_most, most = tuning.MEMBERSHIP_COLUMN_LIMITS
        growth = math.sqrt(max(finer * self._modularity.resolution, 1))
        usual = min(tuning.MEMBERSHIP_COLUMNS_PER_ROOT * math.sqrt(self._plan.scale.vertices), usual_most)
        return max(int(np.clip(growth * usual, least, most)), self._wanted)

    def _try(self, finer: float, halted: Callable[[], bool]) -> Commands[float]:
        """Run a trial at `finer` times the resolution. Returns the number of groups that its first descent left."""
        yield commands.SeedGroups(self._seed, next(self._trials), self._columns(finer))
        natural = 0.0
        for steps in tuning.MEMBERSHIP_STEPS:
            powers = (1 + np.geomspace(*tuning.MEMBERSHIP_SHARPENING, steps)).tolist()
            for first in range(0, steps, tuning.TRIAL_COMMAND_SWEEPS):
                next_powers = () if halted() else tuple(powers[first : first + tuning.TRIAL_COMMAND_SWEEPS])
                yield commands.Blend(next_powers, finer)
                if halted():
                    break
            grouped = yield from ask(commands.Regroup(self._wanted))
            natural = natural or grouped.given
            if grouped.value < self._best:
                self._best = grouped.value
                yield commands.KeepGroups()
            if halted():
                break
        return natural
