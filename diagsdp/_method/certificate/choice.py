"""The choice of a certificate."""

from collections.abc import Callable

from diagsdp._method.certificate.coordinator import Certifier
from diagsdp._method.features import Feature
from diagsdp._method.plan import Plan


def choose_certifier(plan: Plan, features: frozenset[Feature], next_attempt: Callable[[], int]) -> Certifier:
    return Certifier(plan, next_attempt)
