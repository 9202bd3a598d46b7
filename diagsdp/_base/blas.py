"""Limits on the threads of BLAS and OpenMP.

Left alone, each such library keeps a thread for every core, and these spin while they wait for work. Processes that
share a host then take the cores from each other.
"""

import os
import sys

THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OMP_NUM_THREADS",
)


def limit_blas_threads(threads: int) -> None:
    """Set the limit for the rest of this process's life, whatever its environment said.

    A library reads the variables once, as it loads. So they reach those that load later, such as SciPy's own OpenBLAS.
    Call this before NumPy is imported if possible, since its surplus threads are then never started.
    """
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)
