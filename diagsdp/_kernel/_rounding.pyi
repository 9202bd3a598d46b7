from diagsdp._base.arrays import Array
from diagsdp._kernel._rows import _Field

THRESHOLDS: int

def anneal(spins: _Field, first: int, last: int, heat: Array, table: Array, seed: int, /) -> None: ...
def energies(spins: _Field, first: int, last: int, out: Array, /) -> None: ...

class Model:
    def __init__(
        self, starts: Array, columns: Array, weights: Array, pinned: Array, u: Array, offset: float, limit: float, /
    ) -> None: ...
    def energy(self, spins: Array, /) -> float: ...
    def change(self, before: Array, after: Array, /) -> float: ...
    def crossover(self, spins: Array, other: Array, /) -> None: ...
    def anneal(
        self,
        spins: Array,
        best: Array,
        samples: Array,
        first_heat: float,
        last_heat: float,
        patience: int,
        work: float,
        seed: int,
        /,
    ) -> int: ...
    def find_clusters(
        self, cluster: Array, spins: Array, other: Array, sizes: Array, most: float, seed: int, /
    ) -> None: ...
    def contract(self, spins: Array, cluster: Array, starts: Array, columns: Array, weights: Array, /) -> None: ...
