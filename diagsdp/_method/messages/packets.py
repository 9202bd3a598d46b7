"""What agents send to each other."""

from enum import Enum, IntEnum, auto

from diagsdp._base.arrays import Array
from diagsdp._base.record import record


class Kind(IntEnum):
    """What a packet holds. Odd kinds go to an owner (`SendMessage`), even kinds come from one (`PushVariable`)."""

    GRADIENT = 1  # a holder's part of g_j: the paper's ϖ
    ROWS = 2  # the new v_j
    FIELD = 3  # the same pair for the 8 replicas of the rounding
    SPINS = 4
    PRODUCT = 5  # and for the 8 columns of the randomized certificate
    PROBE = 6
    TOTALS = 7  # a holder's Σ|M_jl|, M_jj and u_j, and its colouring of the edges that it holds between these rows
    SLOTS = 8  # the slot in which each row is updated
    SUMMAND = 9  # for the rank-one term: an agent's Σu_j·x_j, to agent 0
    SUM = 10  # and the sum over all agents, from it
    LEFTOVER = 11  # a holder's Σ|M_jl| over the edges that stay inside one slot
    SCHUR = 13  # a row for each shared index: its key, then a Schur complement's lower triangle. Empty on failure
    # Further pairs of parts and rows. Their blocks may have any width, which the receiver checks as it takes them.
    FORCE = 15  # for the rounding
    POSITIONS = 16
    AFFINITY = 17  # for groups
    MEMBERSHIPS = 18
    TORQUE = 19  # for phases
    PHASES = 20
    BOUNDARY_PRODUCT = 21  # for the certificate
    BOUNDARY_PROBE = 22
    ADDEND = 23  # one row of a sum over all agents, between any two
    TALLY = 25  # a holder's part of any other sum for each row
    SCALES = 26  # on a masked link: the exponent of each row's fixed-point parts
    KEY = 27  # a public key, from which two partners get the secret of their masks
    COARSE = 28  # rows of another kind, as 16-bit fractions of 1, four in a word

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
    stream: int = 0  # of an ADDEND or COARSE: the kind of packet that it travels beside, or stands for


class Pause(Enum):
    """Why an agent gives control back with nothing to send."""

    WORKING = auto()  # it can go on at once
    WAITING = auto()  # it needs a packet
