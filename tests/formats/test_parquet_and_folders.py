"""Parquet as columns, and folders and patterns as one table."""

import gzip
import uuid
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.commands import diagsdp

from diagsdp import InputError, read
from diagsdp._base.text import Caution

UUIDS = [uuid.UUID(int=2**127 + k) for k in range(3)]
PATH = {"source": [1, 2], "target": [2, 3], "weight": [3, 4]}


def edges_of(instance):
    ids, entries = list(map(str, instance.ids.tolist())), instance.entries
    weights = [None] * len(entries.rows) if entries.weights is None else entries.weights.tolist()
    return [(ids[i], ids[j], weight) for i, j, weight in zip(entries.rows, entries.columns, weights, strict=True)]


def written(path, columns, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, **options)
    return path


@pytest.mark.parametrize(
    ("columns", "ids"),
    [
        ({"source": ["# a", "% b"], "target": ["% b", "c"]}, ["# a", "% b", "c"]),
        ({"source": [41790000097, 41790000098], "target": [41790000098.0, 5.0]}, [41790000097, 41790000098, 5]),
        ({"source": [0.5, 7.0], "target": ["7", "007"]}, [0.5, 7, "007"]),
        ({"source": [" a", "b "], "target": pa.array(["b", "c"]).dictionary_encode()}, "abc"),
        ({"source": pa.array([2**63 + 1, 2], pa.uint64()), "target": [2, -3]}, [2**63 + 1, 2, -3]),
        ({"source": [Decimal(1), Decimal(2)], "weight": [Decimal("3.00"), Decimal("4.00")]}, "123"),
        ({"edge_id": pa.array([one.bytes for one in UUIDS[:2]], pa.binary(16)), "tags": [[1], []]}, "123"),
        (
            {
                end: pa.array([one.bytes for one in UUIDS[k : k + 2]], pa.binary(16))
                for k, end in enumerate(list(PATH)[:2])
            },
            UUIDS,
        ),
        ({"weight": None, "attributes": [{"weight": 3, "kind": "x"}, {"weight": 4, "kind": "y"}]}, "123"),
        ({"source": [{"id": "a"}, {"id": "b"}], "target": [{"id": "b"}, {"id": "c"}]}, "abc"),
        ({"source": ["# a", "% b"], "target": ["% b", "c"], "weight": ["3", "4"]}, ["# a", "% b", "c"]),
        ({"source": [1, None, 2], "target": [2, None, 3], "weight": [3, None, 4]}, "123"),
    ],
)
@pytest.mark.parametrize("rows_in_a_group", [1, 100])
def test_columns_of_every_kind(tmp_path, columns, ids, rows_in_a_group):
    table = {name: values for name, values in (PATH | columns).items() if values is not None}
    first, second, third = map(str, ids)
    instance = read(written(tmp_path / "g.parquet", table, row_group_size=rows_in_a_group))
    assert edges_of(instance) == [(first, second, 3), (second, third, 4)]
    assert len(instance.ids) == 3


@pytest.mark.parametrize(
    ("columns", "refusal"),
    [
        ({"target": [2, None]}, "row 2: a vertex is missing"),
        ({"target": ["b", " "]}, "row 2: a vertex is missing"),
        ({"weight": [1, np.nan]}, "row 2: the weight is missing"),
        ({"weight": [np.inf, 1]}, "row 1: the weight is not finite"),
        ({"weight": [[1], [2]]}, "'weight' holds list"),
        ({"source": [[1], [2]]}, "'source' holds list"),
        ({"source": pa.array([2**24, 1], pa.float32())}, "last digits may be lost"),
        ({name: pa.array([], pa.int64()) for name in PATH}, "is empty"),
    ],
)
def test_a_faulty_column_is_named(tmp_path, columns, refusal):
    with pytest.raises(InputError, match=refusal):
        read(written(tmp_path / "g.parquet", PATH | columns, row_group_size=1))


