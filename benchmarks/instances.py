"""The graphs that the peers are compared on, written out in the formats that each program reads."""

import csv
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import diagsdp
from diagsdp._problems.pairs import adjacency

TWELVE = tuple(f"G{number}" for number in (1, 11, 14, 22, 32, 43, 48, 55, 60, 67, 70, 81))
DENSE = "dense-2000"


@dataclass(frozen=True)
class Graph:
    name: str
    source: Path | None  # None: the dense matrix, which is generated
    known: dict[str, float]  # from reference.csv: relaxation, optimal_cut, best_known_cut
    scratch: Path

    @cached_property
    def upper(self) -> sp.coo_array:
        """The upper triangle of the adjacency matrix."""
        if self.source is None:
            return sp.coo_array(np.triu(np.random.default_rng(0).choice([-1.0, 1.0], (2000, 2000)), 1))
        return sp.coo_array(sp.triu(adjacency(diagsdp.read(self.source)), 1))

    @property
    def vertices(self) -> int:
        return int(self.upper.shape[0])

    @cached_property
    def edge_file(self) -> Path:
        """A line `n m`, then `i j w`. It is in the scratch folder, because Mixing writes beside its input."""
        path, upper = self.scratch / f"{self.name}.txt", self.upper
        edges = zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True)
        with path.open("w") as file:
            file.write(f"{self.vertices} {upper.nnz}\n")
            file.writelines(f"{i + 1} {j + 1} {weight:.17g}\n" for i, j, weight in edges)
        return path

    @cached_property
    def sdpa_file(self) -> Path:
        """Maximize ⟨L/4, X⟩ with diag X = 1."""
        path, size = self.scratch / f"{self.name}.dat-s", self.vertices
        cost = sp.coo_array(sp.diags_array(self.upper.sum(0) + self.upper.sum(1)) - self.upper) / 4
        entries = zip(cost.row.tolist(), cost.col.tolist(), cost.data.tolist(), strict=True)
        with path.open("w") as file:
            file.write(f"{size}\n1\n{size}\n{' '.join(['1.0'] * size)}\n")
            file.writelines(f"0 1 {i + 1} {j + 1} {value!r}\n" for i, j, value in entries if value)
            file.writelines(f"{i} 1 {i} {i} 1.0\n" for i in range(1, size + 1))
        return path


class Collection:
    """The public instances under `data`. `only`, if it is not empty, names the graphs to keep."""

    def __init__(self, data: Path, scratch: Path, only: list[str]) -> None:
        self._data, self._scratch, self._only = data, scratch, only
        self._known: dict[str, dict[str, float]] = {}
        with (data / "reference.csv").open(newline="") as file:
            for row in csv.DictReader(file):
                self._known.setdefault(row["file"], {})[row["quantity"]] = float(row["value"])

    def twelve(self) -> list[Graph]:
        return self._graphs([f"gset/{name}.txt" for name in TWELVE])

    def other_gset(self) -> list[Graph]:
        paths = sorted((self._data / "gset").glob("G*.txt"))
        return self._graphs([f"gset/{path.name}" for path in paths if path.stem not in TWELVE])

    def large(self) -> list[Graph]:
        files = sorted(f"large/{path.name}" for path in (self._data / "large").glob("*"))
        return self._graphs(files) + self._kept([Graph(DENSE, None, {}, self._scratch)])

    def with_optimal_cut(self) -> list[Graph]:
        return self._graphs([file for file, known in self._known.items() if "optimal_cut" in known])

    def _graphs(self, files: list[str]) -> list[Graph]:
        names = [Path(file).name.removesuffix(".txt").removesuffix(".graph") for file in files]
        return self._kept(
            [
                Graph(name, self._data / file, self._known.get(file, {}), self._scratch)
                for name, file in zip(names, files, strict=True)
            ]
        )

    def _kept(self, graphs: list[Graph]) -> list[Graph]:
        return [graph for graph in graphs if not self._only or graph.name in self._only]
