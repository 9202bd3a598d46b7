"""The factor V at one agent: its start, DSA's sweeps, and what is measured of it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._method import tuning
from diagsdp._method.descent.commands import HeavyBallSteps, Measured, Sweep, Swept
from diagsdp._method.descent.heavy_ball import HeavyBall
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.rows import Block
from diagsdp._method.local import sweeps
from diagsdp._method.local.layout import Span
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind

PAPER_MARGIN = 1.01  # the paper's θ_j is anything below 1/‖M_j‖₁
_JITTER = 1e-4  # the size of the noise that moves a given start off a saddle point
_MOST_LOWERED = 1e-3  # times D_j: the most by which rebalancing lowers y_j
_MOST_GRAM_RANK = 256  # above this rank, Gram matrices would make a report too large


def normalize(rows: Array) -> None:
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]


class Iterate:
    def __init__(self, site: Site, start: Array | None, random: np.random.Generator, trusted: bool) -> None:
        self.site = site
        self.y = np.zeros(site.owned)
        self.parts: dict[int, Array] | None = None  # the holders' parts of g, or None if V has moved since they came
        self.previous: Array | None = None  # the owned rows before the last sweep, if they are to be compared
        self._random = random
        self._trusted, self._is_given = trusted, start is not None
        self.block = self._fill(site.constants.rank, site.constants.double, start, site.layout.order)
        self._is_spread = False
        self._heavy_ball: HeavyBall | None = None

    @property
    def rank(self) -> int:
        return self.block.columns

    def reshape(self, rank: int, double: bool) -> None:
        self.block = self._fill(rank, double, self.block.x[:, : self.rank], None)
        self.site.mailbox.rank = rank
        self._is_spread, self.parts, self._heavy_ball = False, None, None

    def restart(self) -> None:
        if not self._is_given:
            self.block = self._fill(self.rank, self.block.x.dtype == np.float64, None, None)
        self._is_spread, self.parts, self._heavy_ball = False, None, None

    def snapshot(self) -> Array:
        return self.block.x[self.site.layout.position, : self.rank]

    def spread(self) -> Steps[None]:
        """Give the holders their copies of the shared rows, if V has been drawn or reshaped since they got them."""
        if not self._is_spread:
            yield from self.site.exchange.spread(self.block)
            self._is_spread = True

    def updater(self, omega: float, damping: Array, factor: float) -> Callable[[Span], float]:
        """v_j ← normalize(c_j·v_j − g_j) with c_j = factor·damping_j − (1 − 1/ω)·‖g_j‖, on a span of rows."""
        sweep, batches, beta = self.block.whole.sweep, self.site.layout.batches, 1 - 1 / omega
        return lambda span: sweep(span.first_batch, span.last_batch, batches, beta, damping, factor)

    def remember(self) -> None:
        if self._may_report_grams():
            self.previous = self.block.x[: self.site.owned].copy()

    def sweep(self, command: Sweep) -> Steps[Swept]:
        site, self.parts = self.site, None
        busy_before, span = site.threads.busy, site.layout.only_span
        is_plain = site.mailbox.alone and not (site.sigma or command.paper or command.compare or command.repeats > 1)
        if is_plain and span:
            falls = self._sweep_in_kernel(span, command.omegas)
        else:
            falls = yield from self._sweep_in_steps(command)
        busy = site.threads.busy - busy_before
        measured = (yield from self.measure(command.ritz)) if command.measure else None
        return Swept(np.array(falls), (float(len(falls) * max(command.repeats, 1)),), (busy,), measured)

    def _sweep_in_kernel(self, span: Span, omegas: tuple[float, ...]) -> list[float]:
        """There is nothing to exchange or to share among threads, and a call for each sweep would add a third."""
        sweep_all, batches = self.block.whole.sweeps, self.site.layout.batches
        return self.site.threads.timed(lambda: sweep_all(span.first_batch, span.last_batch, batches, omegas))

    def _sweep_in_steps(self, command: Sweep) -> Steps[list[float]]:
        site, block, falls = self.site, self.block, []
        damping, factor = self._damping(command)
        update_all = sweeps.update_at_once if command.damped else sweeps.update_in_order
        for number, omega in enumerate(command.omegas, start=1):
            if command.compare and number == len(command.omegas):
                self.remember()
            update = self.updater(1.0 if command.paper else omega, damping, factor)
            if number == 1 or not command.damped:
                yield from site.sum_rank_one(block)
            fall = yield from sweeps.repeat_private(site, update, command.repeats - 1)
            falls.append(fall + (yield from update_all(site, block, update)))
        return falls

    def _damping(self, command: Sweep) -> tuple[Array, float]:
        site, dtype = self.site, self.block.x.dtype
        if command.paper:
            return site.mass.astype(dtype), PAPER_MARGIN
        if not site.exchange.holders and not site.exchange.owners:
            return np.empty(0, dtype), 0.0
        stale = (site.totals.unordered if command.damped else site.totals.leftover).astype(dtype)
        return stale, 0.5 * bool(stale.any())

    def heavy_ball_steps(self, command: HeavyBallSteps) -> Steps[Swept]:
        site, ball = self.site, self._heavy_ball or HeavyBall(self.site, self.block)
        self._heavy_ball, falls, busy_before = ball, [], site.threads.busy
        for number, momentum in enumerate(command.momenta, start=1):
            if command.compare and number == len(command.momenta):
                self.remember()
            yield from self._gather()
            self.parts = None
            coarse = command.coarse and number < len(command.momenta)
            falls.append((yield from ball.step(momentum, command.length, command.radius, coarse)))
        busy = site.threads.busy - busy_before
        return Swept(np.array(falls), (float(len(falls)),), (busy,), (yield from self.measure(command.ritz)))

    def _gather(self) -> Steps[None]:
        if self.parts is None:
            self.parts = yield from self.site.gather(self.block)

    def measure(self, ritz: bool = False) -> Steps[Measured]:
        site, block = self.site, self.block
        yield from self._gather()
        ritz = ritz and self._may_report_grams()
        width = block.x.shape[1]
        gradient, grams = 0.0, np.zeros((2, width, width) if ritz else 0)
        for squares, sums in site.threads.map(partial(self._measure_rows, ritz), site.chunks(site.owned)):
            gradient += squares
            if ritz:
                grams += sums
        # Gershgorin's bound on D⁻¹(M − Diag(y)), rounded up so that it tells nothing of a single row.
        lambda_max = float(np.ceil(32 * ((site.mass - self.y) / site.metric).max(initial=1)) / 32)
        change, self.previous = None if self.previous is None else self._compare(self.previous), None
        return Measured(float(self.y.sum()), gradient, lambda_max, self._unpadded(grams) if ritz else None, change)

    def rebalance(self, shift: float) -> None:
        """See `Rebalance`. Any y may go into a proof, so this cannot make a bound false."""
        site, lengths = self.site, np.empty(self.site.owned)

        def measure_gradients(rows: slice) -> None:
            tangents = np.empty_like(self.block.x[rows])
            self.block.whole.measure(rows.start, rows.stop, self.y, tangents)
            lengths[rows] = np.sqrt(np.einsum("ij,ij->i", tangents, tangents))

        site.threads.map(measure_gradients, site.chunks(site.owned))
        if (total := lengths.sum()) > 0:
            # The limit keeps λmax within the bound that the measurement gave, but for a trifle.
            lowered = np.minimum(lengths * (shift * site.metric.sum() / total), _MOST_LOWERED * site.metric)
            self.y += lowered.sum() / site.metric.sum() * site.metric - lowered

    def _measure_rows(self, ritz: bool, rows: slice) -> tuple[float, list[Array]]:
        x = self.block.x[rows]
        tangents = np.empty_like(x) if ritz else None
        squares = self.block.whole.measure(rows.start, rows.stop, self.y, tangents)
        if tangents is None:
            return squares, []
        slack = x.T @ tangents
        np.multiply(x, self.site.metric[rows, None].astype(x.dtype), out=tangents)
        return squares, [x.T @ tangents, slack]

    def _compare(self, previous: Array) -> Floats:
        """Δ'Δ, Σ'Σ and Σ'Δ for Δ = V − previous and Σ = V + previous. They give the norm of X's step (ΔΣ' + ΣΔ')/2."""
        grams = np.zeros((3, previous.shape[1], previous.shape[1]))
        for rows in self.site.chunks(self.site.owned):
            step, both = self.block.x[rows] - previous[rows], self.block.x[rows] + previous[rows]
            grams += step.T @ step, both.T @ both, both.T @ step
        return self._unpadded(grams)

    def _unpadded(self, grams: Array) -> Floats:
        return grams[:, : self.rank, : self.rank]

    def _may_report_grams(self) -> bool:
        """The Gram sums of a few rows would give the rows away. Under masks only the sum over all agents is seen."""
        site, fewest = self.site, 4 * self.rank
        if site.exchange.masks:
            return site.constants.vertices >= fewest and self.rank <= _MOST_GRAM_RANK
        return (self._trusted or not 0 < site.owned < fewest) and self.rank <= _MOST_GRAM_RANK

    def _fill(self, rank: int, double: bool, old: Array | None, order: Array | None) -> Block:
        """A new V: the old rows in this order, if any, with random columns beside them."""
        block = self.site.block(rank, np.float64 if double else np.float32, Kind.ROWS)
        kept = 0 if old is None else min(old.shape[1], rank)
        chunks = self.site.chunks(len(block.x))
        seeds = self._random.integers(2**63, size=len(chunks)) if len(chunks) > 1 else None

        def fill(number: int) -> None:
            rows, random = chunks[number], self._random if seeds is None else np.random.default_rng(seeds[number])
            x = block.x[rows, :rank]
            if x.dtype == np.float32 and x.flags.c_contiguous:
                random.random(dtype=np.float32, out=x)
            else:
                x[:] = random.random(x.shape, np.float32)
            x -= 0.5 - 2**-25  # no entry is then 0, so every row can be normalized
            if old is not None:
                x[:, kept:] *= tuning.NEW_COLUMNS_LENGTH * (12 / max(rank - kept, 1)) ** 0.5
                x[:, :kept] *= 0 if order is None else _JITTER
                x[:, :kept] += old[rows if order is None else order[rows], :kept]
            block.local.normalize(rows.start, rows.stop)

        self.site.threads.map(fill, range(len(chunks)))
        return block
