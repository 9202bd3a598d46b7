"""Certified solver for semidefinite programs with a fixed diagonal."""

from importlib import import_module
from typing import TYPE_CHECKING

from diagsdp._base.errors import DiagsdpError, InputError, RunError
from diagsdp._base.version import __version__

__all__ = [
    "Communities",
    "DiagsdpError",
    "InputError",
    "Instance",
    "PhaseRetrieval",
    "Progress",
    "Result",
    "RunError",
    "Segmentation",
    "__version__",
    "communities",
    "ising",
    "maxcut",
    "phase_retrieval",
    "phases",
    "qubo",
    "read",
    "segment",
    "solve",
]

# Loaded on first use, so that `--help` and the daemons pay only for what they need.
_HOMES = {
    "Communities": "_applications.networks.communities",
    "Instance": "_problems.instance",
    "PhaseRetrieval": "_applications.signals.phase_retrieval",
    "Progress": "_base.outcome",
    "Result": "_base.outcome",
    "Segmentation": "_applications.pictures.segmentation",
    "communities": "_applications.networks.communities",
    "ising": "_api.solvers",
    "maxcut": "_api.solvers",
    "phase_retrieval": "_applications.signals.phase_retrieval",
    "phases": "_api.solvers",
    "qubo": "_api.solvers",
    "read": "_inputs.files",
    "segment": "_applications.pictures.segmentation",
    "solve": "_api.solvers",
}

if TYPE_CHECKING:
    from diagsdp._api.solvers import ising, maxcut, phases, qubo, solve
    from diagsdp._applications.networks.communities import Communities, communities
    from diagsdp._applications.pictures.segmentation import Segmentation, segment
    from diagsdp._applications.signals.phase_retrieval import PhaseRetrieval, phase_retrieval
    from diagsdp._base.outcome import Progress, Result
    from diagsdp._inputs.files import read
    from diagsdp._problems.instance import Instance
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, getattr(import_module(f"{__name__}.{_HOMES[name]}"), name))

    def __dir__() -> list[str]:
        return __all__
