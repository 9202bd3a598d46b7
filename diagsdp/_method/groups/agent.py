"""The agent's side of rounding to groups: descend on soft memberships, then merge groups and move single rows."""

from typing import Any

import numpy as np

from diagsdp._base.arrays import Indices
from diagsdp._base.settings import MAX_RANK
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.groups import commands
from diagsdp._method.groups.labels import connected_components, number_groups
from diagsdp._method.groups.memberships import Memberships
from diagsdp._method.groups.moves import Grouping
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

    def perform(self, command: commands.GroupsCommand[Any]) -> Steps[Figures]:
        site, random = self._site, self._random
        match command:
            case commands.SeedGroups():
                require(min(command.seed, command.trial) >= 0, "a negative seed")
                require(1 <= command.columns <= MAX_RANK, "a number of groups out of range")
                common = np.random.default_rng([command.seed, command.trial])
                directions = common.standard_normal((self._iterate.rank, command.columns))
                self._memberships = Memberships.towards(site, self._iterate.block.x, directions, random)
            case commands.Blend():
                require(all(1 <= power <= 2 for power in command.powers), "a power out of range")
                require(1 <= command.finer <= commands.MOST_FINER, "a resolution out of range")
                if self._memberships is None:
                    trial = expect(self._trial)
                    self._memberships = Memberships.around(site, trial.labels, trial.count, random)
                yield from self._memberships.descend(command.powers, command.finer)
            case commands.Regroup():
                require(command.groups == 0 or 2 <= command.groups <= MAX_RANK, "a number of groups out of range")
                labels, columns = expect(self._memberships).strongest()
                self._memberships, self._trial = None, Grouping(site, labels, columns, random)
                return (yield from self._trial.improve(command.groups))
            case commands.KeepGroups():
                self._kept = expect(self._trial)
            case commands.NumberGroups():
                labels, count = expect(self._kept).labels, expect(self._kept).count
                if command.connected and (pieces := (yield from connected_components(site, labels, random))):
                    labels, count = pieces
                self._best, grouped = yield from number_groups(site, labels, count)
                return grouped
        return Figures()
