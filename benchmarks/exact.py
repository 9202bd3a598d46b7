"""Prove published optima with `--exact`, check each proof, and print the processor seconds as a table.

    DIAGSDP_DATA=FOLDER python benchmarks/exact.py [--biqbin PROGRAM PARAMETERS] [--threads GRAPH] [GRAPH ...]

FOLDER holds reference.csv and biqmac/. Without names, it takes every graph of up to 400 vertices with a known optimum.
"""

import argparse
import csv
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

from page import machine, table

import diagsdp
from diagsdp._api.run import run
from diagsdp._base.blas import blas_threads
from diagsdp._base.settings import Settings
from diagsdp._problems.formulate import formulate
from diagsdp._results.folder import write_result
from diagsdp._results.verify import verify

MOST_VERTICES = 400


def prove(path: Path, optimum: float, limit: float) -> tuple[object, ...]:
    instance = diagsdp.read(path)
    with tempfile.TemporaryDirectory() as name, blas_threads(1):
        folder, began = Path(name), time.process_time()
        result = run(formulate(instance), Settings(exact=True, time_limit=limit), threads=1, proof_folder=folder)
        solving = time.process_time() - began
        write_result(folder, result)
        began = time.process_time()
        faults = verify(instance, folder)
        checking = time.process_time() - began
        size = sum(file.stat().st_size for file in folder.glob("proof.npz"))
    if faults or not result.value <= optimum <= result.bound:
        raise SystemExit(f"{path.name} has the value {result.value} and the bound {result.bound}: {faults}")
    seconds = f"{solving:.3f}" if result.proved else f"open after {solving:.1f}"
    return result.vertices, result.nodes, seconds, f"{checking:.3f}", f"{size / 1e6:.1f}"


def time_biqbin(program: Path, parameters: Path, path: Path, limit: float) -> str:
    """BiqBin reads no comments, and writes beside its input."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as name:
        lines = [line.split() for line in path.read_text().splitlines() if line.strip() and not line.startswith("#")]
        (copy := Path(name) / "graph").write_text(
            "".join(" ".join(f"{float(x):.0f}" for x in own) + "\n" for own in lines)
        )
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        try:
            subprocess.run([program, copy, parameters], capture_output=True, check=True, env=environment, timeout=limit)
        except subprocess.TimeoutExpired:
            return f"open after {limit:g}"
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return f"{after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime:.2f}"


def gain_of_two_threads(path: Path) -> float:
    one, two = (diagsdp.maxcut(diagsdp.read(path), exact=True, threads=count).seconds["total"] for count in (1, 2))
    return one / two


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("graphs", nargs="*", metavar="GRAPH")
    parser.add_argument("--biqbin", nargs=2, type=Path, metavar=("PROGRAM", "PARAMETERS"), help="time this peer too")
    parser.add_argument("--threads", metavar="GRAPH", help="compare one thread with two, by the clock")
    parser.add_argument("--limit", type=float, default=30, help="seconds for each graph")
    flags, data = parser.parse_args(), Path(os.environ["DIAGSDP_DATA"])
    with (data / "reference.csv").open() as file:
        optima = {
            data / row["file"]: float(row["value"]) for row in csv.DictReader(file) if row["quantity"] == "optimal_cut"
        }
    diagsdp.maxcut({(0, 1): 1}, exact=True)  # The first call loads the modules.
    rows = []
    for path, optimum in sorted(optima.items()):
        is_small = path.parent.name == "biqmac" and len(diagsdp.read(path).ids) <= MOST_VERTICES
        if path.name in flags.graphs if flags.graphs else is_small:
            peer = time_biqbin(*flags.biqbin, path, flags.limit) if flags.biqbin else ""
            rows.append((path.name, *prove(path, optimum, flags.limit), peer))
    print(table(("graph", "vertices", "nodes", "solve", "verify", "proof, MB", "BiqBin"), rows), machine(), sep="\n\n")
    if flags.threads:
        print(f"Two threads gain {gain_of_two_threads(data / 'biqmac' / flags.threads):.2f} on {flags.threads}.")


if __name__ == "__main__":
    main()
