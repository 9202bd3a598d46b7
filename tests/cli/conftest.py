import pytest
from support.commands import write_edges
from support.daemons import torus_edges


@pytest.fixture
def cycle(tmp_path):
    """The 5-cycle: its best cut is 4, and its relaxation (25 + 5√5)/8."""
    path = tmp_path / "cycle.txt"
    path.write_text("5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n")
    return path


@pytest.fixture
def torus(tmp_path):
    return write_edges(tmp_path / "torus.csv", torus_edges(40))
