from shlex import split

import numpy as np
import pytest
from pytest import approx

from bench import run_sweep
from problems import draw_cells
from solvers import solve_cell
from tests.bench.methods import summary_of
from tests.bench.running import rows_of, run
from tests.bench.studies import DOWNLINK, HARVEST, ONE_POINT, THREE, UPLINK, column, lines_of, sweep

pytestmark = pytest.mark.usefixtures("quick")


def test_a_point_with_many_digits_reads_back_as_it_was(tmp_path):
    flags = (
        *split("--over csi-error 0.0031622776601683794 0.03162277660168379 --trials 3"),
        "--no-baselines",
    )
    sweep(tmp_path, *flags)
    assert sweep(tmp_path, *flags, "--resume")["trials"].tolist() == [3, 3]


@pytest.fixture
def rng_ignored(tmp_path):
    """The flags of a small sweep, and a file of channels that do not draw from their argument."""
    (tmp_path / "c.py").write_text(
        "import numpy as np\n"
        "def drawn(f, n, k): return f(9, (k, n)), f(4, (k, n, n)), f(1, (k, n))\n"
        "def shared(rng, n, k): return drawn(np.random.exponential, n, k)\n"
        "def spawned(rng, n, k): return drawn(rng.spawn(1)[0].exponential, n, k)\n"
        "def own(rng, n, k): return drawn(np.random.default_rng().exponential, n, k)\n"
    )
    return ("--over", "users", 4, "--trials", 5, "--no-baselines", "--channel"), f"{tmp_path}/c.py"


@pytest.mark.processes
def test_a_channel_that_draws_from_numpys_own_generator_is_repeatable(rng_ignored, tmp_path):
    flags, channel = rng_ignored
    summary, state = sweep(tmp_path, *flags, f"{channel}:shared"), np.random.get_state()[1:3]
    best = solve_cell(draw_cells(f"{channel}:shared", 4, 5), pairing="blossom")
    assert summary.loc["optimum", "sum_rate"] == approx(best.sum_rate.mean())
    np.testing.assert_equal(np.random.get_state()[1:3], state)


def test_a_channel_that_makes_a_generator_is_refused_unless_it_is_spawned(
    rng_ignored, tmp_path, capsys
):
    flags, channel = rng_ignored
    assert run("sweep", *flags, f"{channel}:spawned", "--out", tmp_path / "spawned") == 0
    assert run("sweep", *flags, f"{channel}:own", "--out", tmp_path / "own") == 2
    assert "draw from rng" in capsys.readouterr().err


