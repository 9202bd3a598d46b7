import sys
import threading

import numpy as np
import pytest

from diagsdp._kernel import COLUMNS, Field32, aligned_zeros

SIZE = 1000


@pytest.fixture
def no_forced_switches():
    """Another thread then runs only if this one lets go of the interpreter's lock."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    yield
    sys.setswitchinterval(interval)


def test_other_threads_run_during_a_sweep(no_forced_switches):
    rows = aligned_zeros(SIZE, COLUMNS, np.float32)
    rows[:] = np.eye(COLUMNS)[np.arange(SIZE) % COLUMNS]
    columns = np.nonzero(1 - np.eye(SIZE))[1].astype(np.int32)
    bounds = np.arange(SIZE + 1, dtype=np.int32)
    field = Field32(bounds * (SIZE - 1), columns, np.ones(len(columns), np.float32), rows)
    damping = np.zeros(SIZE, np.float32)
    go, beaten = threading.Event(), threading.Event()
    heart = threading.Thread(target=lambda: go.wait() and beaten.set())
    heart.start()
    go.set()
    for _ in range(2000):
        field.sweep(0, SIZE, bounds, 0.0, damping, 0.0)
        if beaten.is_set():
            break
    assert beaten.is_set()
    heart.join()
