"""From V to good spins in one command, and in a number of exchanges that does not depend on how M is split.

Where few edges join two shared rows, the replicas are annealed as in one process. Where many do, flips that are made
at once would undo each other. Simulated bifurcation (Goto and others, 2021) is made for that: each spin is a particle
between walls at ±1, and all move at once. A spring holds each near 0, and as it weakens they run to the walls.
"""

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel import COLUMNS
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local.block import Block
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.rounding.annealer import Annealer
from diagsdp._method.rounding.commands import PLANES, RoundAndAnneal
from diagsdp._method.rounding.keeper import Keeper

_COLD_ROUNDS = 3
_PULL_RATE = 0.3  # the share of u·s that is added to its multiplier in a round

# With springs of −y_j, V's columns are at rest and all other motions are stable. So the particles start from V, with
# springs just below that.
_SPRINGS = (0.9, 0.35)  # against |y_j|, at the first step and the last
_STEP = 3.3  # squared, against 1/(Σ|M_jl| + |y_j|); 4 is the limit of stability
_GAINS = np.array([0, 1, 2, 2, 3, 3, 3, 4], np.float32)  # how much positions are sharpened towards ±1 by the last step
_BOOST = 1.02  # of the momenta in each step, which makes up for what the walls take
_SETTLING = 6  # rounds in which improving shared spins flip, each with its replica's chance
_CHANCES = np.array([0.1, 0.25, 0.4, 0.4, 0.4, 0.4, 0.5, 0.5], np.float32)


