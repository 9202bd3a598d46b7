"""The commands that prove M − Diag(y) + δD ⪰ 0."""

from enum import IntEnum
from typing import Annotated

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, F, Figures, Largest, Merge, Smallest


class CertificateCommand(Answered[F]):
    """A command that `Prover` carries out."""


class Verdict(IntEnum):
    FAILED = -1  # More steps would prove nothing more.
    OPEN = 0
    PROVEN = 1


@record
class LanczosOutcome(Figures):
    """These follow from sums over all agents, so each agent reports the same."""

    verdict: Smallest  # The `Verdict` on the command's shift.
    steps: Largest  # The steps of this attempt so far.
    shift: Annotated[float | None, Merge.MAX]  # The least δ that is proved, if any is.
    depth: Largest  # An estimate of −λmin. It is 0 if no sign was seen that the command's shift is too small.


@record
class LanczosSteps(CertificateCommand[LanczosOutcome], wire_name="Adapt"):
    """Go on with Lanczos's recurrence on M − Diag(y) + shift·D, until it has a verdict."""

    attempt: int  # A new number starts from a new Gaussian block.
    steps: int  # The most steps to take.
    shift: float
    enough: float  # The shift is proved when log(|p(0)|/‖p(A)·B‖) reaches this.
    margin: float  # To cover rounding errors, the spectrum is shown to lie this far right of 0.
    double: bool
    precondition: bool  # Preconditioning the private rows saves most steps, but then only `shift` can be proved.
    budget: float  # An agent factorizes its private rows if it can in these modelled seconds, or uses Gauss-Seidel.
    settle: bool  # If set, a δ above `shift` is of use too, and the run goes on while that δ improves.


@record
class Factorized(Figures):
    verdict: Smallest  # It is 1 if the matrix is positive definite, 0 if not, and −1 if it is too costly to tell.
    terms: Annotated[float, Merge.SUM, "entries"]  # A bound on the factor's nonzeros, for its rounding error.
    # Only a lone agent gives these: the δ that covers its rounding, and the modelled seconds of a factorization.
    allowance: Annotated[float | None, Merge.MAX] = None
    seconds: Annotated[float | None, Merge.MAX] = None


@record
class Factor(CertificateCommand[Factorized]):
    """Factorize M − Diag(y) + shift·D."""

    shift: float
    budget: float  # An agent declines if it would need more modelled seconds than this.
