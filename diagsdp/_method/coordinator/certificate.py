"""Proofs that M − Diag(y) + δD ⪰ 0, so that Σy − δ·tr D is a lower bound. docs/method.md has the arguments."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from diagsdp._kernel import COLUMNS
from diagsdp._method import costs
from diagsdp._method.coordinator.job import Commands, Job
from diagsdp._method.messages import Factor, Filter

FAILURE_PROBABILITY = 1e-6  # over all attempts of a job

_EPSILON = {False: 2.0**-23, True: 2.0**-52}  # by `double`
_NARROWEST_SINGLE = 3e-5  # the least δ that the filter takes on in float32
_LOW = 0.15  # the filter's interval starts at this share of −δ
_MOST_LOG_NORM = 69.0  # keeps the filter's entries far from float32's limit
_FIRST_STEPS = 12


@dataclass(frozen=True)
class Proof:
    method: str  # cholesky, chebyshev or diagonal dominance
    shift: float = math.inf  # δ; infinite if nothing was shown
    depth: float = 0.0  # an estimate of the least δ that would do; 0 if there is none

    @property
    def failure_probability(self) -> float:
        return FAILURE_PROBABILITY if self.method == "chebyshev" else 0.0


DOMINANCE = Proof("diagonal dominance")


def chi_squared_floor(attempt: int) -> float:
    """A χ² of COLUMNS degrees is below this with probability under 1/(a(a+1)) of the allowance, in attempt a ≥ 1.

    Its distribution function is at most (t/2)^h / h!, with h half the degrees.
    """
    half = COLUMNS // 2
    return float(2 * (math.factorial(half) * FAILURE_PROBABILITY / (attempt * (attempt + 1))) ** (1 / half))


class Certifier:
    def __init__(self, job: Job, links: int, elimination_cost: float, next_attempt: Callable[[], int]) -> None:
        self._job = job
        self._links = links
        self._next_attempt = next_attempt
        self._factor_cost = elimination_cost + max(
            min(costs.dense_factor(rows), costs.sparse_ordering(rows, entries))
            for rows, entries in zip(job.sizes, job.entries, strict=True)
        )
        self._elimination_cost = elimination_cost
        self.factor_error = 0.0  # what rounding may hide from a factorization, as a δ

    def prove(self, shift: float, top: float, halted: Callable[[], bool]) -> Commands[Proof]:
        """Try for a δ of at most `shift`, in the cheaper way."""
        steps = math.log(20 * math.sqrt(self._job.vertices + 1)) * math.sqrt(top / (4 * (1 - _LOW) * shift))
        budget = 1.2 * steps * self._step_cost(shift < _NARROWEST_SINGLE)
        if self._factor_cost < budget:
            tried = max(0.0, min(0.9 * shift, shift - self.factor_error))
            answers = yield Factor(tried, budget - self._elimination_cost)
            verdict = min(answers.each("verdict"))
            if verdict >= 0:
                # Rump (2006): the computed factor is exact for a matrix within ε·Σ_j (terms in row j)·A_jj.
                self.factor_error = 2 * _EPSILON[True] * (1 + tried) * answers.total("entries")
                return Proof("cholesky", tried + self.factor_error if verdict > 0 else math.inf)
            self._factor_cost = 2 * budget
        return (yield from self._filter(shift, top, round(3 * steps) + _FIRST_STEPS, True, halted))

    def settle(self, shift: float, top: float, seconds: float) -> Commands[Proof]:
        """The best δ that about this much work can show, for a run that has to end."""
        steps = min(2000, max(2 * _FIRST_STEPS, int(seconds / self._step_cost(False))))
        return (yield from self._filter(shift, top, steps, False, lambda: False))

    def _step_cost(self, double: bool) -> float:
        return costs.filter_step(max(self._job.sizes), max(self._job.entries), double, self._links)

    def _filter(
        self, goal: float, top: float, most: int, may_give_up: bool, halted: Callable[[], bool]
    ) -> Commands[Proof]:
        """An eigenvalue that maps to x > 1 makes the filtered block at least T_k(x)·χ long, so its length caps x."""
        attempt, double = self._next_attempt(), goal < _NARROWEST_SINGLE
        low, radius = -_LOW * goal, (top + _LOW * goal) / 2
        margin = 16 * _EPSILON[double] * (1 + goal)  # for rounding the matrix and the recurrence's coefficients
        log_floor = math.log(chi_squared_floor(attempt)) / 2
        log_noise = math.log(COLUMNS * (self._job.vertices + 1) / 2) / 2  # the length if no eigenvalue is below `low`

        def shift_at(rate: float) -> float:
            return -low + 2 * radius * math.sinh(rate / 2) ** 2 + margin

        wanted = 2 * math.asinh(math.sqrt(max(goal + low - margin, goal / 100) / (2 * radius)))
        longest = max(_FIRST_STEPS, int(1 / self._step_cost(double)))  # a command should not take much over a second
        done, steps, proven, growth, log_norm = 0, _FIRST_STEPS, math.inf, 0.0, log_noise
        while True:
            norm = (yield Filter(attempt, steps, low, top, double)).total("norm")
            before, log_norm = log_norm, math.log(max(norm, 1e-300)) / 2
            growth = max(0.0, log_norm - max(before, log_noise + 0.7)) / steps
            done += steps
            excess = _acosh_of_exp(log_norm - log_floor)
            proven = min(proven, excess / done)
            needed = (excess - wanted * done) / (wanted - growth) if growth < wanted else math.inf
            hopeless = done + needed > most if may_give_up else growth > 0.9 * proven
            room = (_MOST_LOG_NORM - log_norm) / max(proven, 1e-12)
            if shift_at(proven) <= goal or hopeless or done >= most or room < 1 or halted():
                return Proof("chebyshev", shift_at(proven), shift_at(growth) if growth else 0.0)
            steps = int(max(1, min(1.02 * needed + 3, 4 * done, longest, room, most - done)))


def _acosh_of_exp(log: float) -> float:
    return log + math.log1p(math.sqrt(-math.expm1(-2 * log))) if log > 0 else 0.0
