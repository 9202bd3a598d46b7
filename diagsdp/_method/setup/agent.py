"""An agent's start of an epoch: it surveys its part, takes the job's constants, and lays out its rows."""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.errors import RunError
from diagsdp._base.settings import MAX_RANK
from diagsdp._kernel import Matrix
from diagsdp._method import tuning
from diagsdp._method.compat import exchange as compat
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.exchange import exact
from diagsdp._method.exchange.mailbox import Mailbox, Steps
from diagsdp._method.exchange.pool import Pool
from diagsdp._method.exchange.row_masks import RowMasks
from diagsdp._method.exchange.rows import Exchange, Link, allow_links
from diagsdp._method.exchange.sums import Sums
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.local.layout import Threads, lay_out
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind
from diagsdp._method.messages.base import Figures, expect, require
from diagsdp._method.setup.commands import Arranged, Begin, Normalize, SetupCommand, Survey, Surveyed, Weigh, Weighed
from diagsdp._method.setup.slots import Agreement, Sharing
from diagsdp._method.topology import Seat
from diagsdp._problems.quadratic import Quadratic

if TYPE_CHECKING:
    from diagsdp._method.exchange.masks import Masks
    from diagsdp._method.setup.pooling import PooledPart


class Purpose(IntEnum):
    """Each use of random numbers has its own stream, so that more draws for one do not change the others."""

    START = 0
    ROUNDING = 1
    PROBE = 2
    POWERS = 3
    DITHER = 4
    SALT = 5
    CYCLES = 6


class Protocol(NamedTuple):
    """What an agent does differently in a job with a daemon of release 0.1.0. The defaults are today's."""

    sums: type[Sums] = Sums
    agreement: type[Agreement] = Agreement
    figures: Callable[[Arranged], Arranged] = lambda arranged: arranged
    most_sweeps_per_round: float = tuning.DAA_MOST_SWEEPS_PER_ROUND


