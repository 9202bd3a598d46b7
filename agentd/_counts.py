"""What the daemon counts for its metrics."""

from dataclasses import dataclass


@dataclass
class Counts:
    """Each is written by one thread only."""

    working: int = 0
    rows: int = 0
    jobs: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    refused: int = 0
    checkpoints: int = 0
