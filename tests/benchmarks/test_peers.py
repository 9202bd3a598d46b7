"""The peer benchmark on a tiny collection whose answers are known. Peers that are on PATH take part."""

import math
import os
import re
import sys

from support.packaging import ROOT, run

RELAXATION = 41 * (1 + math.cos(math.pi / 41)) / 2  # of the cycle on 41 vertices


def test_it_rewrites_its_own_sections_and_nothing_else(tmp_path):
    (tmp_path / "gset").mkdir()
    (tmp_path / "gset" / "G11.txt").write_text("41 41\n" + "".join(f"{i} {i % 41 + 1} 1\n" for i in range(1, 42)))
    known = {"relaxation": RELAXATION, "best_known_cut": 40, "optimal_cut": 40}
    rows = "".join(f"gset/G11.txt,{quantity},{value}\n" for quantity, value in known.items())
    (tmp_path / "reference.csv").write_text("file,quantity,value\n" + rows)
    page = tmp_path / "performance.md"
    page.write_text("before\n<!-- begin peers-times -->\nstale\n<!-- end peers-times -->\nafter\n")

    flags = ("times", "cuts", "optima", "--graphs", "G11", "--polish", 0.1, "--page", page)
    output = run(sys.executable, ROOT / "benchmarks" / "peers.py", *flags, env=os.environ | {"DIAGSDP_DATA": tmp_path})
    text = page.read_text()
    assert text.startswith("before\n<!-- begin peers-times -->\n")
    assert "<!-- end peers-times -->\nafter\n" in text
    assert "stale" not in text
    errors = [line for line in text.partition("after\n")[0].splitlines() if line.startswith("| G11 ")][-1]
    assert max(map(float, re.findall(r"\de[-+]\d+", errors))) < 1e-3
    assert "| G11 | 40 | 40 | 40 |" in text
    assert "1 of the 1" in text
    assert ("Mixing: missing" in output) == ("left out: Mixing" in text) == ("| Mixing |" not in text)
    assert (tmp_path / "images" / "peers.png").is_file()
