import re
from pathlib import Path

import numpy as np
import pytest

from bench import run_validate
from bench.validate.formulations import user_defined
from bench.validate.headline import percent
from solvers import batched
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.groups import judge_proposal
from tests.bench.running import run
from tests.bench.validate.theorems import rayleigh, water, water_filling

pytestmark = pytest.mark.usefixtures("quick")

FAULTS = Path(__file__).parents[2] / "cases" / "faults" / "models.py"
FAINT = """
def faint(rng, users, count):
    return {"gain": rng.exponential(1e-11, (count, users))}

def never(group):
    return None
"""


def test_a_clean_result_says_how_many_draws_it_rests_on():
    result = run_validate(solver="paper", family="paper", mode="hd", instances=400)
    feasible = result.run.record["search"]["paper"]["counts"]["sum-rate"]["feasible"]
    feasible += (result.rows.verdict == "optimal").sum()
    assert re.findall(r"\d[\d,.]*\d%?", result.finding) == [
        *("100,400", f"{feasible:,}", "95%", "0.003%")
    ]


def test_nothing_is_tested_where_no_draw_is_feasible(tmp_path, capsys):
    (tmp_path / "faint.py").write_text(FAINT, encoding="utf-8")
    solver = f"{tmp_path}/faint.py:never"
    flags = (
        *("--model", "tests.bench.validate.theorems:water", "--solver", solver, "--search", 50),
        *("--channel", f"{tmp_path}/faint.py:faint", "--instances", 3),
    )
    assert run("validate", *flags, "--out", tmp_path / "a") == 1
    printed = capsys.readouterr().out
    assert "Nothing was tested" in printed and "--noise-dbm" in printed and "95%" not in printed
    assert run("validate", *flags, "--require-optimal", solver, "--out", tmp_path / "b") == 1


def test_a_right_closed_form_beside_a_pole_is_not_refuted():
    def shortest(group):
        """Bisect on the length, with the best share for each."""
        snr = group.p_bs * group.gain
        low, high = 10.0, 1e6
        for _ in range(60):
            length = (low + high) / 2
            need = 2 ** (256 / length) - 1
            share = min(1 / (1 + need + np.sqrt(1 + need)), (1 - 1e4 * need / snr[1]) / (1 + need))
            left = 1 - share - share * need
            if share >= 1e-6 and need / (snr[0] * left) + need / (snr[0] * share) <= 1e-5:
                high, best = length, (share, length)
            else:
                low = length
        return best

    def near_800(rng, users, count):
        return {"gain": rng.uniform(700, 900, (count, users))}

    result = run_validate(
        model=f"{FAULTS}:across_a_pole",
        channel=near_800,
        solver=shortest,
        r_min=0,
        p_bs_dbm=30,
        instances=2,
        search=2,
    )
    assert result.failures.empty and set(result.rows.verdict) <= {"optimal", "unproven"}
    assert (result.rows.best_value > 70_000).all()


def test_a_model_that_hides_a_nan_refutes_nobody():
    with pytest.raises(ValueError, match=r"models\.py, line \d+"):
        run_validate(model=f"{FAULTS}:turns", solver=lambda group: 1.0, r_min=0, search=0)


def test_a_solver_that_beats_the_best_known_point_is_the_measure_of_the_others(monkeypatch):
    def poor_reference(groups):
        """Stay open, at an equal split."""
        point = np.full((*groups.shape, 1), 0.5)
        proposal = GroupProposal(point, np.ones(groups.shape, bool), np.full(groups.shape, 99.0))
        return judge_proposal(groups, proposal)

    monkeypatch.setattr(user_defined, "reference", poor_reference)
    solvers = {"half": batched(lambda groups: 0.5), "best": batched(water_filling)}
    result = run_validate(
        model=water, channel=rayleigh, solver=solvers, r_min=0, p_bs_dbm=25, instances=4, search=0
    )
    assert set(result.rows.verdict) == {"unproven"}
    assert [row[1] for row in result.report.brief.rows] == ["0 of 4", "4 of 4"]
    assert set(result.failures.solver) == {"half"} and "by best in 4" in result.finding


def test_a_share_is_never_rounded_to_all_or_none():
    shares = (0, 1e-7, 0.0123, 0.5, 0.998, 0.99999, 1)
    texts = ["none", "0.00001%", "1.2%", "50%", "99.8%", "over 99.9%", "all"]
    assert list(map(percent, shares)) == texts
