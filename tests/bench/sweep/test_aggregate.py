import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from bench import run_sweep
from bench.sweep.aggregate import _call_sums, means_from
from tests.bench.studies import AT_30, lines_of

pytestmark = pytest.mark.usefixtures("quick")


def test_one_timed_call_gives_no_interval():
    lines = lines_of(run_sweep(over=AT_30, users=4, trials=100))
    assert (lines["seconds"] > 0).all() and lines["seconds_margin"].isna().all()


@pytest.mark.parametrize("cells_in_a_call", [1, 3, 100])
def test_a_timed_call_is_one_sample(cells_in_a_call):
    calls = np.array([1.0, 2.0, 4.0, 9.0])
    seconds = np.repeat(calls, cells_in_a_call)
    sums = _call_sums(seconds, np.full(len(seconds), float(cells_in_a_call)))
    row = {
        "method": "m",
        "against": "",
        "x": 0,
        "by": "",
        "first_trial": 0,
        "trials": len(seconds),
        "skipped": 0,
    }
    row |= {
        "seconds_sum": seconds.sum(),
        "seconds_squares": seconds @ seconds,
        "seconds_trials": len(seconds),
    }
    [line] = means_from(pd.DataFrame([row | sums])).to_dict("records")
    assert (line["seconds"], line["seconds_margin"]) == approx(
        (4, stats.sem(calls) * stats.t.ppf(0.975, 3))
    )
