"""The commands that are given only in a job with a daemon of release 0.1.0."""

from diagsdp._base.record import record
from diagsdp._method.certificate.commands import CertificateCommand
from diagsdp._method.messages.base import Figures, Total, Totals


@record
class ChebyshevOutcome(Figures):
    norm: Total  # The squared norm of the filtered block, weighted by D.


@record
class ChebyshevSteps(CertificateCommand[ChebyshevOutcome], wire_name="Filter"):
    """Go on with Chebyshev's polynomial of [low, high] in D⁻¹(M − Diag(y))."""

    attempt: int  # A new number starts from a new Gaussian block.
    steps: int
    low: float
    high: float
    double: bool


@record
class Tridiagonalized(Figures):
    steps: Total
    alphas: Totals  # The diagonal of the tridiagonal matrix, with one entry for each step.
    betas: Totals  # The block's norm before the first step and after each step.


@record
class ReportedLanczos(CertificateCommand[Tridiagonalized], wire_name="Lanczos"):
    """Go on with Lanczos's recurrence, and report its coefficients."""

    attempt: int
    steps: int
    shift: float  # The δ to prove.
    enough: float  # Stop early when log(|p(−shift)|/‖p(A)·B‖) reaches this.
    double: bool
