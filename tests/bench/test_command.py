"""Whose fault an error is, and which code a stored run depends on."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from bench.harness.storage import provenance
from tests.bench.running import run

ROOT = Path(__file__).parents[2]
SWEEP = ("sweep", "--users", 2, "--trials", 2, "--no-baselines", "--out")


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    "where", ["bench.sweep.chunks.contest", "bench.sweep.study.build", "bench.sweep.study._grid"]
)
def test_any_error_but_bad_input_is_our_fault(where, tmp_path, monkeypatch, capsys):
    """The first is in a worker. `np.ones` stands for NumPy's own ValueError, in no frame of a user's."""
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


@pytest.mark.parametrize(
    ("file", "added", "counts"),
    [
        ("solvers/evaluation/service.py", "LIMIT = 2", True),
        ("bench/sweep/contest.py", "LIMIT = 2", True),
        ("bench/harness/stats.py", "TEXT = '# no comment'", True),
        ("problems/cell.py", "# a comment", False),
        ("bench/files/answers.py", "LIMIT = 2", False),
        ("bench/sweep/charts.py", "LIMIT = 2", False),
        ("bench/drawing/page.py", "LIMIT = 2", False),
    ],
)
def test_the_digest_covers_what_can_change_a_row(file, added, counts, tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "_ROOT", tmp_path)
    (tmp_path / file).parent.mkdir(parents=True)
    copy, digest = (
        Path(shutil.copy(ROOT / file, tmp_path / file)),
        provenance.code_digest.__wrapped__,
    )
    before, text = digest(("sweep",)), copy.read_text(encoding="utf-8")
    copy.write_text(text.replace('"""', '"""Reworded. ', 1), encoding="utf-8", newline="\r\n")
    assert digest(("sweep",)) == before
    copy.write_text(f"{text}\n{added}\n", encoding="utf-8")
    assert (digest(("sweep",)) != before) == counts
