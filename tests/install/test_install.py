"""The package as a user gets it: built from the sdist or a git URL, in a new environment that is never activated."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile

import numpy as np
import pytest
from support.packaging import ROOT, run

pytestmark = [pytest.mark.install, pytest.mark.timeout(900)]

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
FIVE_CYCLE = "5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n"


class Environment:
    def __init__(self, folder, *requirements):
        self.folder = folder
        run(sys.executable, "-m", "venv", folder / "venv")
        self.install(*requirements)

    def install(self, *requirements):
        run(self.folder / "venv/bin/pip", "install", "--no-compile", *requirements, cwd=self.folder)

    def __call__(self, program, *arguments):
        return run(self.folder / "venv/bin" / program, *arguments, cwd=self.folder, env={"PATH": os.defpath})

    def assert_solves_with_agents(self):
        (self.folder / "cycle.txt").write_text(FIVE_CYCLE)
        result = json.loads(self("diagsdp", "solve", "cycle.txt", "--agents", "2", "--json"))
        assert (result["status"], result["agents"], result["value"]) == ("optimal", 2, 4)
        assert result["relaxation"] - 1e-9 <= 2.5 * (1 + np.cos(np.pi / 5)) <= result["bound"]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """`build` makes the sdist, and then the wheel from the sdist."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return {path.suffix: path for path in folder.iterdir()}


def test_sdist_and_wheel_hold_the_protocol_the_types_and_the_page(built):
    with tarfile.open(built[".gz"]) as sdist, zipfile.ZipFile(built[".whl"]) as wheel:
        in_sdist, in_wheel = {name.partition("/")[2] for name in sdist.getnames()}, set(wheel.namelist())
    protocol = {str(path.relative_to(ROOT / "proto")) for path in ROOT.glob("proto/**/*.proto")}
    page = {str(path.relative_to(ROOT)) for path in ROOT.glob("orchestrator/_dashboard/*.*")}
    assert len(protocol) >= 2
    assert any(name.endswith(".html") for name in page)
    assert in_wheel >= {"diagsdp/py.typed", "diagsdp/_kernel/_native.pyi", *protocol, *page}
    assert in_sdist >= {"diagsdp/py.typed", "LICENSE", "CITATION.cff", *(f"proto/{name}" for name in protocol), *page}
    assert not [name for name in in_sdist if name.endswith((".so", ".key"))]


def test_from_a_git_url_with_no_extras(tmp_path):
    """Also the build that has no AVX2 kernel."""
    installed = Environment(tmp_path, "--config-settings=cmake.define.DIAGSDP_AVX2=OFF", f"git+{ROOT.as_uri()}")
    installed.assert_solves_with_agents()
    assert installed("python", "-c", "from diagsdp._kernel import _native; print(_native.VARIANT)") == "portable\n"
    for program in PROJECT["scripts"]:
        assert PROJECT["version"] in installed(program, "--version")
    command = [tmp_path / "venv/bin/diagsdp", "solve", "cycle.txt", "--plot", "curves.png"]
    refusal = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (refusal.returncode, "diagsdp[plot]" in refusal.stderr) == (2, True)


def test_from_the_wheel_at_the_lowest_versions(built, tmp_path):
    def lowest(requirements):
        return ["{}=={}".format(*re.fullmatch(r"([\w-]+)>=([\d.]+)", line).groups()) for line in requirements]

    floors = lowest(PROJECT["dependencies"])
    installed = Environment(tmp_path, built[".whl"], *floors)
    installed.assert_solves_with_agents()

    extras = [lines for name, lines in PROJECT["optional-dependencies"].items() if name not in ("all", "dev")]
    installed.install(f"{built['.whl']}[all]", *floors, *(pin for lines in extras for pin in lowest(lines)))
    (tmp_path / "cycle.gml").write_text(
        "graph [ " + "".join(f"node [ id {k} ] edge [ source {k} target {(k + 1) % 5} ] " for k in range(5)) + "]"
    )
    assert json.loads(installed("diagsdp", "solve", "cycle.gml", "--plot", "curves.png", "--json"))["value"] == 4
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_a_missing_compiler_is_explained(built, tmp_path):
    (tmp_path / "bin").mkdir()
    for tool in ("make", "sh", "uname"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    command = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", built[".gz"]]
    # CMake would also look for a compiler outside PATH.
    hidden = {"PATH": str(tmp_path / "bin"), "CXX": "", "CMAKE_ARGS": "-DCMAKE_FIND_USE_CMAKE_SYSTEM_PATH=OFF"}
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | hidden, capture_output=True, text=True)
    assert done.returncode != 0
    assert "needs a C++17 compiler" in " ".join(done.stderr.split())
