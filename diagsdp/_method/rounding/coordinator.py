"""The coordinator's side of rounding: what every kind of rounding offers, and the rounding to spins."""

import math
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from diagsdp._base.record import record
from diagsdp._base.settings import Settings
from diagsdp._kernel import COLUMNS
from diagsdp._method import tuning
from diagsdp._method.answer.commands import Finish
from diagsdp._method.ledger import Ledger, log
from diagsdp._method.messages.base import expect, shaped
from diagsdp._method.messages.commands import Commands, ask
from diagsdp._method.plan import Order, Plan
from diagsdp._method.rounding import commands

_COMMAND_SECONDS = 0.5  # A stop is heeded only between two commands, so a command should take no longer than this.
_COMMAND_WORK = 3e8  # This is the same limit in visits to an entry of M, for where the speed is not known.
_MAX_SPEED = 4e9  # No core visits more entries in a second. The limit is for simulated clocks, which may stand still.
_MAX_BALANCING_COMMANDS = 20  # Each halves the excess several times, so only an infeasible balance needs more.


@record
class Assignment:
    value: float | None  # This is in the user's objective, or None if no assignment meets the constraints.
    particulars: dict[str, Any]  # These are further fields of the result, for this kind of problem.


class Rounding(ABC):
    """Turns the relaxation's solution V into an assignment, which stays with the agents."""

    def __init__(self, plan: Plan, settings: Settings, ledger: Ledger) -> None:
        self._plan, self._settings, self._ledger = plan, settings, ledger
        self._seed = secrets.randbits(63) if settings.seed is None else int(settings.seed)

    def start(self) -> Commands[None]:
        """Do the work that can share its trips with a proof, unless it is done. V must not change meanwhile."""
        yield from ()

    @abstractmethod
    def finish(self, relaxation: float, bound: float) -> Commands[Assignment]:
        """Do the rest. `relaxation` is V's scaled objective, and `bound` is in the user's objective."""

    def evaluate(self) -> Commands[Assignment]:
        finished = yield from ask(Finish())
        return Assignment(None if finished.broken else self._plan.scale.objective(finished.value), {})

    def _polish_timer(self) -> Callable[[], bool]:
        """A function that says whether the time of `--polish`, counted from now, is over or the job is halted."""
        deadline = self._ledger.clock() + self._settings.polish
        return lambda: self._ledger.halted() or self._ledger.clock() >= deadline


