import json
import re
import shutil
from shlex import split

import pandas as pd
import pytest

from tests.bench.in_process import InProcessWorker
from tests.bench.running import run, save_nothing


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    solvers = ("--solver", "paper", "--solver", "slsqp[starts=5]")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bench.drawing.page.save", save_nothing)
        patch.setattr("bench.harness.execution.runner.Worker", InProcessWorker)
        run(
            "validate",
            *solvers,
            *split("--family paper --instances 30 --search 0 --jobs 1"),
            "--out",
            folder / "validate",
        )
        run("scaling", *split("--solver paper --max-users 8 --jobs 1"), "--out", folder / "scaling")
    rows = pd.read_csv(folder / "validate" / "results.csv", dtype=str)
    rows.assign(seconds=0.01, yardstick_seconds=1e-5).to_csv(
        folder / "validate" / "results.csv", index=False
    )
    return folder


@pytest.fixture
def compare(stored, tmp_path, capsys):
    def after(edit, command="validate", **record):
        new = shutil.copytree(stored / command, tmp_path / "new", dirs_exist_ok=True)
        rows = pd.read_csv(new / "results.csv", dtype={"message": str})
        edit(rows)
        rows.to_csv(new / "results.csv", index=False)
        (new / "run.json").write_text(
            json.dumps(json.loads((new / "run.json").read_text()) | record)
        )
        capsys.readouterr()
        return run("compare", stored / command, new), "".join(capsys.readouterr())

    return after


def change(verdict, column, value):
    def edit(rows):
        rows.loc[rows.index[rows["verdict"] == verdict][0], column] = value

    return edit


@pytest.mark.parametrize(
    ("edit", "status", "text"),
    [
        (lambda rows: None, 0, "No regression"),
        (change("optimal", "verdict", "invalid"), 1, "optimal became invalid"),
        (change("optimal", "verdict", "error"), 1, "optimal became error"),
        (change("suboptimal", "verdict", "missed"), 1, "suboptimal became missed"),
        (change("suboptimal", "gap", 9.0), 1, "the gap grew"),
        (change("suboptimal", "verdict", "optimal"), 0, "No regression"),
        (change("optimal", "verdict", "timeout"), 0, "optimal, then timeout"),
        (change("optimal", "seconds", 1.0), 0, "No regression"),
    ],
)
def test_answers(compare, edit, status, text):
    result, output = compare(edit)
    assert (result, text in output) == (status, True), output


@pytest.mark.parametrize(
    ("solver", "machine", "status"), [(1.08, 1, 0), (1.3, 1, 1), (1.3, 1.3, 0), (1, 0.5, 0)]
)
def test_a_slowdown_must_be_large_and_the_solvers_own(compare, solver, machine, status):
    def edit(rows):
        rows["seconds"] *= solver
        rows["yardstick_seconds"] *= machine

    result, output = compare(edit)
    assert (result, "slsqp[starts=5]: slower by 30%" in output) == (status, bool(status))


def test_a_cell_that_serves_fewer_users(compare):
    status, output = compare(change("suboptimal", "users_served", 0), "scaling")
    assert (status, "serves fewer users" in output) == (1, True)


def test_another_processor_gives_a_warning(compare):
    status, output = compare(lambda rows: None, processor="Z80")
    assert (status, "the processors differ" in output) == (0, True)


def test_runs_with_nothing_in_common_are_refused(compare, stored):
    assert compare(lambda rows: rows.update(rows[["gain_si"]] + 1))[0] == 2
    assert compare(lambda rows: None, "scaling", seed=1)[0] == 2
    assert run("compare", stored / "scaling", stored / "validate") == 2


def test_a_slowdown_at_one_size_is_not_hidden_by_the_others(compare):
    def edit(rows):
        rows.loc[rows["users"] == 8, "seconds"] *= 20

    status, output = compare(edit, "scaling")
    assert (status, "paper / hungarian: slower by 1900% at 8 users" in output) == (1, True)


@pytest.mark.parametrize(
    ("timed", "slow", "status"),
    [((8,), (8,), 0), ((2, 4, 6, 8), (8,), 0), ((2, 4, 6, 8), (6, 8), 1)],
)
def test_one_slow_timing_is_a_warning_and_two_are_a_regression(compare, timed, slow, status):
    def edit(rows):
        rows.loc[rows.duplicated("users") | ~rows["users"].isin(timed), "seconds"] = None
        rows.loc[rows["users"].isin(slow), "seconds"] *= 20

    result, output = compare(edit, "scaling")
    assert "paper / hungarian: slower by 1900%" in output
    assert (result, "in a single timing" in output, "Regressions" in output) == (
        status,
        not status,
        bool(status),
    )


@pytest.mark.usefixtures("quick")
def test_a_table_of_means_says_which_are_old_and_which_are_new(tmp_path, capsys):
    means = []
    for pairing in ("shifted", "greedy"):
        flags = (
            "--pairing",
            pairing,
            *split("--no-baselines --over p-bs-dbm 30 --users 6 --trials 20"),
        )
        assert run("sweep", *flags, "--out", tmp_path / pairing) == 0
        means.append(
            pd.read_csv(tmp_path / pairing / "summary.csv")
            .set_index("method")
            .loc[f"exact/{pairing}"]
        )
    capsys.readouterr()
    run("compare", tmp_path / "shifted", tmp_path / "greedy")
    header, line = (re.split(" {2,}", text) for text in capsys.readouterr().out.splitlines()[1:3])
    for side, mean in zip(("old", "new"), means, strict=True):
        assert float(line[header.index(f"{side} value")]) == pytest.approx(
            mean["sum_rate"], abs=1e-3
        )
        assert float(line[header.index(f"{side} users served")]) == pytest.approx(
            mean["users_served"]
        )
    assert float(line[-2]) == pytest.approx(means[1]["sum_rate"] - means[0]["sum_rate"], rel=1e-2)
