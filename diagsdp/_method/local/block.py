"""A block is what the method multiplies by M and exchanges: V, the rounding's replicas, or the certificate's probes."""

from dataclasses import dataclass

from diagsdp._base.arrays import Array
from diagsdp._kernel import Field
from diagsdp._method.messages import Kind


@dataclass
class Block:
    """A matrix x with a row for each of the agent's indices, and the kernel's operators that multiply it by M."""

    x: Array
    columns: int  # the columns in use. The rest of a row is zero padding
    kind: Kind  # the kind of packet that carries its rows. The holders' parts of M·x travel as the kind before it
    local: Field  # multiplies by this agent's couplings alone
    whole: Field  # also adds `external` and the rank-one term, which gives all of M·x on the owned rows
    external: Array  # the other holders' parts, for the owned shared rows
    z: Array  # Σ u_j·x_j over all agents
    limit: float  # a bound on the entries of x that is the same at all agents. It sets the scale of masked parts
