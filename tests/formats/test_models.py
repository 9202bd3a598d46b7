"""A seeded random model has dimod's energy at every sample, in every format and as every object."""

import json
import sys

import dimod
import numpy as np
import pytest
from dimod.serialization import coo
from support.readings import ORDINARY, all_spins, cautions, objective, read_content

import diagsdp
from diagsdp import InputError, read
from diagsdp._inputs.objects import as_instance
from diagsdp._problems.formulate import formulate

SIZE = 5


def random_model(seed, vartype="BINARY", offset=True):
    rng = np.random.default_rng(seed)
    pairs = [(i, j) for i in range(SIZE) for j in range(i + 1, SIZE) if rng.random() < 0.7]
    linear = {i: int(rng.choice([-1, 1]) * rng.integers(1, 40)) / 4 for i in range(SIZE)}
    return dimod.BQM(linear, {pair: rng.integers(1, 80) / 4 - 9.9 for pair in pairs}, offset * (seed - 1.5), vartype)


def assert_has_energies(instance, model, first=0, maximize=False):
    problem = formulate(instance)
    assert (problem.problem, problem.maximize) == ("ising" if model.vartype is dimod.SPIN else "qubo", maximize)
    by_text = {str(label + first if first else label): label for label in model.variables}
    labels = [by_text[str(name)] for name in instance.ids.tolist()]
    for spins in all_spins(SIZE):
        values = spins if model.vartype is dimod.SPIN else (spins + 1) // 2
        assert objective(problem, spins) == pytest.approx(model.energy(dict(zip(labels, values, strict=True))))


def terms(model, first=0, factor=1):
    lines = [(i, i, bias) for i, bias in model.linear.items()]
    lines += [(*sorted(pair), factor * bias) for pair, bias in model.quadratic.items()]
    return "".join(f"{i + first} {j + first} {float(bias)!r}\n" for i, j, bias in lines)