class SpinRounding(Rounding):
    """Random hyperplanes and annealing, then perturbations across the agents, then local search within each agent.

    A model has *barriers* if single flips cost much and chains of flips cost little, as they do under penalties.
    """

    def __init__(self, plan: Plan, settings: Settings, ledger: Ledger) -> None:
        super().__init__(plan, settings, ledger)
        self._is_constrained = plan.scale.constrained
        self._is_coupled = plan.shared > 0 or (plan.imbalance is not None and not plan.alone)
        self._bifurcates = plan.shared > 0 and plan.pace.order is not Order.DAMPED
        self._enumerates = plan.alone and plan.scale.vertices <= commands.MAX_ENUMERATED
        self._annealing_seconds: float | None = None
        self._mean_field = 0.0  # The mean 2-norm of a row of M is the unit of temperature.
        self._has_equal_weights = self._has_barriers = False

    def start(self) -> Commands[None]:
        if self._is_coupled and not (self._is_constrained or self._plan.pace.compute_bound):
            yield from self._round_once()

    def finish(self, relaxation: float, bound: float) -> Commands[Assignment]:
        yield from self.search()
        return (yield from self.evaluate())

    def round_again(self) -> Commands[None]:
        """From another V, after `search`. The best assignment so far stays unless it is beaten."""
        if not self._enumerates:
            yield from self._round(tuning.BIFURCATION_STEPS if self._bifurcates else tuning.ANNEALING_EXCHANGES)

    def search(self) -> Commands[None]:
        yield from self._round_once()
        if self._is_coupled:
            yield from self._perturb_while_it_pays()
        if self._plan.alone or self._is_constrained or not self._has_equal_weights:
            work = _COMMAND_WORK / 6 if self._ledger.halted() else math.inf
            self._has_barriers |= (yield from ask(commands.Refine(work, thorough=False))).stiff > 0
            log.debug("local search done: the model has %s barriers", "some" if self._has_barriers else "no")
        else:
            log.debug("no local search: all weights are of one size, which suits the annealing")
        if self._settings.polish and not self._enumerates:
            yield from self._polish(self._settings.polish)

    def _round_once(self) -> Commands[None]:
        if self._annealing_seconds is not None:
            return
        if self._bifurcates:
            rounds, how = tuning.BIFURCATION_STEPS, "simulated bifurcation, since many edges join shared rows"
        elif self._is_coupled:
            rounds, how = tuning.ANNEALING_EXCHANGES, "annealing, since few edges join shared rows"
        else:
            rounds, how = tuning.ANNEALING_SWEEPS, "annealing, since no row is shared"
        log.debug(
            "rounding by hyperplanes and %s", "enumeration, since there are few spins" if self._enumerates else how
        )
        started = self._ledger.clock()
        rounded = yield from self._round(0 if self._enumerates else self._shortened(rounds))
        self._annealing_seconds = self._seconds_since(started) * rounds / self._shortened(rounds)
        self._mean_field = commands.mean_field(rounded.field)
        count, sizes, squares = shaped(rounded.weights, 3)
        self._has_equal_weights = math.isclose(count * squares, sizes**2)  # Cauchy-Schwarz is tight only then.

    def _round(self, rounds: int) -> Commands[commands.Rounded]:
        scale, imbalance, self._seed = self._plan.scale, self._plan.imbalance, (self._seed + 1) % 2**63
        penalty = tuning.BALANCE_PENALTY * (scale.mass or 1.0) / max(scale.vertices, 1) ** 2
        command = commands.RoundAndAnneal(
            seed=self._seed,
            rounds=rounds,
            repeats=tuning.ANNEALING_SWEEPS // tuning.ANNEALING_EXCHANGES if self._is_coupled else 1,
            heat=tuning.ANNEALING_TEMPERATURES,
            cooling=tuning.ANNEALING_COOLING ** (1 / max(rounds, 1)),
            bifurcate=self._bifurcates,
            constrained=self._is_constrained,
            imbalance=imbalance,
            stiffness=0.0 if imbalance is None else penalty,
            target=self._plan.target,
        )
        return ask(command)

    def _perturb_while_it_pays(self) -> Commands[None]:
        """Restore the balance or test for barriers. Then go on under constraints, or while chains pass barriers."""
        is_small, halted = 0 < self._plan.scale.vertices <= tuning.PERTURBATION_MAX_ROWS, self._ledger.halted
        if self._plan.imbalance is not None:
            for _ in range(_MAX_BALANCING_COMMANDS):
                if not (yield from self._perturb(tuning.PERTURBATION_STEPS // 2)).unbalanced:
                    break
        elif is_small and not self._has_equal_weights and not halted():
            self._has_barriers = _passes_barriers((yield from self._perturb(tuning.PERTURBATION_STEPS // 2)))
        done = idle = 0
        while is_small and (self._has_barriers or self._is_constrained) and not halted():
            perturbed = yield from self._perturb(tuning.PERTURBATION_STEPS)
            done, idle = done + 1, 0 if perturbed.gained else idle + 1
            self._has_barriers &= self._is_constrained or _passes_barriers(perturbed)
            if done == tuning.PERTURBATION_COMMANDS or idle == tuning.PERTURBATION_IDLE_COMMANDS:
                break
        log.debug("%d rounds of perturbations, the last %d without gain; barriers: %s", done, idle, self._has_barriers)

    def _perturb(self, steps: int) -> Commands[commands.Perturbed]:
        vertices = self._plan.scale.vertices
        chains = min(max(tuning.PERTURBATION_SPINS // vertices // COLUMNS, 1) * COLUMNS, commands.MAX_CHAINS)
        return ask(commands.Perturb(self._seed, steps, chains, vertices))

    def _polish(self, seconds: float) -> Commands[None]:
        """Divide the time among the three stages. A time limit does not shorten it, but a stop does."""
        started, plan, main = self._ledger.clock(), self._plan, tuning.POLISH_MAIN_SHARE
        annealing = 0.0 if self._is_constrained else 1 - main if self._has_barriers else main
        log.debug("polishing: annealing gets %.0f%% of the time; barriers: %s", 100 * annealing, self._has_barriers)
        deadline = started + annealing * seconds
        if self._bifurcates:
            yield from self._repeat(self._round, deadline, tuning.BIFURCATION_STEPS)
        else:
            yield from self._reheat(deadline, tuning.ANNEALING_SWEEPS / expect(self._annealing_seconds))
        if self._is_coupled and (self._has_barriers or self._is_constrained):
            private = max(1 - plan.shared / plan.scale.vertices, 0)
            deadline = started + seconds * (1 - (1 - annealing) * private / 2)
            yield from self._repeat(self._perturb, deadline, tuning.PERTURBATION_STEPS // 2)
        # `Refine` also makes the agents keep what the annealing found, so one is sent even after a stop.
        least = _MAX_SPEED / 1000  # A millisecond's work or more is enough to measure the speed.
        if (yield from ask(commands.Refine(0.0 if self._ledger.interrupted else least, thorough=True))).searched:
            yield from self._repeat(lambda work: ask(commands.Refine(float(work), True)), started + seconds, least)

    def _repeat(self, step: Callable[[int], Commands[Any]], deadline: float, least: float) -> Commands[None]:
        """Call `step(length)` until the deadline. Each length fits the last call's speed, and is at least `least`."""
        clock = self._ledger.clock
        length, left = least, _MAX_SPEED * (deadline - clock())
        while not self._ledger.interrupted and (started := clock()) < deadline and left > 0:
            yield from step(int(length))
            left -= length
            fitting = length * min(deadline - clock(), _COMMAND_SECONDS) / self._seconds_since(started)
            length = max(least, min(fitting, 8 * length, left))  # The last call may have been too short to time.

    def _reheat(self, deadline: float, speed: float) -> Commands[None]:
        """Anneal about five times until the deadline, never heating the best replica. `speed` is in sweeps a second."""
        ledger, usual = self._ledger, tuning.ANNEALING_SWEEPS
        temperatures = (0.0, *np.linspace(*tuning.POLISH_TEMPERATURES, COLUMNS - 1))
        sweeps = max(usual, int(min(speed * (deadline - ledger.clock()) / 5, 20 * self._plan.scale.vertices)))
        while not ledger.interrupted and (left := speed * (deadline - ledger.clock())) > usual / 8:
            started, length = ledger.clock(), int(left if left < 1.5 * sweeps else sweeps)
            yield from self._anneal(length, temperatures, lambda: ledger.interrupted or ledger.clock() > deadline + 0.1)
            speed = length / self._seconds_since(started)

    def _anneal(self, sweeps: int, temperatures: tuple[float, ...], halted: Callable[[], bool]) -> Commands[None]:
        """Cool the replicas in commands of bounded length, and then cross the best with the others."""
        scale, repeats = self._plan.scale, tuning.POLISH_SWEEPS_PER_EXCHANGE if self._plan.shared else 1
        rounds = max(1, sweeps // repeats)
        cooling = tuning.ANNEALING_COOLING ** (1 / rounds)
        longest = max(1, int(_COMMAND_WORK / (repeats * (max(scale.entries) + 8 * max(scale.sizes) + 4000))))
        longest = min(longest, 64) if self._plan.shared else longest
        for done in range(0, rounds, longest):
            if halted():
                break
            now = tuple((np.array(temperatures) * self._mean_field * cooling**done).tolist())
            yield commands.Anneal(min(longest, rounds - done), repeats, now, cooling)
        frozen = yield from ask(commands.Anneal(tuning.ANNEALING_COLD_ROUNDS, repeats, (0.0,) * COLUMNS, 1.0))
        yield commands.Crossover(int(shaped(frozen.energies, COLUMNS).argmin()))

    def _shortened(self, length: int) -> int:
        return length // tuning.ROUNDING_SHORTENING if self._ledger.halted() else length

    def _seconds_since(self, started: float) -> float:
        return max(self._ledger.clock() - started, 1e-6)


def _passes_barriers(perturbed: commands.Perturbed) -> bool:
    return perturbed.mended >= tuning.PERTURBATION_MIN_SUCCESS * perturbed.chains
