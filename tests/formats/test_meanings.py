"""Inputs that can be misread without a sign of it: each is read as it was meant, pointed out, or refused."""

import io
import itertools
import json
import re
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.readings import cautions, edges_of, read_content, saved

import diagsdp
from diagsdp import InputError, read
from diagsdp._base.text import Caution
from diagsdp._inputs.files import read_part
from diagsdp._inputs.objects import as_instance
from diagsdp._problems.formulate import formulate
from diagsdp._problems.modularity import network_part


@pytest.mark.parametrize("odd", ["# of rooms", "% GDP", "#1", "%a", "no # here"])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("how", [{}, {"quoting": 1}, {"sep": "\t"}, {"sep": ";"}, {"sep": " ", "quoting": 2}, "xlsx"])
def test_an_id_may_look_like_a_comment(tmp_path, odd, header, how):
    rows = [(odd, "b", 3), ("b", "c", 2), (odd, "c", 5), ("d", odd, 4), ("c", "d", 6)]
    table = pd.DataFrame(rows, columns=["source", "target", "weight"])
    write, options = (table.to_excel, {"engine": "openpyxl"}) if how == "xlsx" else (table.to_csv, how)
    instance = read_content(tmp_path, saved(write, index=False, header=header, **options))
    assert edges_of(instance) == {tuple(sorted(row[:2])): row[2] for row in rows}


def test_comments_in_csv_stay_comments(tmp_path):
    text = "# made by me, today\nsource,target,weight\na,b,1\n# first, second, third\n# a,c,5\nb,c,2\n"
    instance = read_content(tmp_path, text)
    assert edges_of(instance) == {("a", "b"): 1, ("b", "c"): 2} and "'# a'" in cautions(instance)
    with pytest.raises(InputError, match="line 5: '# of rooms' is ambiguous"):
        read_content(tmp_path, text.replace("# a", "# of rooms"))


def with_formulas(*values, flag=b'fullCalcOnLoad="1"'):
    """A workbook whose two weights are formulas with these stored values."""
    book = openpyxl.Workbook()
    for row in (["source", "target", "weight"], ["a", "b", "=1+1"], ["b", "c", "=1+2"]):
        book.active.append(row)
    stored, written = iter(values), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(saved(book.save))) as old, zipfile.ZipFile(written, "w") as new:
        for name in old.namelist():
            part = re.sub(rb"</f>(<v ?/>|<v></v>)", lambda _: b"</f><v>%d</v>" % next(stored), old.read(name))
            new.writestr(name, part.replace(b'fullCalcOnLoad="1"', flag))
    return written.getvalue()


def test_formulas_that_were_never_computed(tmp_path):
    with pytest.raises(InputError, match="no computed values, as in C2"):
        read_content(tmp_path, with_formulas(0, 0))
    assert "C3 counts as 0" in cautions(read_content(tmp_path, with_formulas(2, 0)))
    assert edges_of(read_content(tmp_path, with_formulas(2, 3))) == {("a", "b"): 2, ("b", "c"): 3}
    assert not cautions(read_content(tmp_path, with_formulas(0, 0, flag=b"")))


THETA = np.array([0.3, 2.0, 5.1, 4.0])
ANGLES = [(i, j, THETA[i] - THETA[j], i + j) for i, j in itertools.combinations(range(4), 2)]


def angle_table(name, scale=1.0):
    return pd.DataFrame([(i, j, a * scale, w) for i, j, a, w in ANGLES], columns=["source", "target", name, "weight"])


def directed(rows):
    return nx.DiGraph((i, j, {"angle": angle, "weight": weight}) for i, j, angle, weight in rows)


@pytest.mark.parametrize(
    ("table", "value"),
    [
        (angle_table("angle"), 18),
        (angle_table("phaseShiftDeg", 180 / np.pi), 18),
        (angle_table("Theta [°]", 180 / np.pi).drop(columns="weight"), 6),
        (angle_table("angle").to_dict("list"), 18),
        (pd.DataFrame(ANGLES), 18),
        (ANGLES, 18),
        (np.array(ANGLES)[:, :3], 6),
        ({(i, j): angle for i, j, angle, _ in ANGLES}, 6),
        (directed(ANGLES), 18),
    ],
)
def test_phases_from_python(table, value):
    result = diagsdp.phases(table, threads=1)
    assert (result.problem, result.ids.tolist(), result.value) == ("phases", [0, 1, 2, 3], pytest.approx(value))
    assert np.cos(result.assignment - result.assignment[0] - THETA + THETA[0]) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", ["Phase (Grad)", "angle (gon)", "theta [mrad]", "Phase (Gr.)", "bearing", "dir_deg"])
