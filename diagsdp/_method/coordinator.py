"""One epoch of a job from start to end: set up, solve the relaxation, round it, and sum up."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, cast

from diagsdp._base.outcome import Progress, Summary
from diagsdp._method.answer.coordinator import NO_ASSIGNMENT, advice_on_stalling, check_sides
from diagsdp._method.answer.optimality import SPIN_PROBLEMS, is_proved_unseen
from diagsdp._method.ledger import Ledger
from diagsdp._method.messages import Command, Report
from diagsdp._method.messages.base import Traffic
from diagsdp._method.messages.commands import Commands
from diagsdp._method.solve import Solver
from diagsdp._method.strategy import Job, choose_strategy


class Coordinator:
    """A coordinator for one epoch. An epoch lasts until the job ends, or until a daemon restarts."""

    def __init__(self, job: Job, clock: Callable[[], float], on_progress: Callable[[Progress], None] | None) -> None:
        self._job, recalled = job, job.recalled
        self._masked = bool(recalled.get("masked", "rank" not in recalled))  # in every epoch so far
        self._ledger = Ledger(job.settings, job.topology.names, clock, on_progress, recalled)

    @property
    def memory(self) -> dict[str, Any]:
        ledger = self._ledger
        memory = {**self._job.recalled, **ledger.times(), "attempts": ledger.attempts, "bytes": ledger.bytes}
        if descent := ledger.descent:
            memory |= {"iteration": descent.iteration, "rank": descent.rank, "double": descent.double}
            memory |= {"omega": descent.relaxation.omega, "masked": self._masked}
        return memory

    def stop(self) -> None:
        """End soon, with the best result so far. May be called from any thread or a signal handler."""
        self._ledger.interrupted = True

    def run(self) -> Generator[Command, Sequence[Report], Summary]:
        """Yields each command for all agents, and takes their reports in the order of the topology."""
        commands, names = self.commands(), self._job.topology.names
        command = next(commands)
        while True:
            reports = yield command
            self._ledger.bytes += int(Traffic.merged(reports, names).bytes)
            try:
                command = commands.send(command.figures.merged(reports, names))
            except StopIteration as done:
                return cast("Summary", done.value)

    def commands(self) -> Commands[Summary]:
        """Yields each command, and takes the figures of all agents together."""
        job, ledger = self._job, self._ledger
        strategy = yield from choose_strategy(job, ledger)
        settings, descent, scale = job.settings, strategy.descent, strategy.descent.scale
        self._masked &= descent.plan.masked
        yield from descent.measure()
        ledger.tell()

        status, certified = yield from Solver(strategy, ledger).run()
        ledger.bound = certified.bound

        ledger.enter("rounding")
        if tightening := strategy.tightening:
            assignment = yield from tightening.run(strategy.best.bound)
        else:
            assignment = yield from strategy.rounding.finish(descent.objective, certified.bound)
        value = assignment.value
        warnings = [advice_on_stalling(scale, settings, certified.infeasibility)] if status == "stalled" else []
        if strategy.why_in_step:
            warnings.append(f"DAA took DSA's steps, and no agent ran ahead, because {strategy.why_in_step}.")
        if value is None:
            warnings.append(NO_ASSIGNMENT)
        # A point that is only nearly feasible may well lie beyond the bound.
        check_sides(
            scale, certified.bound, assignment=value, relaxation=None if scale.constrained else certified.relaxation
        )
        are_spins = job.problem in SPIN_PROBLEMS and not scale.complex
        seconds = ledger.times()
        ledger.enter("done")
        summary = Summary(
            status="interrupted" if ledger.interrupted else status,
            problem=job.problem,
            sense="maximize" if job.maximize else "minimize",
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
            agents=len(self._job.topology.names),
            bytes_sent=ledger.bytes,
            seconds={"read": 0.0, **seconds, "total": sum(seconds.values())},
            proved=is_proved_unseen(value, certified.bound, scale.weight, settings, are_spins),
            masked=self._masked,
            ran_ahead=ledger.ran_ahead,
            _particulars=assignment.particulars,
            offset=float(settings.offset),
            abs_tol=None if settings.abs_tol is None else float(settings.abs_tol),
            warnings=warnings,
            balance=bool(settings.balance),
            cardinality=None if settings.cardinality is None else int(settings.cardinality),
            infeasibility=certified.infeasibility,
        )
        return tightening.amended(summary) if tightening else summary
