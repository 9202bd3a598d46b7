"""Attacks by which the first party tries to name the holder of each masked edge. `leakage.py` runs them.

The attacker is given more than it could have: the pooled matrix, and the holders of all edges but the one in question.
Each attack runs a job and returns `misfit(edge, party)`, which says how badly that guess explains what was decoded.
With `old` the job lacks the defence, as in release 0.2.0, which shows that the attack can work.
"""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import frexp
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from diagsdp._base.settings import Settings
from diagsdp._kernel import Matrix
from diagsdp._method import tuning
from diagsdp._method.certificate.slack import Slack
from diagsdp._method.descent.paper_daa import PaperRounds
from diagsdp._method.exchange.row_masks import add_masked, tally_exponent
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.groups import labels
from diagsdp._method.messages import Kind
from diagsdp._method.setup.commands import Arrange
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._problems.formulate import formulate
from diagsdp._problems.instance import Entries, Instance
from diagsdp._problems.modularity import network_part

_RELEASED = "unordered masks boundary bifurcation finishing complex constraints communities relay"
OLD_FEATURES = frozenset(map(Feature, _RELEASED.split()))
_UNEVEN = Conditions(delay=2e-3, jitter=2e-3, sweep_seconds=(1e-3, 1.3e-3, 2e-3, 1.6e-3))


@dataclass
class Dealing:
    shares: np.ndarray  # Among the parties that have both ends of an edge, each gets it in proportion to its share.
    holds: np.ndarray  # parties by vertices
    ends: np.ndarray
    weights: np.ndarray
    holders: np.ndarray

    @classmethod
    def random(cls, shares, overlap, size, random):
        """A graph of mean degree 6 with planted groups of 20 vertices, and weights that have two decimals."""
        holds = random.random((len(shares), size)) < overlap
        holds[random.integers(len(shares), size=size), np.arange(size)] |= ~holds.any(axis=0)
        first = random.integers(size, size=20 * size)
        nearby = first // 20 * 20 + random.integers(20, size=len(first))
        second = np.where(random.random(len(first)) < 0.8, nearby, random.integers(size, size=len(first)))
        ends = random.permutation(np.unique(np.sort(np.column_stack([first, second])[first != second]), axis=0))
        ends = ends[(holds[:, ends[:, 0]] & holds[:, ends[:, 1]]).any(axis=0)][: 3 * size]
        odds = np.array(shares)[:, None] * (holds[:, ends[:, 0]] & holds[:, ends[:, 1]])
        holders = (odds / random.exponential(size=odds.shape)).argmax(axis=0)
        return cls(np.array(shares), holds, ends, np.round(random.uniform(1, 1000, len(ends)), 2), holders)

    @cached_property
    def suspects(self):
        """For each masked edge of the others between two vertices of the first party, who could hold it."""
        common = self.holds[:, self.ends[:, 0]] & self.holds[:, self.ends[:, 1]]
        edges = np.flatnonzero(common[0] & (common.sum(axis=0) > 2) & (self.holders > 0))
        return {edge: np.flatnonzero(common[:, edge])[1:].tolist() for edge in edges.tolist()}

    def parts(self, problem="maxcut"):
        parts = []
        for party, held in enumerate(self.holds):
            own = self.holders == party
            entries = Entries(*(np.cumsum(held) - 1)[self.ends[own]].T.astype(np.int32), self.weights[own])
            instance = Instance(np.flatnonzero(held), entries, "edges", "edgelist")
            parts.append(network_part(instance) if problem == "communities" else formulate(instance, problem))
        return parts

    def matrix(self, chosen):
        """The couplings of `maxcut` for these edges, on all vertices."""
        upper = sp.csr_array((self.weights[chosen] / 4, tuple(self.ends[chosen].T)), (self.holds.shape[1],) * 2)
        return upper + upper.T

    def edges_of(self, party, edge, guess):
        """Which edges the party has if this one is with `guess`."""
        return np.where(np.arange(len(self.ends)) == edge, guess, self.holders) == party

    def score(self, misfit):
        """The shares of the edges that the attack names, and that a guess at the largest possible party does."""
        named = guessed = 0
        for edge, parties in self.suspects.items():
            parties = sorted(parties, key=lambda party: -self.shares[party])
            guessed += parties[0] == self.holders[edge]
            named += min(parties, key=lambda party, edge=edge: misfit(edge, party)) == self.holders[edge]
        return named / len(self.suspects), guessed / len(self.suspects)