def triangle(model):
    return f"{SIZE} {SIZE + model.num_interactions}\n" + terms(model, 1, 0.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_what_dimod_writes(tmp_path, seed, vartype):
    plain = random_model(seed, vartype, offset=False)
    assert_has_energies(read_content(tmp_path, coo.dumps(plain, vartype_header=True)), plain)
    model = random_model(seed, vartype).relabel_variables({0: "a", 1: ("x", 1)}, inplace=False)
    assert_has_energies(read_content(tmp_path, json.dumps(model.to_serializable())), model)
    assert_has_energies(as_instance(model), model)


@pytest.mark.parametrize("seed", range(3))
def test_lp_as_dimod_writes_it(tmp_path, seed):
    model = random_model(seed).relabel_variables({i: f"x{i}" for i in range(SIZE)}, inplace=False)
    assert_has_energies(read_content(tmp_path, dimod.lp.dumps(dimod.CQM.from_bqm(model))), model)


def test_lp_in_other_dialects(tmp_path):
    text = (
        "\\* made by hand *\\\nMAXIMIZE\n gain: 3x[0,1] - 2.5e0 bin + 7 Constant + 4 on\n - [ 6 x[0,1] * bin\n"
        " + 2 bin ^2 - 8 on * bin ] / 2 + 1\nSubject To\nBounds\n Constant = 1\n 0 <= bin <= 1\n on >= 1\n"
        "Binaries\n x[0,1] on\nGenerals\n bin on\nEnd\n"
    )
    problem = formulate(read_content(tmp_path, text))
    assert (problem.ids.tolist(), problem.maximize) == (["x[0,1]", "bin"], True)
    assert [objective(problem, spins) for spins in all_spins(2)] == [12, 12.5, 15, 12.5]


@pytest.mark.parametrize("seed", range(3))
def test_formats_by_their_specifications(tmp_path, seed):
    model, plain = random_model(seed), random_model(seed, offset=False)
    count = model.num_interactions
    assert_has_energies(read_content(tmp_path, f"# ObjectiveOffset {model.offset}\n" + triangle(model)), model, 1)
    assert_has_energies(read_content(tmp_path, triangle(plain), "gka.sparse"), plain, 1)
    assert_has_energies(read_content(tmp_path, " 1\n" + triangle(plain)), plain, 1, maximize=True)
    qbsolv = f"c scale : 2\nc offset : {model.offset / 2}\np qubo 0 {SIZE} {SIZE} {count}\n" + terms(model / 2)
    assert_has_energies(read_content(tmp_path, qbsolv), model)
    rudy = f"# Constant term of objective = {model.offset}\n# Diagonal terms\n" + terms(model)
    assert_has_energies(read_content(tmp_path, rudy, "model.qubo"), model)
    qplib = [
        *("name", "QBB", "minimize", f"{SIZE} # variables", count),
        *(f"{max(pair) + 1} {min(pair) + 1} {2 * bias}" for pair, bias in model.quadratic.items()),
        *(model.linear[0], SIZE - 1, *(f"{i + 1} {model.linear[i]}" for i in range(1, SIZE)), model.offset, "1e30"),
    ]
    assert_has_energies(read_content(tmp_path, "\n".join(map(str, qplib))), model, 1)


@pytest.mark.parametrize(("vartype", "domain"), [("BINARY", "boolean"), ("SPIN", "spin")])
def test_bqpjson(tmp_path, vartype, domain):
    model = random_model(0, vartype)
    content = {
        "variable_ids": [3, 1, 0, 2, 4],
        "variable_domain": domain,
        "scale": 4,
        "offset": model.offset / 4,
        "linear_terms": [{"id": i, "coeff": bias / 4} for i, bias in model.linear.items()],
        "quadratic_terms": [{"id_tail": i, "id_head": j, "coeff": w / 4} for (i, j), w in model.quadratic.items()],
    }
    assert_has_energies(read_content(tmp_path, json.dumps(content)), model)


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_the_solvers_take_what_dimod_gives(vartype):
    model = random_model(4, vartype)
    least = dimod.ExactSolver().sample(model).first.energy
    results = [
        diagsdp.qubo(model.to_qubo()),
        diagsdp.ising(*model.to_ising()),
        diagsdp.ising(model.to_ising()),
        diagsdp.qubo(model),
        diagsdp.ising(model),
    ]
    assert [result.value for result in results] == pytest.approx([least] * 5)


@pytest.mark.parametrize(
    ("file", "problem", "maximize"),
    [
        *((file, "maxcut", None) for file in ("offset.qs", "vartype.coo", "qbsolv.qubo", "bqm.json", "model.lp")),
        ("vartype.coo", "qubo", None),
        ("model.lp", None, True),
        ("model.qplib", "qubo", False),
    ],
)
def test_a_flag_may_not_contradict_the_file(file, problem, maximize):
    with pytest.raises(InputError, match="says"):
        formulate(read(ORDINARY / file), problem, maximize)


def test_a_counted_list_of_terms_may_be_a_triangle(tmp_path):
    assert "--format qs or mqlib-qubo" in cautions(read_content(tmp_path, "2 1\n1 2 5\n"), "qubo")


def test_a_sense_that_is_only_usual_may_be_turned():
    assert formulate(read(ORDINARY / "vartype.coo"), "ising", True).maximize


@pytest.mark.parametrize(
    ("comment", "constant", "caution"),
    [
        ("constant term = -2.5", -2.5, ""),
        ("energy offset: 3", 3, ""),
        ("const = 4", 4, "was added"),
        ("offset: 1", 0, "--offset"),
        ("add the constant 7 to every cut", 0, "--offset"),
        ("made on 3 May", 0, ""),
    ],
)
def test_a_constant_in_a_comment_is_added_or_pointed_out(tmp_path, comment, constant, caution):
    instance = read_content(tmp_path, f"# {comment}\n2 1\n1 2 5\n")
    assert objective(formulate(instance), [1, -1]) == 5 + constant
    assert caution in cautions(instance) and bool(caution) == bool(cautions(instance))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Minimize\n x\nSubject To\n c: [ x * y ] <= 0\nBinary\n x y\nEnd\n",
            "line 4: the constraint 'c' is quadratic",
        ),
        ("Minimize\n x + y\nBinary\n x\nEnd\n", "'y' is not binary"),
        ("Minimize\n [ x * x ]\nBinary\n x\nEnd\n", "do not end in"),
        ("Minimize\n x y\nBinary\n x y\nEnd\n", "line 2: 'y' is out of place"),
        ("Minimize\n x\nBinary\n x\n", "cut off"),
        ("name\nQBL\nminimize\n3\n", "cut off"),
        ("name\nLIB\nminimize\n2\n1\n0\n0\n1e20\n0\n0\n1\n1\n2 7\n", "'2' is not binary, but an integer from 0 to 7"),
        ("p qubo 0 2 1 1\n0 0 1\n", "says 2 terms"),
        ("p qubo 0 2 1 0\n2 2 1\n", "line 2: the index 2 is out of range"),
        ("2\n2 1\n1 2 3\n2 1\n1 1 4\n", "holds 2 problems, which start on lines 2, 4"),
        ("# vartype=INTEGER\n0 1 2\n", "SPIN or BINARY"),
        ("4\n1 2 3 4\n", "says 16 values"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_content(tmp_path, text)


@pytest.mark.parametrize(
    ("module", "file", "extra"),
    [("dimod", "bqm.json", "dimod"), ("openpyxl", "workbook.xlsx", "tables"), ("pyarrow", "table.parquet", "tables")],
)
def test_a_missing_library_is_named_with_its_extra(monkeypatch, module, file, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "diagsdp\[{extra}\]"'):
        read(ORDINARY / file)