@pytest.mark.processes
def test_a_random_method_repeats_and_a_run_resumes_until_its_code_changes(theirs, tmp_path, capsys):
    flags = (
        "sweep",
        *ONE_POINT,
        *split("--trials 150 --users 6 --no-baselines"),
        "--out",
        tmp_path / "out",
    )
    methods = ("--pairing", f"{theirs}:shuffled", "--pairing", "greedy")
    assert run(*flags, *methods, "--jobs", 1) == 0
    first, path = summary_of(tmp_path / "out"), tmp_path / "out" / "results.csv"
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:4]) + lines[4][:30])
    assert run(*flags, *methods[2:], *methods[:2], "--resume") == 0
    timeless = first.columns.drop(["seconds", "seconds_margin"])
    assert (
        summary_of(tmp_path / "out")[timeless].equals(first[timeless])
        and len(rows_of(tmp_path / "out")) == 6
    )
    theirs.write_text(theirs.read_text(encoding="utf-8") + "\n# edited", encoding="utf-8")
    assert run(*flags, *methods, "--resume") == 2
    assert "has changed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--channel paper --radius-m 500", "--radius-m does not apply to the channel paper"),
        ("--over mean-weak-db 0 3", "--mean-weak-db does not apply to the channel macro"),
        ("--channel THEIRS:marked --csi-error 0.1", "--csi-error does not apply"),
        ("--channel THEIRS:marked --mean-si-db 0", "--mean-si-db does not apply"),
        ("--channel THEIRS:flat", "gain_d2d has the shape (20, 20), but it needs (100, 20, 20)"),
        ("--channel micro", "unknown channel 'micro'"),
        ("--outage-target 0.1", "needs --csi-error"),
        ("--over mode fd hd", "give it to --by"),
        ("--over users", "needs its values"),
        ("--over users 2.5", "not a whole number"),
        ("--over users 4 --users 6", "--users is given, and also varied"),
        ("--by p-bs-dbm 1 2", "the x axis already"),
        ("--by mode fd full", "invalid choice: 'full'"),
        ("--over sic-residual 0 2", "it must be at most 1"),
        ("--weight-weak 0", "--weight-weak: 0 is out of range: it must be above 0"),
        (
            "--weight-weak 2 --objective max-min",
            "weight_weak is 2.0, but the objective max-min takes no weights",
        ),
        ("--planner best", "name your own function"),
        ("--pairing THEIRS:nested[depth=2]", "its options are: none"),
        ("--pairing joint --solver exact", "needs --solver scip"),
    ],
)
def test_refusals(theirs, tmp_path, capsys, flags, message):
    assert (
        run(
            "sweep",
            *(word.replace("THEIRS", str(theirs)) for word in flags.split()),
            "--out",
            tmp_path / "out",
        )
        == 2
    )
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_model_has_its_own_defaults():
    three = run_sweep(model=THREE, trials=1, over=("r_min", [0.5]), channel="paper")
    assert three.run.settings["users"] == 21 and "exact/hungarian" not in set(three.summary.method)
    assert run_sweep(model=UPLINK, trials=1, users=2).run.settings["over"][0] == "p_relay_dbm"


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"bandwidth_mhz": 5, "noise_dbm": -100}, "--noise-dbm"),
        ({"noise_dbm_hz": -170}, "needs --bandwidth-mhz"),
        ({"rician_k_db": 3, "csi_error": 0.1}, "--rician-k-db"),
        ({"selective": True, "csi_error": 0.1}, "--selective"),
        ({"selective": True, "users": 102}, "up to 100 users"),
        ({"model": THREE, "users": 900}, "at most"),
        ({"subchannels": 3}, "cooperative.py"),
        ({"over": ("group_size", [2, 3])}, "cooperative.py"),
        ({"model": THREE, "group_size": 2}, "group_size"),
        ({"model": DOWNLINK, "over": ("subchannels", [1.5])}, "whole number"),
        ({"model": DOWNLINK, "subchannels_per_user": 2}, "--r-min 0"),
        ({"objective": "energy-efficiency", "circuit_watts": 0, "r_min": 0}, "--circuit-watts"),
        ({"pairing": "exhaustive", "over": ("users", [22, 24])}, "exhaustive"),
        ({"baselines": ["exact/exhaustive"], "budget": "shared", "users": 12}, "exhaustive"),
        ({"model": HARVEST, "mode": "hd"}, "mode"),
        ({"model": UPLINK, "by": ("budget", ["own", "shared"])}, "p_bs"),
        ({"model": HARVEST, "csi_error": 0.1}, "--csi-error"),
    ],
)
def test_what_cannot_be_posed_is_refused_before_anything_is_written(keywords, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        run_sweep(**keywords, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "settings",
    [
        {"budget": "shared", "objective": "min-power"},
        {"budget": "shared", "fallback": "alone"},
        {"budget": "shared", "sic_residual": 0.1},
        {"budget": "shared", "weight_weak": 2},
        {"objective": "energy-efficiency", "circuit_watts": 0.5},
        {"model": THREE},
        {"model": HARVEST, "budget": "shared", "selective": True},
        {"model": HARVEST, "objective": "max-min"},
        {"model": DOWNLINK, "group_size": 2, "subchannels": 2, "objective": "min-power"},
    ],
    ids=str,
)
def test_the_optimum_of_a_sweep_is_that_of_its_cells(settings):
    best = solve_cell(draw_cells("macro", 5, 3, **settings), pairing="optimal")
    lines = lines_of(run_sweep(over=("users", [5]), trials=3, **settings))
    found = lines.loc["optimum", ["users_served", "value", "proven"]].tolist()
    assert found == approx([best.users_served.mean(), best.value.mean(), 1], rel=1e-4)
    assert (lines["users_lost"].dropna().drop(["noma", "oma"], errors="ignore") >= 0).all()


@pytest.mark.parametrize("name", ["group_size", "subchannels", "subchannels_per_user"])
def test_a_models_places_can_be_swept(name, tmp_path):
    given = {"group_size": 2, "subchannels": 2, "subchannels_per_user": 1, "r_min": 0}
    del given[name]
    flags = [word for key in given for word in (f"--{key.replace('_', '-')}", given[key])]
    flags += split("--selective --users 3 --trials 3 --no-baselines")
    summary = sweep(tmp_path, "--model", DOWNLINK, "--over", name.replace("_", "-"), 1, 2, *flags)
    for number, value in zip((1, 2), summary["value"], strict=True):
        cells = draw_cells("macro", 3, 3, model=DOWNLINK, selective=True, **given, **{name: number})
        assert value == approx(solve_cell(cells, pairing="optimal").value.mean(), rel=1e-4)


def test_a_pairing_that_is_past_its_limit_only_at_some_points_runs_at_the_others():
    run = run_sweep(pairing="exhaustive", over=("users", [4, 22]), trials=2, no_baselines=True)
    assert column(run, "exact/exhaustive", "trials") == [2, 0]
