import json
import shutil
from shlex import split

import pandas as pd
import pytest

from bench import open_run
from bench.harness.storage.reader import FORMAT_VERSION, read_run
from tests.bench.running import TIMES, run
from tests.bench.studies import FORMATS, ROOT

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
    key = old.record["key"]
    before, after = (
        each.rows.drop(columns=list(TIMES)).sort_values(key, ignore_index=True)
        for each in (old, new)
    )
    # SCIP stops anywhere within its tolerance, which is no matter of format.
    for rows in (before, after):
        rows.loc[rows["solver"] == "scip", rows.columns.intersection(ANSWER)] = 0.0
    pd.testing.assert_frame_equal(before[after.columns], after, rtol=1e-9, atol=1e-9)
    assert old.settings.items() <= new.settings.items()
    run("compare", old.folder, new.folder)
    assert (
        f"Solves in both runs: {len(before)}; only in OLD: 0; in NEW: 0." in capsys.readouterr().out
    )


def test_the_current_format_has_its_fixtures_and_a_later_one_is_refused(tmp_path):
    stored = list((FORMATS / str(FORMAT_VERSION)).iterdir())
    commands = {read_run(folder).record["command"] for folder in stored}
    assert commands == {"sweep", "score", "validate", "scaling", "paper"}
    record = read_run(stored[0]).record | {"format_version": FORMAT_VERSION + 1}
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.raises(ValueError, match="upgrade"):
        read_run(tmp_path)


STORED_SWEEPS = {
    "sweep": "--pairing examples/pairing.py:pair --over csi-error 0 0.01 --trials 12 --users 5 "
    "--by objective sum-rate",
    "model-sweep": "--model examples/models/harvest.py:harvest --over efficiency 0.2 0.8 "
    "--trials 6 --users 4 --channel paper",
}


@pytest.mark.parametrize("name", STORED_SWEEPS)
@pytest.mark.usefixtures("quick")
def test_a_sweep_gives_the_means_that_format_3_stored(name, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert run("sweep", *split(STORED_SWEEPS[name]), "--out", tmp_path) == 0
    old = open_run(FORMATS / "3" / name).summary.query("by != 'min-power'")
    new = open_run(tmp_path).summary
    columns = ["method", "x", "users_served", "value", "sum_rate", "optimal"]
    share = 2e-5 if name == "model-sweep" else 1e-9  # a model's optimum is known no closer
    pd.testing.assert_frame_equal(old[columns], new[columns], rtol=share)
    assert run("compare", FORMATS / "3" / name, tmp_path) == 0


def test_a_score_of_format_3_learns_which_plans_beat_an_open_search(tmp_path):
    copy = shutil.copytree(FORMATS / "3" / "score", tmp_path / "run")
    assert not read_run(copy).rows["improves"].any()
    rows = pd.read_csv(copy / "results.csv")
    first, second, third = rows.index[rows["method"] == "exact/nested"][:3]
    changed = ["proven", "users_lost", "gap"]
    rows.loc[[first, second, third], changed] = [[0, -1, float("nan")], [0, 0, -0.5], [1, 0, -0.5]]
    rows.to_csv(copy / "results.csv", index=False)
    opened = open_run(copy)
    assert opened.rows.index[opened.rows["improves"] == 1].tolist() == [first, second]
    remarks = " ".join(opened.report.remarks)
    assert "search in 2 cells" in remarks and "optimum in 1 cell" in remarks
