"""Entries that name the same pair: when they are one edge, and how the user's rule merges them otherwise."""

import numpy as np
import scipy.sparse as sp

from diagsdp._base.arrays import Array, Indices
from diagsdp._base.errors import InputError
from diagsdp._base.text import Caution, Note, counted, no_note, shown
from diagsdp._problems.instance import Entries, Instance

DOUBLE_ROUNDING = 1e-12  # a matrix that is symmetric in theory may differ in its last digits
_SINGLE_ROUNDING = 1e-5  # the same if it was computed in float32, and perhaps printed with six digits
_EXACT_IN_SINGLE = 2**24  # smaller whole numbers have no rounding error to excuse a difference


def folded(entries: Entries, size: int) -> sp.csr_array:
    """The sum of each pair's entries, in the upper triangle. Zeros stay stored, so that pairs can be counted."""
    low = np.minimum(entries.rows, entries.columns).astype(np.int32, copy=False)
    high = np.maximum(entries.rows, entries.columns).astype(np.int32, copy=False)
    return sp.coo_array((_weights(entries), (low, high)), shape=(size, size)).tocsr()  # csr_array keeps repeats


def merged(instance: Instance, entries: Entries, sums: sp.csr_array, note: Note, *, may_mirror: bool) -> sp.csr_array:
    """One weight for each pair, from entries with repeats. `sums` is what `folded` gives, and may be overwritten.

    With `may_mirror`, an entry and its mirror image can be one edge. They are if the whole input is one list
    mirrored. Otherwise a rule applies to every repeat, and only without one are such twins looked for pair by pair.
    """
    size, rule = len(instance.ids), instance.duplicates
    if rule is None and entries.weights is None:
        return _each_once(entries, sums, note)
    if may_mirror and (half := _one_direction(entries, size, note)) is not None:
        entries, sums, may_mirror = half, folded(half, size), False
        if sums.nnz == len(half.rows):
            return sums
    # Only the rows that have a repeat are looked at again.
    low, lengths = np.minimum(entries.rows, entries.columns), np.diff(sums.indptr)
    crowded = np.bincount(low, minlength=size) > lengths
    again = entries.where(crowded[low])
    sums.data[np.repeat(crowded, lengths)] = _by_pair(instance, again, note, twins=may_mirror and rule is None)
    return sums


def is_mirrored(entries: Entries, size: int) -> bool:
    """Whether the entries off the diagonal, if there are any, are one list and its mirror image."""
    return bool((entries.rows == entries.columns).all()) or _one_direction(entries, size, no_note) is not None


def _weights(entries: Entries) -> Array:
    return np.ones(len(entries.rows)) if entries.weights is None else entries.weights


def _each_once(entries: Entries, counts: sp.csr_array, note: Note) -> sp.csr_array:
    above, below = np.count_nonzero(entries.rows < entries.columns), np.count_nonzero(entries.rows > entries.columns)
    mirrored = above == below == counts.nnz - np.count_nonzero(counts.diagonal()) and counts.data.max() == 2
    repeats = counted(len(entries.rows) - counts.nnz, "entry names", "entries name")
    text = f"{repeats} a pair again, with no weight: each pair counts once."
    note(text if mirrored else Caution(f"{text} With --duplicates sum, every entry counts."))
    counts.data[:] = 1
    return counts


