import shutil
from pathlib import Path

import pytest

from bench.harness.storage import provenance
from tests.bench.studies import ROOT


@pytest.mark.parametrize(
    ("file", "added", "counts"),
    [
        ("solvers/evaluation/service.py", "LIMIT = 2", True),
        ("bench/sweep/metrics.py", "LIMIT = 2", True),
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
