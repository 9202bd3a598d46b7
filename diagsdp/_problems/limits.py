"""The sizes that are refused before anything is allocated for them."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from diagsdp._base.errors import InputError

MAX_VERTICES = 500_000_000
MAX_ENTRIES = 1_000_000_000  # both triangles of M then fit 32-bit indices
MAX_WEIGHT_SUM = 1e300
MIN_WEIGHT_SUM = 1e-280

# The least that a solve needs.
_BYTES_PER_VERTEX = 256
_BYTES_PER_ENTRY = 40

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def machine_memory() -> int:
    """The bytes of memory that this machine or container has."""
    sizes = [2**63]
    with suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(name).read_text()))
    return min(sizes)


def needed_memory(vertices: int, entries: int) -> int:
    return vertices * _BYTES_PER_VERTEX + entries * _BYTES_PER_ENTRY


def check_size(where: str, vertices: int, entries: int) -> None:
    if vertices < 1:
        raise InputError(f"{where}: the problem is empty, with no vertices. Give one that has at least one.")
    claim = f"{where}: {vertices:,} vertices and {entries:,} entries are too large"
    if vertices > MAX_VERTICES or entries > MAX_ENTRIES:
        raise InputError(
            f"{claim}: the limits are {MAX_VERTICES:,} and {MAX_ENTRIES:,}. "
            "Check the counts, or give each of several agents a part."
        )
    needed = needed_memory(vertices, entries)
    if needed > machine_memory():
        raise InputError(
            f"{claim}: they need {needed / 1e9:,.1f} GB of memory, and there is {machine_memory() / 1e9:,.1f} GB. "
            "Check the counts, use a larger machine, or give each of several agents a part."
        )
