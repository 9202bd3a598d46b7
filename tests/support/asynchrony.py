"""A way to test DAA's exchanges on small problems, where it would choose DSA's steps."""

from diagsdp._method import tuning


def run_ahead_on_any_split(monkeypatch):
    for name in ("LITTLE_UNORDERED", "THICK_BOUNDARY", "MOST_MASKED_AGENTS"):
        monkeypatch.setattr(tuning, name, 2.0)
