"""What the epochs of one job have shared. Nothing can be taken back, so this outlasts a restart of the daemon."""

import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from agentd._exposure import Levels, Overlap
from diagsdp._base.errors import RunError
from diagsdp._base.files import write_atomically
from diagsdp._base.ids import id_texts
from diagsdp._hosts.work_folders import read_stamp
from diagsdp._method.topology import Group
from diagsdp._problems.quadratic import Quadratic

VERSION = 1
FILE_NAME = "disclosures.json"

log = logging.getLogger(__name__)


class Disclosures:
    """Each epoch is a list of groups, with their holders and ids, and whether masks hid who holds what."""

    def __init__(self, folder: Path, job: str) -> None:
        self._path, self._job = folder / FILE_NAME, job

    def add(self, overlap: Overlap, hides: bool) -> Levels:
        """Note this epoch, and return the worst exposure of each id and edge in the job so far."""
        part, stored, levels = overlap.holding.part, read_stamp(self._path), overlap.levels(hides)
        latest = {"hides": hides, "groups": _groups_of(overlap)}
        try:
            epochs = list(stored["epochs"]) if stored.get("job") == self._job else []
            for epoch in epochs:
                levels = levels if epoch == latest else levels | _levels_of(epoch, part)
        except (KeyError, TypeError, ValueError, IndexError):
            log.warning("%s is damaged, so exposure.json may leave out what earlier epochs shared", self._path)
            epochs = []
        if latest not in epochs:
            try:
                with write_atomically(self._path, 0o600) as file:
                    file.write(json.dumps({"version": VERSION, "job": self._job, "epochs": [*epochs, latest]}).encode())
            except RunError as error:
                log.warning("after a restart, exposure.json may leave out what this epoch shares: %s", error)
        return levels

    def discard(self) -> None:
        with suppress(OSError):
            self._path.unlink()


def _groups_of(overlap: Overlap) -> list[dict[str, Any]]:
    ids, groups = overlap.holding.part.ids, overlap.seat.groups
    members = np.split(overlap.rows, np.cumsum([group.size for group in groups]))
    return [
        {"holders": list(group.holders), "ids": id_texts(ids[rows[rows < len(ids)]])}
        for group, rows in zip(groups, members, strict=False)
    ]


def _levels_of(epoch: dict[str, Any], part: Quadratic) -> Levels:
    """The matrix may have changed since, so the ids are looked up anew."""
    row_of = {text: row for row, text in enumerate(id_texts(part.ids))}
    groups, members = [], []
    for number, stored in enumerate(epoch["groups"]):
        rows = [row_of[text] for text in stored["ids"] if text in row_of]
        groups.append(Group(number, tuple(map(int, stored["holders"])), len(rows)))
        members += rows
    return Levels.of(part, groups, np.array(members, int), bool(epoch["hides"]))