class View:
    """A job with `require_masks` and no seed, and the packets that the first party sends and is sent in it."""

    def __init__(self, dealing, old, problem="maxcut", network=None, arranged=lambda sites: None, **settings):
        self.packets, self.parts = [], dealing.parts(problem)
        self._simulation = Simulation(
            self.parts,
            Settings(**{"seed": None, "tol": 1e-2, **settings}),
            network or Conditions(),
            on_packet=lambda packet: self.packets.extend([packet] * (0 in (packet.sender, packet.receiver))),
            on_command=lambda command, _: isinstance(command, Arrange) and arranged(self.sites),
            features=OLD_FEATURES if old else ALL_FEATURES,
            require_masks=True,
        )

    def run(self):
        self._simulation.run()
        return self

    @property
    def sites(self):
        return [agent._setup.iterate.site for agent in self._simulation.agents]

    def ids(self, party):
        """The vertex of each of the party's rows, in sweep order."""
        return self.parts[party].ids[self.sites[party].layout.order]

    def received(self, kind, holder, start=0):
        return [p.values for p in self.packets[start:] if p.kind is kind and p.sender == holder]

    def tally(self, rows_of, start=0):
        """The next TALLY of each holder, added up: for each vertex of the first party, an integer for each column."""
        sums = {}
        for holder, vertices in rows_of.items():
            for vertex, words in zip(vertices.tolist(), self.received(Kind.TALLY, holder, start)[0], strict=True):
                numbers = [int.from_bytes(number.tobytes(), "little") for number in words.reshape(-1, 3)]
                sums[vertex] = (sums.get(vertex, 0) + np.array(numbers, object)) % 2**192
        return sums


def settled_by_lists(dealing):
    """The share of the masked edges that are settled if each party has only the vertices of its own edges.

    This needs no packet but the pooled matrix. A party that could have just one edge at a vertex must have that one.
    """
    holds = np.zeros_like(dealing.holds)
    holds[dealing.holders[:, None], dealing.ends] = True
    dealing = replace(dealing, holds=holds)
    seen = holds[0, dealing.ends].all(axis=1)
    possible = holds[:, dealing.ends[:, 0]] & holds[:, dealing.ends[:, 1]] & (dealing.holders > 0)
    incident = [np.flatnonzero((dealing.ends == vertex).any(axis=1)) for vertex in range(holds.shape[1])]
    before = None
    while before != (before := possible.sum()):
        for party, vertex in np.argwhere(holds & holds[0]):
            edges = incident[vertex][possible[party, incident[vertex]]]
            if party and len(edges) == 1 and seen[incident[vertex]].all():
                possible[:, edges[0]] = np.arange(len(holds)) == party
    return np.mean(possible[1:, list(dealing.suspects)].sum(axis=0) == 1)


def last_bits(dealing, old):
    """A holder that rounds the sum of its weights at a row leaves a trace of which they are."""
    view = View(dealing, old, max_iterations=0).run()
    seated = view._simulation.agents[0]._setup._sharing.holders
    sums = view.tally({holder: view.parts[0].ids[rows] for holder, rows in seated.items()})
    unit = Fraction(2) ** (tally_exponent(1.0) + frexp(2.0**40)[1]) * Fraction(view.sites[0].constants.scale)

    def misfit(edge, guess):
        wrong = 0
        for vertex in dealing.ends[edge].tolist():
            touching = np.flatnonzero((dealing.ends == vertex).any(axis=1))
            touching = touching[np.argsort(dealing.ends[touching].sum(axis=1))]
            holders = np.where(touching == edge, guess, dealing.holders[touching])
            shares = [dealing.weights[touching[holders == party]] / 4 for party in set(holders) - {0}]
            replayed = sum(Fraction(np.add.reduceat(share, [0])[0]) for share in shares)
            wrong += replayed != unit * sum(sums[vertex][::4])  # Today the masked edges have the fifth column.
        return wrong

    return misfit


