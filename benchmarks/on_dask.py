"""Shuffled graphs on a Dask cluster of eight workers on loopback. Prints the figures of docs/dask.md. Linux only.

python benchmarks/on_dask.py cluster EDGES   a torus on the cluster: times, and each kind of process's peak memory
python benchmarks/on_dask.py alone EDGES     the same files in one process
python benchmarks/on_dask.py parts EDGES     the parts of three kinds of graph, against those of `split`

With 20 million edges, the first two need 12 GB each.
"""

import json
import re
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import psutil
from scipy.spatial import Delaunay

import diagsdp.dask
from diagsdp._api.processes import reserved_address
from diagsdp._base.outcome import Progress
from diagsdp._base.settings import Settings
from diagsdp._base.text import no_note
from diagsdp._dask.parts import make_parts, question_of
from diagsdp._dask.reading import from_frame
from diagsdp._dask.tasks import Tasks
from diagsdp._partition.partition import partition
from diagsdp._problems.formulate import formulate

WORKERS, FILES = 8, 16


def write_graph(kind: str, edges: int, folder: Path) -> None:
    """The ids and the rows are both in a random order."""
    random = np.random.default_rng(0)
    if kind == "torus":
        side = round((edges / 2) ** 0.5)
        grid = random.permutation(side * side).reshape(side, side)
        ends = np.tile(grid.ravel(), 2), np.r_[np.roll(grid, 1, 0).ravel(), np.roll(grid, 1, 1).ravel()]
    else:
        if kind == "triangulation":
            corners = Delaunay(random.random((edges // 3, 2))).simplices
            pairs = np.stack([corners.ravel(), np.roll(corners, 1, 1).ravel()])
        else:  # Chung and Lu's model, with the exponent 2.3
            expected = np.arange(1, edges // 4 + 1) ** (-1 / 1.3)
            pairs = random.choice(len(expected), (2, edges), p=expected / expected.sum())
        ends = tuple(np.unique(np.sort(pairs[:, pairs[0] != pairs[1]], axis=0), axis=1))
    for number, rows in enumerate(np.array_split(random.permutation(len(ends[0])), FILES)):
        table = {"source": ends[0][rows], "target": ends[1][rows], "weight": random.choice([-1.0, 1.0], len(rows))}
        pd.DataFrame(table).to_parquet(folder / f"{number}.parquet", index=False)


@contextmanager
def graph_files(kind: str, edges: int) -> Iterator[Path]:
    """Written by another process, so that this one stays as small as a client is."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, "write", str(edges), kind, folder], check=True)
        yield Path(folder)


@contextmanager
def cluster() -> Iterator[Any]:
    """The scheduler is a process of its own, so that its memory can be told from the client's."""
    with ExitStack() as stack:
        address, scratch = stack.enter_context(reserved_address()), stack.enter_context(tempfile.TemporaryDirectory())
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        sizes = ["--nworkers", str(WORKERS), "--nthreads", "1", "--memory-limit", "3GB", "--local-directory", scratch]
        for role, *flags in (["scheduler", "--port", address.rpartition(":")[2]], ["worker", address, *sizes]):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *flags, *local]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.terminate)
        client = stack.enter_context(distributed.Client(address, timeout=300))
        client.wait_for_workers(WORKERS)
        yield client


class Watch(threading.Thread):
    """The peak memory and the processor time of this process and of all below it, by their kinds."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.peaks: dict[str, int] = defaultdict(int)
        self.most_in_all = 0
        self._seconds: dict[int, float] = {}

    def run(self) -> None:
        while True:
            self.look()
            time.sleep(1)

    def look(self) -> float:
        """Returns the processor seconds so far."""
        here, total = psutil.Process(), 0
        for process in (here, *here.children(recursive=True)):
            with suppress(psutil.Error, OSError, ValueError):
                words, status = " ".join(process.cmdline()), Path(f"/proc/{process.pid}/status").read_text()
                kinds = [kind for kind in ("agentd", "orchestrator", "scheduler") if kind in words]
                kind = "client" if process == here else kinds[0] if kinds else "worker"
                peak, own = (int(kb) >> 10 for kb in re.findall(r"(?:VmHWM|RssAnon):\s+(\d+)", status))
                self.peaks[kind], total = max(self.peaks[kind], peak), total + own
                self._seconds[process.pid] = sum(process.cpu_times()[:2])
        self.most_in_all = max(self.most_in_all, total)
        return sum(list(self._seconds.values()))


def on_cluster(edges: int) -> None:
    with graph_files("torus", edges) as folder, cluster() as client:
        (watch := Watch()).start()
        phases: dict[str, tuple[int, int]] = {}

        def on_progress(progress: Progress) -> None:
            if progress.phase not in phases:
                phases[progress.phase] = round(progress.seconds), round(watch.look())
                print(progress.phase, "at (seconds, processor seconds)", phases[progress.phase], flush=True)

        result = diagsdp.dask.solve(client, dd.read_parquet(folder), callback=on_progress)
        print(result, f"peak MB: {dict(watch.peaks)}; {watch.most_in_all} in all", sep="\n")


def alone(edges: int) -> None:
    with graph_files("torus", edges) as folder:
        command = [sys.executable, "-m", "diagsdp", "solve", str(folder), "--json", "--threads", "1"]
        print(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"peak {used.ru_maxrss >> 10} MB, {used.ru_utime + used.ru_stime:.0f} processor seconds")


def compare_parts(edges: int) -> None:
    with cluster() as client:
        for kind in ("torus", "triangulation", "power law"):
            with graph_files(kind, edges) as folder, Tasks(client, None, None) as tasks:
                question, table = question_of(None, None, None, Settings()), dd.read_parquet(folder)
                shares = make_parts(
                    tasks, from_frame(tasks, table, None, no_note), question, Settings(), no_note
                ).shares
                whole = formulate(diagsdp.read(folder))
                ways = {"Dask": [share.part for share in tasks.gather(shares)], "split": partition(whole, WORKERS)}
            for way, parts in ways.items():
                owner, entries, rows = np.empty(whole.size, int), whole.couplings.tocoo(), [part.size for part in parts]
                for agent, part in reversed(list(enumerate(parts))):
                    owner[np.searchsorted(whole.ids, part.ids)] = agent
                cut = np.count_nonzero(owner[entries.row] != owner[entries.col]) // 2
                print(f"{kind}, {way}: {cut:,} cut; {max(rows):,} rows, {max(rows) / np.mean(rows):.2f} times the mean")


if __name__ == "__main__":
    task, count, *more = sys.argv[1:]
    if task == "write":
        write_graph(more[0], int(count), Path(more[1]))
    else:
        {"cluster": on_cluster, "alone": alone, "parts": compare_parts}[task](int(float(count)))
