"""The randomized proofs that M − Diag(y) + δD ⪰ 0.

If p has all its roots right of −δ, an eigenvalue left of −δ makes p(A)·B at least |p(−δ)|·χ long, where χ is the length
of the Gaussian block B along its eigenvector. So a block that stays short rules such an eigenvalue out, unless χ was
unusually small. Nothing else is assumed of p, so it may be chosen as the run goes.
"""

import math
from collections.abc import Callable

from diagsdp._base.record import record
from diagsdp._kernel import COLUMNS
from diagsdp._method.certificate.commands import Filter, LanczosSteps, Verdict
from diagsdp._method.messages.asking import Commands, ask

FAILURE_PROBABILITY = 1e-6  # over all attempts of a job
NARROWEST_SINGLE = 3e-5  # the least δ that is taken on in float32
FIRST_STEPS = 12

_EPSILON = {False: 2.0**-23, True: 2.0**-52}  # by `double`
_MARGIN = 16  # epsilons
_LOW = 0.15  # Chebyshev's interval starts at this share of −δ
_MOST_LOG_NORM = 69.0  # keeps the entries far from float32's limit


@record
class Proof:
    method: str  # cholesky, lanczos, chebyshev or diagonal dominance
    shift: float = math.inf  # δ; infinite if nothing was shown
    depth: float = 0.0  # an estimate of the least δ that would do; 0 if there is none
    allowance: float = 0.0  # the part of δ that covers rounding, which no sweep can lower
    steps: int = 0  # of a filter

    @property
    def failure_probability(self) -> float:
        return FAILURE_PROBABILITY if self.method in ("lanczos", "chebyshev") else 0.0


def chi_squared_floor(attempt: int) -> float:
    """A χ² of COLUMNS degrees is below this with probability under 1/(a(a+1)) of the allowance, in attempt a ≥ 1.

    Its distribution function is at most (t/2)^h / h!, with h half the degrees.
    """
    half = COLUMNS // 2
    return float(2 * (math.factorial(half) * FAILURE_PROBABILITY / (attempt * (attempt + 1))) ** (1 / half))


def expected_steps(vertices: int, goal: float, top: float) -> float:
    """Chebyshev's steps, if the spectrum is well within the goal."""
    return math.log(20 * math.sqrt(vertices + 1)) * math.sqrt(top / (4 * (1 - _LOW) * goal))


def needs_double(goal: float, top: float) -> bool:
    return goal < NARROWEST_SINGLE * _size(top)


def is_lost_in_rounding(goal: float, top: float) -> bool:
    """Whether a filter's margin would take up much of the goal. A factorization's allowance is smaller."""
    return _MARGIN * _EPSILON[True] * _size(top) > goal / 4


def _size(top: float) -> float:
    """Of the scaled matrix, for its rounding errors. Only a heavy rank-one term takes `top` beyond 2."""
    return max(1.0, top / 2)


@record
class Attempt:
    """One Gaussian block. It ends at `goal`, when no steps are left, or once the goal is plainly out of reach."""

    number: int
    goal: float
    top: float  # of the spectrum
    most: int  # steps
    next_steps: Callable[[int], int]  # the most for the next command, given the steps so far; 0 if time is up
    settle: bool  # any δ is welcome, so go on while it improves

    @property
    def _double(self) -> bool:
        return needs_double(self.goal, self.top)

    @property
    def _log_floor(self) -> float:
        return math.log(chi_squared_floor(self.number)) / 2

    def _margin(self, shift: float) -> float:
        """For rounding the matrix and the recurrence's coefficients."""
        return _MARGIN * _EPSILON[self._double] * (_size(self.top) + shift)

    def lanczos(self, budget: float) -> Commands[Proof]:
        """An agent factorizes its private rows if that takes no more than `budget` modelled seconds."""
        done, steps, margin = 0, max(1, self.next_steps(0)), self._margin(self.goal)
        while True:
            steps = min(steps, self.most - done)
            found = yield from ask(
                LanczosSteps(
                    attempt=self.number,
                    steps=steps,
                    shift=self.goal,
                    enough=-self._log_floor,
                    margin=margin,
                    double=self._double,
                    precondition=not self.settle,
                    budget=budget,
                    settle=self.settle,
                )
            )
            done += steps
            if found.verdict != Verdict.OPEN or done >= self.most or not (steps := self.next_steps(done)):
                break
        if found.shift is None or found.verdict == Verdict.PROVEN:
            return Proof("lanczos", math.inf if found.shift is None else self.goal, found.depth, steps=int(found.steps))
        return Proof("lanczos", found.shift + self._margin(found.shift) - margin, found.depth, steps=int(found.steps))

    def chebyshev(self, vertices: int) -> Commands[Proof]:
        """For agents without `Feature.BOUNDARY`."""
        low, top = -_LOW * self.goal, self.top
        radius = (top - low) / 2
        log_noise = math.log(COLUMNS * (vertices + 1) / 2) / 2  # the length if no eigenvalue is below `low`

        def shift_at(rate: float) -> float:
            """The δ at which T_k is cosh(k·rate)."""
            shift = 2 * radius * math.sinh(rate / 2) ** 2 - low
            return shift + self._margin(shift)

        reach = max(self.goal + low - self._margin(self.goal), self.goal / 100)
        wanted = 2 * math.asinh(math.sqrt(reach / (2 * radius)))
        done, steps, proven, log_norm = 0, FIRST_STEPS, math.inf, log_noise
        while True:
            norm = (yield from ask(Filter(self.number, steps, low, top, self._double))).norm
            before, log_norm = log_norm, math.log(max(norm, 1e-300)) / 2
            growth = max(0.0, log_norm - max(before, log_noise + 0.7)) / steps
            done += steps
            excess = _acosh_of_exp(log_norm - self._log_floor)
            proven = min(proven, excess / done)
            needed = (excess - wanted * done) / (wanted - growth) if growth < wanted else math.inf
            hopeless = growth > 0.9 * proven if self.settle else done + needed > self.most
            room = (_MOST_LOG_NORM - log_norm) / max(proven, 1e-12)
            longest = self.next_steps(done)
            if shift_at(proven) <= self.goal or hopeless or done >= self.most or room < 1 or not longest:
                return Proof("chebyshev", shift_at(proven), shift_at(growth) if growth else 0.0, steps=done)
            steps = int(max(1, min(1.02 * needed + 3, 4 * done, longest, room, self.most - done)))


def _acosh_of_exp(log: float) -> float:
    return log + math.log1p(math.sqrt(-math.expm1(-2 * log))) if log > 0 else 0.0
