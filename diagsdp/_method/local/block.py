"""A block is what the method multiplies by M and exchanges: V, the rounding's replicas, or the certificate's probes."""

from dataclasses import dataclass

from diagsdp._base.arrays import Array
from diagsdp._kernel import Field
from diagsdp._method.messages import Kind


@dataclass
class Block:
    """A value for each row, and the kernel's views of it."""

    x: Array
    columns: int  # the rest of a row is zero padding
    kind: Kind  # of the packets that carry its rows; the parts of their products are the kind before
    local: Field  # multiplies by this agent's couplings alone
    whole: Field  # adds `external` and the rank-one term: right for the rows that the agent owns
    external: Array  # the other holders' parts, for the owned shared rows
    z: Array  # Σ u_j·x_j over all agents
    limit: float  # on the size of the entries of x, the same at all agents. Masked parts are fixed-point on this scale
