"""Prometheus metrics of both daemons. They hold counts and the job's figures, never an id or a weight."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

from diagsdp._base.outcome import Progress

if TYPE_CHECKING:
    from prometheus_client.core import Metric

_PHASES = ("waiting", "solving", "certifying", "rounding", "done")
_RATE = "Sweeps per second while the agent computes."
_STALENESS = "The greatest age, in sweeps, of a value that the agent has lately used."
_AGENT_FIGURES = {
    "working": ("working", "1 while the agent works on a job."),
    "rows": ("rows", "Rows of the agent's matrix."),
    "jobs": ("jobs_total", "Jobs finished."),
    "bytes_sent": ("sent_bytes_total", "Bytes sent to other agents."),
    "bytes_received": ("received_bytes_total", "Bytes received from other agents."),
    "refused": ("refused_total", "Calls refused."),
    "checkpoints": ("checkpoints_total", "Checkpoints written."),
}


@contextmanager
def serve_agent_metrics(
    address: str | None, name: str, read: Callable[[], Mapping[str, float]]
) -> Iterator[str | None]:
    """Serve /metrics, if there is an address, and yield the server's URL. `read` gives keys of `_AGENT_FIGURES`."""
    if address is None:
        yield None
        return
    from diagsdp._monitoring.web import serve_pages

    def page() -> tuple[str, bytes]:
        return _expose(
            [
                _metric(f"agentd_{_AGENT_FIGURES[key][0]}", _AGENT_FIGURES[key][1], "agent", {name: value})
                for key, value in read().items()
            ]
        )

    with serve_pages(address, {"/metrics": page}) as url:
        yield url


def job_metrics(progress: Progress) -> tuple[str, bytes]:
    """The orchestrator's /metrics."""
    figures = {
        "iteration": ("Sweeps so far.", progress.iteration),
        "elapsed_seconds": ("Time that the job has taken so far.", progress.seconds),
        "objective": ("The objective of the latest factor.", progress.objective),
        "bound": ("The best certified bound.", progress.bound),
        "gap": ("The relative gap between objective and bound.", progress.gap),
        "rank": ("Columns of the factor.", progress.rank),
    }
    agents = progress.agents
    present = {agent.name: agent.state not in ("waiting", "missing", "failed") for agent in agents}
    return _expose(
        [
            _metric("phase", "1 for the job's phase.", "phase", {phase: phase == progress.phase for phase in _PHASES}),
            *(_metric(name, text, None, {"": value}) for name, (text, value) in figures.items() if value is not None),
            _metric("agent_up", "1 while the orchestrator hears from the agent.", "agent", present),
            _metric("agent_sweeps_per_second", _RATE, "agent", {a.name: a.sweeps_per_second for a in agents}),
            _metric("agent_staleness", _STALENESS, "agent", {agent.name: agent.staleness for agent in agents}),
        ]
    )


def _metric(name: str, text: str, label: str | None, values: Mapping[str, float]) -> Metric:
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

    family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    metric = family(f"diagsdp_{name}", text, labels=[label] if label else [])
    for key, value in values.items():
        metric.add_metric([key] if label else [], float(value))
    return metric


def _expose(metrics: list[Metric]) -> tuple[str, bytes]:
    from prometheus_client import PROCESS_COLLECTOR, generate_latest

    collector = SimpleNamespace(collect=lambda: [*metrics, *PROCESS_COLLECTOR.collect()])
    return "text/plain; version=0.0.4; charset=utf-8", generate_latest(cast(Any, collector))
