"""Result folders are written whole, and read back as they were."""

import csv
import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import diagsdp
from diagsdp._results import folder
from diagsdp._results.summary import read_summary, summary_json
from diagsdp._results.verify import verify

SAMPLE = Path(__file__).parents[1] / "samples" / "result-v1"
FORMULAS = ["=1+1", "+x", "-x", "@SUM(A1)", "-2+3", '=A("b","c")']
ODD_IDS = [*FORMULAS, "'=quoted", "''@twice", "'plain", "-5", "007", "a,b", "x;=1", "two\nlines", "Zoë", "id"]


def test_a_result_reads_back(tmp_path):
    result = diagsdp.ising([1, -2, 0], {(0, 2): 1})
    folder.write_result(tmp_path, result)
    assert summary_json(read_summary(tmp_path)) == summary_json(result)
    for name, array in vars(folder.read_rows(tmp_path)).items():
        assert np.array_equal(array, getattr(result, name))


def test_ids_that_a_spreadsheet_would_run_stay_text(tmp_path):
    with (tmp_path / "g.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([("source", "target"), *((name, "hub") for name in ODD_IDS)])
    instance = diagsdp.read(tmp_path / "g.csv")
    folder.write_result(tmp_path, diagsdp.maxcut(instance))
    with (tmp_path / "assignment.csv").open(newline="", encoding="utf-8") as file:
        cells = [row["id"] for row in csv.DictReader(file)]
    assert {"'" + formula for formula in FORMULAS} <= set(cells)
    assert [cell for cell in cells if cell[0] in "=+-@"] == ["-5"]
    assert sorted(folder.read_rows(tmp_path).ids) == sorted([*ODD_IDS, "hub"])
    assert verify(instance, tmp_path) == []


def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    folder.write_result(tmp_path, diagsdp.maxcut({(0, 1): 1}))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def fail(text):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folder, "_cell", fail)  # called for the last file
    with pytest.raises(diagsdp.RunError, match="No space"):
        folder.write_result(tmp_path, diagsdp.maxcut({("a", "b"): 1, ("b", "c"): 2}))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_version_1_opens_and_a_newer_one_is_refused(tmp_path):
    assert verify(diagsdp.read(SAMPLE / "graph.txt"), SAMPLE) == []
    path = shutil.copytree(SAMPLE, tmp_path / "newer") / "result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 4}))
    with pytest.raises(diagsdp.InputError, match="Upgrade"):
        read_summary(path.parent)
