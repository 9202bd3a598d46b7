"""Each figure of each kind of result is changed in turn, and verify catches it."""

import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support.commands import diagsdp as command
from support.commands import write_edges

import diagsdp
from diagsdp._results.verify import examine, verify

N = 11
SAMPLES = Path(__file__).parents[1] / "samples"


def terms(folder, penalty):
    """Small weights that are not whole, under penalty·(a·x − b)² if there is a penalty."""
    rng = np.random.default_rng(0)
    a = rng.integers(1, 9, N)
    weights = rng.normal(size=(N, N)) + penalty * (2 * np.outer(a, a) - np.diag(a * a + 2 * (a.sum() // 3) * a))
    return write_edges(folder / "terms.csv", [(i, j, float(weights[i, j])) for i in range(N) for j in range(i, N)])


def network(folder, penalty):
    edges = [(i, j, 1.5 + penalty * (i // 4 == j // 4)) for i, j in nx.ring_of_cliques(4, 4).edges]
    return write_edges(folder / "network.csv", [*edges, (3, 3, 2.0 + penalty)])


def hermitian(folder, penalty):
    rng = np.random.default_rng(0)
    matrix, a = rng.normal(size=(N, N, 2)) @ [1, 1j], rng.normal(size=(N, 2)) @ [1, 1j]
    np.save(folder / "m.npy", (half := matrix + penalty * np.outer(a, a.conj())) + half.conj().T)
    return folder / "m.npy"


def angles(folder, penalty):
    rng = np.random.default_rng(0)
    lines = [f"{i},{j},{rng.normal()},{1 + penalty * (j == i + 1)}\n" for i in range(N) for j in range(i + 1, N)]
    (folder / "angles.csv").write_text("source,target,angle,weight\n" + "".join(lines))
    return folder / "angles.csv"


def sdpa(folder, penalty, inequality=True):
    """X_12 = 0, which no assignment meets, or X_12 + X_23 ≥ 1 by way of a slack."""
    rng = np.random.default_rng(0)
    cells = [
        f"0 1 {i} {j} {rng.normal() - 9 * (j == i + 1) - penalty * (i == 1)}"
        for j in range(1, N + 1)
        for i in range(1, j)
    ]
    cells += [f"{i} 1 {i} {i} 1" for i in range(1, N + 1)] + [f"{N + 1} 1 1 2 0.5"]
    cells += [f"{N + 1} 1 2 3 0.5", f"{N + 1} 2 1 1 -1"] * inequality
    head = [N + 1, 1 + inequality, f"{N} -1" if inequality else N, "1 " * N + str(int(inequality))]
    (folder / "m.dat-s").write_text("\n".join(map(str, head + cells)) + "\n")
    return folder / "m.dat-s"


KINDS = {
    "maxcut": (terms, "solve"),
    "sdp": (terms, "solve --problem sdp --maximize"),
    "qubo": (terms, "solve --problem qubo"),
    "ising": (terms, "solve --problem ising"),
    "maxcut-offset": (terms, "solve --offset 7.5"),
    "qubo-offset": (terms, "solve --problem qubo --maximize --offset -7.5 --abs-tol 1e9"),
    "communities": (network, "communities"),
    "three-groups": (network, "communities --groups 3 --resolution 0.7"),
    "complex": (hermitian, "solve --problem sdp"),
    "phases": (angles, "solve --problem phases"),
    "balance": (terms, "solve --balance --minimize"),
    "cardinality": (terms, "solve --problem qubo --cardinality 3"),
    "unequal-sides": (terms, "solve --cardinality 3"),
    "inequality": (sdpa, "solve"),
    "no-assignment": (lambda folder, penalty: sdpa(folder, penalty, inequality=False), "solve"),
}


def changes(stored, step):
    """`step` is small beside the objective under the penalties."""
    for name in ("value", "relaxation", "bound", "two_group_bound", "value_gap", "offset"):
        if name in stored:
            yield from ((name, (stored[name] or 0) + sign * step) for sign in (-1, 1))
    for name in ("vertices", "edges", "rank", "groups", "cardinality"):
        if name in stored:
            yield from ((name, (stored[name] or 0) + sign) for sign in (-1, 1))
    for name in ("gap", "infeasibility", "resolution"):
        if name in stored:
            yield name, (stored[name] or 0) * 1.001 + 1e-10
    yield "value", None if stored["value"] is not None else 0.0
    yield "sense", "minimize" if stored["sense"] == "maximize" else "maximize"
    yield "problem", "ising" if stored["problem"] == "sdp" else "sdp"
    yield "balance", not stored["balance"]
    yield from {"tol": 1.0, "abs_tol": 0, "iterations": -1, "agents": 0, "algorithm": "", "certificate": {}}.items()
    if stored["status"] != "optimal":
        yield "status", "optimal"
    elif stored["gap"] > 1e-11:
        yield from {"tol": stored["gap"] * 0.99, "abs_tol": abs(stored["bound"] - stored["relaxation"]) * 0.99}.items()
    if "bound_covers" in stored:
        yield from (("bound_covers", covers) for covers in ("at most 7 groups", "anything"))
    if stored["version"] > 1 and stored["problem"] != "sdp":
        yield "version", 1


def has_fault(instance, folder):
    try:
        return bool(verify(instance, folder))
    except diagsdp.InputError:  # the file cannot be the problem that is claimed
        return True


@pytest.mark.parametrize("penalty", [0, 1e8])
@pytest.mark.parametrize("kind", KINDS)
def test_each_change_is_caught(kind, penalty, tmp_path):
    make, line = KINDS[kind]
    file, out = make(tmp_path, penalty), tmp_path / "out"
    name, *flags = line.split()
    stored = command(name, file, *flags, "--out", out, "--json").json()
    instance = diagsdp.read(file)
    findings = examine(instance, out)
    step = 0.1 if penalty and name == "solve" else 1e-9
    assert findings.faults == []
    assert 0 < (findings.proved_bound - stored["bound"]) * (1 if stored["sense"] == "maximize" else -1) < step

    for field, value in changes(stored, step):
        changed = stored | {field: value}
        if field in ("value", "bound") and None not in (value, changed["value"]):  # so that it does not give them away
            changed["value_gap"] = abs(changed["bound"] - changed["value"])
        (out / "result.json").write_text(json.dumps(changed))
        assert has_fault(instance, out), (field, value)
    (out / "result.json").write_text(json.dumps(stored))

    for path in out.glob("*.npy"):
        array = np.load(path)
        # With a limit of 0, a whole range of multipliers proves the same bound.
        for scale in (-1000,) if stored["balance"] or stored["cardinality"] else (-1, 0.01):
            np.save(path, np.concatenate([array[:1] * scale, array[1:]]) if array.ndim == 2 else array * scale)
            assert has_fault(instance, out), (path.name, scale)
        path.unlink()
        assert has_fault(instance, out), path.name
        np.save(path, array)


@pytest.mark.parametrize("penalty", [1, 1e8])
def test_the_proved_bound_holds_where_a_false_one_passes_for_rounding(penalty, tmp_path):
    """Every edge of a 6-cycle can be cut, so the optimum is 6·penalty, and the dual is `penalty` at each vertex."""
    file = write_edges(tmp_path / "cycle.csv", [(i, (i + 1) % 6, penalty) for i in range(6)])
    stored, instance = command("solve", file, "--out", tmp_path, "--json").json(), diagsdp.read(file)
    proved = []
    for share in (0, 1e-15, 1e-14, 1e-13, 1e-11):
        np.save(tmp_path / "dual.npy", np.full(6, penalty * (1 - share)))
        (tmp_path / "result.json").write_text(json.dumps(stored | {"bound": 6 * penalty * (1 - share)}))
        proved.append(examine(instance, tmp_path).proved_bound)
    assert None not in proved[:2] and proved[3:] == [None, None]
    assert all(bound >= 6 * penalty for bound in proved if bound is not None)


def test_whole_weights_allow_nothing_in_the_value(tmp_path):
    a = np.random.default_rng(0).integers(1, 50, 40)
    entries = [
        (i, j, float(1e8 * a[i] * (2 * a[j] if i != j else a[i] - 1000))) for j in range(40) for i in range(j + 1)
    ]
    file = write_edges(tmp_path / "q.csv", entries)
    stored = command("solve", file, "--problem", "qubo", "--out", tmp_path, "--json").json()
    assert verify(diagsdp.read(file), tmp_path) == []
    (tmp_path / "result.json").write_text(json.dumps(stored | {"value": np.nextafter(stored["value"], 0)}))
    assert "value is" in verify(diagsdp.read(file), tmp_path)[0]


@pytest.mark.parametrize("sample", sorted(path.name for path in SAMPLES.glob("result-v2-*")))
def test_version_2_opens(sample, tmp_path):
    folder = shutil.copytree(SAMPLES / sample, tmp_path / "result")
    stored = json.loads((folder / "result.json").read_text())
    assert stored["version"] == 2
    ended = command("verify", next(folder.glob("problem.*")), folder)
    assert ended.code == 0 and float(ended.out.split()[-1]) == pytest.approx(stored["bound"], rel=1e-9)
