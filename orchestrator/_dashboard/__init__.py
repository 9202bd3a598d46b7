"""The read-only page that shows a job, and the orchestrator's /metrics."""

from orchestrator._dashboard.dashboard import Dashboard

__all__ = ["Dashboard"]
