"""Certified solver for semidefinite programs with a fixed diagonal."""

from importlib import import_module
from typing import TYPE_CHECKING

from diagsdp._errors import DiagsdpError, InputError, RunError

__version__ = "0.1.0"

__all__ = [
    "Communities",
    "DiagsdpError",
    "InputError",
    "Instance",
    "Progress",
    "Result",
    "RunError",
    "Segmentation",
    "__version__",
    "communities",
    "ising",
    "maxcut",
    "qubo",
    "read",
    "segment",
    "solve",
]

# Loaded on first use, so that `--help` and the daemons pay only for what they need.
_HOMES = {
    "Communities": "_applications.communities",
    "Instance": "_problems.instance",
    "Progress": "_outcome",
    "Result": "_outcome",
    "Segmentation": "_applications.segmentation",
    "communities": "_applications.communities",
    "ising": "_api",
    "maxcut": "_api",
    "qubo": "_api",
    "read": "_formats",
    "segment": "_applications.segmentation",
    "solve": "_api",
}

if TYPE_CHECKING:
    from diagsdp._api import ising, maxcut, qubo, solve
    from diagsdp._applications.communities import Communities, communities
    from diagsdp._applications.segmentation import Segmentation, segment
    from diagsdp._formats import read
    from diagsdp._outcome import Progress, Result
    from diagsdp._problems.instance import Instance
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
