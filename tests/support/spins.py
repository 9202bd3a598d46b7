"""Small seeded problems on spins, with the value of every assignment computed from the user's own numbers."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from diagsdp._base.settings import Settings
from diagsdp._inputs.objects import as_instance
from diagsdp._problems.formulate import formulate
from diagsdp._problems.instance import Instance
from diagsdp._problems.linear import LinearRows


@dataclass
class Case:
    instance: Instance
    problem: str
    maximize: bool
    settings: Settings
    labels: np.ndarray  # every assignment that meets the constraints, the best first
    values: np.ndarray
    is_whole: bool

    @property
    def quadratic(self):
        return formulate(self.instance, self.problem, self.maximize)


def random_weights(random, size):
    kind = random.choice(["ties", "whole", "large", "real", "decades"])
    shape = (size, size)
    weights = {
        "ties": random.choice([-1.0, 1.0, 1.0], shape),
        "whole": random.integers(-20, 21, shape) * 1.0,
        "large": random.integers(-3, 4, shape) * 1e9 + random.integers(-5, 6, shape),
        "real": random.standard_normal(shape) * 10.0 ** random.integers(-30, 13),
        "decades": random.standard_normal(shape) * 10 ** random.uniform(-6, 6, shape),
    }[kind]
    weights = np.triu(weights * (random.random(shape) < random.choice([0.25, 0.5, 1])))
    return weights, kind in ("ties", "whole", "large")


def random_rows(random, labels):
    """Each row holds for some assignment, but they need not hold together."""
    count, size = random.integers(1, 4), labels.shape[1]
    matrix = random.integers(-4, 10, (count, size)) * (random.random((count, size)) < 0.7) * 1.0
    matrix[:, 0] += ~matrix.any(axis=1)
    if random.random() < 0.3:
        matrix *= random.random(matrix.shape)
    sums = labels @ matrix.T
    reached = sums[random.integers(len(labels), size=count if random.random() < 0.3 else 1), np.arange(count)]
    senses = random.integers(-1, 2, count)
    lower, upper = np.where(senses < 0, -np.inf, reached), np.where(senses > 0, np.inf, reached)
    holds = ((sums >= lower - 1e-12) & (sums <= upper + 1e-12)).all(axis=1)
    return LinearRows(sp.csr_array(matrix), lower, upper), holds


def random_case(seed, sizes=(5, 14), constrained=None):
    random = np.random.default_rng(seed)
    size, problem = int(random.integers(*sizes)), str(random.choice(["maxcut", "qubo", "ising", "sdp"]))
    weights, is_whole = random_weights(random, size)
    labels = np.arange(2**size)[:, None] >> np.arange(size) & 1
    spins, pairs = 2 * labels - 1, np.triu(weights, 1)
    if problem == "maxcut":
        weights = pairs + pairs.T
        values = np.einsum("ai,ai->a", labels @ weights, 1 - labels)
    elif problem == "qubo":
        values = np.einsum("ai,ai->a", labels @ weights, labels)
    elif problem == "ising":
        labels, values = spins, np.einsum("ai,ai->a", spins @ pairs, spins) + spins @ weights.diagonal()
    else:
        weights = weights + pairs.T
        labels, values = spins, np.einsum("ai,ai->a", spins @ weights, spins)

    offset = float(random.choice([0, 0, 7 * is_whole, -np.median(values).round()]))
    instance, options, holds = as_instance(weights), {"offset": offset}, np.ones(len(labels), bool)
    if problem != "sdp" and (random.random() < 0.6 if constrained is None else constrained):
        if problem == "maxcut" and random.random() < 0.5:
            options["balance"], holds = True, abs(spins.sum(axis=1)) <= 1
        elif problem == "maxcut" or (problem == "qubo" and random.random() < 0.4):
            options["cardinality"] = int(random.integers(1, size))
            holds = labels.sum(axis=1) == options["cardinality"]
        else:
            rows, holds = random_rows(random, labels)
            instance = replace(instance, linear=rows)
    maximize = bool(random.random() < 0.5)
    order = np.flatnonzero(holds)[np.argsort(-values[holds] if maximize else values[holds], kind="stable")]
    settings = Settings(tol=1e-4 if is_whole else 1e-10, seed=seed, exact=True, **options)
    return Case(instance, problem, maximize, settings, labels[order], values[order] + offset, is_whole)
