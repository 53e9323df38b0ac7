import pandas as pd
import pytest

from bench import open_run, run_validate
from tests.bench.running import run
from tests.bench.validate.theorems import pair_solver_missing_where
from tests.solvers.model_cases import ROOT

pytestmark = pytest.mark.usefixtures("quick")

DOWNLINK = f"{ROOT / 'examples' / 'models' / 'downlink.py'}:downlink"
TEXTBOOK = f"{ROOT / 'examples' / 'models' / 'textbook.py'}:closed_form"


def test_failures_of_pairs_are_tried_again_with_their_variants(tmp_path):
    wrong = {"wrong": pair_solver_missing_where(lambda pairs: pairs.gain_si > pairs.gain_d2d)}
    families = ["weighted", "min-power", "paper"]
    first = run_validate(solver=wrong, family=families, instances=2, search=60, out=tmp_path)
    again = run_validate(solver=wrong | {"exact": "exact"}, input=tmp_path / "failures.csv")
    assert again.run.record["search"] == {}
    assert set(again.rows.verdict[again.rows.solver == "exact"]) == {"optimal"}
    kept = first.failures.columns.drop("instance")
    pd.testing.assert_frame_equal(again.failures[kept], first.failures[kept])


def test_a_mended_theorem_passes_on_the_failures_of_a_model_of_any_size(tmp_path):
    def equal(group):
        return [1 / group.users] * group.users

    first = run_validate(
        model=DOWNLINK, users=6, solver=equal, instances=2, search=40, out=tmp_path
    )
    assert "gain_5" in first.failures and "gain_si_0" not in first.failures
    flags = ("--model", DOWNLINK, "--input", tmp_path / "failures.csv", "--out", tmp_path / "again")
    assert run("validate", *flags, "--solver", TEXTBOOK, "--require-optimal", TEXTBOOK) == 0
    rows = open_run(tmp_path / "again").rows
    assert rows.gain_5.tolist() == first.failures.gain_5.tolist()


def test_a_table_that_lacks_an_input_of_the_model_is_refused(tmp_path):
    (tmp_path / "groups.csv").write_text("gain_0,gain_2\n3,1\n", encoding="utf-8")
    with pytest.raises(ValueError, match="gain_1"):
        run_validate(model=DOWNLINK, input=tmp_path / "groups.csv")
