"""Whole numbers as labels: handing them to the holders, and the groups' last numbers and objective."""

import numpy as np

from diagsdp._base.arrays import Indices
from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.groups.commands import Grouped
from diagsdp._method.groups.pooling import SUMS
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Kind

LABEL_LIMIT = 2**48  # float64 holds a label exactly, and the sum of a few


def spread_labels(site: Site, labels: Indices) -> Steps[Indices]:
    """The label of each row, from those of the owned rows."""
    block = site.block(1, np.float64, Kind.MEMBERSHIPS, LABEL_LIMIT)
    block.x[: site.owned, 0] = labels[: site.owned]
    yield from site.exchange.spread(block)
    return block.x[:, 0].clip(0, LABEL_LIMIT).astype(np.int64)


def edge_ends(site: Site, labels: Indices) -> tuple[Indices, Indices]:
    """The labels of the row and of the column of each stored entry."""
    return np.repeat(labels, np.diff(site.matrix.starts)), labels[site.matrix.columns]


def inner_objective(site: Site, labels: Indices) -> float:
    """The sum of the agent's couplings within groups."""
    first, second = edge_ends(site, labels)
    return float(site.matrix.weights[first == second].sum())


def number_groups(site: Site, labels: Indices, count: int) -> Steps[tuple[Indices, Grouped]]:
    """Labels by falling size, and the objective."""
    owned = labels[: site.owned]
    degrees = np.bincount(owned, site.totals.u, count)
    own_sizes = np.bincount(owned, minlength=count)
    sizes = yield from site.sums.total(SUMS, own_sizes)
    is_here = own_sizes == sizes  # such a group's degree stays here: for two vertices it is the weight of their edge
    apart = float(degrees[is_here] @ degrees[is_here])
    spread_out = yield from site.sums.total(SUMS, np.where(is_here, 0, degrees))
    apart += float(spread_out @ spread_out) if site.mailbox.agent == 0 else 0.0
    numbers = np.argsort(np.argsort(-sizes, kind="stable"))
    return numbers[labels], Grouped(inner_objective(site, labels) + site.sigma * apart, count, count)
