"""A quick way through the usual chunk of an edge file: `i j`, `i j 7` or `i j 0.25`, with one separator between cells.

It works on whole arrays of bytes, several times as fast as numpy.loadtxt, and declines all that it is not sure of.
"""

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices

_PADDING = 16  # so that two words can be read before any cell's end
_MOST_DIGITS = 15  # such a number is exact in float64, so one division rounds a fraction correctly
_DIGIT_BITS = np.array([0x0F0F0F0F0F0F0F0F >> 8 * (8 - k) << 8 * (8 - k) for k in range(9)], np.uint64)
_POWERS = 10 ** np.arange(_MOST_DIGITS + 1, dtype=np.int64)


def parse_plain_edges(chunk: str, width: int, delimiter: str | None) -> tuple[Indices, Floats] | None:
    """The ends (2 × rows) and the weights, or None. The ends are plain integers, with no sign and no leading zero."""
    chunk = chunk if chunk.endswith("\n") else chunk + "\n"  # A file's last line may have no newline.
    data = bytes(_PADDING) + (chunk.replace(" \n", "\n") if chunk.endswith(" \n") else chunk).encode()
    codes = np.frombuffer(data, np.uint8)
    is_minus = codes == ord("-")
    marks = np.flatnonzero((codes - np.uint8(ord("0")) > 9) ^ is_minus)[_PADDING:]  # neither digits nor minus signs
    kinds = codes.take(marks)

    # Every line must have the marks of the first: separators, at most one point in the weight, and a newline.
    separator = (delimiter or ("\t" if "\t" in chunk[:40] else " ")).encode()
    pattern = separator * (width - 1) + (b"." if width == 3 and b"." in kinds[:3].tobytes() else b"") + b"\n"
    if kinds.tobytes() != pattern * (len(kinds) // len(pattern)):
        return None
    stops = marks.reshape(-1, len(pattern)).T.copy()
    starts = np.vstack([np.r_[_PADDING - 1, stops[-1, :-1]], stops[:-1]]) + 1
    lengths = stops - starts
    negative = is_minus.take(starts[2:3])
    lengths[2:3] -= negative
    if np.count_nonzero(is_minus) != np.count_nonzero(negative):
        return None
    if lengths.min() < 1 or max(lengths[:2].max(), lengths[2:].sum(axis=0).max()) > _MOST_DIGITS:
        return None
    if ((codes.take(starts[:2]) == ord("0")) & (lengths[:2] > 1)).any():
        return None

    values = _digits(data, stops, lengths)
    if width == 2:
        return values, np.empty(0)
    scale = _POWERS[lengths[3]] if len(values) == 4 else 1
    weights = (values[2] * scale + values[3:].sum(axis=0)) / scale
    return values[:2], np.where(negative[0], -weights, weights)


def _digits(data: bytes, stops: Array, lengths: Array) -> Indices:
    """The numbers whose digits end at `stops`. Eight digits are read as one word, and joined in three steps."""
    words = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))[stops - 8] & _DIGIT_BITS.take(lengths, mode="clip")
    for bits, kept in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
        words *= np.uint64((10 ** (bits // 8) << bits) + 1)
        words >>= np.uint64(bits)
        words &= np.uint64(kept)
    values: Indices = words.view(np.int64)
    if lengths.max() > 8:
        values += 10**8 * _digits(data, stops - 8, np.maximum(lengths - 8, 0))
    return values
