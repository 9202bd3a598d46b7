"""How much of a proof's time is left, and how many steps of a filter fit into one command."""

import math
from collections.abc import Callable

from diagsdp._method.certificate.filters import FIRST_STEPS

_COMMAND_SECONDS = 0.4  # a stop has to wait for the command that is under way
_EXCHANGES = 48  # in one command: on slow links the model's seconds mean little


class Budget:
    """`real` gives the seconds until a limit. Without one only modelled seconds count, so one seed gives one result."""

    def __init__(
        self, modelled: float, real: Callable[[], float] = lambda: math.inf, whole: "Budget | None" = None
    ) -> None:
        self._modelled, self._real, self._whole = modelled, real, whole

    @property
    def left(self) -> float:
        return min(self._modelled, self._real())

    def spend(self, modelled: float) -> None:
        self._modelled -= modelled
        if self._whole:
            self._whole.spend(modelled)

    def share(self, share: float) -> "Budget":
        """A budget for the first part of what is left."""
        real, kept = self._real, (1 - share) * self._real()
        return Budget(share * self._modelled, (lambda: real() - kept) if kept < math.inf else real, self)

    def most_steps(self, step_cost: float, most: float) -> int:
        return max(FIRST_STEPS, int(min(most, self._modelled / step_cost)))

    def pacer(self, step_cost: float, exchanges: bool) -> Callable[[int], int]:
        """The most steps for the next command, given those so far. Near a limit they follow the pace that was seen."""
        longest = max(FIRST_STEPS, int(min(_COMMAND_SECONDS / step_cost, _EXCHANGES if exchanges else math.inf)))
        at_start = self._real()

        def next_steps(done: int) -> int:
            left = self._real()
            if left <= 0 or left == math.inf:
                return 0 if left <= 0 else longest
            if not done:
                return FIRST_STEPS if exchanges else min(longest, math.ceil(left / 2 / step_cost))
            return int(min(longest, left * done / max(at_start - left, 1e-9)))

        return next_steps
