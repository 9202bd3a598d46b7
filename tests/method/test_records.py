"""Records behave as the frozen dataclasses that they stand in for, and the hash of a matrix loses nothing."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from diagsdp._kernel import Matrix
from diagsdp._method.certificate.slack import Slack
from diagsdp._method.descent.commands import Measure, MeasureGraph, Reshape, Restart


def test_records_are_equal_by_class_and_value():
    assert Reshape(8, False) == replace(Reshape(16, False), rank=8) != Reshape(8, True)
    assert len({MeasureGraph(), Restart(), MeasureGraph(), Measure(True), Measure(True)}) == 3
    assert repr(Reshape(8, True)) == "Reshape(rank=8, double=True)"


def test_any_change_to_a_matrix_changes_its_fingerprint():
    """Some differ only in bits that a narrower type would not have."""

    def fingerprint(far, first, second, pooled=0.0, salt=b""):
        half = sp.csr_array(((first, second), ([0, 1], [far, 2])), (70_000, 70_000))
        site = SimpleNamespace(matrix=Matrix.of(half), sigma=0.0, layout=SimpleNamespace(first_shared=0))
        site.totals = SimpleNamespace(pooled=np.array([pooled]))
        return tuple(Slack(site, salt).fingerprint(np.zeros(3), 0.5))

    cases = [(3, 1.0, 1.0), (3, 2.0, 2.0), (3, 1.0, 2.0), (3, 1.0, 2 + 1e-15), (3 + 2**16, 1.0, 1.0)]
    cases += [(3, 1.0, 1e300), (3, 1.0, 2e300), (3, 1.0, 1e-300), (3, 1.0, 2e-300)]
    cases += [(3, 1.0, 1.0, *masked) for masked in ((1.0,), (0.5,), (2.0,), (0.0, b"salt"))]
    assert len({fingerprint(*case) for case in cases * 2}) == len(cases)
