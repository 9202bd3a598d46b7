"""A random block on a random matrix, bound to the kernel."""

import numpy as np
import scipy.sparse as sp
from support.quadratics import random_matrix

from diagsdp._kernel import Field32, Field64, Matrix, aligned_zeros
from diagsdp._method.local.layout import lay_out

NOTHING = np.zeros(0, int)
TOLERANCE = {np.float32: 2e-4, np.float64: 1e-12}


def bound_field(size, width, dtype, density=0.15):
    random = np.random.default_rng(width)
    couplings = random_matrix(random, size, density)
    couplings[3] = couplings[:, 3] = 0
    matrix = Matrix.of(sp.csr_array(couplings))
    layout = lay_out(matrix, [], NOTHING)
    matrix = matrix.permuted(layout.order)
    x = aligned_zeros(size, width, dtype)
    x[:] = random.standard_normal(x.shape)
    x /= np.linalg.norm(x, axis=1)[:, None]
    field = (Field32 if dtype is np.float32 else Field64)(
        matrix.starts, matrix.columns, matrix.weights.astype(dtype), x
    )
    return couplings[np.ix_(layout.order, layout.order)], layout.batches, x, field, random
