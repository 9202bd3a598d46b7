"""The choice of the polynomial filter that all agents of a job can run."""

from collections.abc import Callable

from diagsdp._method.certificate.coordinator import Certifier
from diagsdp._method.certificate.filters import LanczosFilter
from diagsdp._method.compat.certificate import ChebyshevFilter
from diagsdp._method.features import Feature
from diagsdp._method.plan import Plan


def choose_certifier(plan: Plan, features: frozenset[Feature], next_attempt: Callable[[], int]) -> Certifier:
    has_lanczos = Feature.BOUNDARY in features and (plan.alone or Feature.UNORDERED in features)
    return Certifier(plan, (LanczosFilter if has_lanczos else ChebyshevFilter)(plan, next_attempt))
