"""Lists of edges with any ids: SNAP, KONECT, CSV and TSV."""

import re
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.errors import InputError
from diagsdp._base.ids import number_integers
from diagsdp._base.text import shown
from diagsdp._inputs.tables.angles import (
    angle_column,
    doubt_about_angles,
    has_several_numbers,
    in_radians,
    no_angle_column,
)
from diagsdp._inputs.tables.column_names import Columns, choose_columns, guessed_weight
from diagsdp._inputs.tables.counted import read_counted
from diagsdp._inputs.tables.ends_and_weights import Pairs, read_pairs
from diagsdp._inputs.tables.outline import Outline
from diagsdp._inputs.text.document import Document, is_count
from diagsdp._inputs.text.numerals import is_number, to_float
from diagsdp._problems.instance import DIRECTIONS_IGNORED, Entries, Instance
from diagsdp._problems.limits import MAX_ENTRIES, check_size

_KONECT = re.compile(r"(?m)^% *(sym|asym|bip)\b.*\n\s*(?:% *([0-9]{1,18}) +[0-9]+ +[0-9]+\s)?")
_SNAP = re.compile(r"#[ \t]*Nodes: *[0-9]+,?\s+Edges: *([0-9]{1,18})")
_BEYOND_CHANCE = 20  # edges, from which a first line that fits as counts is no accident
_UNIX_TIMES = (7.9e8, 2.1e9)  # in seconds, from 1995 to 2036


def is_konect(top: Outline) -> bool:
    return _KONECT.search(top.preamble) is not None


def read_edge_list(top: Outline, *, told: bool = False) -> Instance:
    """`told` is whether the user has said that this is an edge list, so that its first line is not second-guessed."""
    if top.header:
        angle = angle_column(top.header.cells)
    else:
        angle = 2 if top.document.request.has_angles and len(top.rows[-1].cells) in (3, 4) else None
    if angle is None:
        if top.header and top.document.request.has_angles and has_several_numbers(top.header.cells, top.has_numbers):
            raise no_angle_column(top.document.where(top.header.line.number))
        return _read_edges(top, told)
    if top.document.request.has_angles:
        return _read_angles(top, angle)
    # The problem is not known yet, so the table is read in both ways, as far as it can be.
    try:
        phases = _read_angles(_with_own_notes(top), angle)
    except InputError as error:
        return replace(_read_edges(top, told), as_phases=error.with_traceback(None))
    try:
        return replace(_read_edges(top, told), as_phases=phases)
    except InputError:
        return phases


def _with_own_notes(top: Outline) -> Outline:
    return replace(top, document=replace(top.document, notes=list(top.document.notes)))


def _read_angles(top: Outline, angle: int) -> Instance:
    """Measured angles, as complex weights."""
    document, skip = top.document, _count_lines(top)
    if top.header:
        names = top.header.cells
        columns, width = _named_columns(top, ["" if k == angle else name for k, name in enumerate(names)]), len(names)
    else:
        names, width = [], len(top.rows[skip].cells)
        columns = Columns(weight=3 if width > 3 else None)
    table = top.table(width, skip=skip)
    pairs = read_pairs(table, columns._replace(weight=angle), ends_are_ids=True)
    angles = pairs.weights
    if angles is None or not len(angles):
        raise document.no_edges()
    if skip:
        document.check_count(top.rows[0].line.number, int(top.rows[0].cells[1]), len(angles))
    weights = np.exp(1j * in_radians(angles, names[angle] if names else "", document.source, document.notes.append))
    if columns.weight is not None:
        weights *= read_pairs(table, columns, ends_are_ids=True).weights
    ids, ends = _numbered(document, pairs)
    instance = document.instance("csv" if top.delimiter else "edges", ids, Entries(ends[0], ends[1], weights))
    return replace(instance, problem="phases", states="problem")


def _has_two_counts(top: Outline) -> bool:
    return top.header is None and len(top.rows[0].cells) == 2 and all(map(is_count, top.rows[0].cells))


def _count_lines(top: Outline) -> int:
    """1 if a line `n m` stands above wider rows."""
    return int(_has_two_counts(top) and len(top.rows) > 1 and len(top.rows[1].cells) > 2)


