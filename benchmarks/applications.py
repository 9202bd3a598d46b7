"""Measure the quality of `segment` and `communities` on public data. Results go into docs/applications.md."""

import argparse
import csv
import os
import sys
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from page import PAGE, machine, table, write_section

import diagsdp

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support.masks import overlap, score, segmentations, two_means

NETWORKS = ("karate.edges", "dolphins.edges", "football.edges", "polblogs.edges", "email-Eu-core.txt")


def torus_seconds(side: int = 400) -> float:
    vertices = np.arange(side * side).reshape(side, side)
    ends = np.tile(vertices.ravel(), 2), np.concatenate([np.roll(vertices, 1, axis).ravel() for axis in (0, 1)])
    edges = sp.coo_array((np.random.default_rng(0).choice([-1.0, 1.0], 2 * side * side), ends))
    started = time.process_time()
    diagsdp.maxcut(edges + edges.T, threads=1)
    return time.process_time() - started


def images(data: Path) -> str:
    torus, rows = torus_seconds(), {}
    for path in sorted((data / "bsds").glob("*.jpg")):
        drawn = segmentations(path.with_suffix(".mat"))
        started = time.process_time()
        alone = diagsdp.segment(path, threads=1)
        seconds = time.process_time() - started
        tiled, paper = diagsdp.segment(path, agents=4).mask, diagsdp.segment(path, weights="paper").mask
        scores = [score(mask, drawn) for mask in (alone.mask, tiled, two_means(alone.picture), paper)]
        rows[path.stem] = (*scores, overlap(alone.mask, tiled), seconds / torus)
    rows["mean"] = tuple(np.mean(list(rows.values()), axis=0))
    header = "image", "one process", "four agents", "two-means", "paper's weights", "overlap, 1 and 4", "time in tori"
    cells = [(name, *(f"{figure:.3f}" for figure in row[:-1]), f"{row[-1]:.1f}") for name, row in rows.items()]
    return f"{table(header, cells)}\n\nMeasured on {machine()}."


def unseen(bsds500: Path, every: int) -> str:
    scores = []
    for path in sorted((bsds500 / "images" / "test").glob("*.jpg"))[::every]:
        drawn = segmentations(bsds500 / "groundTruth" / "test" / f"{path.stem}.mat")
        result = diagsdp.segment(path, threads=1)
        scores.append((score(result.mask, drawn), score(two_means(result.picture), drawn)))
        print(path.stem, result.status, *(f"{figure:.3f}" for figure in scores[-1]), file=sys.stderr)
    ours, theirs = np.array(scores).T
    row = len(ours), f"{ours.mean():.3f}", f"{theirs.mean():.3f}", (ours > theirs).sum(), (ours < 0.3).sum()
    return table(("test images", "mean score", "two-means", "better than two-means", "below 0.3"), [row])


def networks(data: Path) -> str:
    with (data / "reference.csv").open(newline="") as file:
        best = {row["file"]: row["value"] for row in csv.DictReader(file) if row["quantity"] == "best_modularity"}
    rows = []
    for name in (*(f"communities/{name}" for name in NETWORKS), "large/Email-Enron.txt"):
        graph = diagsdp.read(data / name)
        many, two = diagsdp.communities(graph), diagsdp.communities(graph, groups=2)
        known = f"{float(best[name]):.4f}" if name in best else ""
        figures = f"{many.value:.4f}", known, f"{two.value:.4f}", f"{two.bound:.4f}"
        rows.append((Path(name).stem, f"{many.vertices:,}", f"{many.groups:,}", *figures))
    return table(("network", "vertices", "groups", "modularity", "best known", "two groups", "their bound"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=("images", "unseen", "networks"))
    parser.add_argument("folder", type=Path, nargs="?", help="DIAGSDP_DATA by default; for unseen, BSDS500's data/")
    parser.add_argument("--every", type=int, default=5, help="for unseen: take one image in this many, by name")
    parser.add_argument("--page", type=Path, default=PAGE.with_name("applications.md"))
    arguments = parser.parse_args()
    folder = Path(arguments.folder or os.environ.get("DIAGSDP_DATA") or parser.error("name the folder of the data"))
    if not (folder / ("images" if arguments.section == "unseen" else "reference.csv")).exists():
        parser.error(f"{folder} does not hold the data for {arguments.section}")
    if arguments.section == "unseen":
        text = unseen(folder, arguments.every)
    else:
        text = images(folder) if arguments.section == "images" else networks(folder)
    write_section(arguments.section, text, arguments.page)
    print(text)


if __name__ == "__main__":
    main()
