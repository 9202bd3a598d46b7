"""Entries gathered one at a time, for the formats that are read line by line or element by element."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from sys import getsizeof
from typing import NamedTuple, TypeAlias

import numpy as np

from diagsdp._base.ids import id_texts, ids_from_texts
from diagsdp._base.text import Caution, counted, shown
from diagsdp._inputs.tables.column_names import choose_attribute
from diagsdp._inputs.text.document import Document, is_count
from diagsdp._inputs.text.numerals import WeightReader, is_number, whole_number
from diagsdp._problems.instance import DIRECTIONS_IGNORED, Entries, Instance

_BETWEEN_CHECKS = 1 << 14  # entries


class EntryList:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._reader = WeightReader(document)
        self._ends = array("i")
        self._weights = array("d")
        self._weighted = 0

    def __len__(self) -> int:
        return len(self._weights)

    def position(self, line: int, text: str, size: int) -> int:
        """The position of the vertex with the index `text`, which runs from 1 to `size`."""
        index = int(text) if is_count(text) else whole_number(self._document, line, text)
        if not 1 <= index <= size:
            raise self._document.out_of_range(line, index, size)
        return index - 1

    def add(self, line: int, row: int, column: int, weight: str | None) -> None:
        self.add_number(row, column, 1.0 if weight is None else self._reader.one(line, weight))
        self._weighted -= weight is None

    def add_number(self, row: int, column: int, weight: float) -> None:
        self._ends.extend((row, column))
        self._weights.append(weight)
        self._weighted += 1
        if not len(self._weights) % _BETWEEN_CHECKS:
            self._document.check_room(0, len(self._weights))

    def finish(self) -> Entries:
        self._reader.finish()
        if 0 < self._weighted < len(self):
            self._document.caution(f"{counted(len(self) - self._weighted, 'edge')} with no weight got the weight 1.")
        ends = np.array(self._ends, np.int32)
        return Entries(ends[::2], ends[1::2], np.array(self._weights) if self._weighted else None)


Attributes: TypeAlias = dict[str, tuple[int, str]]  # the line and the value of each


class _Values(NamedTuple):
    """One attribute that may be the weight: the edges that have it, and its line and text on each."""

    edges: "array[int]"
    lines: "array[int]"
    texts: list[str]


class DeclaredGraph:
    """Nodes that are declared by id, and edges that may come before their nodes. A line of 0 is not known."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.is_directed = self.has_labels = self._has_titles = False
        self._numbers: dict[str, int] = {}  # of each name, in the order in which nodes or edges first mention it
        self._positions = array("i")  # of the node with that number, or -1 while it has not been declared
        self._node_lines, self._labels = array("q"), list[str | None]()
        self._ends, self._edge_lines = array("i"), array("q")
        self._is_numeric: dict[str, bool] = {}
        self._weight_names = {"weight", "value", (document.request.weight or "weight").casefold()}
        self._values: dict[str, _Values] = {}
        self._held = self._checked = 0  # bytes: now, and when they were last held against the memory

    def add_node(self, line: int, name: str | None, label: str | None = None, *, is_titled: bool = False) -> None:
        """`is_titled` says that the node has a further name, which is not used."""
        if not name or self._positions[self._number(name)] >= 0:
            cause = f"the id {shown(name)} is taken" if name else "a node has no id"
            raise self._document.error(line, f"{cause}. Give each node an id of its own.")
        self._positions[self._numbers[name]] = len(self._labels)
        self._node_lines.append(line)
        self._labels.append(None if not label else name if label == name else label)
        self.has_labels |= bool(label) and label != name
        self._has_titles |= is_titled
        self._hold(100 + getsizeof(label) if label else 0)

    def add_edge(self, line: int, source: str | None, target: str | None, attributes: Attributes) -> None:
        if source is None or target is None:
            raise self._document.error(line, "an edge lacks its source or its target. Give both.")
        for name, (at, text) in attributes.items():
            if name not in self._is_numeric:
                self._hold(300 + getsizeof(name))
                if name.casefold() in self._weight_names:
                    self._values[name] = _Values(array("i"), array("q"), [])
            self._is_numeric[name] = self._is_numeric.get(name) or (name != "label" and is_number(text))
            if values := self._values.get(name):
                values.edges.append(len(self._edge_lines))
                values.lines.append(at)
                values.texts.append(text)
                self._hold(40 + getsizeof(text))
        self._ends.extend((self._number(source), self._number(target)))
        self._edge_lines.append(line)
        self._hold(20)

    def instance(self, format: str, is_numeric: dict[str, bool] | None = None, *, omits_ones: bool = False) -> Instance:
        """`is_numeric` has the attributes whose types the file declares. Others are judged by their values."""
        document, found = self._document, self._is_numeric
        found |= {name: numeric for name, numeric in (is_numeric or {}).items() if name in found}
        weight = choose_attribute(found, document.request.weight, document.source, document.notes.append)
        positions, names = np.array(self._positions, np.int32), np.array(list(self._numbers), object)
        ends = positions[np.frombuffer(self._ends, np.int32)]
        for end in np.flatnonzero(ends < 0)[:1]:
            raise document.error(
                self._edge_lines[end // 2],
                f"an edge ends at {shown(names[self._ends[end]])}, which is not a node. Declare the node.",
            )
        weights = None
        if weight is not None:
            values, weights, reader = self._values[weight], np.ones(len(self._edge_lines)), WeightReader(document)
            weights[values.edges] = np.fromiter(map(reader.one, values.lines, values.texts), np.float64)
            reader.finish()
            if (missing := len(weights) - len(values.texts)) and not (omits_ones and weight == "weight"):
                document.caution(f"{counted(missing, 'edge')} with no weight got the weight 1.")
        if self.is_directed:
            document.notes.append(DIRECTIONS_IGNORED)
        ids = ids_from_texts(names[np.argsort(positions)].tolist())
        return document.instance(format, ids, Entries(ends[::2], ends[1::2], weights))

    def with_labels(self, instance: Instance) -> Instance:
        """For a file in which the ids of the nodes only number them."""
        if not self.has_labels:
            return instance
        return with_labels(self._document, instance, list(zip(self._node_lines, self._labels, strict=True)))

    def with_own_ids(self, instance: Instance) -> Instance:
        """For a file in which the ids of the nodes are meant. If they are numbers beside names, that is in doubt."""
        are_numbers = instance.ids.dtype != object or instance.ids[0] == "n0"
        if not (self._document.request.by_label and are_numbers and (self.has_labels or self._has_titles)):
            return instance
        note = "Other parties are joined by the nodes' numbers. To join by their names, make those the ids."
        return replace(instance, notes=(*instance.notes, Caution(note)))

    def _number(self, name: str) -> int:
        if name not in self._numbers:
            self._numbers[name] = len(self._numbers)
            self._positions.append(-1)
            self._hold(getsizeof(name))
        return self._numbers[name]

    def _hold(self, size: int) -> None:
        self._held += size
        if self._held > self._checked + (1 << 18):
            self._document.check_room(len(self._numbers), len(self._edge_lines), self._held)
            self._checked = self._held


def with_labels(document: Document, instance: Instance, labels: Sequence[tuple[int, str | None]]) -> Instance:
    """For a format that numbers its vertices and labels them too. `labels` has each vertex's line and label.

    Numbers only say where a vertex stands in this file, so between parties the labels are the ids.
    """
    if all(label in (None, name) for (_, label), name in zip(labels, id_texts(instance.ids), strict=True)):
        return instance
    if not document.request.by_label:
        return replace(instance, notes=(*instance.notes, "The ids are those of the vertices, not their labels."))
    taken: dict[str, None] = {}
    for line, label in labels:
        if label is None or label in taken:
            cause = "has no label, and others have one" if label is None else "has the same label as another"
            raise document.error(
                line,
                f"a vertex {cause}, so it is unclear how to join this file to other parties'. "
                "Give each vertex a label of its own, or take all labels out to join by number.",
            )
        taken[label] = None
    notes = (*instance.notes, "The ids are the labels of the vertices, by which other parties are joined.")
    return replace(instance, ids=ids_from_texts(list(taken)), notes=notes)
