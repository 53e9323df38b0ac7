"""Every command from an installed package, in a new environment outside the checkout."""

import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from bench import __version__
from solvers.subchannel.registry import SOLVERS
from tests.bench.running import rows_of

ROOT = Path(__file__).parents[1]
OURS = ("bench", "problems", "solvers")
pytestmark = pytest.mark.install


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    return folder


def source(kind, folder):
    if kind == "git":
        return f"git+{ROOT.as_uri()}"
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, ROOT], check=True
    )
    return next(folder.glob("*.whl"))


@pytest.mark.parametrize(("kind", "read_only"), [("wheel", True), ("git", False)])
def test_every_command_runs(kind, read_only, environment, tmp_path):
    pip = [environment / "bin" / "python", "-m", "pip", "-q"]
    subprocess.run([*pip, "uninstall", "-y", "cnoma-bench"], check=True)
    subprocess.run([*pip, "install", source(kind, tmp_path)], check=True)
    (site,) = environment.glob("lib/*/site-packages")
    assert all((site / package / "py.typed").exists() for package in OURS)

    def files():
        return {
            path
            for package in OURS
            for path in (site / package).rglob("*")
            if read_only or "__pycache__" not in path.parts
        }

    if read_only:
        # Permissions do not stop root, but a file in the cache folder's place stops everyone.
        for cache in [path for package in OURS for path in (site / package).rglob("__pycache__")]:
            shutil.rmtree(cache)
            cache.touch()
    before, work = files(), shutil.copytree(ROOT / "examples", tmp_path / "work")
    variables = {"PATH": str(environment / "bin"), "HOME": str(tmp_path)}

    def cnoma(line, status=0):
        words = ["cnoma-bench", *line.split()]
        done = subprocess.run(words, cwd=work, env=variables, capture_output=True, encoding="utf-8")
        assert done.returncode == status, done.stderr
        assert "\x1b" not in done.stdout + done.stderr
        return done.stdout + done.stderr

    try:
        subprocess.run(["chmod", "-R", "a-w" if read_only else "u+w", site], check=True)
        assert __version__ in cnoma("--version")
        assert "Nothing beat exact" in cnoma("validate --instances 1 --search 100 --out v")
        solved = {
            row["solver"]
            for row in rows_of(work / "v")
            if row["verdict"] not in ("skipped", "error")
        }
        assert solved == set(SOLVERS), "a back-end is missing"
        assert "mine.py:solve" in cnoma(
            "scaling --solver mine.py:solve --pairing blossom --max-users 4 --out s"
        )
        assert "Theorem 4" in cnoma("paper --figure 10 --trials 100 --out p")
        assert "sum_rate" in cnoma(
            "solve users.csv --d2d links.csv --noise-dbm -100 --json --out c"
        )
        if (
            not read_only
        ):  # their kernels take a while to compile, and both kinds of install have the same files
            assert "optimum" in cnoma(
                "sweep --pairing pairing.py:pair --trials 3 --over users 4 --jobs 1 --out w"
            )
            assert "fingerprint" in cnoma("export macro-10 cells.mat --split train --cells 3")
            assert "optimum" in cnoma("score cells.mat --no-baselines --jobs 1 --out e")
        assert "report.html" in cnoma("report v")
        assert "No regression" in cnoma("compare v v")
        assert "pip install distributed" in cnoma(
            "validate --solver exact --scheduler tcp://127.0.0.1:1", status=2
        )
        assert files() == before
    finally:
        subprocess.run(["chmod", "-R", "u+w", site], check=True)
        for cache in [path for path in before if path.name == "__pycache__" and path.is_file()]:
            cache.unlink()
