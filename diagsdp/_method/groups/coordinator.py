"""Community detection between parties: the total weight before the survey, and the groups after the certificate."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from diagsdp._base.errors import InputError
from diagsdp._base.settings import MAX_RANK, Settings
from diagsdp._method.groups.commands import (
    MOST_FINER,
    Blend,
    KeepGroups,
    Normalize,
    NumberGroups,
    Regroup,
    SeedGroups,
    Weigh,
)
from diagsdp._method.messages.asking import Commands, ask
from diagsdp._method.plan import Scale
from diagsdp._problems.modularity import Modularity, check_total

_STEPS = (48, 32)  # of the blend from V, and of the one from the groups that it gave
_FIRST_SHARPENING, _LAST_SHARPENING = 0.01, 0.3  # by which a step's power exceeds 1
_STEPS_AT_ONCE = 16  # between two looks at the limits
_SMALL = 500  # vertices. On so few, luck matters and bytes do not, so there is a second trial
_SURPLUS = 1.2  # aim at this many times the wanted groups, since merging chooses well and splitting does not
# A network has about √n groups of any size, or fewer. More columns keep strangers from sharing one, and K columns lose
# at most about resolution/K of modularity however many groups there are.
_COLUMNS_PER_ROOT = 3
_FEWEST_COLUMNS, _USUAL_MOST_COLUMNS, _MOST_COLUMNS = 16, 128, 512


def weigh_network(settings: Settings) -> Commands[None]:
    """Have the agents turn their edges into parts of the relaxation."""
    modularity = Modularity.of(settings)
    if modularity.groups != "auto" and modularity.groups > MAX_RANK:
        raise InputError(f"groups cannot be {modularity.groups} between parties. Give auto, or at most {MAX_RANK}.")
    total = (yield from ask(Weigh())).weight
    check_total(total)
    yield Normalize(total, modularity.share, modularity.resolution)


class Grouper:
    """Make it as soon as the job's scale is known, since it refuses more groups than vertices."""

    def __init__(
        self, scale: Scale, settings: Settings, clock: Callable[[], float], halted: Callable[[], bool]
    ) -> None:
        self._modularity = Modularity.of(settings)
        self._modularity.check_size(scale.vertices)
        self._wanted = 0 if self._modularity.groups == "auto" else self._modularity.groups
        self._scale, self._polish, self._clock, self._halted = scale, settings.polish, clock, halted
        self._best, self._found = math.inf, 0
        self.value = math.nan

    def run(self, seed: int) -> Commands[None]:
        """Leave the best groups with the agents, and their modularity in `value`. Once halted, blend no more."""
        natural = yield from self._try(SeedGroups(seed, 0, self._columns(1.0)), 1.0, self._halted)
        # Where too few groups form, a higher resolution makes more. Their number grows about as its root.
        finer = min((_SURPLUS * self._wanted / natural) ** 2, MOST_FINER) if natural < self._wanted else 1.0
        if (finer > 1 or self._scale.vertices <= _SMALL) and not self._halted():
            yield from self._try(SeedGroups(seed, 1, self._columns(finer)), finer, self._halted)

        deadline, trials = self._clock() + self._polish, itertools.count(2)

        def is_over() -> bool:
            return self._halted() or self._clock() >= deadline

        while self._polish and not is_over():
            yield from self._try(SeedGroups(seed, next(trials), self._columns(finer)), finer, is_over)
        grouped = yield from ask(NumberGroups(connected=not self._wanted))
        self._found = int(grouped.groups)
        self.value = self._modularity.product(self._scale.objective(grouped.value))

    def particulars(self, bound: float) -> dict[str, Any]:
        return self._modularity.particulars(self._found, bound)

    def _columns(self, finer: float) -> int:
        growth = math.sqrt(max(finer * self._modularity.resolution, 1))
        usual = min(_COLUMNS_PER_ROOT * math.sqrt(self._scale.vertices), _USUAL_MOST_COLUMNS)
        return max(int(np.clip(growth * usual, _FEWEST_COLUMNS, _MOST_COLUMNS)), self._wanted)

    def _try(self, start: SeedGroups, finer: float, halted: Callable[[], bool]) -> Commands[float]:
        """Returns the number of groups that the first blend left."""
        yield start
        natural = 0.0
        for steps in _STEPS:
            powers = (1 + np.geomspace(_FIRST_SHARPENING, _LAST_SHARPENING, steps)).tolist()
            for first in range(0, steps, _STEPS_AT_ONCE):
                yield Blend(() if halted() else tuple(powers[first : first + _STEPS_AT_ONCE]), finer)
                if halted():
                    break
            grouped = yield from ask(Regroup(self._wanted))
            natural = natural or grouped.given
            if grouped.value < self._best:
                self._best = grouped.value
                yield KeepGroups()
            if halted():
                break
        return natural
