"""An agent's mailbox. It numbers outgoing packets. It checks incoming ones, puts them in order and drops repeats.

Each kind of packet has its own queue, so two stages can run side by side without taking each other's packets.
"""

import math
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from diagsdp._base.arrays import Array
from diagsdp._base.errors import ProtocolError
from diagsdp._base.settings import MAX_RANK
from diagsdp._kernel import COLUMNS
from diagsdp._kernel.exchange import extremes
from diagsdp._method.certificate import schur
from diagsdp._method.costs import MOST_DENSE_ROWS
from diagsdp._method.exchange.fixed_point import SCALED
from diagsdp._method.messages import Kind, Packet, Pause

_T = TypeVar("_T")
Steps: TypeAlias = Generator[Packet | Pause, None, _T]  # a computation that yields whenever it sends or pauses

MOST_AHEAD = 256  # the most unread packets that are kept from one sender
_LARGEST = 1e15  # far above any scaled sum of weights, and its square still fits a float32
# The number of columns in the kinds of packet where it is fixed. Other kinds have at most `_MOST_WIDTH`.
_WIDTHS = dict.fromkeys((Kind.FIELD, Kind.SPINS, Kind.PRODUCT, Kind.PROBE), COLUMNS)
_WIDTHS |= {Kind.TOTALS: 4, Kind.SLOTS: 1, Kind.LEFTOVER: 1, Kind.SCALES: 1, Kind.KEY: 4}
_MOST_WIDTH = 32 * MAX_RANK
_MASKABLE = {kind for kind in Kind if kind.to_owner} - {Kind.TOTALS, Kind.SUMMAND, Kind.LEFTOVER, Kind.SCHUR}
_RAW = {Kind.KEY, Kind.COARSE}  # these hold 64-bit words that are not masked numbers
_WITH_STREAMS, _STREAMS = {Kind.ADDEND, Kind.COARSE}, range(1, max(Kind) + 1)
_BOUNDED = {Kind.GRADIENT, Kind.FIELD, Kind.LEFTOVER, Kind.SLOTS, Kind.ROWS}
_WITH_SIZES = {Kind.TOTALS, Kind.LEFTOVER, Kind.SLOTS}  # in the first column
_WORDS, _FLOATS = np.dtype(np.uint64), {np.dtype(np.float32), np.dtype(np.float64)}


class Shape(NamedTuple):
    """The form in which the receiver expects a packet's rows."""

    columns: int
    words: int = 0  # the 64-bit words in each masked number, or 0 for floats

    def fits(self, values: Array) -> bool:
        return values.shape[1] == self.columns * (self.words or 1) and (values.dtype.kind == "u") == bool(self.words)


