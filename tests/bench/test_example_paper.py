import re
import runpy
import sys

import pytest

from tests.bench.studies import ROOT

pytestmark = pytest.mark.usefixtures("quick")


def test_the_example_makes_all_that_its_paper_includes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["results.py", str(tmp_path), "3"])
    runpy.run_path(str(ROOT / "examples" / "paper" / "results.py"), run_name="__main__")
    page = (ROOT / "examples" / "paper" / "paper.tex").read_text(encoding="utf-8")
    assert set(re.findall(r"\\(?:includegraphics\[.*\]|input){(\w+)}", page)) == {
        path.stem for path in tmp_path.iterdir()
    }
    assert "Proposed relaying & " in (tmp_path / "table.tex").read_text(encoding="utf-8")
