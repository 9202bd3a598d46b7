"""A list of all agents' records, made of sums alone, so that under masks it does not show who gave which."""

import numpy as np

from diagsdp._base.arrays import Floats, Indices
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind

SUMS = Kind.AFFINITY  # the stream of this stage's sums. The rank-one term's travel beside MEMBERSHIPS
_ROOM = 4  # cells for each record: more than three in four are then alone in theirs
_LEAST_CELLS = 64


def pool(site: Site, records: Floats, random: np.random.Generator) -> Steps[tuple[Floats, Indices]]:
    """All records, in an order that the agents share, and the place of each own one.

    Each record is added into a random cell of a table that also counts them. Those that collide try again.
    """
    missing = int((yield from site.sums.total(SUMS, np.array([len(records)])))[0])
    counted = np.column_stack([np.ones(len(records)), records])
    pooled, places, waiting = records[:0], np.empty(len(records), np.int64), np.arange(len(records))
    while missing > 0:
        table = np.zeros((max(_ROOM * missing, _LEAST_CELLS), counted.shape[1]))
        cells = random.integers(len(table), size=len(waiting))
        np.add.at(table, cells, counted[waiting])
        table = (yield from site.sums.total(SUMS, table)).reshape(table.shape)
        alone = table[:, 0] == 1
        places[waiting] = len(pooled) + np.cumsum(alone)[cells] - 1
        waiting = waiting[~alone[cells]]
        pooled, missing = np.vstack([pooled, table[alone, 1:]]), missing - int(alone.sum())
    return pooled, places
