"""The bound in a job with an agent of 0.1.0."""

from diagsdp._method.answer.coordinator import BestBound
from diagsdp._method.certificate.filters import Proof
from diagsdp._method.messages.asking import Commands


class LastBoundOnly(BestBound):
    """Such an agent cannot hold on to an earlier dual, so an earlier bound is only shown to the user."""

    def _hold(self, proof: Proof) -> Commands[None]:
        yield from ()

    def _remember(self, bound: float, proof: Proof) -> None:
        pass