@pytest.mark.parametrize("columns", [3, 4])
def test_angles_in_doubt_are_refused(tmp_path, name, columns):
    table = angle_table(name, 180 / np.pi).iloc[:, :columns]
    part = read_content(tmp_path, table.to_csv(index=False))
    for given in (table, tmp_path / "input", part):
        with pytest.raises(InputError, match="angle_rad or angle_deg"):
            diagsdp.phases(given)


def test_what_has_no_angles_is_not_solved_as_phases():
    for given in (directed(ANGLES).to_undirected(), np.eye(5), 7, []):
        with pytest.raises(InputError, match=r"Give a DiGraph|no rows"):
            diagsdp.phases(given)
    assert "call `phases`" in cautions(as_instance(angle_table("angle")), "sdp")


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph, nx.DiGraph])
def test_adjacency_json_has_the_couplings_of_its_graph(tmp_path, kind):
    graph = kind()
    graph.add_weighted_edges_from([(0, 1, 3), (1, 0, 3), (1, 2, -2), (2, 2, 5)])
    problem = formulate(read_content(tmp_path, json.dumps(nx.adjacency_data(graph))), "ising")
    assert problem.weight == sum(abs(weight) for *_, weight in graph.edges(data="weight"))


def test_an_edge_that_dimacs_counts_once_is_one_term(tmp_path):
    assert formulate(read_content(tmp_path, "p edge 2 1\ne 1 2 3\ne 2 1 3\n"), "ising").weight == 3


def test_the_variables_of_qbsolv_are_those_with_a_term(tmp_path):
    instance = read_content(tmp_path, "p qubo 0 8 3 2\n0 0 2\n4 4 3\n5 5 1\n0 4 -1\n4 5 2\n")
    assert (instance.ids.tolist(), edges_of(instance)) == ([0, 4, 5], {(0, 4): -1, (4, 5): 2})


def test_polynomials():
    terms = {(): 3, ("a",): -2, ("b",): -3, ("b", "b"): 1, frozenset("c"): 1, ("a", "b"): 4, frozenset("bc"): -2}

    def least(values):
        points = (dict(zip("abc", point, strict=True)) for point in itertools.product(values, repeat=3))
        return min(sum(w * np.prod([x[name] for name in key]) for key, w in terms.items()) for x in points)

    assert diagsdp.qubo(terms).value == least([0, 1])
    assert diagsdp.ising(terms).value == diagsdp.ising({}, terms).value == least([-1, 1])
    with pytest.raises(InputError, match="3 factors"):
        diagsdp.qubo({(0, 1, 2): 1})


def test_numbered_nodes_between_parties(tmp_path):
    graph, path = nx.path_graph(3), tmp_path / "graph"
    nx.set_node_attributes(graph, dict(enumerate(["Ann", "Bob", "Cy"])), "label")
    nx.write_gexf(graph, path)
    assert (read(path).ids.tolist(), read_part(path).ids.tolist()) == ([0, 1, 2], ["Ann", "Bob", "Cy"])
    nx.write_gexf(nx.relabel_nodes(graph, "abc".__getitem__), path)
    assert read_part(path).ids.tolist() == ["a", "b", "c"]
    for text in ("\n".join(nx.generate_graphml(graph)), json.dumps(nx.node_link_data(graph))):
        assert not cautions(read_content(tmp_path, text, "graph"))
        assert "joined by the nodes' numbers" in cautions(read_part(path))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize(
    "convert",
    [
        *(nx.generate_gml, nx.generate_graphml, nx.generate_gexf, nx.generate_pajek),
        *(lambda graph: [json.dumps(nx.node_link_data(graph))], nx.to_numpy_array, lambda graph: graph),
    ],
)
def test_communities_warn_of_directions(tmp_path, kind, convert):
    given, notes = convert(nx.cycle_graph(4, kind)), []
    is_object = isinstance(given, nx.Graph | np.ndarray)
    instance = as_instance(given) if is_object else read_content(tmp_path, "\n".join(given))
    network_part(instance, notes.append)
    assert any(isinstance(note, Caution) and "directions" in note for note in notes) == (kind is nx.DiGraph)
    assert not cautions(instance)


def test_a_balance_refuses_unequal_vertex_weights(tmp_path):
    text = "4 3 010\n{} 2\n1 1 3\n1 2 4\n1 3\n"
    assert diagsdp.maxcut(read_content(tmp_path, text.format(1)), balance=True, maximize=False).value == 1
    with pytest.raises(InputError, match="unequal weights"):
        diagsdp.maxcut(read_content(tmp_path, text.format(3)), balance=True, maximize=False)
    assert "A balance counts the vertices" in cautions(read_part(tmp_path / "input"))
