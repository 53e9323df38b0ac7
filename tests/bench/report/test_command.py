import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bench.drawing.latex import escape
from bench.harness.storage.reader import read_run
from tests.bench.running import run

HOSTILE = "<img src=x onerror=alert(1)>$\\frac$ & 100%_#"
REFERENCE = Path(__file__).parents[3] / "reports" / "reference"
RUNS = ["sweep", "model", "coupled", "scaling", "downlink", "paper"]
RUNS += ["validate", "extended", "theorem", "interference"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    (home / "fast.py").write_text("def solve(pair, tag): return 0.01, 0")
    (home / "pairs.csv").write_text(
        f"family,gain_strong,gain_weak,gain_d2d,gain_si\n{HOSTILE},15,7,1,4\n=SUM(A1),9,3,1,1\n"
    )
    solvers = ("--solver", "slsqp", "--solver", f"{home}/fast.py:solve[tag={HOSTILE!r}]")
    assert run("validate", "--input", home / "pairs.csv", *solvers, "--out", home / "out") == 0
    return home / "out"


def test_each_figure_is_a_png_a_pdf_and_a_csv(folder):
    for name in ("verdicts", "gaps", "profile", "mean_times"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert b"/Type3" not in (folder / f"{name}.pdf").read_bytes()
        assert pd.read_csv(folder / f"{name}.csv")["solver"].nunique() == 2


def test_a_wrong_answer_is_a_failure_however_fast(folder):
    shares = pd.read_csv(folder / "profile.csv").groupby("solver", sort=False)["share"]
    assert (shares.min().tolist(), shares.max().tolist()) == ([1, 0], [1, 0])
    assert pd.read_csv(folder / "summary.csv")["sgm_seconds"][1] == pytest.approx(10)


def test_users_text_stays_text(folder):
    page = (folder / "report.html").read_text()
    assert "<img src=x" not in page and "&lt;img src=x" in page
    assert (
        r"\$\textbackslash{}\textbackslash{}frac\$ \& 100\%\_\#"
        in (folder / "summary.tex").read_text()
    )
    assert "'=SUM(A1)" in (folder / "verdicts.csv").read_text()
    assert escape("[a]--~^{}") == r"{[}a{]}-{}-\textasciitilde{}\textasciicircum{}\{\}"


def test_the_report_comes_from_the_stored_rows_alone(folder, tmp_path):
    for name in ("run.json", "results.csv"):
        shutil.copy(folder / name, tmp_path)
    assert run("report", tmp_path) == 0
    assert (tmp_path / "report.html").read_bytes() == (folder / "report.html").read_bytes()


def test_the_reference_run_is_finished_and_small():
    assert all(read_run(REFERENCE / name).finished for name in RUNS)
    assert sum(path.stat().st_size for path in REFERENCE.rglob("*")) < 10_000_000
    rows = read_run(REFERENCE / "scaling").rows.query("users == 100 and pairing == 'hungarian'")
    assert rows["solver"].nunique() == 7 and rows["seconds"].notna().all()


@pytest.mark.browser
@pytest.mark.parametrize("command", ["hostile", *RUNS])
def test_the_page_opens_offline_in_chromium(command, folder, tmp_path):
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "install Chromium, or name it in the variable CHROMIUM"
    drawn = folder
    if command != "hostile":
        drawn = shutil.copytree(REFERENCE / command, tmp_path / "run")
        assert run("report", drawn) == 0
    alone = Path(shutil.copy(drawn / "report.html", tmp_path))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page(
            offline=True, viewport={"width": 420, "height": 800}
        )
        requests, trouble = [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("dialog", "pageerror", "console"):
            page.on(event, lambda what: trouble.append(what))
        page.goto(alone.as_uri())
        assert ([url for url in requests if not url.startswith("data:")], trouble) == (
            [alone.as_uri()],
            [],
        )
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == len(list(drawn.glob("*.png"))) and min(widths) > 1000
        assert page.locator("h1 + p").get_attribute("id") == "finding"
        assert page.evaluate("document.documentElement.scrollWidth") <= 420
        assert command != "hostile" or HOSTILE in page.inner_text("body")
        # On a laptop, the first table shows all its columns without scrolling.
        for width in (1024, 1280, 1440):
            page.set_viewport_size({"width": width, "height": 800})
            for table in page.locator("#opening .scroll").all():
                assert table.evaluate("box => box.scrollWidth <= box.clientWidth")
