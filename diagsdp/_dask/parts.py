"""The agents' parts, each made on one worker from what the blocks send to it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from diagsdp._base.arrays import Array, Floats
from diagsdp._base.errors import InputError, RunError
from diagsdp._base.settings import EXACT_IS_ALONE, Settings
from diagsdp._base.text import Note
from diagsdp._dask.contraction import find_homes
from diagsdp._dask.graph import Graph, Vertices, build_graph
from diagsdp._dask.reading import Edges
from diagsdp._dask.tasks import Futures, Tasks, Values, joined_fields, sorted_into
from diagsdp._partition.balance import Ends, choose_bias, copies, edge_holders, priorities
from diagsdp._partition.membership import Membership, memberships, part_hash
from diagsdp._partition.partition import has_hubs
from diagsdp._partition.split import Share, Split
from diagsdp._problems.formulate import formulate
from diagsdp._problems.instance import Entries, Instance
from diagsdp._problems.names import DUPLICATE_RULES, check_choice, default_maximize
from diagsdp._problems.quadratic import Quadratic

PROBLEMS = ("maxcut", "qubo", "ising")

_END = np.dtype([("home", np.int16), ("priority", np.float32)])
_CHANGED = (
    "the edges came out differently when Dask computed them again, after a worker was lost. Give a table that is the "
    "same each time, such as one that is read from files."
)


class Question(NamedTuple):
    """What is asked of the edges."""

    problem: str
    maximize: bool
    duplicates: str | None


class Parts(NamedTuple):
    question: Question
    shares: Futures  # a `Share` for each agent
    has_text_ids: bool
    id_type: Any  # in the labels
    starts: Futures | None = None  # each agent's warm start


def question_of(problem: str | None, maximize: bool | None, duplicates: str | None, settings: Settings) -> Question:
    if (problem := problem or "maxcut") not in PROBLEMS:
        raise InputError(f"on Dask the problem cannot be {problem!r}. Give one of {', '.join(PROBLEMS)}.")
    if not isinstance(maximize, bool | np.bool_ | None):
        raise InputError(f"maximize cannot be {maximize!r}. Give True or False.")
    check_choice("duplicates", duplicates, DUPLICATE_RULES)
    if settings.exact:
        raise InputError(EXACT_IS_ALONE)
    settings.check_for(problem)
    return Question(problem, default_maximize(problem) if maximize is None else bool(maximize), duplicates)


def make_parts(tasks: Tasks, edges: Edges, question: Question, settings: Settings, note: Note) -> Parts:
    tasks.begin("merging")
    graph = build_graph(tasks, edges, question.problem, question.duplicates, note)
    settings.check_for(question.problem, graph.size)
    tasks.begin("partitioning")
    pieces = tasks.exchange(_deal(tasks, graph, find_homes(tasks, graph)), tasks.agents)
    made = tasks.each(_assemble, pieces, source=edges.source, question=question)
    edge_count = graph.edges
    del graph, pieces  # Dask frees what no future names
    hashes, counts = zip(*tasks.gather(tasks.each(_measure, made)), strict=True)
    if sum(counts) != edge_count:
        raise RunError(_CHANGED)
    shares = tasks.each(_share, made, hashes, memberships(hashes))
    tasks.gather(tasks.each(len, shares))
    return Parts(question, shares, edges.has_text_ids, edges.id_type or (str if edges.has_text_ids else np.int64))


def fetch_parts(tasks: Tasks, parts: Parts) -> Split:
    """For `split`: the parts come here one at a time."""
    tasks.begin("writing")
    shares = (tasks.gather([share])[0] for share in parts.shares)
    return Split(parts.question.problem, parts.question.maximize, shares)


def _deal(tasks: Tasks, graph: Graph, homes: Futures) -> Futures:
    blocks, agents = range(tasks.blocks), tasks.agents
    own = tasks.each(_own_ends, graph.rows, homes, blocks)
    theirs = tasks.look_up(own, tasks.each(_columns, graph.rows))

    def rows_held(bias: Floats | None) -> Array:
        counts = tasks.gather(tasks.each(_count_rows, graph.rows, own, theirs, bias=bias, agents=agents))
        return np.asarray(np.sum(counts, axis=0))

    bias = choose_bias(rows_held) if has_hubs(graph.greatest_degree, 2 * graph.edges / graph.size) else None
    shape = {"blocks": len(blocks), "agents": agents}
    return tasks.each(_send_parts, graph.vertices, graph.rows, own, theirs, blocks, bias=bias, **shape)


def _own_ends(rows: sp.csr_array, homes: Array, block: int) -> Values:
    places, ends = np.arange(len(homes)), np.empty(len(homes), _END)
    ends["home"], ends["priority"] = homes, priorities(np.diff(rows.indptr), places + (block << 32))
    return Values(places, ends)


def _columns(rows: sp.csr_array) -> Array:
    return np.asarray(rows.indices, np.int64)


def _holders(
    rows: sp.csr_array, own: Values, theirs: Array, bias: Floats | None, agents: int
) -> tuple[Array, Array, Array]:
    """The agent of each entry. Then the places of all rows that some agent holds, those at home first, and who."""
    entry_rows, homes = np.repeat(own.places, np.diff(rows.indptr)), own.values["home"]
    one = Ends(homes, own.values["priority"]).take(entry_rows)
    holders = edge_holders(one, Ends(theirs["home"], theirs["priority"]), bias)
    copied, copy_holders = copies(entry_rows, one.homes, holders, agents)
    return holders, np.r_[own.places, copied], np.r_[homes, copy_holders]


def _count_rows(rows: sp.csr_array, own: Values, theirs: Array, bias: Floats | None, agents: int) -> Array:
    return np.bincount(_holders(rows, own, theirs, bias, agents)[2], minlength=agents)


def _send_parts(
    vertices: Vertices,
    rows: sp.csr_array,
    own: Values,
    theirs: Array,
    block: int,
    bias: Floats | None,
    blocks: int,
    agents: int,
) -> list[tuple[Any, ...]]:
    """A vertex's own term goes to its home, and each edge is sent from the block of its end with the lower number."""
    holders, held, row_holders = _holders(rows, own, theirs, bias, agents)
    numbers = own.places * blocks + block
    linear = np.r_[vertices.linear, np.zeros(len(held) - len(numbers))]
    is_shared = np.bincount(held, minlength=len(numbers)) > 1
    one = np.repeat(numbers, np.diff(rows.indptr))
    upper = np.flatnonzero(one < rows.indices)
    pieces = []
    for its_rows, its_edges in zip(sorted_into(row_holders, agents), sorted_into(holders[upper], agents), strict=True):
        places, entries = held[its_rows], upper[its_edges]
        of_rows = numbers[places], linear[its_rows], is_shared[places]
        pieces.append((vertices.ids.take(places), *of_rows, one[entries], rows.indices[entries], rows.data[entries]))
    return pieces


