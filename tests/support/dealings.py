"""One pooled problem, dealt to the same holders in several ways, and all that can be read in a job on it."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp

from diagsdp._base.settings import Settings
from diagsdp._kernel import exchange as kernel
from diagsdp._method.features import ALL_FEATURES
from diagsdp._method.messages.commands import Together
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._problems.constraints import Constraints
from diagsdp._problems.formulate import formulate
from diagsdp._problems.instance import Entries, Instance
from diagsdp._problems.modularity import network_part


def may_hold(holds, first, second):
    """The parties that could have this edge if it is masked, or else None. `holds` is a table of parties by ids."""
    common = set(np.flatnonzero(holds[:, first] & holds[:, second]).tolist())
    is_masked = all(len(common - {int(holds[:, end].argmax())}) >= 2 for end in (first, second))
    return sorted(common) if is_masked else None


@dataclass
class Job:
    """A kind of job on a random graph with decimal weights. Each of four parties has about `overlap` of the ids."""

    problem: str = "maxcut"
    settings: dict = field(default_factory=dict)
    size: int = 40
    edges: int = 140
    overlap: float = 0.8
    private: int = 0  # further ids for each party, with edges among them and to the others
    constraints: int = 0  # inequalities on single edges, which stay with one party while the edges move
    shuffled: bool = False  # Each dealing lists a party's ids in another order, as files with text ids do.
    network: Conditions = field(default_factory=Conditions)
    features: frozenset = ALL_FEATURES

    def pooled(self):
        """Who holds which id, the edges' ends and weights, and a first holder for each. A loop is a linear term."""
        random, count = np.random.default_rng(0), self.size + 4 * self.private
        holds = random.random((4, count)) < self.overlap
        holds[random.integers(4, size=count), np.arange(count)] = True
        holds[:, self.size :] = np.repeat(np.eye(4, dtype=bool), self.private, axis=1)
        ends = [random.integers(self.size, size=(self.edges, 2))]
        for party in range(4 if self.private else 0):
            own = np.arange(self.private) + self.size + party * self.private
            ends += [random.choice(own, (4 * self.private, 2)), np.column_stack([own[:4], np.arange(4) + 4 * party])]
        if self.problem in ("qubo", "ising", "sdp", "communities"):
            ends.append(np.repeat(np.arange(0, self.size, 2), 2).reshape(-1, 2))
        ends = np.unique(np.sort(np.vstack(ends)), axis=0)
        common = holds[:, ends[:, 0]] & holds[:, ends[:, 1]]
        kept = common.any(axis=0) & ((ends[:, 0] != ends[:, 1]) | (self.problem not in ("maxcut", "phases")))
        weights = np.round(random.uniform(0.5, 30, len(ends)), 2)
        if self.problem == "phases":
            weights = weights * np.exp(1j * np.round(random.normal(size=len(ends)), 2))
        elif self.problem != "communities":
            weights *= random.choice([1, 1, -1], len(ends))
        return holds, ends[kept], weights[kept], (common * random.random(common.shape)).argmax(axis=0)[kept]

    def parts(self, dealing):
        """Each number deals all masked edges anew, and each party reads its own as a daemon would."""
        holds, ends, weights, first_holders = self.pooled()
        random, holders = np.random.default_rng(dealing), first_holders.copy()
        for number, pair in enumerate(ends):
            if parties := may_hold(holds, *pair):  # Some parties get far more than others.
                holders[number] = parties[int(len(parties) * random.random() ** (1 + dealing))]
        parts = []
        for party, held in enumerate(holds):
            ids = random.permutation(np.flatnonzero(held)) if self.shuffled else np.flatnonzero(held)
            place, own = np.zeros(len(held), int), holders == party
            place[ids] = np.arange(len(ids))
            part = self._read(ids, place[ends[own]], weights[own])
            if self.constraints:
                cells = place[ends[(first_holders == party) & (ends[:, 0] != ends[:, 1])][: self.constraints]]
                part = replace(part, constraints=_at_least(cells, -0.5, part.size))
            parts.append(part)
        return parts

    def whole(self):
        holds, ends, weights, _ = self.pooled()
        return self._read(np.arange(holds.shape[1]), ends, weights)

    def _read(self, ids, ends, weights):
        instance = Instance(ids, Entries(*ends.T.astype(np.int32), weights), "edges", "edgelist")
        return network_part(instance) if self.problem == "communities" else formulate(instance, self.problem)


def _at_least(cells, limit, size):
    count = len(cells)
    table = np.arange(count), *np.sort(cells).T, np.full(count, 0.5)
    return Constraints(np.ones(count, int), np.full(count, limit), *table, sp.csr_array((count, size)))


class Transcript:
    """Runs a job, and keeps every packet, command and report, and every sum of masked numbers before it is rounded."""

    def __init__(self, job, dealing):
        self.packets, self.commands, self.sums = defaultdict(list), [], []
        self.figures = defaultdict(list)  # by the command's type and the figure's name on the wire
        settings = Settings(**{"tol": 1e-2, "seed": 0, **job.settings})
        listeners = {"on_packet": lambda packet: self.packets[packet.kind].append(packet), "on_command": self._hear}
        simulation = Simulation(job.parts(dealing), settings, job.network, False, features=job.features, **listeners)

        def decode(integers, exponents, decode=kernel.decode):
            self.sums.append(integers.tobytes())
            return decode(integers, exponents)

        with patch.object(kernel, "decode", decode):
            self.result = simulation.run()

    def _hear(self, command, reports):
        self.commands.append(command)
        if isinstance(command, Together):
            for half, prefix in ((command.first, "first."), (command.second, "second.")):
                self._hear(half, [report.under(prefix) for report in reports])
            return
        for name in sorted({name for report in reports for name in report.sums}):
            self.figures[type(command), name].append([report.sums.get(name) for report in reports])
        for name in sorted({name for report in reports for name in report.masked}):
            lists = [np.frombuffer(report.masked[name].integers, "<u8") for report in reports]
            total, *others = (words.reshape(1, reports[0].masked[name].count, -1).copy() for words in lists)
            for other in others:
                kernel.add(total, np.zeros(1, np.int32), other, False)
            self.figures[type(command), name].append(total.tobytes())
