import shutil

import pandas as pd
import pytest

from bench.harness.storage.reader import read_run
from tests.bench.running import run
from tests.bench.studies import FORMATS

ANSWER = ["alpha", "p_relay", "sum_rate", "value", "gap", "violation"]


@pytest.mark.parametrize(
    "stored", sorted(FORMATS.glob("*/*")), ids=lambda path: f"{path.parent.name}-{path.name}"
)
@pytest.mark.usefixtures("unrendered")
def test_runs_of_every_released_format_open_whole(stored, tmp_path):
    copy = shutil.copytree(stored, tmp_path / "run")
    opened = read_run(copy)
    assert (
        opened.finished and len(opened.rows) == (stored / "results.csv").read_text().count("\n") - 1
    )
    assert run("report", copy) == 0


@pytest.mark.parametrize("command", ["validate", "scaling"])
def test_format_1_reads_as_format_2_stored_the_same_run(command, capsys):
    old, new = (read_run(FORMATS / version / command) for version in "12")
    key, times = old.record["key"], ["seconds", "setup_seconds", "yardstick_seconds"]
    before, after = (
        each.rows.drop(columns=times).sort_values(key, ignore_index=True) for each in (old, new)
    )
    for rows in (
        before,
        after,
    ):  # SCIP stops anywhere within its own tolerance, which is no matter of format
        rows.loc[rows["solver"] == "scip", rows.columns.intersection(ANSWER)] = 0.0
    pd.testing.assert_frame_equal(before[after.columns], after, rtol=1e-9, atol=1e-9)
    assert old.settings.items() <= new.settings.items()
    run("compare", old.folder, new.folder)
    assert (
        f"Solves in both runs: {len(before)}; only in OLD: 0; in NEW: 0." in capsys.readouterr().out
    )
