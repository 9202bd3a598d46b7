"""Dask clusters on loopback, and tables of edges to give them."""

import logging
from contextlib import contextmanager, suppress
from pathlib import Path

import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import psutil


@contextmanager
def local_cluster(folder, workers, **options):
    pages = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    quiet = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
    options = {"host": "127.0.0.1"} | pages | quiet | options
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, local_directory=folder, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.folder = Path(folder)
        yield client


def daemons(client):
    """The agents and the orchestrator that run for this cluster, by name."""
    found = {}
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            words = process.cmdline()
            if "--supervised" in words and str(client.folder) in (config := words[words.index("--config") + 1]):
                found[Path(config).stem] = process
    return found


def leftovers(client):
    return [*daemons(client), *client.folder.glob("**/diagsdp-*")]


def shuffled_torus(side, seed=0):
    """With weights of either sign, and with the ids and the rows in a random order."""
    random = np.random.default_rng(seed)
    grid = 7 * random.permutation(side * side).reshape(side, side) - 50
    targets = np.r_[np.roll(grid, 1, 0).ravel(), np.roll(grid, 1, 1).ravel()]
    weights = random.choice([-2.0, -1.0, 1.0, 3.0], len(targets))
    edges = pd.DataFrame({"source": np.tile(grid.ravel(), 2), "target": targets, "weight": weights})
    return edges.sample(frac=1, random_state=seed, ignore_index=True)


EDGES = shuffled_torus(20)


def as_files(edges, folder, count=5):
    """Write Parquet files, and read them as a Dask DataFrame."""
    folder.mkdir(exist_ok=True)
    for number in range(count):
        edges[number::count].to_parquet(folder / f"part-{number}.parquet", index=False)
    return dd.read_parquet(folder)


def recounted_cut(edges, labels):
    """By Dask's own joins."""
    for end in ("source", "target"):
        edges = edges.merge(labels.rename(columns={"id": end, "label": f"{end}_side"}), on=end)
    return edges[edges.source_side != edges.target_side].weight.sum().compute()


def assert_brackets(result, alone):
    """The relaxation's optimum lies in both intervals, so each relaxation is on its side of the other's bound."""
    sign, slack = 1 if alone.sense == "maximize" else -1, 1e-9 * abs(alone.bound)
    assert (result.status, result.vertices, result.edges) == ("optimal", alone.vertices, alone.edges)
    assert sign * (result.bound - alone.relaxation) >= -slack
    assert sign * (alone.bound - result.relaxation) >= -slack
