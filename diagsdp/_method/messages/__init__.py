"""How the coordinator talks to the agents, and the agents to each other.

The coordinator gives every agent the same command, and waits for all their reports before it gives the next. Agents
are numbered by their place in the topology. Each stage lists its own commands in its `commands.py`.
"""

from enum import Enum, IntEnum, auto

from diagsdp._base.arrays import Array
from diagsdp._base.record import record
from diagsdp._method.messages.base import Command, Report

__all__ = ["Command", "Kind", "Packet", "Pause", "Report"]


class Kind(IntEnum):
    """What a packet holds. Odd kinds go to an owner (`SendMessage`), even kinds come from one (`PushVariable`)."""

    GRADIENT = 1  # a holder's part of g_j: the paper's ϖ
    ROWS = 2  # the new v_j
    FIELD = 3  # a holder's part of the product of M with the rounding's 8 replicas
    SPINS = 4  # the replicas' new spins
    PRODUCT = 5  # a holder's part of the product of M with the certificate's 8 random columns
    PROBE = 6  # the new rows of those columns
    TOTALS = 7  # a holder's Σ|M_jl|, M_jj and u_j (or zeros, if they go by TALLY), and the colour that it gives the row
    SLOTS = 8  # the slot in which each row is updated
    SUMMAND = 9  # release 0.1.0: an agent's Σu_j·x_j for the rank-one term, sent to agent 0
    SUM = 10  # release 0.1.0: the sum of all SUMMANDs, sent by agent 0
    LEFTOVER = 11  # release 0.1.0: a holder's Σ|M_jl| over the edges that join two rows of one slot
    SCHUR = 13  # a Schur complement, with the keys of its indices (certificate/schur.py). Empty on failure
    # Further pairs of parts and rows. Their blocks may have any width, which the receiver checks as it takes them.
    FORCE = 15  # for the rounding
    POSITIONS = 16
    AFFINITY = 17  # for groups
    MEMBERSHIPS = 18
    TORQUE = 19  # for phases
    PHASES = 20
    BOUNDARY_PRODUCT = 21  # for the certificate
    BOUNDARY_PROBE = 22
    ADDEND = 23  # an agent's term of a sum over all agents, which it may send to any other
    TALLY = 25  # a holder's term of a sum that the owner takes for each shared row
    SCALES = 26  # on a masked link: the exponent of each row's fixed-point parts
    KEY = 27  # a public key, from which two partners get the secret of their masks
    COARSE = 28  # rows of another kind, as 16-bit fractions of 1, four in a word
    HOLDER_MARK = 41  # DAA: the sender ends its block, after so many exchanges. The first two marks only time the link
    OWNER_MARK = 42

    @property
    def to_owner(self) -> bool:
        return self % 2 == 1


@record
class Packet:
    """Values for the rows from `first` on, in the list of indices that a holder has from an owner.

    That list is in the order of the seat's members, and after SLOTS it is sorted, stably, by slot.
    """

    sender: int
    receiver: int
    sequence: int  # counts from 0 in each epoch, for each sender and receiver
    kind: Kind
    first: int
    values: Array  # two-dimensional, float32 or float64; uint64 if masked, coarse or a key
    stream: int = 0  # the kind of packet that an ADDEND travels beside, or that a COARSE packet stands for
    more: bool = False  # the sender has another packet ready at once, so this one may wait to travel with it


class Pause(Enum):
    """Why an agent gives control back with nothing to send."""

    WORKING = auto()  # it can go on at once
    WAITING = auto()  # it needs a packet