def test_weights_that_may_be_in_a_map_are_not_dropped_in_silence(tmp_path):
    maps = pa.array([[("weight", 3)], [("weight", 4)]], pa.map_(pa.string(), pa.int64()))
    instance = read(written(tmp_path / "g.parquet", {"source": [1, 2], "target": [2, 3], "more": maps}))
    assert any(isinstance(note, Caution) and "'more'" in note for note in instance.notes)


@pytest.mark.parametrize("column", ["note", "target"])
def test_a_long_text_in_every_row_is_not_unpacked(tmp_path, column):
    """It would take 20 GB."""
    rows = np.arange(20_000)
    text = pa.DictionaryArray.from_arrays(pa.array(0 * rows, pa.int32()), pa.array(["x" * 10**6]))
    options = {"compression": "zstd", "write_statistics": False, "store_schema": False}
    path = written(tmp_path / "g.parquet", {"source": rows, "target": rows + 1} | {column: text}, **options)
    if column == "note":
        assert len(read(path).ids) == 20_001
    else:
        with pytest.raises(InputError, match="too large"):
            read(path)


@pytest.fixture
def folder(tmp_path):
    """Each writer's habits at once. The edges are (k, k + 1) with the weight k, and last one to a vertex x."""
    folder = tmp_path / "edges [2024]"
    written(folder / "day=1/part-2.parquet", {"target": [2, 3], "weight": [1, 2], "source": [1, 2]})
    (folder / "day=1/part-10.csv").write_text("source;target;weight\n3;4;3\n4;5;4\n5;6;5\n")
    (folder / "day=2").mkdir()
    (folder / "day=2/0.part").write_text("source,target,weight\n")
    (folder / "day=2/1.csv").touch()
    written(folder / "day=2/2.parquet", {name: pa.array([], pa.string()) for name in PATH})
    (folder / "day=2/3.csv.gz").write_bytes(gzip.compress(b"source,target,weight\n6,x,6\n"))
    for name in ("_SUCCESS", ".part-2.parquet.crc", "README.md"):
        (folder / name).write_text("not a table")
    return folder


def test_a_folder_is_one_table(folder):
    instance = read(folder)
    assert edges_of(instance) == [(str(k), str(k + 1).replace("7", "x"), k) for k in range(1, 7)]
    assert "'README.md' was left out" in instance.notes[0]


def test_a_pattern_and_a_folder_through_the_commands(folder, tmp_path):
    assert diagsdp("solve", tmp_path / "*/day=1/part-*", "--json").json()["value"] == 15
    assert diagsdp("solve", folder, "--json", "--out", tmp_path / "result").json()["value"] == 21
    assert diagsdp("verify", folder, tmp_path / "result").code == 0
    assert diagsdp("info", folder, "--json").json()["edges"] == 6


def test_pieces_of_one_file_are_edges_whatever_their_shape(tmp_path):
    for name, text in {"xaa": "source,target,weight\n1,2,1\n", "xab": "0,1,2\n1,0,3\n2,3,0\n"}.items():
        (tmp_path / name).write_text(text)
    assert edges_of(read(tmp_path)) == [("1", "2", 1), ("0", "1", 2), ("1", "0", 3), ("2", "3", 0)]


@pytest.mark.parametrize(
    ("files", "refusal"),
    [
        ({}, "has no files"),
        ({"a.csv": "source,target\n", "b.csv": ""}, "none of its files has an edge"),
        ({"edges.csv": "source,target\n1,2\n", "nodes.csv": "id,name\n1,Bern\n"}, "nodes.csv has none"),
        ({"a.csv": "weight,source,target\n5,1,2\n", "b.csv": "5,2,3\n"}, "b.csv has none"),
        ({"a.csv": "source,target\n1,2\n", "b.csv": "source,target,weight\n2,3,4\n"}, "b.csv has weights"),
        ({"a.csv": "source,target,weight\n1,2,3\n", "b.csv": "source,target,weight\n2,3,x\n"}, "b.csv, line 2"),
        ({"a.mtx": "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1\n"}, "no table of edges"),
    ],
)
def test_files_that_are_not_one_table_are_refused(tmp_path, files, refusal):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=refusal):
        read(tmp_path)