def versions(dealing, old):
    """Under DAA the holders may multiply by different versions of V, and each edge's term then shows its version."""

    def let_run_ahead(sites):
        for site in sites if old else ():
            site.exchange.masks.crowded_groups = []

    def wait_for_no_rows(*arguments, take_rows=PaperRounds._take_rows):
        take_rows(*arguments)
        return True

    # With so many shared rows today's DAA would take DSA's steps, so it is made to take its own.
    forced = patch.multiple(tuning, LITTLE_UNORDERED=2.0, THICK_BOUNDARY=2.0, MOST_MASKED_AGENTS=2.0)
    settings = {"algorithm": "daa", "staleness": 8, "max_iterations": 40, "rank": 8}
    with patch.object(PaperRounds, "_take_rows", wait_for_no_rows) if old else forced:
        view = View(dealing, old, network=_UNEVEN, arranged=let_run_ahead, **settings).run()
    site, ids, parties = view.sites[0], view.ids(0), range(1, len(dealing.holds))
    links, first = site.exchange.holders, site.layout.first_shared
    rows = np.zeros((min(len(view.received(Kind.GRADIENT, party)) for party in parties), *dealing.holds.shape[1:], 8))
    sums, known = rows.copy(), []
    exponents = site.exchange.scales[: site.owned - first] + site.exchange.masks.encoding(1.0, False, False).exponent
    parts = zip(*(view.received(Kind.GRADIENT, party) for party in parties), strict=False)
    for number, packets in enumerate(parts):
        placed = [(links[party].rows - first, values) for party, values in zip(parties, packets, strict=True)]
        sums[number, ids[first : site.owned]] = add_masked(placed, exponents, 8) * site.constants.scale
    for party in parties:
        sent = [p.values for p in view.packets if p.kind is Kind.ROWS and p.receiver == party]
        known += [np.zeros(rows.shape[1:]) for _ in sent[len(known) :]]
        for version, values in zip(known, sent, strict=False):
            version[ids[links[party].rows]] = values
    # Only rows whose neighbours the first party all has can be explained in full.
    is_clear = dealing.holds[0] & (dealing.matrix(dealing.holders > 0) @ ~dealing.holds[0] == 0)
    products = np.array([[dealing.matrix(dealing.holders == party) @ x for x in known] for party in parties])
    used, residuals = [], []
    for total in sums:
        table = products[:, :, is_clear].reshape(len(parties) * len(known), -1)
        fitted = np.linalg.lstsq(table @ table.T, table @ total[is_clear].ravel(), rcond=1e-13)[0]
        used.append(fitted.reshape(len(parties), -1).argmax(axis=1))
        residuals.append(total - products[np.arange(len(parties)), used[-1]].sum(axis=0))
    known, used, residuals = np.array(known), np.array(used), np.array(residuals)

    def misfit(edge, guess):
        squares, counted = 0.0, used[:, dealing.holders[edge] - 1]
        for row, other in (dealing.ends[edge], dealing.ends[edge, ::-1]):
            change = dealing.weights[edge] / 4 * (known[counted, other] - known[used[:, guess - 1], other])
            squares += is_clear[row] * np.square(residuals[:, row] + change).sum()
        return squares

    return misfit


def components(dealing, old):
    """To cut groups into connected pieces, a holder may propose the least name in the piece that its own edges make."""
    view, given, split = View(dealing, old, "communities", max_iterations=8), {}, labels.connected_components
    group, name = np.zeros((2, dealing.holds.shape[1]), int)

    def spread(site, values, spread=labels.spread_labels):
        spread_values = yield from spread(site, values)
        if (party := site.mailbox.agent) in given and (groups := given.pop(party)) is not None:
            group[view.ids(party)], name[view.ids(party)] = groups, spread_values
        return spread_values

    def begin(site, groups, random):
        given[site.mailbox.agent] = groups
        given.setdefault("start", len(view.packets))
        return split(site, groups, random)

    with (
        patch.object(labels, "spread_labels", spread),
        patch("diagsdp._method.groups.agent.connected_components", begin),
    ):
        view.run()
    links = view.sites[0].exchange.holders
    sums = view.tally({holder: view.ids(0)[link.rows] for holder, link in links.items()}, given["start"])
    vertices, is_inner = list(sums), np.equal(*group[dealing.ends.T])
    proposed = np.array([sum(sums[vertex][4:]) >> -tally_exponent(2.0**48 * len(dealing.holds)) for vertex in vertices])

    def misfit(edge, guess):
        expected = np.zeros_like(name)
        for party in links:
            pieces = connected_components(dealing.matrix(is_inner & dealing.edges_of(party, edge, guess)))[1]
            least = np.full(len(name), name.max())
            np.minimum.at(least, pieces, name)
            expected += np.where(least[pieces] < name, least[pieces], 0)
        return np.count_nonzero(expected[vertices] != proposed)

    return misfit


def hashes(dealing, old):
    """The agents add up hashes of their matrices, against which a guess can be tried. The attacker is given y too."""
    hashed, fingerprint = {}, Slack.fingerprint

    def note(slack, y, shift):
        words = fingerprint(slack, y, shift)
        hashed.setdefault(slack.site.mailbox.agent, (y.copy(), shift, words))
        return words

    unsalted = patch("diagsdp._method.certificate.agent.Slack", lambda site, _: Slack(site))
    with patch.object(Slack, "fingerprint", note), unsalted if old else nullcontext():
        view = View(dealing, old, max_iterations=8).run()
    others = range(1, len(dealing.holds))
    total = np.sum([hashed[party][2] for party in others], axis=0)

    def replay(party, edge, guess):
        site, ids = view.sites[party], view.parts[party].ids
        couplings = dealing.matrix(dealing.edges_of(party, edge, guess))[ids][:, ids] / site.constants.scale
        couplings.sort_indices()
        matrix = Matrix.of(couplings).permuted(site.layout.order)
        return Slack(replace(site, matrix=matrix)).fingerprint(*hashed[party][:2])

    return lambda edge, guess: (np.sum([replay(party, edge, guess) for party in others], axis=0) != total).any()
