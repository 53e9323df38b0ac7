"""A user's channel in place of a set, which is how a model's `data` gets into a file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from bench.export import labelled
from bench.score.cells import cells_named
from problems import draw_cells
from problems.models.user_model import load_model
from solvers import evaluate
from tests.bench.running import run

pytestmark = pytest.mark.usefixtures("quick")

CODE = """
import numpy as np
from problems import Outcome, model

def draw(rng, users, count):
    return {name: rng.exponential(10, (count, users)) for name in ("gain", "eve", "best_eve")}

def plain(rng, users, count):
    return [rng.exponential(10, (count, *shape)) for shape in ((users,), (users, users), (users,))]

def seeded(rng, users, count):
    return plain(np.random.default_rng(0), users, count)

def broken(rng, users, count):
    return 1 / 0

@model(users=2, variables={"share": (0, 1)})
def secret(group, share, name="eve"):
    rates = np.log2(1 + group.p_bs * group.gain * np.array([share, 1 - share]))
    overheard = np.log2(1 + share * group.data[name][0])
    return Outcome(rates=rates, value=rates[0] + rates[1] - overheard)
"""


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(CODE)
    return lambda line: run("export", *line.split())


def test_a_models_data_is_exported_and_scored(export, capsys):
    for name in ("a.npz", "a.mat"):
        assert (
            export(f"own.py:draw {name} --model own.py:secret --users 4 --split train --cells 3")
            == 0
        )
    assert "3 train cells of 4 users from the channel own.py:draw" in capsys.readouterr().out
    file = np.load("a.npz")
    assert_array_equal(loadmat("a.mat")["eve"], file["eve"])
    for name in ("a.npz", "a.mat"):
        cells = cells_named(name, {}, load_model("own.py:secret")).cells
        assert cells.data["eve"].shape == (3, 4)
        assert_allclose(
            evaluate(cells, file["best_pairs"], point=file["best_point"]).value, file["best_value"]
        )


def test_no_cell_comes_twice_or_in_two_splits_whatever_the_size_of_a_part(export, monkeypatch):
    assert export("own.py:plain test.npz --users 2") == 0
    assert export("own.py:plain whole.npz --users 2 --split train --cells 250") == 0
    monkeypatch.setattr(labelled, "_GAINS_AT_ONCE", 4 * 70)
    assert export("own.py:plain parts.npz --users 2 --split train --cells 250") == 0
    test, whole, parts = (np.load(f"{name}.npz") for name in ("test", "whole", "parts"))
    assert_array_equal(whole["gain_si"], parts["gain_si"])
    swept = draw_cells("own.py:plain", users=2, count=250).gain
    assert len(np.unique(np.concatenate([test["gain"], whole["gain"], swept]))) == 2 * 1500


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("macro-10 --model own.py:secret", "export takes such a channel"),
        ("macro-10 --users 4", "--users is for a channel of your own"),
        ("macro-11", "invalid choice: 'macro-11'"),
        ("own.py", "name the function"),
        ("own.py:draw", "the channel returned no gain_d2d"),
        ("own.py:seeded", "set no seed of your own"),
        ("own.py:broken", "ZeroDivisionError"),
        ("own.py:draw --model own.py:secret --users 1", "at least 2 users, not 1"),
        (
            "own.py:draw --model own.py:secret[name=best_eve]",
            "data['best_eve'] of the model secret cannot be",
        ),
    ],
)
def test_refusals(export, tmp_path, capsys, line, message):
    assert export(f"{line} a.npz") == 2
    assert message in capsys.readouterr().err and not list(tmp_path.glob("*a.npz*"))
