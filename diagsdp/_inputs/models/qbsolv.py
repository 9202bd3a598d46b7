"""qbsolv's `.qubo`: `p qubo topology n diagonals couplers`, then terms `i j w` with indices from 0."""

from dataclasses import replace

import numpy as np

from diagsdp._inputs.models.comments import read_remarks, with_remarks
from diagsdp._inputs.tables.column_names import Columns
from diagsdp._inputs.tables.ends_and_weights import read_pairs
from diagsdp._inputs.tables.rows import Table
from diagsdp._inputs.text.document import Document
from diagsdp._problems.instance import Entries, Instance
from diagsdp._problems.limits import check_size

_COMMENTS = "cC#%"
_PROGRAM_LINE = "the line `p qubo 0 n diagonals couplers`"


def read_qbsolv(document: Document) -> Instance:
    for header in document.records(_COMMENTS):
        cells = header.text.lower().split()
        if cells[0] == "p" or cells[0].isdigit():
            break
        document.note_title(header)
    else:
        raise document.cut_off(_PROGRAM_LINE)
    is_program = len(cells) == 6 and cells[:2] == ["p", "qubo"]
    size, diagonals, couplers = document.counts(header, cells[3:] if is_program else [], _PROGRAM_LINE)
    check_size(document.where(header.number), size, diagonals + couplers)

    table = Table(document, header, 3, comments=_COMMENTS)
    ends, weights, _ = read_pairs(table, Columns(weight=2), ends_are_ids=False)
    assert weights is not None
    document.check_count(header.number, diagonals + couplers, len(weights), "term")
    for row, side in np.argwhere(((ends < 0) | (ends >= size)).T)[:1]:
        raise document.error(
            table.line_of(int(row)),
            f"the index {ends[side, row]} is out of range, which is 0 to {size - 1:,}. Correct it or the header.",
        )
    remarks = read_remarks(document, c_is_comment=True)
    if remarks.scale != 1:
        document.notes.append(f"The objective was multiplied by the scale in the comments, {remarks.scale:g}.")
    # The header's n is the number of nodes that the topology has room for. The variables are those with a term.
    is_used = np.zeros(size, bool)
    is_used[ends] = True
    if not is_used.all():
        document.notes.append(f"Of the {size:,} nodes, the {is_used.sum():,} that have a term are the variables.")
    rows, columns = (np.cumsum(is_used, dtype=np.int32) - 1)[ends]
    with np.errstate(over="ignore"):  # an infinite weight is refused later
        entries = Entries(rows, columns, weights * remarks.scale)
    instance = document.instance("qbsolv", np.flatnonzero(is_used), entries)
    instance = with_remarks(replace(instance, problem="qubo", states="problem"), remarks)
    return replace(instance, constant=instance.constant * remarks.scale)