class Quencher:
    def __init__(self, iterate: Iterate, keeper: Keeper, random: np.random.Generator) -> None:
        self._iterate, self._site, self._keeper, self._random = iterate, iterate.site, keeper, random

    def run(self, command: RoundAndAnneal) -> Steps[Annealer]:
        """Offers the keeper what it finds, and returns the replicas. Meanwhile the balance is a penalty σ(u·s)²."""
        site, sigma = self._site, self._site.sigma
        site.sigma = sigma + command.stiffness
        try:
            annealer = Annealer(site, self._random)
            yield from self._quench(annealer, command)
        finally:
            site.sigma = sigma
        return annealer

    def _quench(self, annealer: Annealer, command: RoundAndAnneal) -> Steps[None]:
        site, keeper, spins = self._site, self._keeper, annealer.block.x
        planes, field = yield from self._choose_planes(annealer, command.seed)
        annealer.cut(self._iterate.block, planes)
        yield from site.exchange.spread_coarsely(annealer.block)
        if command.bifurcate or command.constrained:  # else the first replica is never heated, and keeps its cut
            yield from keeper.offer(spins)
        if command.bifurcate:
            yield from self._bifurcate(annealer.block, planes, command)
            yield from keeper.offer(spins)
            yield from self._settle(annealer)
        else:
            cooling = command.cooling ** np.arange(command.rounds)
            heats = np.outer(np.append(cooling, np.zeros(_COLD_ROUNDS)), np.array(command.heat) * field)
            pull = np.zeros(COLUMNS, np.float32)
            yield from site.sum_rank_one(annealer.block)
            for part in np.split(heats, len(heats)) if command.stiffness else [heats]:
                _add_pull(annealer.block, pull, command)
                yield from annealer.anneal(part, command.repeats, at_once=True)
        if command.constrained:
            yield from keeper.offer(spins)
        else:
            energies, _ = yield from self._energies(self._shares(annealer)[None], np.zeros(0))
            annealer.graft(int(energies.argmin()))
            yield from keeper.offer(spins[:, :1])

    def _choose_planes(self, annealer: Annealer, seed: int) -> Steps[tuple[Array, float]]:
        """The normals of the best hyperplanes, and the typical field."""
        factor, shares = self._iterate.block, []
        planes = np.random.default_rng(seed).standard_normal((factor.x.shape[1], PLANES)).astype(factor.x.dtype)
        for first in range(0, PLANES, COLUMNS):
            annealer.cut(factor, planes[:, first : first + COLUMNS])
            shares.append(self._shares(annealer))
        energies, (fields, rows) = yield from self._energies(np.array(shares), annealer.typical_field)
        return planes[:, np.argsort(energies, kind="stable")[:COLUMNS]], fields / max(rows, 1)

    def _shares(self, annealer: Annealer) -> Floats:
        site = self._site
        z = site.totals.u @ annealer.block.x[: site.owned] if site.sigma else np.zeros(COLUMNS)
        return np.array([annealer.own_energies(), z])

    def _energies(self, shares: Floats, more: Floats) -> Steps[tuple[Floats, Floats]]:
        """The objectives that a list of `_shares` add up to, and the sums of some more numbers."""
        sums = yield from self._site.sums.total(Kind.SPINS, np.append(shares, more))
        totals = sums[: shares.size].reshape(shares.shape)
        return (totals[:, 0] + self._site.sigma * totals[:, 1] ** 2).ravel(), sums[shares.size :]

    def _bifurcate(self, spins: Block, planes: Array, command: RoundAndAnneal) -> Steps[None]:
        site, owned, anchor = self._site, self._site.owned, self._keeper.anchor
        seen = site.block(COLUMNS, np.float32, Kind.POSITIONS)  # the sharpened positions
        factor = self._iterate.block.x
        if anchor is not None:  # it stays at the wall
            planes = planes * np.where(factor[anchor] @ planes < 0, -1, 1).astype(planes.dtype)
        x = (factor[:owned] @ planes).astype(np.float32).clip(-1, 1)
        spring = np.minimum(abs(self._iterate.y), site.totals.mass)
        mass = site.totals.mass + spring + abs(site.sigma * site.totals.u) * (yield from self._u_mass())
        step, spring = (terms.astype(np.float32)[:, None] for terms in (_STEP / (mass + 1e-30), spring))
        momenta, force, pull = np.zeros_like(x), np.empty_like(x), np.zeros(COLUMNS, np.float32)
        for done in np.arange(command.rounds, dtype=np.float32) / command.rounds:
            x[self._keeper.is_anchor[:owned]] = 1
            np.clip(x * (1 + _GAINS * done), -1, 1, out=seen.x[:owned])
            yield from site.exchange.spread_coarsely(seen)
            yield from site.gather(seen)
            _add_pull(seen, pull, command)
            seen.whole.multiply(0, owned, force)
            force += (_SPRINGS[0] + (_SPRINGS[1] - _SPRINGS[0]) * done) * spring * x
            momenta = _BOOST * (momenta - step * force)
            x += momenta
            momenta *= abs(x) <= 1
            x.clip(-1, 1, out=x)
            yield Pause.WORKING
        x[self._keeper.is_anchor[:owned]] = 1
        np.copysign(1, x, out=spins.x[:owned])
        yield from site.exchange.spread_coarsely(spins)

    def _u_mass(self) -> Steps[float]:
        """Σ|u_j| over the rows that move."""
        site = self._site
        if not site.sigma:
            return 0.0
        own = abs(site.totals.u[~self._keeper.is_anchor[: site.owned]]).sum()
        return float((yield from site.sums.total(Kind.SPINS, np.array([own])))[0])

    def _settle(self, annealer: Annealer) -> Steps[None]:
        site, block = self._site, annealer.block
        x, fields = block.x[: site.owned], np.empty((site.owned, COLUMNS), np.float32)
        self_pull = (site.sigma * np.square(site.totals.u)).astype(np.float32)[:, None]  # the fields include it
        for _ in range(_SETTLING):
            yield from site.gather(block)
            block.whole.multiply(0, site.owned, fields)
            x[(x * fields > self_pull) & (self._random.random(x.shape, np.float32) < _CHANCES)] *= -1
            yield from site.exchange.spread_coarsely(block)
        if not site.sigma:
            annealer.freeze_private()


def _add_pull(block: Block, pull: Array, command: RoundAndAnneal) -> None:
    """A penalty alone would leave u·s where it balances the other forces. A multiplier brings it to 0."""
    if command.stiffness:
        pull += _PULL_RATE * block.z
        block.z += pull
