"""LP and MPS files. The tools that the files in programs/ are named after wrote them, all from the model in `gain`."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from support.readings import all_spins, objective, read_content

from diagsdp import InputError, read
from diagsdp._inputs.models.lp import lp_program
from diagsdp._inputs.models.mps import mps_program
from diagsdp._inputs.models.program import program_instance
from diagsdp._inputs.text.document import Document, Request
from diagsdp._problems.formulate import formulate

PROGRAMS = Path(__file__).parent / "programs"
POINTS = list(itertools.product([0, 1], repeat=3))


def gain(a, b, c):
    return 3 * a - 2 * b + 5 * c - 4 * a * b + 7 * b * c + 2 * a * a + 1.5


def values(instance):
    problem = formulate(instance)
    return [objective(problem, spins) for spins in all_spins(len(problem.ids))]


def feasible_points(text, format):
    document = Document("input", "", text, [], Request())
    rows = program_instance(document, format, {"lp": lp_program, "mps": mps_program}[format](document)).linear
    return [x for x in POINTS if not rows or np.all((rows.lower <= rows.matrix @ x) & (rows.matrix @ x <= rows.upper))]


@pytest.mark.parametrize("format", ["lp", "mps"])
@pytest.mark.parametrize("tool", ["gurobi", "highs", "pyomo", "scip", "pulp"])
def test_what_modelling_tools_write(tmp_path, tool, format):
    instance = read_content(tmp_path, (PROGRAMS / f"{tool}.{format}").read_text())
    # PuLP has no products, and leaves the constant out of its files.
    expected = [3 * a - 2 * b + 5 * c if tool == "pulp" else gain(a, b, c) for a, b, c in POINTS]
    assert (instance.format, instance.maximize, values(instance)) == (format, True, pytest.approx(expected))


def test_names_stay_whole():
    assert read(PROGRAMS / "gurobi.lp").ids.tolist() == ["a", "x[1,2]", "BRK-B"]


@pytest.mark.parametrize("format", ["lp", "mps"])
def test_a_range_that_is_written_with_a_slack(format):
    expected = [(a, b, c) for a, b, c in POINTS if 1 <= a + b + c <= 2 and a >= c]
    assert feasible_points((PROGRAMS / f"gurobi-rows.{format}").read_text(), format) == expected


@pytest.mark.parametrize(
    ("rows", "holds"),
    [
        ("1 <= a + b + c <= 2", lambda a, b, c: 1 <= a + b + c <= 2),
        ("r : a+b+1=<2\n 2 a - c\n >= -0.5", lambda a, b, c: a + b <= 1 and 2 * a >= c),
        ("one: a = 1 two: [ b ^ 2 ] - c > 0", lambda a, b, c: a == 1 and b >= c),
        ("k: 2 k = 4\n r: a + b + k = 3", lambda a, b, c: a + b == 1),
        ("empty: 0 >= -1\n free: a + b <= 1e30", lambda a, b, c: True),
        ("r: a + b + 1000.1 = 1001.1", lambda a, b, c: a + b == 1),
        ("empty: 0 a >= 1", lambda a, b, c: False),
    ],
)
def test_rows_of_lp(rows, holds):
    text = f"Min\n a + b + c\nSubject To\n {rows}\nBinary\n a b c\nEnd\n"
    assert feasible_points(text, "lp") == [x for x in POINTS if holds(*x)]


@pytest.mark.parametrize(("kind", "width", "sums"), [("L", 1, (1, 2)), ("G", -1, (2, 3)), ("E", -1, (1, 2))])
def test_ranges_of_mps(kind, width, sums):
    columns = "".join(f" {name} o 1 r 1\n" for name in "abc")
    text = f"ROWS\n N o\n {kind} r\nCOLUMNS\n M 'MARKER' 'INTORG'\n{columns}RHS\n r 2\nRANGES\n R r {width}\nENDATA"
    assert feasible_points(text, "mps") == [x for x in POINTS if sum(x) in sums]


def test_both_triangles_in_mps(tmp_path):
    text = (PROGRAMS / "gurobi.mps").read_text().replace("ENDATA", " x[1,2] a -4\n BRK-B x[1,2] 7\nENDATA")
    assert values(read_content(tmp_path, text.replace("QUADOBJ", "QMATRIX"))) == [gain(*x) for x in POINTS]
    with pytest.raises(InputError, match="name it QMATRIX"):
        read_content(tmp_path, text)


@pytest.mark.parametrize(
    ("sense", "row", "bound", "expected"),
    [
        ("min", "2 t - [ 6 a * b ] + 2 a >= 4", "t free", [6, 6, 3, 12]),
        ("max", "- t + [ a * b ] = 1", "t >= -1", [-3, -3, -3, 0]),
        ("min", "t - [ a * b ] + a >= 0", "", None),  # t ≥ 0 is in the way
        ("max", "t - [ a * b ] >= 0", "t free", None),  # t is unbounded
    ],
)
def test_an_objective_in_a_row(tmp_path, sense, row, bound, expected):
    text = f"{sense}\n 3 t\nst\n {row}\nbounds\n {bound}\nbin\n a b\nend\n"
    if expected:
        assert values(read_content(tmp_path, text)) == pytest.approx(expected)
    else:
        with pytest.raises(InputError, match="'t' is not binary"):
            read_content(tmp_path, text)


@pytest.mark.parametrize(
    ("middle", "message"),
    [
        ("st\n q: [ a * b ] <= 0", "line 4: the constraint 'q' is quadratic"),
        ("st\n a = 1 -> b <= 0", "line 4: this is an indicator"),
        ("st\n a + b", "line 4: the section ends too soon"),
        ("sos\n s: S1:: a:1 b:2", "line 3: this section"),
        ("bounds\n a >= 2", "'a' allow no value"),
        ("bounds\n n <= 5\ngeneral\n n", "'n' is not binary, but an integer from 0 to 5"),
    ],
)
def test_refusals(tmp_path, middle, message):
    with pytest.raises(InputError, match=message):
        read_content(tmp_path, f"min\n a + b\n{middle}\nbin\n a b\nend\n")
