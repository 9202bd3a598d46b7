"""Files as users have them give the value in expected.csv, or are named for what they are."""

import csv

import pytest
from support.readings import ORDINARY, all_spins, objective, read_content

from diagsdp import InputError, read
from diagsdp._problems.formulate import formulate

EXPECTED = list(csv.DictReader((ORDINARY / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_best_value(row):
    words = row["flags"].replace("--", "").split()
    flags = dict(zip(words[::2], words[1::2], strict=True))
    if row["file"] == "blank-corner.csv":
        with pytest.raises(InputError, match="names, or weights"):
            read(ORDINARY / row["file"])
        return
    name = flags.pop("problem", None)
    problem = formulate(read(ORDINARY / row["file"], **flags), name)
    values = [objective(problem, spins) for spins in all_spins(len(problem.ids))]
    assert (max if problem.maximize else min)(values) == pytest.approx(float(row["value"]), rel=1e-6)


@pytest.mark.parametrize(
    ("content", "what"),
    [
        ('{"type": "ConstrainedQuadraticModel"}', "this is JSON, but not a node-link graph"),
        ('[{"a": 1}]', "this is JSON, but not"),
        ('{"a": 1}\n{"a": 2}\n', "JSON Lines"),
        ('{"nodes": [], "links": [{"source": 1', "cut off"),
        ('// exported today\n{"nodes": [], "links": []}', "line 1: JSON has no comments"),
        (",1.0,2.0,3.0\n1,0,7,2\n2,7,0,5\n3,2,5,0\n", "spell them differently"),
        ('{"variable_domain": "spin"}', "looks like bqpjson"),
        ('<?xml version="1.0"?>\n<svg/>', "this is XML, but not GraphML"),
        ("<!DOCTYPE html>\n<html>", "a web page"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:4d\nsize 12\n", "Git LFS"),
        ("graph G {\na -- b;\n}\n", "DOT"),
        ("NAME x\nROWS\n N obj\nCOLUMNS\n", "ends without the word ENDATA"),
        (b"DIMODBQM\2\0", "dimod's binary format"),
        (b"ARROW1\0\0", "Feather"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, content, what):
    with pytest.raises(InputError, match=what):
        read_content(tmp_path, content)
