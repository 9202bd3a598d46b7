"""An agent's side of the search: the shape of its graph, and the second-order finish."""

from typing import TYPE_CHECKING, Any

from diagsdp._base.settings import MAX_RANK
from diagsdp._method.constraints.agent import Lagrangian
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.interior.commands import MOST_INTERIOR_ROWS, Adopt, InteriorCommand, InteriorSteps
from diagsdp._method.messages.base import Figures, expect, require

if TYPE_CHECKING:
    from diagsdp._method.interior.finisher import Finisher


class Searcher:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate, self._site = iterate, iterate.site
        self._finisher: Finisher | None = None

    def perform(self, command: InteriorCommand[Any], lagrangian: Lagrangian | None) -> Figures:
        match command:
            case InteriorSteps():
                self._finisher = self._finisher or self._start_finisher(lagrangian)
                return self._finisher.follow(command.steps)
        assert isinstance(command, Adopt)
        require(self._iterate.rank <= command.most_rank <= MAX_RANK, "a rank out of range")
        finisher, self._finisher = expect(self._finisher), None
        return finisher.adopt(command)

    def _start_finisher(self, lagrangian: Lagrangian | None) -> "Finisher":
        from diagsdp._method.interior.finisher import Finisher  # few runs need scipy.linalg, which loads slowly

        require(self._site.mailbox.alone, "the interior-point method to an agent that is not alone")
        require(self._site.matrix.size <= MOST_INTERIOR_ROWS, "the interior-point method for too large a problem")
        return Finisher(self._iterate, lagrangian)
