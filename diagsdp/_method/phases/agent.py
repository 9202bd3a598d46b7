"""The agent's side of rounding to phases: all complex columns of V but the first fade while the descent goes on.

A direct projection onto one column leaves vortices, which are points around which the phase makes a full turn. No local
step can remove a vortex, but it can unwind through other columns while the rows still have them.
"""

from typing import Any

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._kernel import COLUMNS
from diagsdp._method import tuning
from diagsdp._method.descent.heavy_ball import HeavyBall
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local import sweeps
from diagsdp._method.local.layout import Span
from diagsdp._method.messages import Kind
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.phases.commands import Narrow, PhasesCommand, Squeeze, Squeezed
from diagsdp._method.setup.agent import Setup


class Phases:
    def __init__(self, setup: Setup) -> None:
        self._iterate = expect(setup.iterate)
        self._site = site = self._iterate.site
        require(site.constants.complex, "a command for phases in a real job")
        self._couplings = setup.part.couplings
        self._block = site.block(COLUMNS, self._iterate.block.x.dtype, Kind.PHASES)
        self._heavy_ball: HeavyBall | None = None
        self._started = False
        self._best: Array | None = None

    @property
    def best(self) -> Array:
        """The unit complex number of each row, in the site's order."""
        return expect(self._best)

    def perform(self, command: PhasesCommand[Any]) -> Steps[Figures]:
        if isinstance(command, Narrow):
            require(min(command.seed, command.trial) >= 0, "a negative seed")
            self._project(np.random.default_rng([command.seed, command.trial]))
            self._started, self._heavy_ball = True, None
            yield from self._site.exchange.spread(self._block)
            return Figures()
        require(self._started, "a command out of turn")
        if isinstance(command, Squeeze):
            require(1 <= command.omega < 2 and all(0 <= f <= 1 for f in command.factors), "a step out of range")
            return (yield from self._fade(command))
        self._best = self._first_column()
        return Figures()

    def _project(self, random: np.random.Generator) -> None:
        factor = _as_complex(self._iterate.block.x)[:, : self._iterate.rank // 2]
        normals = _as_complex(random.standard_normal((factor.shape[1], min(COLUMNS, self._iterate.rank))))
        basis = np.linalg.qr(normals)[0].astype(factor.dtype)
        _as_complex(self._block.x)[:, : basis.shape[1]] = factor @ basis
        _make_unit(self._block.x)

    def _fade(self, command: Squeeze) -> Steps[Squeezed]:
        site, block = self._site, self._block
        decreases = []
        for factor in command.factors:
            if factor < 1:
                scales = np.full(block.x.shape[1], factor, block.x.dtype)
                scales[:2] = 1
                np.multiply(block.x, scales, out=block.x)
                _make_unit(block.x)
            if not factor:
                self._heavy_ball = None  # Its momentum would bring the other columns back.
            decreases.append((yield from (self._heavy_ball_step if command.gliding else self._sweep)(command)))
        return Squeezed(np.array(decreases), site.value_of(self._first_column(), self._couplings))

    def _sweep(self, command: Squeeze) -> Steps[float]:
        site, block, beta = self._site, self._block, 1 - 1 / command.omega
        damping = (site.totals.unordered if command.damped else site.totals.leftover).astype(block.x.dtype)

        def update(span: Span) -> float:
            return block.whole.sweep(span.first_batch, span.last_batch, site.layout.batches, beta, damping, 0.5)

        return (yield from (sweeps.update_at_once if command.damped else sweeps.update_in_order)(site, block, update))

    def _heavy_ball_step(self, command: Squeeze) -> Steps[float]:
        self._heavy_ball = self._heavy_ball or HeavyBall(self._site, self._block)
        yield from self._site.gather(self._block)
        return (yield from self._heavy_ball.step(command.omega - 1, tuning.PHASE_STEP_SIZE))

    def _first_column(self) -> Array:
        column = self._block.x[:, :2].astype(np.float64)
        _make_unit(column)
        return _as_complex(column)[:, 0]


def _as_complex(rows: Array) -> Array:
    return rows.view(np.result_type(rows.dtype, np.complex64))


def _make_unit(rows: Array) -> None:
    """Normalize the rows. A row that has all but vanished has no direction, and gets the phase 0."""
    squares = np.einsum("ij,ij->i", rows, rows)
    lost = np.flatnonzero(squares < 1e-30)
    rows[lost, 0] = squares[lost] = 1
    rows /= np.sqrt(squares)[:, None]
