"""How shared rows are updated, given how the matrix is split. An exchange costs two trips, and trips count."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from diagsdp._base.arrays import Floats
from diagsdp._base.record import record

_THIN = 0.035  # the share of the weight that other holders have, below which sweeps between exchanges pay
_VERY_THIN = 0.01  # and below which DAA's damping of stale values costs less than waiting for fresh ones
_LITTLE_STALE = 0.05  # the share of it on edges whose ends would move at once, below which damping these costs little
_CHEAP_PHASES = 2  # an ordered sweep does the work of two steps with momentum
_HEAVY = 100_000  # rows at one agent, from which a sweep costs more than an exchange on all but the slowest links
_LOCAL_SWEEPS = 3  # an odd number: with ω near 2, a second sweep would nearly undo the first

_FIRST_MOMENTUM = 0.85
_FRICTION = 8  # the momentum stays under k/(k + this) at step k. Nesterov's 3 leaves the rows ringing for longer
_EARLY = 150  # steps, during which fast modes still hide the slow ones that call for more momentum
_LONGEST = 1.9  # of a step, where 2 is the limit of stability
_RADIUS_MARGIN = 1.15  # the power method approaches the radius from below
_LEAST_RADIUS = 0.05
_FAINTEST = 1e-14  # the squared length of the power method's block, against the first, that rounding does not disturb


class Order(Enum):
    EXACT = auto()  # slot by slot, as one process would
    DAMPED = auto()  # all shared rows in one exchange, held back by the weight between them
    MOMENTUM = auto()  # all rows at once, by the heavy ball


@record
class Pace:
    order: Order = Order.EXACT
    repeats: int = 1  # sweeps of the private rows for each exchange
    distant: bool = False  # commands are few and long, and each ends with a measure
    may_run_ahead: bool = True  # DAA gains by not waiting for its neighbours
    heavy: bool = False  # sweeps count, and not trips


def choose_pace(phases: int, exact: bool, rank_one: bool, elsewhere: float, stale: float, rows: float) -> Pace:
    """A sweep slot by slot takes `phases` exchanges, and is `exact` or not.

    `elsewhere` and `stale` are shares of the weight, and `rows` is the most that one agent owns.
    """
    thin = elsewhere < _THIN and not rank_one  # that term joins every row to every agent
    if stale < _LITTLE_STALE:
        heavy = rows >= _HEAVY
        repeats = _LOCAL_SWEEPS if thin and not heavy else 1
        return Pace(Order.DAMPED, repeats, True, thin and elsewhere < _VERY_THIN, heavy)
    return Pace(Order.EXACT if exact and phases + rank_one <= _CHEAP_PHASES else Order.MOMENTUM, 1, True, False)


def nesterov_omega(sweeps: int) -> float:
    """The ω that slow problems ask for after so many sweeps."""
    return 2 / (1 + 2.3 / sweeps)


@dataclass
class Momentum:
    """The choice of the heavy ball's momentum and step, from how the objective has been falling."""

    length: float = _LONGEST
    radius: float = 1.0  # of the spectrum of D⁻¹M, which 1 always bounds
    _momentum: float = field(default=_FIRST_MOMENTUM, init=False)
    _rising: bool = field(default=True, init=False)
    _has_failed: bool = field(default=False, init=False)
    _last_fall: float = field(default=np.inf, init=False)

    def schedule(self, iteration: int, steps: int) -> tuple[float, ...]:
        numbers = iteration + np.arange(steps)
        rising = self._rising or (iteration < _EARLY and not self._has_failed)
        momenta = np.maximum(self._momentum, numbers / (numbers + _FRICTION) * rising)
        self._momentum = float(momenta[-1])
        return tuple(momenta.tolist())

    def learn_radius(self, lengths: Floats) -> None:
        clear = lengths[lengths > _FAINTEST * lengths[0]]
        ratio = clear[-1] / clear[-2] if len(clear) > 1 else 0.0
        self.radius = float(np.clip(_RADIUS_MARGIN * ratio**0.5, _LEAST_RADIUS, 1))

    def adapt(self, falls: Floats, rose: bool) -> None:
        """A mode that swings loses its energy by the factor β a step. A slower loss shows one that creeps."""
        half = len(falls) // 2
        early, late = falls[:half].sum(), falls[len(falls) - half :].sum()
        if min(early, late) <= 0:
            return
        self._rising = (late / early) ** (1 / (len(falls) - half)) > self._momentum**0.8
        if rose and falls[-1] > self._last_fall:
            self.shorten()
        self._last_fall = float(falls[-1])

    def shorten(self) -> None:
        self._rising, self._has_failed = False, True
        self._momentum = max(0.0, 2 * self._momentum - 1)
        if self.radius < 1:
            self.radius = min(1.0, 2 * self.radius)
        else:
            self.length *= 0.7

    def forget(self) -> None:
        """New columns bring new energy, which is no sign of too long a step."""
        self._last_fall = np.inf
