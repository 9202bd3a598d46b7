"""What the first of several parties can work out of the others' edges, from all the parts that it is sent in a job.

    python benchmarks/leakage.py [--page docs/security.md]

For each row j that it owns, it gets Σ_l M_jl·x_l in every exchange: of V, of the probes and of the spins. It knows x_l
wherever it holds l too, so sparse recovery (orthogonal least squares) finds those weights. A single edge to a vertex
that it does not hold shows in the length. Both attacks run on the sum of the holders' packets, and on each holder's
own, masked or not. An edge is put down to the holder whose own packets show it best. The attacker gets credit for every
weight that it has within 0.1%, although it could not always tell which those are.

A second table has the attacks of `holder_attacks.py` on the masked sums themselves, and the comparison of two jobs.
"""

import argparse
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import holder_attacks
import numpy as np
import scipy.sparse as sp
from page import table, write_section
from trips import split

from diagsdp._base.settings import Settings
from diagsdp._inputs.objects import as_instance
from diagsdp._method.exchange.rows import Exchange
from diagsdp._method.features import ALL_FEATURES, Feature
from diagsdp._method.messages import Kind
from diagsdp._method.simulator import Simulation
from diagsdp._problems.formulate import formulate

PRECISION = 1e-3
MOST_TERMS = 20  # of a row, in sparse recovery
SUM = -1  # stands for all holders together


def weighted(rows, columns, size, random):
    ends = np.r_[rows, columns], np.r_[columns, rows]
    upper = sp.triu(sp.coo_array((np.ones(2 * len(rows)), ends), (size, size)), 1).tocsr()
    upper.data = random.uniform(1, 2, upper.nnz)
    quadratic = formulate(as_instance(upper + upper.T))
    return replace(quadratic, ids=np.arange(quadratic.size))


def torus(side, random):
    cells = np.arange(side * side).reshape(side, side)
    ends = np.concatenate([np.roll(cells, 1, axis).ravel() for axis in (0, 1)])
    return weighted(np.tile(cells.ravel(), 2), ends, cells.size, random)


