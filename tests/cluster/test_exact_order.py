"""DSA over the wire is a sequential sweep."""

import numpy as np
import pytest
from support.quadratics import quadratic_of, random_matrix, scatter
from support.reference import sequential_order, sequential_sweep
from support.stand_ins import Tap

from diagsdp._base.settings import Settings
from diagsdp._method.descent.iterate import PAPER_MARGIN
from diagsdp._method.simulator import Simulation
from diagsdp._partition.parts import build_parts

SWEEPS = 5


@pytest.mark.parametrize(("step", "error"), [("paper", 1e-12), ("auto", 1e-4)])  # float64 and float32 rows
def test_dsa_over_the_wire_follows_the_sequential_sweep(make_cluster, step, error):
    random = np.random.default_rng(3)
    matrix = random_matrix(random, 60, density=0.1)
    if step == "paper":  # its step is set by the sum of the parts' absolute weights
        parts = scatter(quadratic_of(matrix), 3, random)
        damping = np.zeros(len(matrix))
        for part in parts:
            damping[part.ids] += PAPER_MARGIN * abs(part.couplings).sum(axis=1)
    else:  # the default keeps the order only where it is cheap
        parts, damping = build_parts(quadratic_of(matrix), 2, np.arange(60) // 30), None
    job = {"step": step, "rank": 5, "seed": 7}
    before_any_sweep = Simulation(parts, Settings(**job, max_iterations=0))
    expected = start = before_any_sweep.run().factor
    order = sequential_order(before_any_sweep.agents)

    cluster = make_cluster(*((part, part.ids) for part in parts), problem="sdp", max_iterations=SWEEPS, **job)
    tap = Tap(cluster, "agent1")
    assert cluster.solve(code=3)["iterations"] == SWEEPS
    ids, _, factor, _ = cluster.rows()
    factor = factor[np.argsort(np.array(ids, int))]

    omegas = [omega for message in tap.received for omega in message.command.sweep.omegas]
    assert len(omegas) == SWEEPS
    for omega in omegas:
        expected, _ = sequential_sweep(matrix, expected, order, omega, damping)
        start, _ = sequential_sweep(matrix, start, order[::-1], omega, damping)
    np.testing.assert_allclose(factor, expected, rtol=0, atol=error)
    assert abs(factor - start).max() > 0.01  # another order would have shown
