"""An agent's side of the stages that only some problems need. A plain problem does not even load them."""

from functools import cached_property

from diagsdp._base.cuts import Cuts
from diagsdp._method.constraints.agent import Lagrangian
from diagsdp._method.constraints.commands import ConstraintCommand, Pose
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.groups.agent import Groups
from diagsdp._method.groups.commands import GroupsCommand
from diagsdp._method.interior.agent import InteriorSolver
from diagsdp._method.interior.commands import InteriorCommand
from diagsdp._method.messages import Command
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.phases.agent import Phases
from diagsdp._method.phases.commands import PhasesCommand
from diagsdp._method.setup.agent import Setup
from diagsdp._method.splitting.agent import SplittingSolver
from diagsdp._method.splitting.commands import SplittingCommand
from diagsdp._method.tightening.agent import Tightener
from diagsdp._method.tightening.commands import TighteningCommand


class FurtherStages:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._iterate = setup, expect(setup.iterate)
        self.lagrangian: Lagrangian | None = None
        self._interior: InteriorSolver | None = None
        self._splitting: SplittingSolver | None = None
        self._tightener: Tightener | None = None

    @property
    def cuts(self) -> Cuts | None:
        return self._tightener.held if self._tightener else None

    @cached_property
    def groups(self) -> Groups:
        return Groups(self._setup)

    @cached_property
    def phases(self) -> Phases:
        return Phases(self._setup)

    def perform(self, command: Command) -> Steps[Figures]:
        match command:
            case ConstraintCommand():
                require(isinstance(command, Pose) == (self.lagrangian is None), "a command out of turn")
                self.lagrangian = self.lagrangian or Lagrangian(self._iterate, self._setup.part)
                return (yield from self.lagrangian.perform(command))
            case InteriorCommand():
                self._interior = self._interior or InteriorSolver(self._iterate)
                return self._interior.perform(command, self.lagrangian)
            case SplittingCommand():
                self._splitting = self._splitting or SplittingSolver(self._iterate, expect(self.lagrangian))
                return self._splitting.perform(command)
            case TighteningCommand():
                self._tightener = self._tightener or Tightener(self._setup)
                return (yield from self._tightener.perform(command))
            case PhasesCommand():
                return (yield from self.phases.perform(command))
        assert isinstance(command, GroupsCommand)
        return (yield from self.groups.perform(command))