class Setup:
    """What an agent knows in one epoch. The other stages are made from it.

    `offered` has the row behind each key that the agent offered: no other row can be shared, whatever the seat says.
    Only a `trusted` agent sends Schur complements, or Gram sums over few rows. With `require_masks` an agent trusts
    nobody, and refuses a job that has no masks.
    """

    def __init__(
        self,
        part: Quadratic,
        seat: Seat,
        offered: Indices,
        clock: Callable[[], float],
        start: Array | None = None,
        trusted: bool = False,
        require_masks: bool = False,
        features: frozenset[Feature] = ALL_FEATURES,
        threads: int = 1,
    ) -> None:
        _check_seat(seat, len(offered))
        if start is not None and len(start) < part.size:
            start = np.vstack([start, np.eye(1, start.shape[1])])  # a start has no row for the anchor
        if part.constraints is not None:
            from diagsdp._method.constraints.multipliers import with_constraint_entries

            part = with_constraint_entries(part, len(seat.names) == 1)
        self.part, self.clock = part, clock
        self.trusted = trusted and not require_masks
        self.mailbox = Mailbox(seat.agent, seat.names)
        self.threads = Threads(1 if part.rank_one else threads, clock)
        self.iterate: Iterate | None = None
        self.masks: Masks | None = None  # these mask the reports from the first command on, until Begin drops them
        if compat.all_can_mask(features) and not self.mailbox.alone:
            from diagsdp._method.exchange import masks  # a solve in one process need not load the ciphers

            self.masks = masks.Masks(self.mailbox, seat)
        self._seat, self._require_masks, self._start = seat, require_masks, start
        self._members = np.asarray(offered)[seat.members]
        self._sharing = Sharing.of(seat, self._members, part.size)
        # Without pooling, masks cover each packet, but their sums show who holds which edge.
        self._pools = self.masks is not None and compat.all_can_pool(features)
        self.packs_triangles = compat.all_can_pack(features)
        self._share = 1.0  # the factor that `Normalize` puts into the matrix
        self._owes_lipschitz = False
        self._constants: Begin | None = None
        self.protocol, self._sums = Protocol(), Sums(self.mailbox)  # Begin settles both

    @property
    def parent(self) -> int:
        """Where the Schur complement goes, or −1."""
        return expect(self._constants).parents[self.mailbox.agent] if self.trusted else -1

    @property
    def children(self) -> list[int]:
        parents = expect(self._constants).parents if self.trusted else ()
        return [child for child, parent in enumerate(parents) if parent == self.mailbox.agent]

    @property
    def neighbours(self) -> frozenset[int]:
        return self.mailbox.senders.union([self.parent] if self._constants and self.parent >= 0 else [])

    def random(self, purpose: Purpose, *more: int) -> np.random.Generator:
        """A party that insists on masks ignores the job's seed, from which others could work out its draws."""
        seed = None if self._require_masks else expect(self._constants).seed
        key = (self.mailbox.agent, int(purpose), *more)
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    def snapshot(self) -> Array | None:
        return self.iterate.snapshot() if self.iterate else self._start

    def perform(self, command: SetupCommand[Any]) -> Steps[Figures]:
        if self._require_masks and (self.masks is None or (isinstance(command, Begin) and not command.masks)):
            raise RunError(
                f"{self.mailbox.names[self.mailbox.agent]} sets require_masks, and this job would run without masks. "
                "They need two agents or more, and a release that has them on every host."
            )
        if self.masks:
            yield from self.masks.agree()
        match command:
            case Weigh():
                return Weighed(exact.total(self._pooled_part().summands.weight()) if self._pools else self.part.weight)
            case Normalize():
                require(self._constants is None, "a total weight after Begin")
                self.part, self._share = _normalize_part(self.part, command), command.share
                if self._pools:  # The agents' rounded portions would not add up to 1 exactly, so the first takes all.
                    portion, share = float(self.mailbox.agent == 0), command.share
                    constant = (1 - share) * (command.resolution - 1) * portion
                    self.part = replace(self.part, weight=share * portion, constant=constant)
                return Figures()
            case Survey():
                return self._survey(command)
            case Begin():
                self._accept(command)
                return Figures()
        return (yield from self._arrange())

    def _survey(self, command: Survey) -> Surveyed:
        part, matrix = self.part, Matrix.of(self.part.couplings)
        owner_of, rank_one = self._sharing.owner_of[: len(part.ids)], part.rank_one
        masses = matrix.masses()
        surveyed = Surveyed(
            vertices=(float(np.count_nonzero((owner_of < 0) | (owner_of == self.mailbox.agent))),),
            edges=part.edges,
            entries=(float(len(matrix.weights)),),
            weight=part.weight,
            mass=float(masses.sum()),
            diagonal=float(part.diagonal.sum()),
            constant=part.constant,
            trusted=self.trusted,
            rank=0 if self._start is None else self._start.shape[1],
            rank_one=(rank_one.weight, float(abs(rank_one.vector).sum())) if rank_one else (0.0, 0.0),
            conflicts=tuple(map(float, self._sharing.conflicts(matrix, len(self.mailbox.names)).ravel())),
            lipschitz=_lipschitz(masses) if command.lipschitz else None,
            complex=1.0 if part.is_complex else None,
            constraints=len(part.constraints or ()),
        )
        if not self.masks:
            return surveyed
        surveyed = replace(
            surveyed,
            vertices=(_roughly(surveyed.vertices[0]),),
            entries=(_roughly(surveyed.entries[0]),),
            rank_one=(surveyed.rank_one[0], 0.0),
            lipschitz=None,
            owned=surveyed.vertices[0],
            rank_one_mass=surveyed.rank_one[1],
            diagonal_mass=float(abs(part.diagonal).sum()),
            lipschitz_sum=surveyed.lipschitz,
        )
        if not self._pools:
            return surveyed
        if len(self.mailbox.names) > 2 and command.lipschitz:
            surveyed, self._owes_lipschitz = replace(surveyed, lipschitz_sum=None), True
        if self.trusted and all(len(group.holders) == 2 for group in self._seat.groups):
            return replace(surveyed, pooled_entries=0.0)
        pooled = self._pooled_part()
        return replace(pooled.survey(surveyed), entries=(_roughly(pooled.rest.nnz),))

    def _pooled_part(self) -> "PooledPart":
        from diagsdp._method.setup.pooling import PooledPart

        return PooledPart(self.part, self._seat, self._members, self._share)

    def _accept(self, constants: Begin) -> None:
        mailbox, agents = self.mailbox, len(self.mailbox.names)
        require(self._constants is None, "Begin twice")
        require(1 <= constants.rank <= MAX_RANK, f"a rank outside 1 to {MAX_RANK}")
        require(len(constants.colours) == len(constants.parents) == agents, "the wrong number of colours or parents")
        require(all(-1 <= parent < child for child, parent in enumerate(constants.parents)), "a parent out of range")
        require(0 < constants.scale < inf and 0 < constants.floor < inf, "a scale that is not positive")
        require(constants.complex or not self.part.is_complex, "a real job to an agent with a complex matrix")
        require(not (constants.complex and constants.rank % 2), "an odd rank for complex rows")
        require(not constants.masks or (self.masks is not None and constants.unordered), "masks that some agent lacks")
        holders = constants.most_holders or agents
        require(all(len(group.holders) <= holders for group in self._seat.groups), "too low a count of holders")
        self._constants, mailbox.rank, mailbox.masked = constants, constants.rank, constants.masks
        if not constants.masks:
            self.masks, self._pools = None, False
        for side, to_owner in ((self._sharing.owners, False), (self._sharing.holders, True)):
            allow_links(mailbox, {peer: [slice(0, len(rows))] for peer, rows in side.items()}, to_owner)
        for child in self.children:
            mailbox.allow(child, Kind.SCHUR)
        if not constants.unordered:
            self.protocol = Protocol(compat.SumsThroughFirst, compat.AgreementWithoutTally, compat.fewer_figures, inf)
        self._sums = self.protocol.sums(mailbox, self.masks)
        self._sums.allow(self.part.rank_one is not None)

    def _arrange(self) -> Steps[Arranged]:
        require(self.iterate is None, "Arrange twice")
        site = yield from self._make_site(expect(self._constants))
        self.iterate, self._start = Iterate(site, self._start, self.random(Purpose.START), self.trusted), None
        totals, slots = site.totals, (float(len(site.layout.slots)),)
        trace, mass, stale = float(site.metric.sum()), float(site.mass.sum()), float(totals.leftover.any())
        elsewhere, unordered = float(totals.elsewhere.sum()), float(totals.unordered.sum())
        lipschitz = _lipschitz(totals.mass * site.constants.scale) if self._owes_lipschitz else None
        return self.protocol.figures(Arranged(trace, mass, stale, slots, elsewhere, unordered, lipschitz))

    def _make_site(self, constants: Begin) -> Steps[Site]:
        """Agree on the slots with the other holders. Then put the matrix in sweep order, and scale it."""
        mailbox, part, pooled = self.mailbox, self.part, self._pooled_part() if self._pools else None
        sharing = pooled.sharing if pooled else self._sharing
        matrix = Matrix.of(pooled.rest if pooled else part.couplings)
        masks = RowMasks(mailbox, self.masks, self._seat, self.random(Purpose.DITHER).bytes(32)) if self.masks else None
        agreement = self.protocol.agreement(mailbox, sharing, matrix, constants, masks)
        if pooled:
            totals, masked = yield from pooled.agree(agreement)
        else:
            u = part.rank_one.vector if part.rank_one else np.zeros(part.size)
            totals = yield from agreement.reach(part.diagonal, u)
        slot_of = agreement.slot_of
        layout = lay_out(matrix, *sharing.by_slot(mailbox.agent, slot_of))

        matrix, pool, unmasked = _scaled(matrix.permuted(layout.order), constants.scale), None, None
        if pooled and len(masked.weights):
            pool = Pool(_scaled(masked.permuted(layout.order), constants.scale))
        slot_at = slot_of[layout.order]
        links = []
        for side, to_owner in ((sharing.owners, False), (sharing.holders, True)):
            links.append({peer: Link.by_slot(layout.position[rows], slot_at) for peer, rows in side.items()})
            allow_links(mailbox, {peer: list(link.slots.values()) for peer, link in links[-1].items()}, to_owner)
        totals = totals.at(layout.order[: layout.first_borrowed])
        sigma = part.rank_one.weight / constants.scale if part.rank_one else 0.0
        shared = layout.order[layout.first_shared :]
        keys, scales = sharing.keys[shared], agreement.scales[shared]
        if pooled and masks and masks.crowded_groups:
            unmasked = pooled.rest[layout.order][:, layout.order]
            layout = replace(layout, order=pooled.order[layout.order], position=layout.position[pooled.place])
        pooled_rows = totals.pooled.nonzero()[0]
        exchange = Exchange(mailbox, constants, layout, links[0], links[1], keys, masks, scales, pooled_rows)
        return Site(
            mailbox, constants, matrix, layout, totals, sigma, self.threads, exchange, self._sums, pool, unmasked
        )


