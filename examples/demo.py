"""Max-Cut on a generated network, by four agent processes that each hold a quarter of it."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

import diagsdp

VERTICES, AGENTS = 5000, 4

# Random places on a map, joined where they are close.
random = np.random.default_rng(0)
pairs = KDTree(random.random((VERTICES, 2))).query_pairs(0.025, output_type="ndarray")
upper = sp.coo_array((random.integers(1, 10, len(pairs)), pairs.T), (VERTICES, VERTICES))

print(f"Max-Cut on {VERTICES:,} vertices and {len(pairs):,} edges, across {AGENTS} agentd processes over TLS")
result = diagsdp.maxcut(upper + upper.T, agents=AGENTS)

cut = upper.data[result.assignment[pairs[:, 0]] != result.assignment[pairs[:, 1]]].sum()
print(f"  status      {result.status}, after {result.iterations} sweeps and {result.seconds['total']:.1f} s")
print(f"  relaxation  {result.relaxation:,.1f}")
print(f"  bound       {result.bound:,.1f}  no cut weighs more (gap {result.gap:.1e})")
print(f"  cut         {cut:,}    {cut / result.bound:.1%} of the bound, recounted from the labels")
print(f"  sent        {result.bytes_sent / 1e6:.1f} MB")
if result.status != "optimal" or cut != round(result.value):
    raise SystemExit("the run did not end as it should")
