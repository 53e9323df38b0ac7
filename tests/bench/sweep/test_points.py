from shlex import split

import pytest

from bench import run_sweep
from bench.harness.execution import user_methods
from bench.harness.execution.method import Method
from bench.harness.execution.user_code import Code
from problems import draw_cells
from problems.models.user_model import load_model
from solvers import solve_cell
from tests.bench.in_process import InProcessWorker
from tests.bench.running import run
from tests.bench.studies import HARVEST, column

pytestmark = pytest.mark.usefixtures("quick")
FEW = {"users": 4, "trials": 5, "channel": "paper"}
OPTIONS = """
import numpy as np

def pair(cell, turn, seed=0, r_min=0):
    assert isinstance(turn, int)
    return np.roll(np.argsort(cell.gain), turn).reshape(-1, 2)

def counted(cell, log):
    with open(log, "a") as file:
        file.write("x")
    return [[0, 1], [2, 3]]

def draw(rng, users, count, mean=5.0, seed=0):
    gain = rng.exponential(mean, (count, users))
    return gain, np.ones((count, users, users)), np.ones((count, users))
"""


@pytest.fixture
def options(tmp_path):
    (tmp_path / "options.py").write_text(OPTIONS)
    return tmp_path / "options.py"


def test_an_option_replaces_its_value_in_brackets_and_a_method_without_it_runs_once(
    options, tmp_path
):
    log, cells = tmp_path / "log", draw_cells("paper", 4, 5)
    methods = {"Turned": f"{options}:pair[turn=7]", "Flat": f"{options}:counted[log={str(log)!r}]"}
    result = run_sweep(**FEW, pairing=methods, over=("turn", [1, 0, 2]), no_baselines=True)
    expected = [
        solve_cell(cells, pairing=f"{options}:pair[turn={turn}]").sum_rate.mean()
        for turn in range(3)
    ]
    assert column(result, "Turned") == pytest.approx(expected) and expected[0] != expected[1]
    assert len(set(column(result, "Flat"))) == 1 and column(result, "Flat", "x") == [0, 1, 2]
    assert len(log.read_text()) == 5 + 1  # and its warm-up


def test_a_built_in_solver_a_channel_and_a_model_have_options_too(options):
    ftpa = run_sweep(**FEW, solver="ftpa", over=("decay", [0.5, 2]), baselines=[])
    cells = draw_cells("paper", 4, 5)
    assert column(ftpa, "ftpa/hungarian") == pytest.approx(
        [solve_cell(cells, f"ftpa[decay={decay}]").sum_rate.mean() for decay in (0.5, 2)]
    )
    drawn = run_sweep(**FEW | {"channel": f"{options}:draw"}, over=("mean", [1, 50]), baselines=[])
    of_means = [draw_cells(f"{options}:draw[mean={mean}]", 4, 5) for mean in (1, 50)]
    assert column(drawn, "optimum") == pytest.approx(
        [solve_cell(c, pairing="optimal").sum_rate.mean() for c in of_means]
    )
    modelled = run_sweep(**FEW, model=HARVEST, over=("efficiency", [0.01, 0.9]))
    of_models = [
        draw_cells("paper", 4, 5, model=load_model(HARVEST).options(efficiency=x))
        for x in (0.01, 0.9)
    ]
    best = [solve_cell(each, pairing="optimal").value.mean() for each in of_models]
    assert column(modelled, "optimum", "value") == pytest.approx(best) and best[0] < best[1]
    assert list(modelled.summary.method.unique()) == [
        "optimum",
        *(f"exact/{name}" for name in ("hungarian", "nested", "adjacent", "random")),
    ]


@pytest.mark.parametrize(("is_users", "workers"), [(False, 1), (True, 3)])
def test_only_a_users_solver_gets_a_worker_for_each_value_of_its_option(
    is_users, workers, monkeypatch
):
    def flat(pair, starts):
        return 0.9, 0.0

    def counted(*arguments):
        started.append(InProcessWorker())
        return started[-1]

    started, code = [], Code.gather(flat if is_users else "slsqp")
    methods = [Method.of(code.with_options(starts=starts), "nested") for starts in (1, 2, 3)]
    monkeypatch.setattr("bench.harness.execution.runner.Worker", counted)
    try:
        assert not any(
            user_methods.ask(method, draw_cells("paper", 2, 1), 0, 0, 10).failures
            for method in methods
        )
    finally:
        user_methods.close_workers()
    assert len(started) == workers


def test_a_bare_flag_is_the_flag_and_a_prefix_says_whose_option_is_meant(options, tmp_path):
    own = {**FEW, "pairing": f"{options}:pair[turn=0]", "baselines": []}
    assert len(set(column(run_sweep(**own, over=("r-min", [0.1, 3])), "optimum"))) == 2
    assert len(set(column(run_sweep(**own, over=("pairing.r_min", [0.1, 3])), "optimum"))) == 1
    for axis, words in (
        ("seed", "write pairing.seed"),
        ("beta", r"pairing\.turn"),
        ("model.turn", "known names"),
    ):
        with pytest.raises(ValueError, match=words):
            run_sweep(**own, over=(axis, [1]))
    flags = [
        "--pairing",
        f"{options}:pair",
        *split("--users 4 --trials 2 --no-baselines"),
        "--out",
        tmp_path / "out",
    ]
    assert run("sweep", *flags, "--over", "turn", "x") == 2
    assert run("sweep", *flags, "--over", "turn", 0, 1, "--by", "pairing.seed", "a", "b") == 0
