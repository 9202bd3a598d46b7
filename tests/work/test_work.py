"""The method does about as much work as the checked-in table says."""

import pytest
from work.measure import measure
from work.problems import CASES
from work.table import ROOM, differences, main, mean_ratios, read_table, write_table

TABLE = read_table()


def test_the_table_has_a_row_for_each_problem():
    assert list(TABLE) == list(CASES)


@pytest.mark.parametrize("name", CASES)
def test_the_work_is_as_in_the_table(name):
    changes = differences(TABLE[name], measure(CASES[name]))
    assert not changes, f"{'; '.join(changes)}. If that is intended, run `make work-table` and commit the table."


@pytest.mark.parametrize("column", ["sweeps", "rank", "trips", "bytes"])
@pytest.mark.parametrize(("factor", "fails"), [(2, True), (0.5, True), (1.15, False), (0.85, False)])
def test_twice_or_half_the_work_fails_in_any_row_and_a_small_change_passes(column, factor, fails):
    for name, row in TABLE.items():
        if row[column] or column == "sweeps":
            assert bool(differences(row, row | {column: factor * row[column]})) == fails, name


def test_another_status_or_several_more_proofs_fail():
    row = TABLE["alone/torus"] | {"seeds": 1, "proofs": 1, "proof_steps": 100}
    assert differences(row, row | {"status": "stalled"}) == ["status went from optimal to stalled"]
    assert differences(row, row | {"proofs": 3, "proof_steps": 200}) == [
        "proofs went from 1 to 3",
        "proof_steps went from 100 to 200",
    ]
    assert not differences(row, row | {"proofs": 2})


def test_the_mean_is_geometric_and_leaves_out_zeros_and_new_rows():
    zeros = dict.fromkeys(ROOM, 0)
    old = {"a": zeros | {"sweeps": 10}, "b": zeros | {"sweeps": 10}}
    new = {"a": zeros | {"sweeps": 80}, "b": zeros | {"sweeps": 5}, "c": zeros | {"sweeps": 7}}
    assert mean_ratios(old, new) == {"sweeps": pytest.approx(2)}


def test_the_command_rewrites_only_the_chosen_rows_and_none_in_a_dry_run(tmp_path, capsys):
    path, name = tmp_path / "table.csv", "alone/dense"
    stale = {key: row | {"sweeps": 10 * row["sweeps"]} for key, row in TABLE.items()}
    write_table(stale, path)
    main([name, "--dry-run"], path)
    assert "CHANGED" in capsys.readouterr().out
    assert read_table(path) == stale
    main([name], path)
    assert read_table(path) == stale | {name: measure(CASES[name])}
    with pytest.raises(SystemExit):
        main(["no such row"], path)
