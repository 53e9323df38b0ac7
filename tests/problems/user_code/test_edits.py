import sys

import pytest

from problems import Cell
from problems.user_code.loading import load_function
from solvers import solve_cell


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield
    for name in ("constants", "helper", "first", "second"):
        sys.modules.pop(name, None)


def write(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)


@pytest.mark.parametrize("name", ["first.py:f", "first:f"])
@pytest.mark.parametrize(
    "text",
    [
        "import constants\ndef f(): return constants.X",
        "from constants import X\ndef f(): return X",
        "from helper import Y\ndef f(): return Y",
        "def f():\n  from helper import Y\n  return Y",
    ],
)
def test_an_edited_import_is_run_again(tmp_path, name, text):
    write(tmp_path, first=text, helper="from constants import X\nY = X")
    for value in (1, 2, 1):
        write(tmp_path, constants=f"X = {value}")
        assert load_function(name)() == value


def test_an_edit_reaches_a_file_that_is_loaded_later(tmp_path):
    write(
        tmp_path,
        constants="X = 1",
        helper="from constants import X",
        first="import helper\ndef f(): return helper.X",
        second="import constants\ndef f(): return constants.X",
    )
    assert load_function("first.py:f")() == 1
    held = sys.modules["constants"]
    write(tmp_path, constants="X = 2")
    assert [load_function(f"{name}.py:f")() for name in ("second", "first")] == [2, 2]
    assert sys.modules["constants"] is held


def test_a_broken_edit_is_reported_and_its_mending_is_seen(tmp_path):
    write(tmp_path, constants="X = 1", first="from constants import X\ndef f(): return X")
    load_function("first.py:f")
    for broken, cause in (("X = (", "SyntaxError"), ("Z = 1", "ImportError")):
        write(tmp_path, constants=broken)
        with pytest.raises(ValueError, match=cause):
            load_function("first.py:f")
    write(tmp_path, constants="X = 3")
    assert load_function("first.py:f")() == 3


def test_a_named_pairing_sees_its_edited_constants(tmp_path):
    write(tmp_path, first="from constants import PAIRS\ndef pair(cell): return PAIRS")
    cell = Cell(
        gain=[90, 70, 50, 30],
        gain_d2d=[[1] * 4] * 4,
        gain_si=[0] * 4,
        p_bs=1,
        p_relay_max=1,
        r_min=0,
    )
    for pairs in ([[0, 1], [2, 3]], [[0, 3], [1, 2]]):
        write(tmp_path, constants=f"PAIRS = {pairs}")
        assert sorted(solve_cell(cell, pairing="first.py:pair").pairs.tolist()) == pairs
