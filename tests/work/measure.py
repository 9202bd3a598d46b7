"""Run a case and count its work. Only this module of the work table imports from `diagsdp._method`."""

from threadpoolctl import threadpool_limits

from diagsdp._base.settings import Settings
from diagsdp._method.certificate.commands import Factor, LanczosSteps
from diagsdp._method.messages.commands import Together
from diagsdp._method.simulator import Conditions, Simulation


def solve(parts, settings, trusted=True, start=None):
    """The result, the number of proofs that were tried, and the Lanczos steps that they took.

    A lone agent runs in the simulator too, so that no figure depends on a real clock. Each link has a delay of 1 and
    computing takes almost no time, so virtual seconds count the one-way trips on the critical path.
    """
    factorizations, steps_of_attempt = [], {}

    def count(command, reports):
        if isinstance(command, Together):
            count(command.first, [report.under("first.") for report in reports])
            count(command.second, [report.under("second.") for report in reports])
        elif isinstance(command, Factor):
            factorizations.append(command)
        elif isinstance(command, LanczosSteps):
            steps_of_attempt[command.attempt] = int(command.figures.merged(reports, simulation.topology.names).steps)

    network = Conditions(delay=float(len(parts) > 1), sweep_seconds=(1e-6,))
    simulation = Simulation(parts, settings, network, trusted=trusted, on_command=count)
    result = simulation.run(None if start is None else [start])
    return result, len(factorizations) + len(steps_of_attempt), sum(steps_of_attempt.values())


def measure(case):
    """The case's row of the table."""
    parts, statuses, runs = case.parts(), set(), []
    with threadpool_limits(1, "blas"):  # The number of threads would change the order of sums.
        start = solve([case.start_from()], Settings())[0].factor if case.start_from else None
        for seed in range(case.seeds):
            result, proofs, steps = solve(parts, Settings(seed=seed, **case.settings), case.trusted, start)
            statuses.add(result.status)
            runs.append(
                {
                    "sweeps": result.iterations,
                    "proofs": proofs,
                    "proof_steps": steps,
                    "rank": result.rank,
                    "trips": round(result.seconds["total"]) if len(parts) > 1 else 0,
                    "bytes": result.bytes_sent,
                }
            )
    totals = {column: sum(run[column] for run in runs) for column in runs[0]}
    return {"seeds": case.seeds, "status": "+".join(sorted(statuses)), **totals}