def _read_edges(top: Outline, told: bool) -> Instance:
    document, first = top.document, top.rows[0]
    konect, snap = _KONECT.search(top.preamble), _SNAP.search(top.preamble)
    two_counts, skip = _has_two_counts(top), _count_lines(top)
    if top.header:
        columns, width = _named_columns(top, top.header.cells), len(top.header.cells)
    else:
        columns, width = _unnamed_columns(top, skip, told or bool(konect))
    pairs = read_pairs(top.table(width, skip=skip), columns, ends_are_ids=True)
    count = pairs.ends.shape[1]
    if not count:
        raise document.no_edges()
    if columns.weight is not None and pairs.weights is not None and look_like_times(pairs.weights):
        pairs = _without_times(top, pairs, columns.weight, told or bool(konect))

    if skip:
        document.check_count(first.line.number, int(first.cells[1]), count)
        document.notes.append(f"Line {first.line.number} holds counts. The vertices are those that have an edge.")
    elif konect and konect[2]:
        document.check_count(top.preamble.count("\n", 0, konect.start(2)) + 1, int(konect[2]), count)
    elif snap and count < int(snap[1]):  # some of SNAP's files count an edge once and list it twice
        document.check_count(top.preamble.count("\n", 0, snap.start()) + 1, int(snap[1]), count)
    elif two_counts and not (told or konect or snap) and pairs.names is None and _starts_with_counts(top, pairs.ends):
        if ((pairs.ends[:, 1:] >= 1) & (pairs.ends[:, 1:] <= pairs.ends[0, 0])).all():
            return read_counted(top)
        pairs = Pairs(pairs.ends[:, 1:], None, None)

    ids, ends = _sides_apart(document, pairs) if konect and konect[1] == "bip" else _numbered(document, pairs)
    format = "csv" if top.delimiter in (",", ";", "|") or (top.delimiter and not (snap or konect)) else "edges"
    if (konect and konect[1] == "asym") or _is_directed(top):
        document.notes.append(DIRECTIONS_IGNORED)
    instance = document.instance(format, ids, Entries(ends[0], ends[1], pairs.weights))
    if not top.header:
        return instance
    where = document.where(top.header.line.number)
    return replace(
        instance, as_phases=doubt_about_angles(top.header.cells, top.has_numbers, columns, pairs.weights, where)
    )


def _is_directed(top: Outline) -> bool:
    """Whether SNAP's comment or Gephi's column Type says so."""
    in_rows = top.header is not None and any("Directed" in cells for _, cells in top.rows)
    return in_rows or bool(re.search(r"(?m)^# *Directed graph(?! \(each unordered pair)", top.preamble))


def _unnamed_columns(top: Outline, skip: int, may_ignore: bool) -> tuple[Columns, int]:
    line, cells = top.rows[skip]
    if len(cells) < 2:
        raise top.document.error(
            line.number, f"{shown(line.text)} is not an edge. Give two vertices on each line, or give --format."
        )
    if (wanted := top.document.request.weight) is not None:
        if not (is_count(wanted) and 3 <= int(wanted) <= len(cells)):
            raise top.document.error(
                line.number,
                f"there is no header, and no column {shown(wanted)} after the two ends. "
                "Add a header, or give the weight as the number of its column, such as 3.",
            )
        return Columns(weight=int(wanted) - 1), len(cells)
    if len(cells) > 3:
        if not may_ignore:
            raise top.document.error(
                line.number,
                f"there are {len(cells)} columns and no header. Add one that names source, target and weight, "
                "or give --format edges to take the first three as those, or --format adjlist for lists of neighbours.",
            )
        top.document.notes.append("The columns after the third were ignored.")
    if len(cells) == 2 and not any(map(is_number, cells)) and top.delimiter:
        top.document.caution(
            f"Line {line.number}, {shown(line.text)}, was read as an edge. If it is a header, make it source,target."
        )
    elif cells == ["0", "1", "2"] or (top.delimiter and cells == ["0", "1"]):
        top.document.caution(
            f"Line {line.number}, {shown(line.text)}, was read as an edge. If it is pandas' header, take it out."
        )
    return Columns(weight=2 if len(cells) > 2 else None), len(cells)


def _named_columns(top: Outline, names: list[str]) -> Columns:
    assert top.header is not None
    document = top.document
    where = document.where(top.header.line.number)
    return choose_columns(names, top.has_numbers, document.request.weight, where, document.notes.append)


def look_like_times(weights: Floats) -> bool:
    """Whether all are Unix times, in seconds or a finer unit, rather than round sums or one big constant."""
    unit = next((unit for unit in (1, 1e3, 1e6, 1e9) if _UNIX_TIMES[0] < weights[0] / unit < _UNIX_TIMES[1]), None)
    if unit is None:
        return False
    low, high = weights.min() / unit, weights.max() / unit
    return bool(_UNIX_TIMES[0] < low < high < _UNIX_TIMES[1] and (weights % (1e5 * unit)).any())


