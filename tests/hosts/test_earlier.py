"""What becomes of a job's files when later jobs succeed, fail and resume."""

import json

import pytest

from diagsdp._hosts.earlier import Earlier

NAMES = ["result.json", "assignment.csv", "exposure.json"]


def run_job(folder, job, *, fails=False, keep=2):
    earlier = Earlier(folder, NAMES, keep)
    earlier.make_room(job)
    assert not (folder / "result.json").exists()
    for name in NAMES[2:] if fails else NAMES:
        (folder / name).write_text(json.dumps({"job": job, "time": job}))
    (earlier.restore if fails else earlier.settle)()


def jobs_in(folder):
    present = {json.loads(path.read_text())["job"] for path in folder.glob("*.*")}
    return present, {path.name.partition("-")[0] for path in folder.glob("earlier/*")}


@pytest.mark.parametrize(("keep", "left"), [(0, ""), (2, "bcyz"), (None, "abcwxyz")])
def test_the_last_result_stays_and_only_the_oldest_go(tmp_path, keep, left):
    (tmp_path / "earlier" / "old").mkdir(parents=True)  # as an earlier release left it
    (tmp_path / "earlier" / "old" / "result.json").write_text("{}")
    for job in "abcdwxyz":
        run_job(tmp_path, job, fails=job > "d", keep=keep)
    assert jobs_in(tmp_path) == ({"d"}, {"old", *left})
    assert all((tmp_path / name).exists() for name in NAMES)


def test_a_resumed_job_gets_its_files_back_and_a_crash_loses_nothing(tmp_path):
    run_job(tmp_path, "a")
    run_job(tmp_path, "b", fails=True)
    Earlier(tmp_path, NAMES, 0).make_room("b")
    assert jobs_in(tmp_path) == ({"b"}, {"a"})
    Earlier(tmp_path, NAMES, 0).restore()  # by the next daemon
    assert jobs_in(tmp_path) == ({"a"}, set())


def test_a_result_that_the_user_has_taken_is_not_replaced_by_an_older_one(tmp_path):
    run_job(tmp_path, "a")
    run_job(tmp_path, "b")
    for name in NAMES:
        (tmp_path / name).unlink()
    run_job(tmp_path, "c", fails=True)
    assert jobs_in(tmp_path) == ({"c"}, {"a"})
