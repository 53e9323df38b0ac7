import pytest

from bench.score.table import table_of
from problems.sets import FINGERPRINTS
from tests.bench.studies import ROOT

pytestmark = pytest.mark.usefixtures("quick")


def test_the_table_to_beat_is_current():
    page = (ROOT / "docs" / "scores.md").read_text(encoding="utf-8")
    assert all(
        f"`{name}`, fingerprint `{fingerprint}`" in page
        for name, fingerprint in FINGERPRINTS.items()
    )
    for name in ("macro-20", "paper-10"):
        heading, _, *lines = table_of([name]).splitlines()
        shown = [
            line.split("|") for line in page.split(heading)[1].split("###")[0].strip().splitlines()
        ]
        column = next(at for at, title in enumerate(shown[0]) if name in title)
        assert {f"|{row[1]}|{row[column]}|" for row in shown} == set(lines)
