"""Whose fault an error is, and which code a stored run depends on."""

import numpy as np
import pytest

from tests.bench.running import run

SWEEP = ("sweep", "--users", 2, "--trials", 2, "--no-baselines", "--out")


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    "where", ["bench.sweep.chunks.measure", "bench.sweep.study.build", "bench.sweep.study._grid"]
)
def test_any_error_but_bad_input_is_our_fault(where, tmp_path, monkeypatch, capsys):
    """The first is in a worker. `np.ones` stands for an error of NumPy's, outside a user's code."""
    monkeypatch.setattr(where, np.ones)
    assert run(*SWEEP, tmp_path / "out") == 70
    said = capsys.readouterr().err
    assert "our fault" in said and "Traceback" in said and "line" in said


@pytest.mark.usefixtures("quick")
def test_bad_input_and_a_failed_write_show_no_traceback(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert (
        run(*SWEEP, tmp_path / "file" / "out")
        == run(*SWEEP, tmp_path, "--channel", "a\x1b[31m")
        == 2
    )
    said = capsys.readouterr().err
    assert "Traceback" not in said and "\x1b" not in said
