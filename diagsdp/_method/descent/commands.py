"""The commands that move V, and measure it."""

from typing import Annotated, TypeVar

from diagsdp._base.arrays import Floats
from diagsdp._base.record import record
from diagsdp._method.messages.base import Answered, Each, Figures, Largest, Merge, Total, Totals

_F = TypeVar("_F", bound=Figures, covariant=True)


class DescentCommand(Answered[_F]):
    """Carried out by `agent/descent.py`."""


@record
class Measured(Figures):
    objective: Total  # Σy
    gradient: Total  # its squared norm
    top: Largest  # a bound on the spectrum of D⁻¹(M − Diag(y))
    ritz: Annotated[Floats | None, Merge.SUM_OF_SOME] = None  # the Gram sums V'DV and V'(M − Diag(y))V
    change: Annotated[Floats | None, Merge.SUM] = None  # the Gram sums that give ‖X(k+1) − X(k)‖ for the last sweep


@record
class Swept(Figures):
    falls: Totals  # of the objective, sweep by sweep; under DAA round by round
    sweeps: Each
    busy: Each  # seconds
    measured: Annotated[Measured | None, Merge.NESTED] = None
    staleness: Annotated[tuple[float, ...] | None, Merge.EACH] = None  # DAA: the greatest age of a value that was used
    powers: Annotated[Floats | None, Merge.SUM] = None  # the squared lengths of the power method's block


@record
class Reshape(DescentCommand[Figures]):
    """Add small random columns, or go over to float64. No packet is sent."""

    rank: int
    double: bool


@record
class Sweep(DescentCommand[Swept]):
    """DSA: one sweep for each ω."""

    omegas: tuple[float, ...]
    paper: bool  # take the paper's step, whatever ω
    measure: bool  # end as Measure does, and report that too
    compare: bool  # with `measure`, report `change`
    damped: bool = False  # all shared rows in one exchange, each held back by its weight to those that move with it
    repeats: int = 0  # with `damped`: sweeps of the private rows for each exchange
    ritz: bool = False  # with `measure`, as in Measure


@record
class HeavyBallSteps(DescentCommand[Swept], wire_name="Glide"):
    """Move all rows at once, by the heavy ball: one exchange for each momentum. Then measure."""

    momenta: tuple[float, ...]
    length: float  # of a step, below 2
    radius: float  # an estimate of the spectral radius of D⁻¹M
    powers: int  # steps of the power method on that matrix, which go beside these
    coarse: bool  # rows travel in 16 bits, except after the last step
    compare: bool
    ritz: bool


@record
class SweepAsync(DescentCommand[Swept]):
    """DAA: `rounds` times, sweep on the latest values and tell the neighbours. Then measure the shared state."""

    rounds: int
    omega: float
    damping: float  # multiplies the damping of rows with stale neighbours
    theta: float  # the paper's step, or 0 for over-relaxation
    staleness: int  # B: no value is used that is older than this many of the agent's own sweeps
    window: int  # nor one that is older than this many rounds
    compare: bool
    ritz: bool = False


@record
class Measure(DescentCommand[Measured]):
    """Set y_j = v_j·g_j."""

    ritz: bool  # also report `ritz`


@record
class GraphShape(Figures):
    breadth: Total  # the widest front of a breadth-first search
    squares: Total  # of the rows' Σ|M_jl|


@record
class MeasureGraph(DescentCommand[GraphShape], wire_name="Gauge"):
    """Tell of the graph's shape, from which the rank that it needs can be guessed."""


@record
class Restart(DescentCommand[Figures]):
    """Draw V afresh, unless it came from a user or a checkpoint. Added columns would take dozens of sweeps to grow."""
