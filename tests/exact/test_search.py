"""Branch and bound against brute force, with nothing to lean on but its bounds."""

import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.spins import random_case

from diagsdp._api.run import run
from diagsdp._base.errors import InfeasibleError
from diagsdp._method.exact import tuning
from diagsdp._method.exact.closing import Closing, Deadline
from diagsdp._method.exact.forest import Effort
from diagsdp._results.folder import write_result
from diagsdp._results.proof_spool import ProofSpool
from diagsdp._results.verify import verify

# No rounding and next to no enumeration, so that the optimum has to survive every bound on the way to its leaf.
BARE = tuning.KERNEL | {"rounds_between_roundings": 0, "enumerated_rows": 2}
# Hardly any rounds, so that the trees are large and their multipliers poor.
HASTY = BARE | {"most_root_rounds": 4, "most_rounds": 4, "round_steps": 4}


def noise(case):
    return 0 if case.is_whole else 1e-12 * (case.quadratic.weight + abs(case.values).max())


def search(case, folder, **effort):
    """From the best assignment that is not optimal, or from none if there is no such."""
    quadratic = case.quadratic
    start = run(quadratic, replace(case.settings, exact=False, max_iterations=0), threads=1)
    worse = np.flatnonzero(abs(case.values - case.values[:1]) > noise(case)) if len(case.values) else []
    labels, value = (case.labels[worse[0]], float(case.values[worse[0]])) if len(worse) else (None, None)
    start = replace(start, assignment=labels, value=value, proved=False)
    deadline = Deadline(case.settings, time.perf_counter, start.seconds["total"], lambda: False)
    with closing(ProofSpool(folder)) as spool:
        result = Closing(quadratic, case.settings, start, Effort(**effort)).run(deadline, spool, None)
    write_result(folder, result)
    assert verify(case.instance, folder) == []
    return result


def check_optimum(seed, folder, sizes=(5, 14)):
    case = random_case(seed, sizes)
    effort = {"tuning": HASTY if seed % 2 else BARE, "threads": 1 + (seed % 3 == 0), "seed": seed}
    if not len(case.values):
        with pytest.raises(InfeasibleError):
            search(case, folder, **effort)
        return
    result, best = search(case, folder, **effort), case.values[0]
    assert (result.status, result.proved) == ("optimal", True), seed
    assert abs(result.value - best) <= (0 if case.is_whole else 1e-10 * abs(best) + 2 * noise(case)), seed
    assert (result.bound - best) * (1 if case.maximize else -1) >= -noise(case) / 100, seed
    (place,) = np.flatnonzero((case.labels == result.assignment).all(axis=1))
    assert abs(case.values[place] - result.value) <= noise(case), seed


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_it_finds_the_optimum_from_just_below(first, tmp_path):
    for seed in range(first, first + 50):
        check_optimum(seed, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(1000, 2000, 100))
def test_it_finds_the_optimum_of_more_and_larger_problems(first, tmp_path):
    for seed in range(first, first + 100):
        check_optimum(seed, tmp_path, (8, 18))


def test_a_search_that_stops_at_any_node_has_a_valid_bound(tmp_path):
    unfinished = 0
    for seed in range(300, 308):
        case = random_case(seed, (11, 14))
        for nodes in range(12) if len(case.values) else ():
            result = search(case, tmp_path, tuning=HASTY, most_nodes=nodes)
            assert (result.bound - case.values[0]) * (1 if case.maximize else -1) >= -noise(case) / 100
            if result.proved:
                assert abs(result.value - case.values[0]) <= 1e-10 * abs(result.value) * (not case.is_whole) + noise(
                    case
                )
                break
            unfinished += 1
    assert unfinished > 30
