"""Join the output folders of a job's agents into one result."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from diagsdp._base.arrays import Array, Floats, Indices
from diagsdp._base.cuts import join_cuts
from diagsdp._base.errors import InputError
from diagsdp._base.files import write_atomically
from diagsdp._base.ids import id_texts
from diagsdp._base.npy import parse_npy
from diagsdp._base.outcome import Result, Rows, Summary
from diagsdp._base.text import Note, counted, printable, read_text, shown, unreadable
from diagsdp._results.cuts_file import read_cuts
from diagsdp._results.folder import read_rows, write_result
from diagsdp._results.summary import SUMMARY_FILE, read_summary, read_summary_json

NUMBERS_FILE = "constraint-numbers.npy"

_EXPOSURE_FILE = "exposure.json"
_ROWS_FILE = "assignment.csv"


@dataclass(frozen=True)
class _Folder:
    """An agent's has rows. The verdict is in the orchestrator's, and in an agent's unless a daemon was too old."""

    path: Path
    job: str | None
    agent: str | None
    has_rows: bool
    has_verdict: bool


def gather(paths: Sequence[Path], out: Path, note: Note) -> Result:
    """Write the joined result to `out`. Raises InputError if a folder is missing or of another job."""
    folders = [_inspect(path) for path in paths]
    _check_distinct(folders, out)
    _check_one_job(folders)
    judged = next((folder.path for folder in folders if folder.has_verdict), None)
    if judged is None:
        raise InputError(
            f"none of the folders has a {SUMMARY_FILE}. If the job did end with a result, give the orchestrator's "
            "output folder too."
        )
    summary = read_summary(judged)
    summary._particulars.pop("agent", None)
    agents = _in_job_order([folder for folder in folders if folder.has_rows], summary)
    result = Result(**vars(summary), **vars(_join(agents, summary)))
    if summary.relaxation_bound is not None:
        try:
            result = replace(result, _proof=join_cuts([read_cuts(folder.path) for folder in agents], result.ids))
        except KeyError as error:
            raise _mixed_up(f"a cutting plane has the id {shown(error.args[0])}, which none of them owns") from None
    if unstamped := [str(folder.path) for folder in folders if folder.job is None]:
        note(f"No job id is in {', '.join(unstamped)}, so only `diagsdp verify` can tell that all are of one job.")
    write_result(out, result)
    return result


def write_constraint_numbers(folder: Path, numbers: Indices | None) -> None:
    """Beside an agent's multipliers: the place of each of its constraints in the problem that was split."""
    if numbers is None:
        (folder / NUMBERS_FILE).unlink(missing_ok=True)
        return
    with write_atomically(folder / NUMBERS_FILE) as file:
        np.save(file, numbers, allow_pickle=False)


def join_multipliers(multipliers: Sequence[Floats | None], numbers: Sequence[Indices | None], common: bool) -> Floats:
    """Put the agents' multipliers into the order of the whole problem. Raises ValueError if they do not fit together.

    `numbers` has the places of each agent's constraints. Those without, from parties' own files, follow agent by agent.
    If `common`, every agent's last multiplier is that of the balance or cardinality, which comes last of all.
    """
    lists = [np.zeros(0) if values is None else values for values in multipliers]
    last = lists[0][-1:] if common else np.zeros(0)
    own = [values[:-1] if common else values for values in lists]
    placed = [(places, values) for places, values in zip(numbers, own, strict=True) if places is not None]
    if len(last) != common or any(len(places) != len(values) for places, values in placed):
        raise ValueError("an agent has another number of multipliers than of constraints")
    # A constraint that is spread over the agents is listed by each of them, with the same multiplier.
    listed, first = np.unique(np.concatenate([np.zeros(0, int), *(places for places, _ in placed)]), return_index=True)
    if not np.array_equal(listed, np.arange(len(listed))):
        raise ValueError("a constraint has no multiplier")
    numbered = np.concatenate([np.zeros(0), *(values for _, values in placed)])[first]
    return np.concatenate(
        [numbered, *(values for places, values in zip(numbers, own, strict=True) if places is None), last]
    )


def _inspect(path: Path) -> _Folder:
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. Give the output folder of each agent.")
    has_rows, has_verdict = (path / _ROWS_FILE).exists(), (path / SUMMARY_FILE).exists()
    if not has_rows and not has_verdict:
        inner = next((file.parent for file in sorted(path.glob(f"*/{_ROWS_FILE}"))), None)
        remedy = f"Give {inner}." if inner else "Give an agent's output_dir, once its job has ended with a result."
        raise InputError(f"{path} holds no result. {remedy}")
    stamps = [read_summary_json(path)] if has_verdict else []
    if (path / _EXPOSURE_FILE).exists():
        stamps.append(_read_exposure(path / _EXPOSURE_FILE))
    job, agent = (_stamp(path, stamps, key) for key in ("job", "agent"))
    if agent is not None and not has_rows:
        raise InputError(f"{path} has no {_ROWS_FILE}. Copy the agent's whole output folder.")
    return _Folder(path, job, agent, has_rows, has_verdict)


