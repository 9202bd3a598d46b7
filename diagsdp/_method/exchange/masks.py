"""Pairwise masks (Bonawitz and others, 2017): of two partners, one adds a stream of random words and one subtracts it.

The masks cancel in the sum over all agents that add to it, and any partial sum is uniformly random. The partners agree
on new secrets in each epoch. Every use gets its own key or its own stretch of a stream, so no mask is used twice.
"""

from collections.abc import Sequence

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from diagsdp._base.arrays import Array
from diagsdp._base.errors import ProtocolError
from diagsdp._kernel import exchange as kernel
from diagsdp._method.exchange.fixed_point import ONLY_ROW
from diagsdp._method.exchange.mailbox import Mailbox, Steps
from diagsdp._method.messages import Kind
from diagsdp._method.topology import Seat

_ZEROS = memoryview(bytes(1 << 16))  # encrypting zeros gives the cipher's stream, and this many stay in the cache
_REACH = 4  # an agent's partners on each side of it in a ring. Up to 9 agents, all pairs are therefore partners


def partners_among(members: Sequence[int], agent: int) -> set[int]:
    place = members.index(agent)
    return {members[(place + step) % len(members)] for step in range(-_REACH, _REACH + 1)} - {agent}


class Stream:
    """Random bytes from a key, each of which is given out once."""

    def __init__(self, key: bytes) -> None:
        self._cipher = Cipher(ChaCha20(key, bytes(16)), None).encryptor()

    def take(self, shape: tuple[int, ...], dtype: str) -> Array:
        taken = np.empty(shape, dtype)
        as_bytes = taken.data.cast("B") if taken.size else memoryview(b"")
        for start in range(0, taken.nbytes, len(_ZEROS)):
            piece = as_bytes[start : start + len(_ZEROS)]
            self._cipher.update_into(_ZEROS[: len(piece)], piece)
        return taken


class Masks:
    def __init__(self, mailbox: Mailbox, seat: Seat) -> None:
        self._mailbox, me = mailbox, seat.agent
        self._in_totals = partners_among(range(len(seat.names)), me)
        # An owner adds nothing to what it is sent, so the masks of a row are between its other holders.
        self.in_group = {group: partners_among(group.holders[1:], me) for group in seat.groups if group.owner != me}
        self._partners = sorted(self._in_totals.union(*self.in_group.values()))
        self._secrets: dict[int, bytes] = {}
        self._streams: dict[tuple[int, str], Stream] = {}
        for partner in self._partners:
            mailbox.allow(partner, Kind.KEY, 0, 1)

    def agree(self) -> Steps[None]:
        """Agree on a secret with each partner, by X25519. Only the first call does anything."""
        if self._secrets:
            return
        mailbox, private = self._mailbox, X25519PrivateKey.generate()
        public = np.frombuffer(private.public_key().public_bytes_raw(), "<u8")[None]
        for partner in self._partners:
            yield mailbox.post(partner, Kind.KEY, public)
        for partner in self._partners:
            theirs = (yield from mailbox.receive(partner, Kind.KEY)).astype("<u8").tobytes()
            try:
                self._secrets[partner] = private.exchange(X25519PublicKey.from_public_bytes(theirs))
            except ValueError:
                raise ProtocolError(f"{mailbox.names[partner]} sent a key that gives no secret.") from None

    @staticmethod
    def private_stream(key: bytes) -> Stream:
        """Random bytes that no partner has."""
        return Stream(key)

    def cover(self, integers: Array, rows: Array, partner: int, purpose: str) -> None:
        """Mask these rows with the next words for this purpose. The partner does the same to its own."""
        if (stream := self._streams.get((partner, purpose))) is None:
            stream = self._streams[partner, purpose] = self._stream(partner, purpose)
        self._apply(stream, integers, rows, partner)

    def cover_addend(self, integers: Array, purpose: str) -> None:
        """Mask the next of a series of lists that all agents add up."""
        for partner in self._in_totals:
            self.cover(integers, ONLY_ROW, partner, purpose)

    def cover_figure(self, report: int, integers: Array, name: str) -> None:
        """Mask one figure of a report. Each has its own key, so a figure that an agent omits spoils no other."""
        for partner in self._in_totals:
            self._apply(self._stream(partner, f"report {report} {name}"), integers, ONLY_ROW, partner)

    def _apply(self, stream: Stream, integers: Array, rows: Array, partner: int) -> None:
        kernel.add(integers, rows, stream.take((len(rows), *integers.shape[1:]), "<u8"), partner < self._mailbox.agent)

    def _stream(self, partner: int, purpose: str) -> Stream:
        derivation = HKDF(SHA256(), SHA256.digest_size, None, f"diagsdp mask: {purpose}".encode())
        return Stream(derivation.derive(self._secrets[partner]))
