import numpy as np
import pytest
from matplotlib.figure import Figure

from bench import run_validate
from problems import Array, Outcome, model
from solvers import batched
from tests.bench.validate.theorems import pair_solver_missing_where, water, wrong_where

pytestmark = pytest.mark.usefixtures("quick")


def example_of(result):
    [example] = result.run.record["counterexamples"]
    return example


def test_it_is_ordinary_round_and_well_inside_the_region():
    solver = {
        "theorem": pair_solver_missing_where(lambda pairs: pairs.gain_si > 2 * pairs.gain_d2d)
    }
    example = example_of(run_validate(solver=solver, instances=5, search=3000))
    row = example["row"]
    assert row["family"] == "paper" and example["is_round"]
    assert row["gain_si"] / row["gain_d2d"] > 2.8
    assert all(float(f"{row[name]:.1g}") == row[name] for name in ("gain_si", "gain_d2d"))


def test_it_comes_from_an_odd_family_if_no_other_fails():
    solver = {"theorem": pair_solver_missing_where(lambda pairs: pairs.gain_d2d == 0)}
    assert example_of(run_validate(solver=solver, instances=5, search=600))["row"]["family"] == (
        "degenerate"
    )


def test_it_shows_only_the_inputs_that_the_model_reads():
    solver = {"theorem": wrong_where(lambda groups: groups.gain[:, 0] > 0)}
    report = run_validate(model=water, solver=solver, family="wide", instances=5, search=0).report
    inputs = report.sections[0].tables[1]
    shown = {name.partition("[")[0] for name, _ in inputs.rows}
    assert shown == {"gain", "p_bs", "r_min", "weight"}
    [python] = [remark for remark in report.remarks if "Group(" in remark]
    assert "gain_si" not in python and "p_relay_max" not in python


@model(users=3, variables={"x": Array((0, 1), "users")})
def capped(group, x):
    return Outcome(value=sum(np.sqrt(1 + x)), require=[sum(x) <= 1.5])


def test_with_three_variables_the_picture_is_the_slice_through_both_points():
    solver = {"uneven": batched(lambda groups: ([1, 0.25, 0],))}
    result = run_validate(model=capped, solver=solver, family="paper", instances=1, search=0)
    curve, *marks = result.plot("counterexample", Figure().subplots(1, 2)).lines
    heights = [2**0.5 + 1.25**0.5 + 1, 3 * 1.5**0.5]
    assert [mark.get_xydata()[0].tolist() for mark in marks] == [
        pytest.approx(each, abs=1e-4) for each in enumerate(heights)
    ]
    assert np.interp([0.001, 0.999], *curve.get_data()) == pytest.approx(heights, abs=2e-3)


def test_an_invalid_point_is_explained_by_its_line_and_its_miss():
    solver = {"greedy": batched(lambda groups: ([1, 0.5, 0.25],))}
    finding = run_validate(model=capped, solver=solver, instances=1, search=0).finding
    assert "sum(x) <= 1.5" in finding and "by 0.25" in finding
