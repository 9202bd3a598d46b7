from diagsdp._base.arrays import Array
from diagsdp._kernel._rows import _Field

def heavy_ball_step(
    field: _Field,
    first: int,
    last: int,
    tangents: Array,
    y: Array,
    reach: Array,
    velocity: Array,
    momentum: float,
    length: float,
    /,
) -> float: ...
def multiply_precisely(field: _Field, rows: Array, out: Array, /) -> None: ...
def encode(values: Array, exponents: Array, noise: Array, spare: int, out: Array, /) -> bool: ...
def add(to: Array, rows: Array, terms: Array, subtract: bool, /) -> None: ...
def decode(integers: Array, exponents: Array, out: Array, /) -> None: ...
