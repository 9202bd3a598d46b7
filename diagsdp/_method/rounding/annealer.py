"""Simulated annealing of eight replicas side by side, in float32."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel import COLUMNS
from diagsdp._kernel import rounding as kernel
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.rows import Block
from diagsdp._method.local import sweeps
from diagsdp._method.local.layout import Work
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind, Pause

_Update = Callable[[Site, Block, Work], Steps[object]]
_GREEDY_SWEEPS = 2  # The second sweep makes the flips that the first has made profitable.
_ONE_SPAN = 8192  # Threads would not share so few rows, and a call for each span would double the time.
_CALL_ENTRIES = 10_000_000  # A call of the kernel visits about so many, so that a daemon soon hears of an epoch's end.


class Annealer:
    def __init__(self, site: Site, random: np.random.Generator) -> None:
        self.block = site.block(COLUMNS, np.float32, Kind.SPINS)
        self._site, self._random = site, random
        self._thresholds = random.standard_exponential(kernel.THRESHOLDS, np.float32)

    def cut(self, factor: Block, normals: Array) -> None:
        """Set s = sign(V·normal). Machines may round a product differently, so owners must then spread their rows."""
        for rows in self._site.chunks(self._site.matrix.size):
            np.copysign(1, factor.x[rows] @ normals, out=self.block.x[rows])

    def resume(self, temperatures: Array, repeats: int) -> Steps[None]:
        yield from self._site.sum_rank_one(self.block)
        yield from self.anneal(temperatures, repeats)

    def anneal(self, temperatures: Array, repeats: int, update: _Update = sweeps.update_at_once) -> Steps[None]:
        """For each row of `temperatures`, sweep the private rows `repeats` times and the shared rows once.

        The block's z = u·s must be up to date beforehand, and the default `update` keeps it so.
        """
        site, block = self._site, self.block
        seeds, heats = self._random.integers(2**63, size=(len(temperatures), repeats)), temperatures.astype(np.float32)
        if site.mailbox.alone and site.matrix.size <= _ONE_SPAN:
            # A rank-one term's sum drifts in float32, and is made afresh after each round.
            rounds = 1 if site.sigma else 1 + _CALL_ENTRIES // (1 + repeats * len(site.matrix.weights))
            for first in range(0, len(heats), rounds):
                now = slice(first, first + rounds)
                kernel.anneal_all(block.whole, heats[now], self._thresholds, seeds[now])
                yield from site.sum_rank_one(block)
                yield Pause.WORKING
            return
        for temperature, (last, *others) in zip(heats, seeds.tolist(), strict=True):
            for seed in others:
                site.run_private(self._sweep(temperature, seed))
            yield from update(site, block, self._sweep(temperature, last))

    def flip_private_greedily(self) -> None:
        """Flip the private spins whose flip lowers the objective."""
        for seed in range(_GREEDY_SWEEPS):
            self._site.run_private(self._sweep(np.zeros(COLUMNS, np.float32), seed))

    def crossover(self, best: int) -> None:
        """Move `best` to the front. It then takes over each connected private piece in which another is better."""
        site, replicas = self._site, self.block.x
        replicas[:, [0, best]] = replicas[:, [best, 0]]
        if not site.sigma:  # A rank-one term couples all rows, so that there are no separate pieces.
            model = kernel.SpinModel(site.matrix, np.arange(site.matrix.size) >= site.layout.first_shared)
            spins = replicas[:, 0].copy()
            for other in range(1, COLUMNS):
                model.crossover(spins, replicas[:, other].copy())
            replicas[:, 0] = spins

    def energies(self) -> Steps[Floats]:
        """The agent's share of each replica's objective. The first agent's share includes the rank-one term."""
        site, energies = self._site, self.own_energies()
        yield from site.sum_rank_one(self.block)
        return energies + site.sigma * np.square(self.block.z, dtype=np.float64) * (site.mailbox.agent == 0)

    def own_energies(self) -> Floats:
        """The agent's share of each replica's objective, without the rank-one term. It may be `Exact`."""
        energies = np.zeros(COLUMNS)
        kernel.energies(self.block.local, 0, self._site.matrix.size, energies)
        pooled: Floats = self._site.with_pool(energies, self.block.x)
        return pooled

    @cached_property
    def row_norms(self) -> Floats:
        """Σ‖M_j‖₂ over the owned rows with an edge, and their count. Others' and masked entries are extrapolated."""
        matrix, owned = self._site.matrix, self._site.owned
        squares, mass = matrix.row_sums(np.square(matrix.weights))[:owned], matrix.masses()[:owned]
        rows = mass > 0
        return np.array([np.sqrt(squares[rows] * self._site.totals.mass[rows] / mass[rows]).sum(), rows.sum()], float)

    def _sweep(self, temperature: Array, seed: int) -> Work:
        return lambda span: kernel.anneal(self.block.whole, span.first, span.last, temperature, self._thresholds, seed)