def _assemble(pieces: list[tuple[Any, ...]], source: str, question: Question) -> tuple[Quadratic, Array]:
    """The part, and its shared ids. `formulate` is linear in the entries, so the parts add up to the whole problem."""
    ids = pa.concat_arrays([piece[0] for piece in pieces]).to_numpy(zero_copy_only=False)
    numbers, linear, is_shared, one, other, weights = joined_fields([piece[1:] for piece in pieces])
    index = pd.Index(numbers)
    rows, columns = (index.get_indexer(ends).astype(np.int32) for ends in (one, other))
    if len(rows) and min(rows.min(), columns.min()) < 0:
        raise RunError(_CHANGED)
    # The hashes have scattered the vertices. With neighbours close together again, a sweep finds them in the cache.
    order = np.arange(len(ids))
    if len(rows):
        order = reverse_cuthill_mckee(sp.csr_array((np.ones(len(rows), np.int8), (rows, columns)), (len(ids),) * 2))
    moved = np.empty(len(ids), np.int32)
    moved[order] = np.arange(len(ids))
    terms = np.flatnonzero(linear)
    entries = Entries(moved[np.r_[rows, terms]], moved[np.r_[columns, terms]], np.r_[weights, linear[terms]])
    return formulate(Instance(ids[order], entries, source, "edges"), *question[:2]), ids[is_shared]


def _measure(made: tuple[Quadratic, Array]) -> tuple[bytes, int]:
    return part_hash(made[0]), made[0].edges


def _share(made: tuple[Quadratic, Array], expected: bytes, membership: Membership) -> Share:
    """A part that is made again must be the same, or it would not add up with those that the other agents hold."""
    if part_hash(made[0]) != expected:
        raise RunError(_CHANGED)
    return Share(*made, membership)