class Mailbox:
    """`deliver` may be called from any thread; the rest belongs to the thread that computes."""

    def __init__(self, agent: int, names: tuple[str, ...]) -> None:
        self.agent = agent
        self.names = names
        self.alone = len(names) == 1  # the agent has the whole matrix, and nobody to send to
        self.rank = 0
        self.masked = False
        self.bytes_sent = 0
        self._allowed: dict[tuple[int, Kind], set[tuple[int, int]]] = {}
        self._sent: Counter[int] = Counter()
        self._filed: Counter[int] = Counter()  # for each sender, the sequence number of the first missing packet
        self._taken: Counter[int] = Counter()
        self._early: dict[tuple[int, int], Packet] = {}
        self._streams: defaultdict[tuple[int, Kind, int], deque[Packet]] = defaultdict(deque)
        self._awaited: set[tuple[int, Kind, int]] = set()  # the streams that the agent has found empty
        self._lock = threading.Lock()

    @property
    def senders(self) -> frozenset[int]:
        return frozenset(sender for sender, _ in self._allowed)

    def allow(self, sender: int, kind: Kind, first: int = 0, count: int = 0) -> None:
        """From now on, take this kind of packet from `sender` for these rows of their link."""
        self._allowed.setdefault((sender, kind), set()).add((first, count))

    def post(
        self, receiver: int, kind: Kind, values: Array, first: int = 0, stream: int = 0, more: bool = False
    ) -> Packet:
        sequence = self._sent[receiver]
        self._sent[receiver] += 1
        self.bytes_sent += values.nbytes
        return Packet(self.agent, receiver, sequence, kind, first, np.ascontiguousarray(values), int(stream), more)

    def deliver(self, packet: Packet) -> bool:
        """Returns whether the agent has looked for this packet, and so may be waiting for it."""
        sender, is_awaited = packet.sender, False
        with self._lock:
            if 0 <= packet.sequence < self._filed[sender] or (sender, packet.sequence) in self._early:
                return False
            ahead = packet.sequence - self._taken[sender]
            fault = f"it is not among the next {MOST_AHEAD}" if not 0 <= ahead < MOST_AHEAD else self._fault(packet)
            if fault:
                raise ProtocolError(f"{self.names[self.agent]} refuses a {packet.kind.name} packet: {fault}.")
            self._early[sender, packet.sequence] = packet
            while ready := self._early.pop((sender, self._filed[sender]), None):
                stream = sender, ready.kind, ready.stream
                self._streams[stream].append(ready)
                self._filed[sender] += 1
                is_awaited |= stream in self._awaited
                self._awaited.discard(stream)
        return is_awaited

    def has(self, sender: int, kind: Kind) -> bool:
        with self._lock:
            return bool(self._look_at((sender, kind, 0)))

    def poll(
        self, sender: int, kind: Kind, first: int = 0, count: int = -1, shape: Shape | None = None, stream: int = 0
    ) -> Array | None:
        """The values of the sender's next packet of this kind, if it has come."""
        with self._lock:
            queue = self._look_at((sender, kind, stream))
            if not queue:
                return None
            packet = queue.popleft()
            self._taken[sender] += 1
        has_the_rows = packet.first == first and count in (-1, len(packet.values))
        if not has_the_rows or (shape and not shape.fits(packet.values)):
            raise ProtocolError(
                f"{self.names[sender]} sent {kind.name} out of turn, or in another shape than was due. "
                "Run the same release on every host."
            )
        return packet.values

    def receive(
        self, sender: int, kind: Kind, first: int = 0, count: int = -1, shape: Shape | None = None, stream: int = 0
    ) -> Steps[Array]:
        """Wait for the sender's next packet of this kind. It must have `count` rows, unless that is −1."""
        while (values := self.poll(sender, kind, first, count, shape, stream)) is None:
            yield Pause.WAITING
        return values

    def _look_at(self, stream: tuple[int, Kind, int]) -> deque[Packet]:
        if not (queue := self._streams[stream]):
            self._awaited.add(stream)
        return queue

    def _fault(self, packet: Packet) -> str | None:
        kind, values = packet.kind, packet.values
        ranges = self._allowed.get((packet.sender, kind))
        if ranges is None or packet.receiver != self.agent:
            return "its sender is not a neighbour that may send this"
        if packet.stream and not (kind in _WITH_STREAMS and packet.stream in _STREAMS):
            return "there is no such stream"
        is_raw, has_words = kind in _RAW, values.dtype == _WORDS
        is_masked = has_words and self.masked and kind in _MASKABLE
        if values.ndim != 2 or not (has_words if is_raw else is_masked or values.dtype in _FLOATS):
            return "its values are not a table of the right type"
        is_masked &= not is_raw
        rows, width = values.shape
        if kind is Kind.SCHUR:
            count = schur.index_count(values)
            if count is None or count > MOST_DENSE_ROWS or values.dtype != np.float64:
                return "it has the wrong shape"
        elif not self._fits(kind, width, SCALED.words if is_masked else 1):
            return "its rows have the wrong length"
        elif (packet.first, rows) not in ranges:
            return "its rows are not the indices that the sender shares"
        return None if has_words else _fault_in_values(kind, values)

    def _fits(self, kind: Kind, width: int, most_words: int) -> bool:
        if kind > Kind.SCHUR and kind not in _WIDTHS:
            return 0 < width <= _MOST_WIDTH * most_words
        columns = _WIDTHS.get(kind, self.rank + COLUMNS if kind in (Kind.SUMMAND, Kind.SUM) else self.rank)
        return width % columns == 0 and 1 <= width // columns <= most_words


def side_by_side(*strands: Steps[_T]) -> Steps[list[_T]]:
    """Interleave several computations, and wait only when all of them wait. Returns their results in order."""
    results: dict[int, _T] = {}
    turns, waiting = deque(enumerate(strands)), 0
    while turns:
        number, strand = turns[0]
        try:
            step = next(strand)
        except StopIteration as done:
            results[number], waiting = done.value, 0
            turns.popleft()
            continue
        waiting = waiting + 1 if step is Pause.WAITING else 0
        if isinstance(step, Packet) and len(turns) > 1:
            step = replace(step, more=True)  # The other strands are about to send to the same neighbours.
        if waiting in (0, len(turns)):
            waiting = 0
            yield step
        if isinstance(step, Pause):
            turns.rotate(-1)
    return [results[number] for number in range(len(strands))]


def _fault_in_values(kind: Kind, values: Array) -> str | None:
    largest, shortest_squared, longest_squared = extremes(values)
    if not math.isfinite(largest):
        return "it holds NaN or infinity"
    if kind in _BOUNDED and largest > _LARGEST:
        return "its values are too large"
    if kind is Kind.ROWS and max(1 - shortest_squared, longest_squared - 1) > 1e-4:
        return "a row is not a unit vector"
    if kind is Kind.SPINS and (abs(values) != 1).any():
        return "a spin is not ±1"
    if kind in _WITH_SIZES and values[:, 0].min() < 0:
        return "it holds a negative size"
    return None
