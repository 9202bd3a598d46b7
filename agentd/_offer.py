"""Which rows an agent offers to share, and the keyed digests under which it does."""

import hmac
import re
import unicodedata
from collections.abc import Collection, Set
from pathlib import Path

import numpy as np

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.errors import InputError
from diagsdp._base.ids import id_texts, ids_from_texts
from diagsdp._problems.quadratic import Quadratic
from diagsdp._wire.protocol import DIGEST_BYTES

MIN_KEY_BYTES = 16

_WHOLE_NUMBER = re.compile(r"\+?([0-9]+)(?:\.0*)?")


def read_key(path: Path) -> bytes:
    try:
        key = path.read_bytes().strip()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Correct id_key.") from None
    if len(key) < MIN_KEY_BYTES:
        raise InputError(
            f"{path} is too short for a key. Give all agents the same {MIN_KEY_BYTES} or more random bytes."
        )
    return key


def digest(key: bytes, text: bytes) -> bytes:
    return hmac.digest(key, text, "sha256")[:DIGEST_BYTES]


def key_check(key: bytes) -> bytes:
    """What the orchestrator compares to tell whether two agents have the same key."""
    return digest(key, b"key check")


def make_offer(part: Quadratic, key: bytes, shared: Collection[str] | None) -> tuple[Indices, bytes]:
    """The rows and their digests, in the order of the digests, which tells nothing about the order of the rows."""
    rows = np.arange(len(part.ids)) if shared is None else _listed(part.ids, shared)
    texts = list(map(_id_bytes, id_texts(part.ids[rows])))
    if part.anchored:
        rows = np.append(rows, part.size - 1)
        texts.append(b"anchor")
    digests = np.frombuffer(b"".join(digest(key, text) for text in texts), f"S{DIGEST_BYTES}")
    order = np.argsort(digests)
    return rows[order], digests[order].tobytes()


def absent_ids(part: Quadratic, offered: Indices, shared: Set[str] | None) -> list[str]:
    """Those of the shared list that the matrix does not have."""
    rows = offered[offered < len(part.ids)]
    if shared is None or len(rows) == len(shared):
        return []
    return sorted(shared - set(id_texts(part.ids[rows])))


def fold_offer(part: Quadratic, key: bytes, offered: Indices) -> tuple[bytes, bytes]:
    """The positions of the offered ids that `fold` changes, and the digests of what they become."""
    if part.ids.dtype != object:
        return b"", b""
    positions = np.flatnonzero(offered < len(part.ids))
    texts = zip(positions.tolist(), id_texts(part.ids[offered[positions]]), strict=True)
    changed = {position: folded for position, text in texts if (folded := fold(text)) != text}
    return np.array(list(changed), "<u4").tobytes(), b"".join(digest(key, _id_bytes(text)) for text in changed.values())


def fold(text: str) -> str:
    """One form for the ways in which two parties may write the same id: Bern and BERN, 007 and 7.0."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    text = " ".join(text.casefold().split())
    number = _WHOLE_NUMBER.fullmatch(text)
    return (number[1].lstrip("0") or "0") if number else text


def _id_bytes(text: str) -> bytes:
    return b"id:" + text.encode(errors="surrogatepass")


def _listed(ids: Array, shared: Collection[str]) -> Indices:
    if ids.dtype != object and (listed := ids_from_texts(list(shared))).dtype != object:
        return np.flatnonzero(np.isin(ids, listed))  # spares millions of ids a text each
    return np.flatnonzero([text in shared for text in id_texts(ids)])
