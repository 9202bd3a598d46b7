from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.partitions import random_quadratic

from diagsdp._base.errors import InputError
from diagsdp._partition import shard
from diagsdp._partition.partition import partition
from diagsdp._partition.shard import is_shard, load_shard, write_shard
from diagsdp._partition.shared_ids import format_shared_ids, read_shared_ids

SAMPLE = Path(__file__).parents[1] / "samples" / "shard-v1.shard"


def save_shard(path, part, start=None):
    with path.open("wb") as file:
        write_shard(file, part, start)


def contents(part):
    rank_one = part.rank_one and (part.rank_one.weight, part.rank_one.vector.tolist())
    arrays = {"ids": part.ids, "couplings": part.couplings.toarray(), "diagonal": part.diagonal}
    return vars(part) | {name: array.tolist() for name, array in arrays.items()} | {"rank_one": rank_one}


@pytest.mark.parametrize("option", ["anchored", "rank_one", "text_ids"])
def test_parts_come_back_as_saved_even_empty_ones(tmp_path, option):
    for part in partition(random_quadratic(0, 4, 0.7, **{option: True}), 6):
        start = np.random.default_rng(0).normal(size=(len(part.ids), 3))
        save_shard(tmp_path / "part", part, start)
        loaded, loaded_start = load_shard(tmp_path / "part")
        assert contents(loaded) == contents(part)
        assert np.array_equal(loaded_start, start)


def test_version_1_opens():
    part, start = load_shard(SAMPLE)
    assert start is None
    assert contents(part) == {
        "problem": "ising",
        "maximize": False,
        "ids": ["a", "007"],
        "couplings": [[0, 1, 2], [1, 0, 0], [2, 0, 0]],
        "diagonal": [0, 0.5, 0],
        "weight": 6,
        "edges": 1,
        "constant": -1,
        "anchored": True,
        "rank_one": None,
        "constraints": None,
        "linear": None,
        "qubo_terms": None,
    }


def test_version_3_opens_and_claims_a_version_that_older_agents_read():
    sample = SAMPLE.with_name("shard-v3.shard")
    part, _, membership = shard.load_whole_shard(sample)
    assert contents(part) == contents(load_shard(SAMPLE)[0])
    assert membership == ("0123456789abcdef" * 2, 2, 3)
    assert shard.load_whole_shard(SAMPLE)[2] is None
    with np.load(sample) as arrays:
        assert b'"version": 1, "written_as": 3' in arrays["diagsdp_shard"].tobytes()


def test_a_newer_version_is_refused(tmp_path):
    with (tmp_path / "part").open("wb") as file:
        np.savez(file, diagsdp_shard=np.frombuffer(b'{"version": 4}', np.uint8))
    with pytest.raises(InputError, match=r"version 4.*Upgrade"):
        load_shard(tmp_path / "part")


def test_other_files_are_not_shards(tmp_path):
    np.savez(tmp_path / "matrix.npz", np.eye(2))
    (tmp_path / "edges.shard").write_text("1 2\n")
    assert is_shard(SAMPLE)
    assert not any(is_shard(tmp_path / name) for name in ("matrix.npz", "edges.shard", "missing", "."))


def test_damage_anywhere_is_refused_or_changes_nothing(tmp_path):
    path, part = tmp_path / "part", random_quadratic(0, 3, 1, rank_one=True)
    save_shard(path, part)
    whole = path.read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :] for at in range(0, len(whole), 3)]
    for damaged in flipped + [whole[:length] for length in range(0, len(whole), 37)]:
        path.write_bytes(damaged)
        try:
            loaded, _ = load_shard(path)
        except InputError:
            continue
        assert contents(loaded) == contents(part)


def test_an_index_out_of_range_or_a_nan_never_reaches_the_kernel(tmp_path):
    wild, part = random_quadratic(0, 3, 1), random_quadratic(0, 3, 1)
    wild.couplings.indices[0] = 3
    for bad in (wild, replace(part, diagonal=np.full(3, np.nan))):
        save_shard(tmp_path / "part", bad)
        with pytest.raises(InputError, match="damaged"):
            load_shard(tmp_path / "part")


def test_any_id_survives_the_shared_list(tmp_path):
    ids = [
        "7",
        "007",
        "Zoë",
        "a b",
        "a,b",
        "#1",
        " padded ",
        "two\nlines",
        '"quoted"',
        "",
        "\ufeffx",
        "\x1a",
        "a\u2028",
    ]
    (tmp_path / "ids").write_bytes(format_shared_ids(ids))
    assert read_shared_ids(tmp_path / "ids") == ids


def test_a_shared_list_from_a_windows_editor_is_read(tmp_path):
    (tmp_path / "ids").write_bytes("Zoë \r\n\r\n12\r\n".encode("utf-16"))
    assert read_shared_ids(tmp_path / "ids") == ["Zoë", "12"]
