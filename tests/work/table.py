"""Measure the work that the method does, print its change against the checked-in table, and rewrite the table."""

import argparse
import csv
import statistics
import time
from pathlib import Path

from work.measure import measure
from work.problems import CASES

PATH = Path(__file__).with_name("table.csv")

# Another processor rounds differently, so a run may stop a block later or need one more proof. A figure may move by
# this factor in either direction, and then by this count for each seed. Sweeps get no count, so doubling always shows.
ROOM = {
    "sweeps": (1.3, 0),
    "proofs": (1.3, 1),
    "proof_steps": (1.5, 20),
    "rank": (1.3, 0),
    "trips": (1.3, 0),
    "bytes": (1.3, 0),
}


def read_table(path=PATH):
    with path.open(newline="") as file:
        rows = {row.pop("problem"): row for row in csv.DictReader(file)}
    return {name: row | {column: int(row[column]) for column in ("seeds", *ROOM)} for name, row in rows.items()}


def write_table(rows, path=PATH):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["problem", "seeds", "status", *ROOM], lineterminator="\n")
        writer.writeheader()
        writer.writerows({"problem": name, **row} for name, row in rows.items())


def differences(old, new):
    """What has changed by more than rounding explains. Less work counts too, or the gain could be lost unnoticed."""
    changed = [column for column in ("seeds", "status") if old[column] != new[column]]
    for column, (factor, count) in ROOM.items():
        low, high = sorted((old[column], new[column]))
        if high > factor * low + count * old["seeds"]:
            changed.append(column)
    return [f"{column} went from {old[column]} to {new[column]}" for column in changed]


def mean_ratios(old, new):
    """For each column, the geometric mean of new over old, in the rows where neither is 0."""
    means = {}
    for column in ROOM:
        pairs = [(old[name][column], row[column]) for name, row in new.items() if name in old]
        if ratios := [after / before for before, after in pairs if before and after]:
            means[column] = statistics.geometric_mean(ratios)
    return means


def _cell(before, after):
    if before == after:
        return f"{after:,}"
    return f"{after:,} ({after / before - 1:+.0%})" if before else f"{after:,} (was 0)"


def _print_line(name, cells, rest=""):
    columns = (f"{cell:>{19 if column == 'bytes' else 14}}" for column, cell in zip(ROOM, cells, strict=True))
    print(f"{name:<29}", *columns, "", rest, flush=True)


def main(arguments=None, path=PATH):
    parser = argparse.ArgumentParser(prog="make work-table ARGS=", description=__doc__)
    parser.add_argument("words", nargs="*", help="measure only the rows whose names contain one of these")
    parser.add_argument("--dry-run", action="store_true", help="print the changes, and leave the table as it is")
    options = parser.parse_args(arguments)
    for word in options.words:
        if not any(word in name for name in CASES):
            parser.error(f"no row has {word!r} in its name. The rows are {', '.join(CASES)}.")
    names = [name for name in CASES if any(word in name for word in options.words or [""])]
    old, new = read_table(path) if path.exists() else {}, {}
    _print_line("problem", ROOM, "processor time, status")
    for name in names:
        started = time.process_time()
        row = new[name] = measure(CASES[name])
        before = old.get(name, row)
        note = " NEW" if name not in old else " CHANGED" if differences(before, row) else ""
        cells = [_cell(before[column], row[column]) for column in ROOM]
        _print_line(name, cells, f"{time.process_time() - started:.1f} s, {row['status']}{note}")
    means = mean_ratios(old, new)
    _print_line("geometric mean, new / old", [f"{means[column]:.3f}" if column in means else "" for column in ROOM])
    if not options.dry_run:
        rows = old | new
        write_table({name: rows[name] for name in CASES if name in rows}, path)


if __name__ == "__main__":
    main()
