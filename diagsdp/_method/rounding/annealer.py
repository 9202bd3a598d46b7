"""Eight replicas, cut from V by hyperplanes and annealed side by side in float32."""

from functools import cached_property

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel import COLUMNS
from diagsdp._kernel import rounding as kernel
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local import sweeps
from diagsdp._method.local.block import Block
from diagsdp._method.local.site import Site
from diagsdp._method.local.threads import Work
from diagsdp._method.messages import Kind, Pause

_FREEZING_SWEEPS = 2
_ONE_SPAN = 8192  # rows that threads would not share, and for which going span by span costs as much as the sweep


class Annealer:
    def __init__(self, site: Site, random: np.random.Generator) -> None:
        self.block = site.block(COLUMNS, np.float32, Kind.SPINS)
        self._site, self._random = site, random
        self._thresholds = random.standard_exponential(kernel.THRESHOLDS, np.float32)

    def cut(self, factor: Block, normals: Array) -> None:
        """Another machine may round a product the other way: only after `spread` do all holders agree."""
        for rows in self._site.chunks(self._site.matrix.size):
            np.copysign(1, factor.x[rows] @ normals, out=self.block.x[rows])

    def anneal(self, heats: Array, repeats: int, at_once: bool) -> Steps[None]:
        """One round for each row of `heats`: `repeats` sweeps of the private rows, and one of the shared rows.

        If those go `at_once`, the block's z must be right beforehand, and is right afterwards.
        """
        site, block = self._site, self.block
        seeds = self._random.integers(2**63, size=(len(heats), repeats)).tolist()
        is_small = site.mailbox.alone and site.matrix.size <= _ONE_SPAN
        for heat, (last, *others) in zip(heats.astype(np.float32), seeds, strict=True):
            if not at_once:
                yield from site.sum_rank_one(block)
            if is_small:
                for seed in (*others, last):
                    kernel.anneal(block.whole, 0, site.matrix.size, heat, self._thresholds, seed)
                yield from site.sum_rank_one(block)
                yield Pause.WORKING
                continue
            for seed in others:
                site.run_private(self._sweep(heat, seed))
            yield from (sweeps.update_at_once if at_once else sweeps.update_in_order)(
                site, block, self._sweep(heat, last)
            )

    def freeze_private(self) -> None:
        """Flip the private spins that gain by it."""
        for seed in range(_FREEZING_SWEEPS):
            self._site.run_private(self._sweep(np.zeros(COLUMNS, np.float32), seed))

    def graft(self, best: int) -> None:
        """Make `best` the first replica, and improve it with private pieces of the others."""
        site, replicas = self._site, self.block.x
        replicas[:, [0, best]] = replicas[:, [best, 0]]
        if not site.sigma:  # the rank-one term joins all pieces
            model = kernel.SpinModel(site.matrix, np.arange(site.matrix.size) >= site.layout.first_shared)
            spins = replicas[:, 0].copy()
            for other in range(1, COLUMNS):
                model.graft(spins, replicas[:, other].copy())
            replicas[:, 0] = spins

    def own_energies(self) -> Floats:
        """The agent's share of each replica's objective, without the rank-one term."""
        energies = np.zeros(COLUMNS)
        kernel.energies(self.block.local, 0, self._site.matrix.size, energies)
        return energies

    @cached_property
    def typical_field(self) -> Floats:
        """Σ‖M_j‖₂ over the owned rows with an edge, and their number. Others' entries are taken to be like our own."""
        matrix, owned = self._site.matrix, self._site.owned
        squares, mass = (matrix.row_sums(terms)[:owned] for terms in (np.square(matrix.weights), abs(matrix.weights)))
        rows = mass > 0
        return np.array([np.sqrt(squares[rows] * self._site.totals.mass[rows] / mass[rows]).sum(), rows.sum()], float)

    def _sweep(self, heat: Array, seed: int) -> Work:
        return lambda span: kernel.anneal(self.block.whole, span.first, span.last, heat, self._thresholds, seed)
