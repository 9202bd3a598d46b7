"""DAA against DSA on hosts that stall: in the simulator, and on real daemons. Writes into docs/performance.md.

    DIAGSDP_DATA=… python benchmarks/stalls.py simulated [GRAPH:AGENTS[:SPLIT] …] [--staleness B …]
    python benchmarks/stalls.py daemons

GRAPH and SPLIT are as in trips.py. The page is written only by a run with no further arguments.
"""

import argparse
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
from generated import torus
from latency import edges_of
from page import machine, table, write_section
from trips import SPLITS, load, split

from diagsdp._base.settings import Settings
from diagsdp._hosts.names import ORCHESTRATOR
from diagsdp._method.simulator import Conditions, Simulation
from diagsdp._partition.partition import partition

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.daemons import Cluster

CASES = ["G81:8", "G81:32", "delaunay_n15:8", "delaunay_n15:32", "G55:4", "G14:4:same"]
STEADY = Conditions(delay=0.001, sweep_seconds=(0.02,))
HOSTS = {"steady": STEADY, "stalls": replace(STEADY, stall_chance=0.05, stall_sweeps=10)}
SIDE, DAEMONS, STOP, PERIOD = 700, 6, 0.12, 0.2


def simulate(parts, settings, hosts, seeds):
    """The means of the descent's virtual seconds, the megabytes, and the share of sweeps that ran ahead."""
    results = [Simulation(parts, replace(settings, seed=k), replace(hosts, seed=k)).run() for k in range(seeds)]
    if any(result.status != "optimal" for result in results):
        raise SystemExit(f"a run with {settings} did not end optimal")
    return np.mean([(one.seconds["solve"], one.bytes_sent / 1e6, one.ran_ahead or 0) for one in results], axis=0)


def simulated(options):
    rows = []
    for name, agents, how in ([*case.split(":"), "regions"][:3] for case in options.cases):
        parts = split(load(name), how, int(agents))
        for label in options.hosts:
            dsa = simulate(parts, Settings(), HOSTS[label], options.seeds)
            for bound in options.staleness:
                daa = simulate(parts, Settings(algorithm="daa", staleness=bound), HOSTS[label], options.seeds)
                figures = f"{dsa[0]:.1f}", f"{daa[0]:.1f}", *(f"{ratio:.2f}" for ratio in daa[:2] / dsa[:2])
                rows.append([name, f"{agents}, {SPLITS[how]}", label, *figures, f"{daa[2]:.0%}"])
                print(*rows[-1], f"B = {bound or 'default'}", sep=" | ", flush=True)
    note = (
        f"**Simulated** by `python benchmarks/stalls.py simulated`: seconds of descent, as means of {options.seeds} "
        "seeds, with `trust_peers`. A sweep of the private rows takes 20 ms and a link 1 ms. A stall holds an agent up "
        "for ten sweeps, after 5% of its sweeps."
    )
    header = ["graph", "agents", "hosts", "DSA", "DAA", "time ratio", "bytes ratio", "ran ahead"]
    return f"{table(header, rows)}\n\n{note}"


def stop_in_turn(processes: list[subprocess.Popen[bytes]], done: threading.Event, seed: int) -> None:
    chooser = random.Random(seed)
    while not done.wait(PERIOD - STOP):
        process = chooser.choice(processes)
        process.send_signal(signal.SIGSTOP)
        done.wait(STOP)
        process.send_signal(signal.SIGCONT)


def solve_on(cluster, agents, algorithm, has_stops, seed):
    done = threading.Event()
    stopper = threading.Thread(target=stop_in_turn, args=(agents, done, seed))
    if has_stops:
        stopper.start()
    try:
        result = cluster.start(ORCHESTRATOR, "--algorithm", algorithm, "--seed", str(seed)).result(0)
    finally:
        done.set()
        if has_stops:
            stopper.join()
    seconds = result["seconds"]
    figures = seconds["solve"], seconds["total"], result["iterations"], result["bytes_sent"] / 1e6
    print(algorithm, "stops" * has_stops, *(f"{x:.2f}" for x in figures), result["ran_ahead"], flush=True)
    return (*figures, result["ran_ahead"] or 0)


def daemons(options):
    runs = {(has_stops, algorithm): [] for has_stops in (False, True) for algorithm in ("dsa", "daa")}
    edges = list(map(edges_of, partition(torus(SIDE), DAEMONS)))
    with tempfile.TemporaryDirectory() as root, Cluster(Path(root, "hosts"), edges) as cluster:
        for name in cluster.names:
            cluster.configure(name, trust_peers=True, threads=1)
        agents = cluster.start_agents()
        for agent in agents:
            agent.wait_for_log("waiting for the orchestrator")
        for seed in range(options.seeds):
            for (has_stops, algorithm), figures in runs.items():
                figures.append(solve_on(cluster, agents, algorithm, has_stops, seed))
    rows = []
    for (has_stops, algorithm), figures in runs.items():
        descent, whole, _, megabytes, ahead = map(statistics.median, zip(*figures, strict=True))
        cells = f"{descent:.1f}", f"{whole:.1f}", f"{megabytes:.0f}", f"{ahead:.0%}"
        rows.append(["stops" if has_stops else "steady", algorithm.upper(), *cells])
    note = (
        f"Medians of {options.seeds} runs in turns, by `python benchmarks/stalls.py daemons` on {machine()}. {DAEMONS} "
        f"daemons with TLS and `trust_peers` solve a {SIDE} × {SIDE} torus. With stops, a random one is stopped for "
        f"{1000 * STOP:.0f} ms in every {1000 * PERIOD:.0f}."
    )
    return f"{table(['hosts', 'algorithm', 'descent (s)', 'whole run (s)', 'MB', 'ran ahead'], rows)}\n\n{note}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("where", choices=["simulated", "daemons"])
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--hosts", nargs="+", choices=HOSTS, default=list(HOSTS))
    parser.add_argument("--staleness", nargs="+", type=int, default=[None])
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    text = (simulated if options.where == "simulated" else daemons)(options)
    print(text)
    if len(sys.argv) == 2:
        write_section(f"stalls-{options.where}", text)


if __name__ == "__main__":
    main()
