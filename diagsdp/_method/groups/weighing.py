"""Modularity is in units of the whole network's weight, which no party knows before the job."""

import math

from diagsdp._method.groups.commands import Normalize
from diagsdp._method.messages.base import require
from diagsdp._problems.modularity import MAX_RESOLUTION, normalized
from diagsdp._problems.quadratic import Quadratic


def normalize_part(part: Quadratic, command: Normalize) -> Quadratic:
    is_raw = part.problem == "communities" and part.rank_one is not None and not part.rank_one.weight
    require(is_raw, "a total weight for a matrix that needs none")
    require(0 < command.total < math.inf and part.weight <= 2 * command.total, "a total weight out of range")
    require(0 < command.share <= 1 and 0 < command.resolution <= MAX_RESOLUTION, "a resolution out of range")
    return normalized(part, command.total, command.share, command.resolution)