def _one_direction(entries: Entries, size: int, note: Note) -> Entries | None:
    """Half of the entries, if the others are their mirror images."""
    is_above, is_below = entries.rows < entries.columns, entries.rows > entries.columns
    count, others = int(np.count_nonzero(is_above)), int(np.count_nonzero(is_below))
    if not (count and others) or (count != others and entries.layout == "list"):
        return None
    above, below = entries.where(is_above), entries.where(is_below)
    upper, lower = folded(above, size), folded(below, size)
    if upper.nnz < count or lower.nnz < others:
        if not all(map(np.array_equal, _in_order(above, size), _in_order(below, size))):
            return None
    elif not all(np.array_equal(getattr(upper, name), getattr(lower, name)) for name in ("indptr", "indices", "data")):
        if not _equal_but_for_rounding(upper, lower):
            return None
        mean = ((upper + lower) / 2).tocoo()
        above = Entries(mean.row, mean.col, mean.data)
        note("The two directions of a pair differ only by rounding, and their mean was taken.")
    note(f"{counted(upper.nnz, 'pair is', 'pairs are')} listed in both directions with one weight, which counts once.")
    if count + others == len(entries.rows):
        return above
    loops = entries.where(~(is_above | is_below))
    keys, weights = _in_order(loops, size)
    if np.array_equal(keys[::2], keys[1::2]) and np.array_equal(weights[::2], weights[1::2]):  # mirrored as well
        loops = Entries(keys[::2] // size, keys[::2] // size, weights[::2])
    joined = np.r_[_weights(above), _weights(loops)]
    return Entries(np.r_[above.rows, loops.rows], np.r_[above.columns, loops.columns], joined)


def _keys(entries: Entries, size: int) -> Indices:
    low, high = np.minimum(entries.rows, entries.columns), np.maximum(entries.rows, entries.columns)
    keys: Indices = low.astype(np.int64) * size + high
    return keys


def _in_order(entries: Entries, size: int) -> tuple[Indices, Array]:
    keys, weights = _keys(entries, size), _weights(entries)
    order = np.lexsort((weights, keys))
    return keys[order], weights[order]


def _equal_but_for_rounding(upper: sp.csr_array, lower: sp.csr_array) -> bool:
    sizes = np.abs(np.r_[upper.data, lower.data])
    if sizes.max() < _EXACT_IN_SINGLE and (sizes == sizes.round()).all():
        return False
    # An entry near 0 is what is left of larger numbers, and carries their error.
    excess = abs(upper - lower) - _SINGLE_ROUNDING * abs(upper)
    return bool(excess.data.max(initial=0) <= _SINGLE_ROUNDING * np.median(sizes))


def _by_pair(instance: Instance, entries: Entries, note: Note, *, twins: bool) -> Array:
    """The weights of the pairs in rising order. With `twins`, two equal entries in opposite directions count once."""
    rule, keys, listed = instance.duplicates, _keys(entries, len(instance.ids)), _weights(entries)
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.diff(starts, append=len(order))
    first, last = order[starts], order[starts + counts - 1]
    weights: Array = listed[first]

    is_twin = twins & (counts == 2) & (entries.rows[first] != entries.rows[last])
    is_twin &= np.abs(weights - listed[last]) <= DOUBLE_ROUNDING * np.abs(weights)
    repeated = (counts > 1) & ~is_twin
    if is_twin.any():
        pairs = counted(int(is_twin.sum()), "pair is", "pairs are")
        text = f"{pairs} listed in both directions with one weight, which counts once."
        note(Caution(f"{text} Other pairs are not. With --duplicates sum, every entry counts."))
    if not repeated.any():
        return weights
    if rule is None:
        k = np.flatnonzero(repeated)[first[repeated].argmin()]
        raise _ambiguity(instance, entries, order[starts[k] : starts[k] + counts[k]], int(repeated.sum()))
    if rule == "max" and entries.is_complex:
        raise InputError(f"{instance.source}: complex weights and angles have no largest. Merge by sum, mean or first.")
    if rule != "first":
        weights = (np.maximum if rule == "max" else np.add).reduceat(listed[order], starts)
    note(f"{counted(int(repeated.sum()), 'repeated pair was', 'repeated pairs were')} merged by the rule `{rule}`.")
    return weights / counts if rule == "mean" else weights


def _ambiguity(instance: Instance, entries: Entries, listed: Indices, pairs: int) -> InputError:
    assert entries.weights is not None
    ends = instance.ids[[entries.rows[listed[0]], entries.columns[listed[0]]]].tolist()
    pair = ", ".join(str(end) if isinstance(end, int) else shown(end) for end in ends)
    weights = ", ".join(f"{weight:.15g}" for weight in entries.weights[listed[:4]]) + (", ..." * (len(listed) > 4))
    mirrored = len(listed) == 2 and entries.rows[listed[0]] != entries.rows[listed[1]]
    cause = "has mirrored weights that differ" if mirrored else f"is listed {len(listed)} times, with weights"
    others = f" {counted(pairs - 1, 'other pair is', 'other pairs are')} ambiguous too." if pairs > 1 else ""
    return InputError(
        f"{instance.source}: the pair ({pair}) {cause}: {weights}.{others} "
        "Say how to merge repeats with --duplicates sum|mean|max|first (`duplicates` in Python and YAML)."
    )
