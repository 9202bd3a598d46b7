"""The bytes of a file or of standard input, unpacked, within limits."""

import io
import os
import re
import sys
import zlib
from importlib import import_module
from pathlib import Path
from typing import IO, NamedTuple

from diagsdp._base.errors import InputError
from diagsdp._base.text import unreadable
from diagsdp._problems.limits import machine_memory

MAX_EXPANSION = 200  # of an archive that unpacks to more than _ANY_EXPANSION bytes
_ANY_EXPANSION = 256 << 20
_MEMORY_SHARE = 4  # the bytes, their text and the entries are held together
_RESERVE = 128 << 20  # bytes, for Python, the libraries and one chunk of the file
_BLOCK = 1 << 22

_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh\d[1\x17]"),
    "lzma": re.compile(rb"\xfd7zXZ"),
}


class TooLarge(InputError):
    """No other way of reading the file is worth trying."""


class Content(NamedTuple):
    data: bytes
    source: str  # its name in messages
    suffix: str  # which may tell its format
    packed: int  # the size of the user's file, against which every further unpacking is measured


def load(path: str | os.PathLike[str]) -> Content:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"{path!r} is not a path. Give the name of a file, or - for standard input.")
    name = os.fsdecode(path)
    source = "standard input" if name == "-" else name
    try:
        if name != "-":
            with Path(name).open("rb") as file:
                size = os.fstat(file.fileno()).st_size
                check_unpacked(source, size, size)
                data = file.read() if size else _read_all(file, source)
        elif sys.stdin is None:
            raise InputError("standard input is closed. Give the name of a file.")
        else:
            data = _read_all(sys.stdin.buffer, source)
    except OSError as error:
        raise unreadable(source, error) from error
    return unpacked(data, source, name, len(data))


def unpacked(data: bytes, source: str, name: str, packed: int) -> Content:
    for _ in range(2):  # a download of a compressed file is sometimes compressed again
        data = _decompressed(data, source, packed)
    if not data:
        raise InputError(f"{source} is empty. Give a file that holds a graph or a matrix.")
    return Content(data, source, Path(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix, packed)


def check_unpacked(source: str, size: int, packed: int) -> None:
    if size > machine_memory() // _MEMORY_SHARE:
        raise InputError(
            f"{source} is too large: its content is over the limit of a quarter of this machine's memory, "
            f"{machine_memory() / _MEMORY_SHARE / 1e9:,.1f} GB. Use a larger machine, or give each agent a part."
        )
    if size > max(_ANY_EXPANSION, MAX_EXPANSION * packed):
        raise InputError(
            f"{source} is too large when unpacked: it is over the limit of {MAX_EXPANSION} times its own size. "
            "If you trust it, store it without compression, or as a sparse matrix."
        )


def room_for_reading() -> int:
    memory = machine_memory()
    return memory - min(_RESERVE, memory // 2)


def check_memory(source: str, needed: int, room: int | None = None) -> None:
    """Refuses a file whose reader would hold this many bytes."""
    if needed > (room or room_for_reading()):
        raise out_of_memory(source)


def out_of_memory(source: str) -> InputError:
    return TooLarge(
        f"{source} is too large to be read in the memory allowed here, at most {machine_memory() / 1e9:,.1f} GB. "
        "Give it as a plain list of edges, which takes the least, use a larger machine, or give each agent a part."
    )


def check_decoding(content: Content) -> None:
    """Python stores every character of a text as widely as its widest, and changes of line endings copy it."""
    data = content.data
    if 10 * len(data) > machine_memory() // 2:
        width = 1 if data.isascii() else 4 if re.search(rb"[\xf0-\xf4]", data) else 2
        check_memory(content.source, len(data) * (1 + width * (2 if width > 1 or b"\r" in data else 1)))


def _decompressed(data: bytes, source: str, packed: int) -> bytes:
    name = next((name for name, magic in _COMPRESSIONS.items() if magic.match(data)), None)
    if name is None:
        return data
    module = import_module(name)
    try:
        with module.open(io.BytesIO(data)) as file:
            return _read_all(file, source, packed)
    except (EOFError, OSError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise InputError(f"{source} is cut off or damaged: {error}. Copy or download it again.") from None


def _read_all(file: IO[bytes], source: str, packed: int | None = None) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        content.write(block)
        check_unpacked(source, content.tell(), packed or content.tell())
    return content.getvalue()