def random_graph(size, degree, random):
    return weighted(*random.integers(size, size=(2, size * degree // 2)), size, random)


class Listener:
    """Keeps what the first agent has in hand whenever it adds up parts: its shared rows, and each holder's packet."""

    def __init__(self):
        self.known, self.views, self.lengths = [], defaultdict(list), defaultdict(list)

    def overhear(self, parts, masks):
        add_up = Exchange.add_up

        def listen(exchange, block, given, slot=None):
            if exchange.mailbox.agent == 0 and (slot is None or len(exchange.layout.slots) == 1):
                self._note(exchange, replace(block, pooled=None), given, add_up)  # Its own edges are no news.
            add_up(exchange, block, given, slot)

        features = ALL_FEATURES if masks else ALL_FEATURES - {Feature.MASKS}
        with patch.object(Exchange, "add_up", listen):
            Simulation(parts, Settings(tol=1e-3, seed=0), trusted=False, features=features).run()
        return self

    def _note(self, exchange, block, given, add_up):
        self.exchange, known = exchange, block.x[exchange.layout.first_shared :, : block.columns].astype(float)
        size = np.linalg.norm(known) or 1.0  # every exchange counts alike
        self.known.append(known / size)
        size *= block.factor  # The certificate scales its parts, by a factor that every agent knows.
        for source in (SUM, *given):
            add_up(exchange, block, {h: values if source in (h, SUM) else 0 * values for h, values in given.items()})
            view = block.external[:, : block.columns].astype(float) * exchange.constants.scale
            self.views[source].append(view / size)
            if block.kind is Kind.ROWS:
                self.lengths[source].append(np.linalg.norm(view, axis=1))


def recover(gram, correlations, squares):
    """Weights on a few known rows that explain a row's parts. Each step takes the row that lowers the residual most."""
    chosen, basis, free, left = [], np.zeros((0, len(gram))), gram.diagonal().copy(), correlations.copy()
    residual = squares
    while len(chosen) < MOST_TERMS and residual > 1e-11 * squares:
        gains = np.where(free > 1e-9 * gram.diagonal(), left**2 / free.clip(1e-300), 0)
        best = int(gains.argmax())
        if not gains[best]:
            break
        direction = (gram[best] - basis[:, best] @ basis) / free[best] ** 0.5
        residual -= gains[best]
        left, free = left - direction * left[best] / free[best] ** 0.5, free - direction**2
        chosen, basis = [*chosen, best], np.vstack([basis, direction])
    weights = np.zeros(len(gram))
    weights[chosen] = np.linalg.lstsq(gram[np.ix_(chosen, chosen)], correlations[chosen])[0] if chosen else []
    return weights


@dataclass
class Score:
    edges: int = 0  # of the other parties
    found: int = 0
    contested: int = 0  # found edges that two or more of the others could hold
    named: int = 0  # those among them that were put down to the right party
    chance: float = 0.0  # how many a guess would name


def attack(parts, masks):
    heard = Listener().overhear(parts, masks)
    exchange, known = heard.exchange, np.hstack(heard.known)
    place = {
        id_: row for row, id_ in enumerate(parts[0].ids[exchange.layout.order[exchange.layout.first_shared :]].tolist())
    }
    gram, weights = known @ known.T, {}
    for source, pieces in heard.views.items():
        view = np.hstack(pieces)
        weights[source] = [recover(gram, *row) for row in zip(view @ known.T, (view**2).sum(axis=1), strict=True)]
    lengths = {source: np.median(seen, axis=0) for source, seen in heard.lengths.items()}
    steady = {source: np.ptp(seen, axis=0) < PRECISION * lengths[source] for source, seen in heard.lengths.items()}

    def miss(source, ends, weight):
        """How far this view's best reading of an edge is from its weight."""
        rows = [place[end] for end in ends if end in place]
        if len(rows) == 2:
            return min(abs(weights[source][j][k] - weight) for j, k in (rows, rows[::-1]))
        return abs(lengths[source][rows[0]] - abs(weight)) + (0 if steady[source][rows[0]] else abs(weight))

    score, holds = Score(), [set(part.ids.tolist()) for part in parts]
    for holder, part in enumerate(parts[1:], start=1):
        upper = sp.triu(part.couplings).tocoo()
        score.edges += upper.nnz
        for *ends, weight in zip(part.ids[upper.row].tolist(), part.ids[upper.col].tolist(), upper.data, strict=True):
            seen = {end for end in ends if end in place}
            if not seen or min(miss(source, ends, weight) for source in weights) > PRECISION * abs(weight):
                continue
            score.found += 1
            suspects = [other for other in range(1, len(parts)) if seen <= holds[other]]
            if len(suspects) > 1:
                score.contested += 1
                score.named += holder == min(suspects, key=lambda other: miss(other, ends, weight))
                score.chance += 1 / len(suspects)
    return score


def pooled_edges(parts):
    """The pairs of the first party's vertices that sparse recovery finds joined by the others, in a job with masks."""
    heard = Listener().overhear(parts, masks=True)
    layout, known, view = heard.exchange.layout, np.hstack(heard.known), np.hstack(heard.views[SUM])
    ids, gram = parts[0].ids[layout.order[layout.first_shared :]], known @ known.T
    weights = np.array([recover(gram, *row) for row in zip(view @ known.T, (view**2).sum(axis=1), strict=True)])
    rows, columns = np.nonzero((abs(weights) > 0.1) & (abs(weights - weights.T) < 0.1 * abs(weights)))
    return set(zip(ids[rows].tolist(), ids[columns].tolist(), strict=True))


def two_jobs(dealing, old):
    """An edge that is gone once the last party has left was that party's. The attacker is told nothing."""
    parts = dealing.parts()
    gone = pooled_edges(parts) - pooled_edges(parts[:-1])
    return lambda edge, guess: (tuple(dealing.ends[edge].tolist()) in gone) != (guess == len(parts) - 1)


ATTACKS = {
    "last bits": holder_attacks.last_bits,
    "versions": holder_attacks.versions,
    "pieces": holder_attacks.components,
    "hashes": holder_attacks.hashes,
}
SPLITS = {  # each party's share of the edges, and of the vertices
    "3 equal, same vertices": ((1, 1, 1), 1.0),
    "4 unequal (10:60:20:10), same vertices": ((10, 60, 20, 10), 1.0),
    "4 equal, 80% of the vertices each": ((1, 1, 1, 1), 0.8),
    "4 unequal, 60% of the vertices each": ((10, 60, 20, 10), 0.6),
}


def holder_rows(random):
    for name, (shares, overlap) in SPLITS.items():
        dealing = holder_attacks.Dealing.random(shares, overlap, 300 if overlap == 1 else 400, random)
        compared, chance = dealing.score(two_jobs(dealing, False))
        scores = [[dealing.score(attack(dealing, old))[0] for old in (True, False)] for attack in ATTACKS.values()]
        noise = 2 * (chance * (1 - chance) / len(dealing.suspects)) ** 0.5
        row = [name, len(dealing.suspects), f"{chance:.0%} ± {100 * noise:.0f}"]
        row += [*(f"{before:.0%} / {now:.0%}" for before, now in scores), f"{compared:.0%}"]
        print(*row, sep=" | ", flush=True)
        yield row


def describe(open_, masked):
    def named(score):
        return f"{score.named / score.contested:.0%}" if score.contested else "–"

    chance = f"{masked.chance / masked.contested:.0%} of {masked.contested:,}" if masked.contested else "–"
    return [f"{open_.found / open_.edges:.1%} / {masked.found / masked.edges:.1%}", named(open_), named(masked), chance]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--page", type=Path, help="write the table into this page")
    page, random = parser.parse_args().page, np.random.default_rng(0)
    sparse = random_graph(600, 6, random)
    cases = {
        "random, same vertices": (sparse, "same"),
        "random, regions": (sparse, "regions"),
        "torus, regions": (torus(30, random), "regions"),
    }
    rows = []
    for name, (whole, how) in cases.items():
        for parties in (2, 3, 5):
            parts = split(whole, how, parties)
            rows.append([name, parties, *describe(attack(parts, False), attack(parts, True))])
            print(*rows[-1], sep=" | ", flush=True)
    header = [
        "graph and split",
        "parties",
        "weights found: no masks / masks",
        "holder named: no masks",
        "masks",
        "chance",
    ]
    if page:
        write_section("leakage", table(header, rows), page)
    rows = list(holder_rows(np.random.default_rng(0)))
    if page:
        write_section("holders", table(["parties", "edges", "chance", *ATTACKS, "two jobs"], rows), page)
    for shares in ((1, 1, 1), (1, 1, 1, 1), (10, 60, 20, 10)):
        dealing = holder_attacks.Dealing.random(shares, 1.0, 2000, np.random.default_rng(0))
        print(f"plain edge lists, {shares}: {holder_attacks.settled_by_lists(dealing):.0%} of the masked edges settled")


if __name__ == "__main__":
    main()
