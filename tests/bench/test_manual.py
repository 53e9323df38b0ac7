"""Every command and snippet of the README and the guides, in order, with fewer trials."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bench import __version__
from tests.bench.methods import summary_of
from tests.bench.running import run

ROOT = Path(__file__).parents[2]
RUN_PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs" / "guides").glob("*.md")),
    *(ROOT / "docs" / f"{name}.md" for name in ("python", "cells", "methods", "channels")),
]
SMALLER = {
    "sweep": "--trials 4",
    "scaling": "--max-users 4 --repeats 1",
    "validate": "--instances 2 --search 20",
    "export": "--cells 100",
    "score": "--baselines exact/nested",  # a set has a fixed size
    "paper": "--trials 20 --points 2 --marker-draws 1 --max-users 2 --repeats 1",
}

pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def follow(line, smaller=SMALLER):
    words = shlex.split(line.replace("python -m bench.", "cnoma-bench "), comments=True)
    if words[0] == "cnoma-bench":
        has_fixed_size = "--input" in words or (words[1] == "export" and "train" not in words)
        shrinking = [] if has_fixed_size else smaller.get(words[1], "").split()
        assert run(*words[1:], *shrinking) == 0, line
    elif words[0] == "make":  # tests/test_install.py installs, and CI runs the tests
        recipe = subprocess.check_output(
            ["make", "-n", "-C", ROOT, "ARGS=", *words[1:]], encoding="utf-8"
        )
        for command in re.findall(r"python -m bench\..*", recipe):
            follow(command)
    elif words[:4] == ["python", "-m", "pip", "install"]:
        assert (ROOT / words[4] / "pyproject.toml").exists()
    else:
        subprocess.run(
            [sys.executable if words[0] == "python" else words[0], *words[1:]], check=True
        )


@pytest.mark.parametrize("page", RUN_PAGES, ids=lambda page: page.name)
def test_a_page_can_be_followed(page, folder):
    examples = [path.read_text(encoding="utf-8") for path in (ROOT / "examples").rglob("*.py")]
    for language, text in blocks(page):
        if named := re.match(r"# (\w+\.py)\n", text):
            (folder / named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            assert "print(" in text or text in examples, "a listing must be the file itself"
            exec(text, {})
        elif (
            language == "sh" and "learn.py" not in text
        ):  # that needs PyTorch, and is followed below
            for line in text.splitlines():
                follow(line)


def test_the_readme_quotes_what_its_example_finds(folder, capsys):
    assert run("sweep", "--pairing", "examples/pairing.py:pair", "--over", "p-bs-dbm", 30) == 0
    [quoted] = [text for language, text in blocks(ROOT / "README.md") if language == "text"]
    assert " ".join(quoted.split()) in capsys.readouterr().out


def test_the_matlab_script_pairs_as_the_python_one_does(folder):
    follow("cnoma-bench export macro-10 test.mat")
    follow("octave-cli examples/pair_users.m")
    follow(
        "cnoma-bench score macro-10 answers.mat --pairing examples/pairing.py:pair "
        "--no-baselines --out out",
        {},
    )
    matlab, python, _ = (
        summary_of(folder / "out")[["users_served", "sum_rate", "failed"]].to_numpy().tolist()
    )
    assert matlab == pytest.approx(python) and matlab[2] == 0


@pytest.mark.torch
@pytest.mark.processes
def test_a_briefly_trained_network_beats_nested(folder):
    [(training, scoring)] = [
        text.splitlines() for _, text in blocks(ROOT / "docs/guides/train.md") if "learn.py" in text
    ]
    follow("cnoma-bench export macro-20 train.npz --split train", {"export": "--cells 5000"})
    follow(f"{training} 150")
    follow(f"{scoring} --out out")
    summary = summary_of(folder / "out")
    learnt, nested = summary.iloc[0], summary.loc["exact/nested"]
    assert learnt["failed"] == 0
    assert (
        learnt["users_served"] - learnt["users_served_margin"]
        > nested["users_served"] + nested["users_served_margin"]
    )


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))], ids=lambda page: page.name
)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(
        r'(?:\]\(|src=")([^)#"]*)#?([^)"]*)', page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ], (
                path,
                anchor,
            )


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
