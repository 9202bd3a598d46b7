"""Random hyperplanes (Goemans and Williamson), followed by annealing or by simulated bifurcation.

Where many edges join two shared rows, flips that agents make at once would undo each other. Simulated bifurcation
(Goto and others, 2021) is made for simultaneous updates. Each spin is a particle between walls at ±1, and a spring
holds it near 0. As the springs weaken, the particles run to the walls.
"""

import numpy as np

from diagsdp._base.arrays import Array, Floats
from diagsdp._kernel import COLUMNS
from diagsdp._method import tuning
from diagsdp._method.descent.iterate import Iterate
from diagsdp._method.exchange import exact
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.rows import Block
from diagsdp._method.messages import Kind, Pause
from diagsdp._method.rounding.annealer import Annealer
from diagsdp._method.rounding.commands import PLANES, RoundAndAnneal, mean_field
from diagsdp._method.rounding.incumbent import Incumbent


class HyperplaneRounding:
    def __init__(self, iterate: Iterate, incumbent: Incumbent, random: np.random.Generator) -> None:
        self._iterate, self._site, self._incumbent, self._random = iterate, iterate.site, incumbent, random

    def run(self, command: RoundAndAnneal) -> Steps[Annealer]:
        """Offer the results as the incumbent, and return the replicas. Meanwhile a balance is a penalty σ(u·s)²."""
        site, sigma = self._site, self._site.sigma
        site.sigma = sigma + command.stiffness
        try:
            annealer = Annealer(site, self._random)
            yield from self._round(annealer, command)
        finally:
            site.sigma = sigma
        return annealer

    def _round(self, annealer: Annealer, command: RoundAndAnneal) -> Steps[None]:
        site, incumbent, spins = self._site, self._incumbent, annealer.block.x
        planes, field = yield from self._choose_planes(annealer, command.seed)
        annealer.cut(self._iterate.block, planes)
        yield from site.exchange.spread_coarsely(annealer.block)
        if incumbent.rows:
            incumbent.cuts = [cut * cut[incumbent.anchor] for cut in spins.T]
        if command.bifurcate or command.constrained:  # Annealing needs no offer: its first replica stays cold.
            yield from incumbent.offer(spins)
        if command.bifurcate:
            yield from self._bifurcate(annealer.block, planes, command)
            yield from incumbent.offer(spins)
            yield from self._flip_greedily(annealer)
        else:
            cooling = command.cooling ** np.arange(command.rounds)
            temperatures = np.outer(
                np.append(cooling, np.zeros(tuning.ANNEALING_COLD_ROUNDS)), np.array(command.heat) * field
            )
            multiplier = np.zeros(COLUMNS, np.float32)
            yield from site.sum_rank_one(annealer.block)
            for part in np.split(temperatures, len(temperatures)) if command.stiffness else [temperatures]:
                _update_multiplier(annealer.block, multiplier, command)
                yield from annealer.anneal(part, command.repeats)
        if command.constrained:
            yield from incumbent.offer(spins)
        else:
            energies, _ = yield from self._energies([self._shares(annealer)], np.zeros(0))
            annealer.crossover(int(energies.argmin()))
            yield from incumbent.offer(spins[:, :1])

    def _choose_planes(self, annealer: Annealer, seed: int) -> Steps[tuple[Array, float]]:
        """The normals of the best hyperplanes, and the unit of temperature."""
        factor, shares = self._iterate.block, []
        planes = np.random.default_rng(seed).standard_normal((factor.x.shape[1], PLANES)).astype(factor.x.dtype)
        for first in range(0, PLANES, COLUMNS):
            annealer.cut(factor, planes[:, first : first + COLUMNS])
            shares.append(self._shares(annealer))
        energies, field = yield from self._energies(shares, annealer.row_norms)
        return planes[:, np.argsort(energies, kind="stable")[:COLUMNS]], mean_field(field)

    def _shares(self, annealer: Annealer) -> Floats:
        site = self._site
        z = site.totals.u @ annealer.block.x[: site.owned] if site.sigma else np.zeros(COLUMNS)
        shares: Floats = exact.joined(annealer.own_energies(), z)
        return shares

    def _energies(self, shares: list[Floats], more: Floats) -> Steps[tuple[Floats, Floats]]:
        """Add up all agents' `_shares` to the replicas' objectives. `more` is summed on the same trip."""
        sums = yield from self._site.sums.total(Kind.SPINS, exact.joined(*shares, more))
        totals = sums[: len(sums) - len(more)].reshape(-1, 2, COLUMNS)
        excess = totals[:, 1] - self._incumbent.target
        return (totals[:, 0] + self._site.sigma * excess**2).ravel(), sums[totals.size :]

    def _bifurcate(self, spins: Block, planes: Array, command: RoundAndAnneal) -> Steps[None]:
        """Integrate x'' = −Mx − k·x. With springs k_j = −y_j, V's columns are at rest, so x starts from V."""
        site, owned, anchor = self._site, self._site.owned, self._incumbent.anchor
        sharpened = site.block(COLUMNS, np.float32, Kind.POSITIONS)
        factor = self._iterate.block.x
        if anchor is not None:  # The anchor's spin is fixed at +1, so each plane is turned to agree with it.
            planes = planes * np.where(factor[anchor] @ planes < 0, -1, 1).astype(planes.dtype)
        x = (factor[:owned] @ planes).astype(np.float32).clip(-1, 1)
        spring = np.minimum(abs(self._iterate.y), site.totals.mass)
        mass = site.totals.mass + spring + abs(site.sigma * site.totals.u) * (yield from self._u_mass())
        step, spring = (
            terms.astype(np.float32)[:, None] for terms in (tuning.BIFURCATION_STEP_SIZE / (mass + 1e-30), spring)
        )
        momenta, force, multiplier = np.zeros_like(x), np.empty_like(x), np.zeros(COLUMNS, np.float32)
        (first, last), gains = tuning.BIFURCATION_SPRINGS, np.array(tuning.BIFURCATION_SHARPENING, np.float32)
        for done in np.arange(command.rounds, dtype=np.float32) / command.rounds:
            x[self._incumbent.is_anchor[:owned]] = 1
            np.clip(x * (1 + gains * done), -1, 1, out=sharpened.x[:owned])
            yield from site.exchange.spread_coarsely(sharpened)
            yield from site.gather(sharpened)
            _update_multiplier(sharpened, multiplier, command)
            sharpened.whole.multiply(0, owned, force)
            force += (first + (last - first) * done) * spring * x
            momenta = tuning.BIFURCATION_BOOST * (momenta - step * force)
            x += momenta
            momenta *= abs(x) <= 1
            x.clip(-1, 1, out=x)
            yield Pause.WORKING
        x[self._incumbent.is_anchor[:owned]] = 1
        np.copysign(1, x, out=spins.x[:owned])
        yield from site.exchange.spread_coarsely(spins)

    def _u_mass(self) -> Steps[float]:
        """Σ|u_j| over all rows but the anchor."""
        site = self._site
        if not site.sigma:
            return 0.0
        own = abs(site.totals.u[~self._incumbent.is_anchor[: site.owned]]).sum()
        return float((yield from site.sums.total(Kind.SPINS, np.array([own])))[0])

    def _flip_greedily(self, annealer: Annealer) -> Steps[None]:
        site, block = self._site, annealer.block
        x, fields = block.x[: site.owned], np.empty((site.owned, COLUMNS), np.float32)
        diagonal = (site.sigma * np.square(site.totals.u)).astype(np.float32)[
            :, None
        ]  # This is the rank-one term's diagonal.
        chances = np.array(tuning.GREEDY_FLIP_PROBABILITIES, np.float32)
        for _ in range(tuning.GREEDY_FLIP_ROUNDS):
            yield from site.gather(block)
            block.z[:] -= self._incumbent.target
            block.whole.multiply(0, site.owned, fields)
            x[(x * fields > diagonal) & (self._random.random(x.shape, np.float32) < chances)] *= -1
            yield from site.exchange.spread_coarsely(block)
        if not site.sigma:
            annealer.flip_private_greedily()


def _update_multiplier(block: Block, multiplier: Array, command: RoundAndAnneal) -> None:
    """Add a Lagrange multiplier to z = u·s − target. The penalty alone would shrink z, but never bring it to 0."""
    if command.stiffness:
        block.z -= command.target
        multiplier += tuning.BALANCE_MULTIPLIER_STEP * block.z
        block.z += multiplier
