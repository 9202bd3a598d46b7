"""The warnings on what a job's masks do not hide."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from diagsdp._method.features import COMPARISON_WARNING, Feature, leak_warning
from diagsdp._method.topology import Topology
from orchestrator._member import Member

log = logging.getLogger(__name__)


class Leaks:
    """What has leaked in one epoch stays leaked, so the outdated agents are kept in the job's memory."""

    def __init__(self, memory: Mapping[str, Any] | None) -> None:
        self._outdated: set[str] = set((memory or {}).get("outdated", ()))
        self._logged: set[str] = set()

    @property
    def memory(self) -> dict[str, Any]:
        return {"outdated": sorted(self._outdated)} if self._outdated else {}

    @property
    def warnings(self) -> list[str]:
        """Those for the result."""
        return [leak_warning(sorted(self._outdated))] if self._outdated else []

    def note_masked_epoch(self, members: Sequence[Member], topology: Topology) -> None:
        crowded = sum(group.size for group in topology.groups if len(group.holders) > 2)
        outdated = [member for member in members if crowded and Feature.POOLING not in member.features]
        self._outdated.update(member.name for member in outdated)
        for member in outdated:  # The others put it in their logs by themselves.
            member.warn(self.warnings[0])
        for warning in self.warnings or [COMPARISON_WARNING] * (crowded > 1):
            if warning not in self._logged:
                self._logged.add(warning)
                log.warning("%s", warning)
