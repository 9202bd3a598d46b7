"""The daemons' logs: one line a record on standard error, as text or JSON."""

import json
import logging
from datetime import UTC, datetime

from diagsdp._base.text import printable
from diagsdp._console.command import error_place
from diagsdp._console.terminal import note

_OWN_LOGGERS = ("diagsdp", "agentd", "orchestrator")


def configure_logging(daemon: str, log_format: str, level: int = logging.INFO, verbose: bool = False) -> None:
    """Log our own records from `level` up, and other libraries' from warnings up. `verbose` adds the decisions."""
    lines = _Lines(daemon, log_format == "json")
    lines.setLevel(logging.DEBUG if verbose else min(level, logging.WARNING))
    logging.basicConfig(handlers=[lines], level=max(level, logging.WARNING), force=True)
    for name in _OWN_LOGGERS:
        logging.getLogger(name).setLevel(logging.DEBUG if verbose and name == "diagsdp" else level)


class _Lines(logging.Handler):
    def __init__(self, daemon: str, as_json: bool) -> None:
        super().__init__()
        self._daemon = daemon
        self._as_json = as_json

    def emit(self, record: logging.LogRecord) -> None:
        note(self.format(record))

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        if record.exc_info and (error := record.exc_info[1]):
            # An exception's text may quote an id or a weight, and gRPC puts that text in its message too.
            message = (
                error_place(error) if str(error) and str(error) in message else f"{message} ({error_place(error)})"
            )
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        level = record.levelname.lower()
        if self._as_json:
            return json.dumps({"time": time, "level": level, "daemon": self._daemon, "message": message})
        return printable(f"{time} {level:7} {self._daemon}: {message}")