def _scaled(matrix: Matrix, scale: float) -> Matrix:
    for weights in (matrix.weights, matrix.imaginary):
        if weights is not None:
            weights /= scale
    return matrix


def _normalize_part(part: Quadratic, command: Normalize) -> Quadratic:
    """Modularity is in units of the whole network's weight, which no party knows before the job."""
    from diagsdp._problems.modularity import MAX_RESOLUTION, normalized

    is_raw = part.problem == "communities" and part.rank_one is not None and not part.rank_one.weight
    require(is_raw, "a total weight for a matrix that needs none")
    require(0 < command.total < math.inf and part.weight <= 2 * command.total, "a total weight out of range")
    require(0 < command.share <= 1 and 0 < command.resolution <= MAX_RESOLUTION, "a resolution out of range")
    return normalized(part, command.total, command.share, command.resolution)


def _roughly(size: float) -> float:
    """The nearest power of two. It hides the exact size, and is enough for the cost model."""
    return float(2 ** np.round(np.log2(size))) if size else 0.0


def _lipschitz(row_masses: Array) -> float:
    """A bound on 2‖M‖, rounded up to a coarse grid, since the exact value could reveal a single weight."""
    largest = 2 * row_masses.max(initial=0)
    return float(2 ** (np.floor(4 * np.log2(largest) + 1) / 4)) if largest else 0.0


def _check_seat(seat: Seat, offered: int) -> None:
    members, agents = seat.members, range(len(seat.names))
    require(
        seat.agent in agents
        and len(members) == sum(group.size for group in seat.groups)
        and (not len(members) or (0 <= members.min() <= members.max() < offered and np.bincount(members).max() == 1))
        and all(
            group.size > 0
            and 0 <= group.number < 2**22
            and seat.agent in group.holders
            and len(group.holders) > 1
            and list(group.holders) == sorted(holder for holder in set(group.holders) if holder in agents)
            for group in seat.groups
        ),
        "a topology that does not fit the ids that this agent offered",
    )