def _read_exposure(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict):
        raise InputError(f"{path} is damaged. Copy the agent's output folder again.")
    return stored


def _stamp(path: Path, stamps: Sequence[dict[str, Any]], key: str) -> str | None:
    values = {printable(str(stamp[key])) for stamp in stamps if stamp.get(key) is not None}
    if len(values) > 1:
        raise InputError(f"the files in {path} differ in `{key}`. Copy the agent's output folder into an empty one.")
    return values.pop() if values else None


def _check_distinct(folders: Sequence[_Folder], out: Path) -> None:
    seen: dict[object, Path] = {}
    for folder in folders:
        if folder.path.resolve() == out.resolve():
            raise InputError(f"the result would take the place of {folder.path}. Give --out another folder.")
        for key in filter(None, (folder.path.resolve(), folder.agent and (folder.agent, folder.job))):
            if key in seen:
                raise InputError(f"{seen[key]} and {folder.path} are the same daemon's output. Give each once.")
            seen[key] = folder.path


def _check_one_job(folders: Sequence[_Folder]) -> None:
    jobs = Counter(folder.job for folder in folders if folder.job is not None)
    if len(jobs) > 1:
        (usual, _), *_ = jobs.most_common()
        fellow = next(folder for folder in folders if folder.job == usual)
        stray = next(folder for folder in folders if folder.job not in (usual, None))
        raise InputError(
            f"{stray.path} is of another job ({stray.job}) than {fellow.path} ({usual}). Give the folders of one job: "
            "each agent keeps those of earlier jobs under earlier/ in its output folder."
        )


def _in_job_order(agents: list[_Folder], summary: Summary) -> list[_Folder]:
    """One folder for each agent of the job. Those of an agent too old to write its name take the places left."""
    names = summary.agent_names
    if names and (stray := next((folder for folder in agents if folder.agent not in (*names, None)), None)):
        raise InputError(f"{stray.path} is of {stray.agent}, which took no part in the job. Leave it out.")
    absent = [name for name in names if name not in {folder.agent for folder in agents}]
    if len(agents) < summary.agents:
        lacking = summary.agents - len(agents)
        whose = printable((", " if len(absent) == lacking else " or ").join(absent)) or counted(lacking, "agent")
        raise InputError(f"the output of {whose} is missing. Give a folder for each of the {summary.agents} agents.")
    if len(agents) > summary.agents:
        raise InputError(f"{len(agents)} folders hold rows, and the job had {summary.agents}. Give one for each agent.")
    return sorted(agents, key=lambda folder: names.index(folder.agent) if folder.agent in names else len(names))


def _join(agents: Sequence[_Folder], summary: Summary) -> Rows:
    pieces = {folder.path: read_rows(folder.path) for folder in agents}
    filled = [piece for piece in pieces.values() if len(piece.ids)] or list(pieces.values())[:1]
    count = sum(len(piece.ids) for piece in filled)
    if count != summary.vertices:
        raise _mixed_up(f"they have {count:,} vertices, and the job had {summary.vertices:,}")
    if len({(piece.factor.shape[1], piece.assignment is None) for piece in filled}) > 1:
        raise _mixed_up("their rows differ in rank or in having labels")
    multipliers = None
    if summary.infeasibility is not None:
        common = summary.balance or summary.cardinality is not None
        lists, numbers = [piece.multipliers for piece in pieces.values()], list(map(_read_numbers, pieces))
        try:
            multipliers = join_multipliers(lists, numbers, common)
        except ValueError as error:
            raise _mixed_up(str(error)) from None
    return Rows(
        _distinct_ids({path: piece.ids for path, piece in pieces.items()}),
        None if filled[0].assignment is None else np.concatenate([piece.assignment for piece in filled]),
        np.concatenate([piece.factor for piece in filled]),
        np.concatenate([piece.dual for piece in filled]),
        multipliers=multipliers,
    )


def _mixed_up(cause: str) -> InputError:
    return InputError(f"the folders are not those of one job: {cause}. Copy each agent's output folder again.")


def _read_numbers(folder: Path) -> Indices | None:
    path = folder / NUMBERS_FILE
    try:
        numbers = parse_npy(path.read_bytes(), str(path)) if path.exists() else None
    except OSError as error:
        raise unreadable(path, error) from error
    if numbers is not None and (numbers.ndim, numbers.dtype.kind) != (1, "i"):
        raise InputError(f"{path} is damaged. Copy the agent's output folder again.")
    return numbers


def _distinct_ids(ids: dict[Path, Array]) -> Array:
    if any(own.dtype.kind != "i" for own in ids.values()):
        ids = {path: np.array(id_texts(own), object) for path, own in ids.items()}
    joined = np.concatenate(list(ids.values()))
    ascending = np.sort(joined)
    for repeated in ascending[1:][ascending[1:] == ascending[:-1]][:1].tolist():
        holders = " and ".join(str(path) for path, own in ids.items() if (own == repeated).any())
        raise InputError(
            f"the id {shown(repeated)} is in {holders}: the job took it for different vertices. If it is one, put it "
            "into each holder's shared list, and otherwise rename it. Then run the job again."
        )
    return joined
