"""An agent's share of M in sweep order, and the products of a block with the whole of M."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel import Field32, Field64, Matrix, aligned_zeros, padded
from diagsdp._method.exchange.exact import Exact
from diagsdp._method.exchange.mailbox import Mailbox, Steps
from diagsdp._method.exchange.pool import Pool
from diagsdp._method.exchange.rows import Block, Exchange
from diagsdp._method.exchange.sums import Sums
from diagsdp._method.local.layout import Layout, Stage, Threads, Work
from diagsdp._method.messages import Kind
from diagsdp._method.setup.commands import Begin
from diagsdp._method.setup.slots import Totals

CHUNK = 8192  # the rows that are handled at a time where a temporary array for all rows would be large


@dataclass
class Site:
    mailbox: Mailbox
    constants: Begin
    matrix: Matrix  # without the masked edges. `gather` covers those, and a sum over edges needs `with_pool`
    layout: Layout
    totals: Totals
    sigma: float  # the weight of the rank-one term, or 0
    threads: Threads
    exchange: Exchange
    sums: Sums
    pool: Pool | None = None  # the agent's masked edges, if it has any
    unmasked: sp.csr_array | None = None  # if any edge could be masked: the part's other couplings, in sweep order

    @property
    def owned(self) -> int:
        """The number of rows that the agent owns. They come first."""
        return self.layout.first_borrowed

    @cached_property
    def mass(self) -> Floats:
        """A bound on ‖M_j‖₁ off the diagonal, for each owned row."""
        rank_one = abs(self.sigma) * self.constants.rank_one_mass
        return self.totals.mass + rank_one * abs(self.totals.u) if rank_one else self.totals.mass

    @cached_property
    def metric(self) -> Floats:
        """The certificate's D. The floor keeps rows of negligible weight from spoiling the bound."""
        return self.mass + self.constants.floor

    @cached_property
    def _narrow_weights(self) -> Array:
        return self.matrix.weights.astype(np.float32)

    def weights_changed(self) -> None:
        vars(self).pop("_narrow_weights", None)

    def block(self, columns: int, dtype: DTypeLike, kind: Kind, limit: float | None = None) -> Block:
        """A block of zeros. `limit` bounds its future entries: by default it is 1, or infinite for a probe."""
        if limit is None:
            limit = np.inf if kind in (Kind.PROBE, Kind.BOUNDARY_PROBE) else 1.0
        x = aligned_zeros(self.matrix.size, padded(columns), dtype)
        make, weights = (Field32, self._narrow_weights) if x.dtype == np.float32 else (Field64, self.matrix.weights)
        local = make(self.matrix.starts, self.matrix.columns, weights, x)
        if self.matrix.imaginary is not None:
            local.add_imaginary(self.matrix.imaginary.astype(dtype, copy=False))
        whole = local.copy()
        external = np.zeros((self.owned - self.layout.first_shared, x.shape[1]), dtype)
        z = np.zeros(x.shape[1], dtype)
        if len(external):
            whole.add_external(external, self.layout.first_shared)
        if self.sigma:
            whole.add_rank_one(self.totals.u.astype(dtype), self.sigma, z, len(self.mailbox.names))
        return Block(x, columns, kind, local, whole, external, z, limit, self.pool.field(x) if self.pool else None)

    def with_pool(self, own: Any, x: Array, factor: float = 1.0) -> Any:
        """Add factor·x'Mx over the masked edges to `own`, which is one number or one for each column of x.

        The result may be `Exact`. It must then go into a sum over the agents, or a report, with only additions between.
        """
        if self.pool is None:
            return own
        forms = self.pool.forms(x, factor)
        return own + (forms if np.ndim(own) else Exact(forms.addends.ravel()))

    def value_of(self, labels: Array, couplings: sp.csr_array) -> Any:
        """The agent's share of the objective at spins or phases in sweep order. `couplings` are its part's."""
        labels = np.ascontiguousarray(labels, complex if self.constants.complex else float)
        ordered, couplings = (
            (labels[self.layout.position], couplings) if self.unmasked is None else (labels, self.unmasked)
        )
        own = float(np.vdot(ordered, couplings @ ordered).real) / self.constants.scale
        return self.with_pool(own, labels[:, None].view(float))

    def chunks(self, last: int) -> list[slice]:
        return [slice(first, min(first + CHUNK, last)) for first in range(0, last, CHUNK)]

    def run_private(self, work: Work, stages: list[Stage] | None = None) -> float:
        """Do `work` on the private rows, and add up its results. The number of threads does not change them."""
        total = 0.0
        for stage in self.layout.private if stages is None else stages:
            total += sum(self.threads.run(work, stage))
        return total

    def gather(self, block: Block) -> Steps[dict[int, Array]]:
        """Fetch the holders' parts and the rank-one sum, which `block.whole` needs, in one trip. Returns the parts."""
        yield from self.exchange.send_parts(block)
        yield from self.sum_rank_one(block)
        return (yield from self.exchange.collect_parts(block))

    def sum_rank_one(self, block: Block) -> Steps[None]:
        """Set the block's z to Σ u_j·x_j over all agents, if M has a rank-one term."""
        if self.sigma:
            own = np.zeros(block.columns)
            for rows in self.chunks(self.owned):
                own += (self.totals.u[rows].astype(block.x.dtype) @ block.x[rows])[: block.columns]
            block.z[: block.columns] = yield from self.sums.total(block.kind, own)
