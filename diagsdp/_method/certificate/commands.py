"""The commands that prove M − Diag(y) + δD ⪰ 0."""

from enum import IntEnum
from typing import Annotated, TypeVar

from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Figures, Largest, Merge, Smallest, Total, Totals

_F = TypeVar("_F", bound=Figures, covariant=True)


class CertificateCommand(Answered[_F]):
    """Carried out by `agent/certificate/`."""


class Verdict(IntEnum):
    FAILED = -1  # more steps would show no more
    OPEN = 0
    PROVEN = 1


@record
class LanczosOutcome(Figures):
    """These follow from sums over all agents, so each reports the same."""

    verdict: Smallest  # a Verdict on the command's shift
    steps: Largest  # of the attempt so far
    shift: Annotated[float | None, Merge.MAX]  # the least δ that is proved, if any is
    depth: Largest  # an estimate of the least δ that would do; 0 if nothing was seen below the command's


@record
class LanczosSteps(CertificateCommand[LanczosOutcome], wire_name="Adapt"):
    """Go on with Lanczos's recurrence on M − Diag(y) + shift·D, until it has a verdict. Needs `Feature.BOUNDARY`."""

    attempt: int  # a new number starts from a new Gaussian block
    steps: int  # at most
    shift: float
    enough: float  # the logarithm of the growth that proves it
    margin: float  # for rounding: the spectrum is shown to lie this far right of 0
    double: bool
    precondition: bool  # on the private rows. That saves most steps, but then no other δ than `shift` can be proved
    budget: float  # modelled seconds, within which an agent factorizes its private rows. Else it sweeps them
    settle: bool  # any δ is welcome, so go on while it improves


@record
class ChebyshevOutcome(Figures):
    norm: Total  # of the block: squared, and weighted by D


@record
class Filter(CertificateCommand[ChebyshevOutcome]):
    """Go on with the Chebyshev polynomial of [low, high] in D⁻¹(M − Diag(y))."""

    attempt: int  # a new number starts from a new Gaussian block
    steps: int
    low: float
    high: float
    double: bool


@record
class Tridiagonalized(Figures):
    steps: Total
    alphas: Totals  # one for each step
    betas: Totals  # the block's length before the first step and after each


@record
class Lanczos(CertificateCommand[Tridiagonalized]):
    """From an orchestrator of the first release to an agent that is alone: go on with Lanczos's recurrence."""

    attempt: int
    steps: int
    shift: float  # stop early if the polynomial's logarithm at −shift, over the block's length, …
    enough: float  # … has reached this
    double: bool


@record
class Factorized(Figures):
    verdict: Smallest  # 1 if the matrix is positive definite, 0 if not, −1 if it is too costly to tell
    terms: Annotated[float, Merge.SUM, "entries"]  # a bound on the factor's nonzeros, which bound its rounding error
    # From an agent that is alone: a tighter bound on that error, as a δ, and the modelled seconds of factorizing again.
    allowance: Annotated[float | None, Merge.MAX] = None
    seconds: Annotated[float | None, Merge.MAX] = None


@record
class Factor(CertificateCommand[Factorized]):
    """Factorize M − Diag(y) + shift·D."""

    shift: float
    budget: float  # seconds, by the cost model
