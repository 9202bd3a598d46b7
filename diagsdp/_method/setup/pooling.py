"""An agent's part, taken apart into its masked edges and the rest. `exchange/pool.py` says why."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.ids import id_texts
from diagsdp._kernel import Matrix
from diagsdp._method.constraints.multipliers import with_constraint_entries
from diagsdp._method.exchange import exact
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.pool import Crowds
from diagsdp._method.setup.commands import Surveyed
from diagsdp._method.setup.slots import Agreement, Pooled, Sharing, Totals
from diagsdp._method.setup.summands import Summands
from diagsdp._method.topology import Seat
from diagsdp._problems.quadratic import Quadratic


class PooledPart:
    """`members` has the row behind each of the seat's members, and `share` is as in `Summands`.

    Text ids come in the order of the party's file, where neighbours in the list are often the ends of one of its edges.
    So if any edge could be masked, the rows here are sorted by id. `order` has the given part's row for each.
    """

    def __init__(self, part: Quadratic, seat: Seat, members: Indices, share: float) -> None:
        self.order = np.arange(part.size, dtype=np.int32)
        if any(len(group.holders) > 2 for group in seat.groups):
            ids = np.array(id_texts(part.ids), object) if part.ids.dtype == object else part.ids
            self.order[: len(ids)] = np.argsort(ids, kind="stable")
        self.place = np.argsort(self.order, kind="stable").astype(np.int32)
        self._part = part if (np.diff(self.order) > 0).all() else _reordered(part, self.order, self.place)
        self._agents, members = len(seat.names), self.place[members]
        self.sharing = Sharing.of(seat, members, part.size)
        self._crowds = Crowds(seat.groups, members, part.size, self._agents)
        self.summands = Summands(self._part, self._crowds.has_row, share)

    @cached_property
    def _is_masked(self) -> Array:
        return self._crowds.masks_entries(self._part.couplings)

    @cached_property
    def rest(self) -> sp.csr_array:
        """The couplings without the masked edges, and with a place for each entry of the agent's constraints."""
        if not self._is_masked.any():
            return self._part.couplings
        rest = replace(self._part, couplings=_entries_where(self._part.couplings, ~self._is_masked))
        return with_constraint_entries(rest, False).couplings

    @cached_property
    def _masked(self) -> sp.csr_array:
        return _entries_where(self._part.couplings, self._is_masked & (self._part.couplings.data != 0))

    def survey(self, surveyed: Surveyed) -> Surveyed:
        """The same survey, in figures that do not depend on which masked edges this agent holds."""
        summands, count = self.summands, len(self._part.ids)
        conflicts = self.sharing.conflicts(Matrix.of(self.rest), self._agents, self._crowds.owners_in_touch())
        return replace(
            surveyed,
            pooled_entries=float(self._masked[:count, :count].nnz),
            conflicts=tuple(map(float, conflicts.ravel())),
            weight=exact.total(summands.weight()),
            mass=exact.total(summands.magnitudes()),
            constant=exact.total(summands.constant()),
            diagonal=exact.total(summands.diagonal.values),
            diagonal_mass=exact.total(abs(summands.diagonal.values)),
            rank_one_mass=exact.total(abs(summands.u.values)),
        )

    def agree(self, agreement: Agreement) -> Steps[tuple[Totals, Matrix]]:
        """Reach the agreement. Returns its totals, and the masked edges that this agent is to multiply by."""
        part, summands, crowded, masked = self._part, self.summands, self._crowds.has_row, self._masked
        if part.problem == "qubo" and self._agents > 2:
            masked = yield from self._hand_over_linear_terms(agreement)
        pooled = Pooled(Matrix.of(masked), summands.diagonal.at(crowded), summands.u.at(crowded))
        u = np.where(crowded, 0.0, part.rank_one.vector if part.rank_one else 0.0)
        return (yield from agreement.reach(np.where(crowded, 0.0, part.diagonal), u, pooled)), pooled.edges

    def _hand_over_linear_terms(self, agreement: Agreement) -> Steps[sp.csr_array]:
        """Give a QUBO's masked couplings to the anchor to the rows' owners. This takes one trip.

        Each is a sum over one agent's edges at the row, so even its absolute value would tell which edges those are.
        """
        linear = self.summands.linear
        sums = yield from agreement.add_up_terms(linear or exact.Terms(np.zeros(0, int), np.zeros(0)))
        if linear is None:
            return self._masked
        column = sp.csr_array(sums[:-1, None])
        return sp.csr_array(sp.bmat([[self._masked[:-1, :-1], column], [column.T, None]]))


def _entries_where(couplings: sp.csr_array, chosen: Array) -> sp.csr_array:
    starts = np.append(0, np.cumsum(chosen))[couplings.indptr].astype(couplings.indptr.dtype)
    return sp.csr_array((couplings.data[chosen], couplings.indices[chosen], starts), couplings.shape)


def _reordered(part: Quadratic, order: Indices, place: Indices) -> Quadratic:
    couplings = part.couplings[order][:, order]
    couplings.sort_indices()
    return replace(
        part,
        ids=part.ids[order[: len(part.ids)]],
        couplings=couplings,
        diagonal=part.diagonal[order],
        rank_one=part.rank_one and replace(part.rank_one, vector=part.rank_one.vector[order]),
        constraints=None if part.constraints is None else part.constraints.renumbered(place, part.size),
        qubo_terms=None if part.qubo_terms is None else part.qubo_terms[order],
    )
