"""One epoch of a job from start to end: set up, search for a certified point, round it, and sum up."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from diagsdp._base.outcome import Progress, Summary
from diagsdp._base.settings import Settings
from diagsdp._method.answer.coordinator import advice_on_stalling, check_sides
from diagsdp._method.certificate.choice import choose_certifier
from diagsdp._method.constraints.coordinator import ConstrainedDescent, pose
from diagsdp._method.descent.coordinator import Descent
from diagsdp._method.descent.step_sizes import FIRST_OMEGA, OverRelaxation
from diagsdp._method.features import ALL_FEATURES, Feature, MissingFeature
from diagsdp._method.groups.coordinator import weigh_network
from diagsdp._method.ledger import Ledger
from diagsdp._method.messages import Command, Report
from diagsdp._method.messages.asking import Commands
from diagsdp._method.messages.base import Traffic
from diagsdp._method.rounding.choice import choose_rounding
from diagsdp._method.setup.coordinator import set_up
from diagsdp._method.solve import Search
from diagsdp._method.topology import Topology


class Coordinator:
    """A coordinator for one epoch. `memory` is what an earlier epoch of the job left.

    `features` are those that every agent has: no command is given that needs another.
    """

    def __init__(
        self,
        settings: Settings,
        topology: Topology,
        problem: str,
        maximize: bool,
        *,
        clock: Callable[[], float],
        on_progress: Callable[[Progress], None] | None = None,
        memory: Mapping[str, Any] | None = None,
        features: frozenset[Feature] = ALL_FEATURES,
    ) -> None:
        self._settings, self._topology, self._problem, self._maximize = settings, topology, problem, maximize
        self._features, self._recalled = features, dict(memory or {})
        self._masked = bool(self._recalled.get("masked", "rank" not in self._recalled))  # in every epoch so far
        self._ledger = Ledger(settings, topology.names, clock, on_progress, self._recalled)

    @property
    def memory(self) -> dict[str, Any]:
        ledger = self._ledger
        memory = {**self._recalled, **ledger.times(), "attempts": ledger.attempts, "bytes": ledger.bytes}
        if descent := ledger.descent:
            memory |= {"iteration": descent.iteration, "rank": descent.rank, "double": descent.double}
            memory |= {"omega": descent.steering.omega, "masked": self._masked}
        return memory

    def stop(self) -> None:
        """End soon, with the best result so far. May be called from any thread or a signal handler."""
        self._ledger.interrupted = True

    def run(self) -> Generator[Command, Sequence[Report], Summary]:
        """Yields each command for all agents, and takes their reports in the order of the topology."""
        commands, names = self._run(), self._topology.names
        command = next(commands)
        while True:
            reports = yield command
            self._ledger.bytes += int(Traffic.merged(reports, names).bytes)
            try:
                command = commands.send(command.figures.merged(reports, names))
            except StopIteration as done:
                summary: Summary = done.value
                return summary

    def _run(self) -> Commands[Summary]:
        settings, ledger = self._settings, self._ledger
        descent = ledger.descent = yield from self._set_up()
        plan, scale = descent.plan, descent.scale
        yield from descent.measure()
        ledger.tell()

        rounding = choose_rounding(plan, self._features, settings, self._problem, ledger)
        certifier = choose_certifier(plan, self._features, ledger.next_attempt)
        status, certified = yield from Search(descent, certifier, ledger, rounding.start).run()
        ledger.bound = certified.bound

        ledger.enter("rounding")
        assignment = yield from rounding.finish(descent.objective, certified.bound)
        value = assignment.value
        warnings = [advice_on_stalling(scale, settings, certified.infeasibility)] if status == "stalled" else []
        if value is None:
            warnings.append("No assignment was found that meets the constraints, so the result has none.")
        # A point that is only nearly feasible may well lie beyond the bound.
        check_sides(
            scale, certified.bound, assignment=value, relaxation=None if scale.constrained else certified.relaxation
        )
        seconds = ledger.times()
        ledger.enter("done")
        return Summary(
            status="interrupted" if ledger.interrupted else status,
            problem=self._problem,
            sense="maximize" if self._maximize else "minimize",
            vertices=scale.vertices,
            edges=scale.edges,
            relaxation=certified.relaxation,
            bound=certified.bound,
            gap=certified.gap,
            tol=float(settings.tol),
            certificate={"method": certified.proof.method, "failure_probability": certified.proof.failure_probability},
            value=value,
            rank=descent.rank // (1 + scale.complex),
            iterations=descent.iteration,
            algorithm=settings.algorithm,
            agents=len(self._topology.names),
            bytes_sent=ledger.bytes,
            seconds={"read": 0.0, **seconds, "total": sum(seconds.values())},
            masked=self._masked,
            _particulars=assignment.particulars,
            offset=float(settings.offset),
            abs_tol=None if settings.abs_tol is None else float(settings.abs_tol),
            warnings=warnings,
            balance=bool(settings.balance),
            cardinality=None if settings.cardinality is None else int(settings.cardinality),
            infeasibility=certified.infeasibility,
        )

    def _set_up(self) -> Commands[Descent]:
        settings, recalled = self._settings, self._recalled
        if self._problem == "communities":
            self._require(Feature.COMMUNITIES)
            yield from weigh_network(settings)
        plan = yield from set_up(settings, self._topology, self._features, self._maximize, recalled)
        if plan.scale.complex:
            self._require(Feature.COMPLEX)
        self._masked &= plan.masked
        settings.check_for(self._problem, plan.scale.vertices)
        plan = yield from pose(settings, replace(plan, scale=plan.scale.with_offset(settings.offset)))
        kind = ConstrainedDescent if plan.scale.constrained else Descent
        steering = OverRelaxation(float(recalled.get("omega", FIRST_OMEGA)))
        return kind(settings, plan, int(recalled.get("iteration", 0)), steering, self._ledger.on_step)

    def _require(self, feature: Feature) -> None:
        if feature not in self._features:
            raise MissingFeature(feature)
