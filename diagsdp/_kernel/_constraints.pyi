from diagsdp._base.arrays import Array

class Table:
    def __init__(self, starts: Array, cells: Array, values: Array, limits: Array, senses: Array, /) -> None: ...
    def project(self, chosen: Array, multipliers: Array, z: Array, passes: int, enough: float, /) -> int: ...
    def move(
        self,
        z: Array,
        penalties: Array,
        penalty: float,
        rate: float,
        estimates: Array,
        multipliers: Array,
        sums: Array,
        /,
    ) -> None: ...

def products(x: Array, rows: Array, columns: Array, out: Array, /) -> None: ...
def violated_cycles(
    starts: Array,
    columns: Array,
    edge_of: Array,
    x: Array,
    sources: Array,
    least_violation: float,
    hop: float,
    most_entries: int,
    /,
) -> tuple[bytes, bytes, bytes, bytes]: ...
