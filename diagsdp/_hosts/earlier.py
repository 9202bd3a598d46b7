"""`earlier/` in a daemon's output folder: where the last job's files wait while a new one runs, and older ones stay."""

import itertools
import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from diagsdp._base.errors import RunError
from diagsdp._hosts.work_folders import iso_time, read_stamp

_RESULT = "result.json"
_ROWS = "assignment.csv"
# Empty files that mark a job's folder. Earlier releases promised to delete nothing, and their folders have neither.
_WAITING = ".waiting"  # this result goes back if the job that displaced it ends with none
_EXPIRING = ".expiring"

log = logging.getLogger(__name__)


class Earlier:
    def __init__(self, folder: Path, names: Sequence[str], keep: int | None) -> None:
        """`names` are a job's files, in the order in which they are moved away. result.json comes first."""
        self._folder, self._root, self._names, self._keep = folder, folder / "earlier", names, keep

    def make_room(self, job: str | None = None) -> None:
        """Move another job's files away, so that nobody takes them for this one's. A resumed job gets its own back."""
        try:
            if (place := self._set_aside(unless_of_job=job)) and (place / _RESULT).exists():
                self._stop_waiting()
                (place / _WAITING).touch()
            for place in self._root.glob(f"*-{_plain(job)}") if job else ():
                if not (place / _RESULT).exists() and not any((self._folder / name).exists() for name in self._names):
                    self._bring_back(place)
        except OSError as error:
            raise RunError(
                f"cannot move the last job's files to {self._root}: {error.strerror}. "
                "Free some space, or move them away."
            ) from error

    def restore(self) -> None:
        """A job has ended with no result. If it has displaced one, the two change places."""
        try:
            if not any((self._folder / name).exists() for name in (_RESULT, _ROWS)):
                for marker in list(self._root.glob(f"*/{_WAITING}"))[:1]:
                    place = self._set_aside()
                    self._bring_back(marker.parent)
                    others = f", and the files of the job without one are in {place}" if place else ""
                    log.info("the last result is back in %s%s", self._folder, others)
        except OSError as error:
            log.warning("the last result stays in %s: %s", self._root, error.strerror)
        self._delete_expired()

    def settle(self) -> None:
        """A job has ended with a result."""
        with suppress(OSError):
            self._stop_waiting()
        self._delete_expired()

    def _set_aside(self, unless_of_job: str | None = None) -> Path | None:
        paths = [self._folder / name for name in self._names if (self._folder / name).is_file()]
        stamps = [read_stamp(path) for path in paths if path.suffix == ".json"]
        stamp = max(stamps, key=lambda stamp: (bool(stamp.get("job")), bool(stamp.get("time"))), default={})
        if not paths or (unless_of_job and stamp.get("job") == unless_of_job):
            return None
        time = stamp.get("time") or iso_time(datetime.fromtimestamp(paths[0].stat().st_mtime, UTC))
        title = "-".join(_plain(word) for word in (time, stamp.get("job")) if word)
        places = (self._root / (f"{title}.{copy}" if copy else title) for copy in itertools.count())
        place = next(place for place in places if not any((place / path.name).exists() for path in paths))
        place.mkdir(parents=True, exist_ok=True)
        (place / _EXPIRING).touch()
        for path in paths:
            path.rename(place / path.name)
        return place

    def _bring_back(self, place: Path) -> None:
        for name in reversed(self._names):  # so that a result.json belongs to the rows beside it
            if (place / name).is_file():
                (place / name).rename(self._folder / name)
        self._remove(place)

    def _stop_waiting(self) -> None:
        for marker in list(self._root.glob(f"*/{_WAITING}")):
            marker.unlink()

    def _delete_expired(self) -> None:
        """Results and failures are counted apart, so that no run of failures costs a result."""
        if self._keep is None:
            return
        with suppress(OSError):
            markers = sorted(self._root.glob(f"*/{_EXPIRING}"), key=lambda path: path.stat().st_mtime_ns, reverse=True)
            places = [marker.parent for marker in markers if not marker.with_name(_WAITING).exists()]
            results = [place for place in places if (place / _RESULT).exists() or (place / _ROWS).exists()]
            for place in results[self._keep :] + [place for place in places if place not in results][self._keep :]:
                self._remove(place)
                log.info("deleted the files in %s, as keep_earlier is %d", place, self._keep)

    def _remove(self, place: Path) -> None:
        for name in (*self._names, _WAITING, _EXPIRING):
            (place / name).unlink(missing_ok=True)
        with suppress(OSError):  # the user's own files stay
            place.rmdir()


def _plain(word: object) -> str:
    return re.sub(r"[^0-9A-Za-z]", "", str(word))[:32]
