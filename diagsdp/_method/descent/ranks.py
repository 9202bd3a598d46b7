"""How many columns V has."""

import math

from diagsdp._base.errors import InputError
from diagsdp._base.settings import MAX_RANK, Settings
from diagsdp._kernel import padded
from diagsdp._method.descent.commands import GraphShape

_FIRST_RANK = 24
GAUGED_VERTICES = 8000  # fewer seldom need more than the first rank
_COLUMNS_PER_ROOT, _HUB_EXPONENT = 2.2, 0.11  # fitted on generated graphs of 100,000 vertices
_SPARED_COLUMNS = 9  # so that a narrow graph, such as a mesh, gets no more than it needs


def paper_rank(vertices: int, is_complex: bool = False) -> int:
    """The least p > √(2n), or p > √n with complex columns. From there on, a local optimum is generically global."""
    return 2 * (math.isqrt(vertices) + 1) if is_complex else math.isqrt(2 * vertices) + 1


def most_rank(settings: Settings, vertices: int, is_complex: bool) -> int:
    """In real columns, of which a complex one takes two."""
    if settings.rank == "auto":
        return min(padded(paper_rank(vertices + 1, is_complex)), MAX_RANK)
    rank = paper_rank(vertices, is_complex) if settings.rank == "paper" else int(settings.rank) * (1 + is_complex)
    if rank > MAX_RANK:
        raise InputError(f"rank {settings.rank} takes {rank} real columns here, above {MAX_RANK}. Use --rank auto.")
    return rank


def first_rank(settings: Settings, vertices: int, is_complex: bool, saved: int) -> int:
    most = most_rank(settings, vertices, is_complex)
    return min(most, max(_FIRST_RANK, padded(saved))) if settings.rank == "auto" else most


def grown(rank: int, most: int) -> int:
    return min(padded(rank * 7 // 5), most)


def for_shape(vertices: int, mass: float, gauged: GraphShape, is_complex: bool = False) -> int:
    """The rank that a frustrated graph of this shape is likely to need.

    On random regular graphs the optimum has about 1.8·∛breadth columns. A few more cost nothing, as they save sweeps,
    while too few cost failed proofs. Where a few hubs have most of the weight, fewer do.
    """
    evenness = mass**2 / (vertices * gauged.squares) if gauged.squares else 1.0
    rank = _COLUMNS_PER_ROOT * gauged.breadth ** (1 / 3) * evenness**_HUB_EXPONENT
    if is_complex:  # its optimum has 1/√2 of the rank, in columns that count twice
        rank *= math.sqrt(2)
    return padded(math.ceil(rank - _SPARED_COLUMNS))
