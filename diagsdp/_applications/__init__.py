"""Image segmentation, community detection and phase retrieval. This module stays light, for `--help`."""

from diagsdp._base.errors import InputError
from diagsdp._base.settings import Settings

SEGMENT_TOL = 1e-2  # a mask has settled long before the gap reaches the solver's usual 1e-4


def refuse_changes_of_problem(settings: Settings, application: str) -> None:
    for name in ("offset", "balance", "cardinality", "tighten"):
        if getattr(settings, name) != getattr(Settings(), name):
            raise InputError(f"{name} does not apply to {application}. Leave it out.")
