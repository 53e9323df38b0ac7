import json
import re
from shlex import split

import pandas as pd
import pytest

from bench import run_sweep
from problems.models.user_model import load_model
from solvers import solve_cell
from tests.bench.running import rows_of
from tests.bench.studies import DOWNLINK, MODELS, assert_the_worst_cell_comes_back, in_order, sweep

pytestmark = pytest.mark.usefixtures("quick")


@pytest.mark.parametrize("channel", ["macro", "paper", "own"])
def test_the_worst_cell_comes_back_from_its_line(theirs, tmp_path, capsys, channel):
    flags = (
        "--channel",
        f"{theirs}:marked" if channel == "own" else channel,
        *split("--r-min 1.5 --seed 3"),
    )
    sweep(
        tmp_path, *flags, *split("--over users 5 8 --trials 130 --pairing shifted --no-baselines")
    )
    scope = {}
    exec(re.search("In Python: (.*)", capsys.readouterr().out)[1], scope)
    own, best = (solve_cell(scope["cell"], pairing=name) for name in ("shifted", "blossom"))
    shots = [json.loads(row["worst"]) for row in rows_of(tmp_path / "out") if row["worst"]]
    assert best.users_served - own.users_served == max(shot["users_lost"] for shot in shots)
    drawn = pd.read_csv(tmp_path / "out" / "worst_cell.csv").query("method == 'exact/shifted'")
    assert drawn["served"].tolist() == own.served.tolist() and ("x_m" in drawn) == (
        channel == "macro"
    )
    assert drawn["partner"].to_numpy()[own.pairs[:, 0]].tolist() == own.pairs[:, 1].tolist()


def faded(rng, users, count, mean=9):
    return tuple(
        rng.exponential(mean, (count, *shape)) for shape in ((users,), (users, users), (users,))
    )


def test_a_model_of_three_users_has_groups_and_a_relative_gap():
    three = load_model(f"{MODELS / 'three.py'}:three")
    run = run_sweep(model=three, channel="paper", over=("users", [6]), pairing=in_order, trials=21)
    assert "relative gap" in run.latex().lower()
    assert {"Optimum", "Near–far grouping"} < set(run.summary["label"])
    assert run.report.charts["worst_cell"].numbers["subchannel"].value_counts().tolist() == [6, 6]
    assert_the_worst_cell_comes_back(run, three=three)


def test_the_worst_cell_comes_back_from_a_channels_option_and_a_band():
    settings = {"pairing": in_order, "no_baselines": True, "trials": 5}
    assert_the_worst_cell_comes_back(
        run_sweep(channel=faded, over=("mean", [2, 30]), users=6, **settings), faded=faded
    )
    assert_the_worst_cell_comes_back(run_sweep(over=("users", [6, 8]), bandwidth_mhz=5, **settings))


@pytest.mark.parametrize(
    "places",
    [{"subchannels": 2}, {"subchannels": 3, "subchannels_per_user": 2, "r_min": 0}],
    ids=["users left out", "users on two subchannels"],
)
@pytest.mark.parametrize("channel", ["macro", "paper"])
def test_the_worst_cell_comes_back_with_its_subchannels(places, channel):
    cells = {"model": DOWNLINK, "channel": channel, "group_size": 2, "selective": True, **places}
    run = run_sweep(**cells, over=("users", [5]), pairing="adjacent", no_baselines=True, trials=3)
    assert_the_worst_cell_comes_back(run)
