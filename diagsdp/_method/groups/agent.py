"""From V to groups: soft memberships descend and sharpen, and then groups merge and single rows move."""

from typing import Any

import numpy as np

from diagsdp._base.arrays import Indices
from diagsdp._base.settings import MAX_RANK
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.groups.blending import Memberships
from diagsdp._method.groups.commands import (
    MOST_FINER,
    Blend,
    GroupsCommand,
    KeepGroups,
    NumberGroups,
    Regroup,
    SeedGroups,
)
from diagsdp._method.groups.moves import Grouping
from diagsdp._method.groups.numbering import number_groups
from diagsdp._method.groups.pieces import connected_pieces
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.setup.agent import Purpose, Setup


class Groups:
    def __init__(self, setup: Setup) -> None:
        require(setup.part.problem == "communities", "a command for groups in another kind of job")
        self._iterate = expect(setup.iterate)
        self._site = self._iterate.site
        self._random = setup.random(Purpose.ROUNDING)
        self._memberships: Memberships | None = None
        self._trial: Grouping | None = None
        self._kept: Grouping | None = None
        self._best: Indices | None = None

    @property
    def best(self) -> Indices:
        """The group of each row, in the site's order."""
        return expect(self._best)

    def perform(self, command: GroupsCommand[Any]) -> Steps[Figures]:
        site, random = self._site, self._random
        match command:
            case SeedGroups():
                require(min(command.seed, command.trial) >= 0, "a negative seed")
                require(1 <= command.columns <= MAX_RANK, "a number of groups out of range")
                common = np.random.default_rng([command.seed, command.trial])
                directions = common.standard_normal((self._iterate.rank, command.columns))
                self._memberships = Memberships.towards(site, self._iterate.block.x, directions, random)
            case Blend():
                require(all(1 <= power <= 2 for power in command.powers), "a power out of range")
                require(1 <= command.finer <= MOST_FINER, "a resolution out of range")
                if self._memberships is None:
                    self._memberships = Memberships.around(
                        site, expect(self._trial).labels, expect(self._trial).count, random
                    )
                yield from self._memberships.blend(command.powers, command.finer)
            case Regroup():
                require(command.groups == 0 or 2 <= command.groups <= MAX_RANK, "a number of groups out of range")
                labels, columns = expect(self._memberships).strongest()
                self._memberships, self._trial = None, Grouping(site, labels, columns, random)
                return (yield from self._trial.improve(command.groups))
            case KeepGroups():
                self._kept = expect(self._trial)
            case NumberGroups():
                labels, count = expect(self._kept).labels, expect(self._kept).count
                if command.connected and (pieces := (yield from connected_pieces(site, labels, random))):
                    labels, count = pieces
                self._best, grouped = yield from number_groups(site, labels, count)
                return grouped
        return Figures()