def _without_times(top: Outline, pairs: Pairs, column: int, declared: bool) -> Pairs:
    """`declared` is whether the format has the weight in this column, so that the times can only be pointed out."""
    notes, name = top.document.notes, top.header.cells[column] if top.header else str(column + 1)
    guess = guessed_weight(name)
    if top.document.request.weight is not None or (top.header and guess not in notes):
        return pairs
    if declared and not top.header:
        top.document.caution("The weights look like Unix times. If that is what they are, take their column out.")
        return pairs
    if top.header:
        notes.remove(guess)
    top.document.caution(
        f"Column {shown(name)} looks like Unix times, so each edge weighs 1. "
        f"If it holds weights, give --weight {shown(name)}."
    )
    return pairs._replace(weights=None)


def _starts_with_counts(top: Outline, ends: Indices) -> bool:
    """Whether the first of these unweighted edges is in truth the line `n m`. Refuses one that only nearly fits."""
    document, line = top.document, top.rows[0].line
    (size, claimed), rest = ends[:, 0].tolist(), ends[:, 1:]
    count = rest.shape[1]
    low, high = (int(rest.min()), int(rest.max())) if count else (1, 0)
    named_as_list = top.delimiter is not None or document.suffix in (".edges", ".edgelist", ".el", ".tsv")
    if size == 0 or (named_as_list and count < _BEYOND_CHANCE):
        return False
    if claimed == count:
        if not ((low >= 1 and high <= size) or (low == 0 and high < size) or len(np.unique(rest)) == size):
            return False
        document.caution(f"Line {line.number} was read as counts, `n m`. If it is an edge, give --format edges.")
        return True
    # An edge would seldom end far above all the other ids.
    stands_out = claimed > size + 1 if high <= size else count >= 100 and claimed > 1.05 * high
    if (stands_out or not count) and claimed <= size * size and (high <= size or len(np.unique(rest)) <= size):
        if claimed > MAX_ENTRIES or not count:
            check_size(document.where(line.number), size, claimed)
        raise document.error(
            line.number,
            f"this seems to be a header that says {claimed:,} edges, but the file has {count:,}, so it may be cut off. "
            "Correct the count, or give --format edges if the line is an edge.",
        )
    if high <= size and low >= 1:
        document.caution(f"Line {line.number} was read as an edge. If it holds counts, they do not fit the file.")
    return False


def _numbered(document: Document, pairs: Pairs) -> tuple[Array, Indices]:
    """The ids, with integers in rising order, and each end's position among them."""
    if pairs.names is not None:
        note_odd_names(document, pairs.names)
        return np.array(pairs.names, object), pairs.ends
    return number_integers(pairs.ends)


def _sides_apart(document: Document, pairs: Pairs) -> tuple[Array, Indices]:
    """KONECT numbers each side of a bipartite graph from 1."""
    document.notes.append("The graph is bipartite, with each side numbered apart. Its ids now start with L and R.")
    (left, rows), (right, columns) = (np.unique(side, return_inverse=True) for side in pairs.ends)
    name = str if pairs.names is None else pairs.names.__getitem__
    ids = [f"{side}{name(number)}" for side, numbers in (("L", left), ("R", right)) for number in numbers.tolist()]
    return np.array(ids, object), np.stack([rows, columns + len(left)])


def note_odd_names(document: Document, names: list[str]) -> None:
    numbers = [name for name in names if is_number(name)]
    first_of_its_look: dict[object, str] = {}
    for name in names:
        look = to_float(name) if len(name) < 16 and is_number(name) else normalize("NFKC", name).casefold().rstrip(".")
        if (other := first_of_its_look.setdefault(look, name)) != name:
            document.caution(f"Ids are text, so {shown(other)} and {shown(name)} are different vertices.")
            break
    else:
        if len(numbers) == len(names) and not all(map(is_count, numbers)):
            odd = next(name for name in numbers if not is_count(name))
            document.notes.append(f"Ids such as {shown(odd)} stay text, and match only that spelling in other files.")
    if len(names) > 4 and numbers == names[:2]:
        document.caution("Only the first edge has numbers as ids. If it is a header, make it source,target,weight.")
    if 0 < len(names) - len(numbers) <= min(2, len(numbers) - 1):
        words = " and ".join(shown(name) for name in names if not is_number(name))
        document.caution(f"Every id is a number, apart from {words}.")
