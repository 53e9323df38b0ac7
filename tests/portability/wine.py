"""Install the package into a Windows Python under Wine, and run every command there.

It needs wine and micromamba.

    python -m tests.portability.wine FOLDER [CHECK…]

FOLDER keeps the downloads and the installation for the next time.
"""

import csv
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
from packaging.requirements import Requirement

from bench.cli import COMMANDS
from tests.oldest import PROJECT

ROOT = Path(__file__).parents[2]
WORK = "x y [1]/Müller"
METHODS = """
import ctypes, os, time

def by_trait(pair):
    print("α =", 0.8)
    if pair.gain_si == 104:
        time.sleep(600)
    if pair.gain_si == 105:
        ctypes.cdll.ucrtbase.abort()
    return 0.9, 0.0

def stuck_once(pair):
    if pair.gain_si == 105 and not os.path.exists("mark"):
        open("mark", "w").close()
        time.sleep(600)
    return 0.9, 0.0

def told(cell, path):
    assert path == r"C:\\temp\\new.pt", path
    print("α, said the pairing")
    users = [*range(cell.users), -1]
    return [users[2 * row : 2 * row + 2] for row in range(cell.subchannels)]
"""
STUDY = """
import time
from bench import run_sweep

def anytime(cell):
    yield [[0, 1], [2, 3]]
    time.sleep(600)

methods = {"Plain": lambda cell: [[0, 1], [2, 3]], "Anytime": anytime}
run = run_sweep(
    pairing=methods, over=("users", [4]), baselines=["oma"], trials=1, time_limit=1, jobs=1
)
rates = run.summary.set_index("method")["sum_rate"]
assert rates["Plain"] == rates["Anytime"] > 0, rates
"""
HOLDING = """
import numpy as np
from bench.cli import main
main("export macro-10 held.npz --split train --cells 2".split())
held = np.load("held.npz")
main("export macro-10 held.npz --split train --cells 3 --overwrite".split())
"""
LINES = (
    "solve users.csv --d2d links.csv --noise-dbm -100 --out c",
    "validate --family paper --instances 2 --search 100 --out v",
    "scaling --solver paper --max-users 4 --out s",
    "sweep --pairing pairing.py:pair --trials 3 --over users 4 6 --out w",
    "export macro-10 cells.mat --split train --cells 3",
    "score cells.mat --no-baselines --out e",
    "paper --figure 10 --trials 100 --out p",
    "report v",
    "compare v v",
)


class Windows:
    def __init__(self, folder):
        self.folder = folder.resolve()
        drive = self.folder / "prefix" / "drive_c"
        self.home, self.work = drive / "python", drive / WORK
        self.python, self.command = (
            str(self.home / "python.exe"),
            str(self.home / "Scripts" / "cnoma-bench.exe"),
        )
        ours = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PYTHON", "NUMBA", "LC_"))
        }
        self.variables = ours | {
            "WINEPREFIX": str(drive.parent),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase=n,b;winedbg.exe=d",
            "WINEPATH": r"C:\python;C:\python\Library\bin",
            # For Wine's view of file names. Python's encoding there is cp1252.
            "LC_ALL": "C.UTF-8",
        }

    def start(self, *line):
        """With pipes, for Python does not start there with a file for a standard stream."""
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        folder = self.work if self.work.exists() else self.folder
        return subprocess.Popen(["wine", *line], cwd=folder, env=self.variables, **streams)

    def run(self, *line, status=0):
        """What it printed, and its standard error."""
        with self.start(*line) as process:
            printed = [text.decode("cp1252", "replace") for text in process.communicate()]
        assert process.returncode == status, (
            f"{line} ended with {process.returncode}\n" + "\n".join(printed)
        )
        return printed

    def processes(self):
        """Its Pythons that are alive."""
        found = psutil.process_iter(["name", "environ", "status"])
        ours = (
            each
            for each in found
            if (each.info["environ"] or {}).get("WINEPREFIX") == self.variables["WINEPREFIX"]
        )
        return [
            each
            for each in ours
            if each.info["name"] == "python.exe" and each.info["status"] != "zombie"
        ]

    def rows(self, run):
        with (self.work / run / "results.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def install(self):
        wheels, pip = self.folder / "wheels", [sys.executable, "-m", "pip", "--quiet"]
        shutil.rmtree(self.work, ignore_errors=True)
        Path(self.variables["WINEPREFIX"]).mkdir(parents=True, exist_ok=True)
        # Wine's own processes start first, or they would hold the first command's pipes open.
        for line in (["wineserver", "--persistent"], ["wine", "wineboot"]):
            subprocess.run(
                line,
                env=self.variables,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                check=True,
            )
        if not self.home.exists():
            conda = [
                "create",
                "--yes",
                "--quiet",
                "--platform",
                "win-64",
                "--channel",
                "conda-forge",
                "python=3.11",
            ]
            subprocess.run(["micromamba", *conda, "--prefix", self.home], check=True)
            # micromamba has put pip where Linux has it. Wine would take that folder for `Lib`.
            shutil.rmtree(self.home / "lib", ignore_errors=True)
        self.run(self.python, "-m", "ensurepip")
        needed = [
            f"{each.name}{each.specifier}" for each in map(Requirement, PROJECT["dependencies"])
        ]
        for_windows = [
            "--platform",
            "win_amd64",
            "--python-version",
            "3.11",
            "--only-binary",
            ":all:",
        ]
        subprocess.run([*pip, "download", *for_windows, "--dest", wheels, *needed], check=True)
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", wheels, ROOT], check=True)
        self.run(self.python, "-m", "pip", "uninstall", "--yes", "cnoma-bench")
        self.run(
            self.python,
            "-m",
            "pip",
            "install",
            "--no-compile",
            "--no-index",
            "--find-links",
            "wheels",
            "cnoma-bench",
        )
        shutil.copytree(ROOT / "examples", self.work)
        for name, text in {"mine.py": METHODS, "study.py": STUDY, "holding.py": HOLDING}.items():
            (self.work / name).write_text(text, encoding="utf-8")
        pairs = [f"15,7,1,{trait},1,1,1" for trait in (103, 104, 105, 110)]
        header = "gain_strong,gain_weak,gain_d2d,gain_si,p_bs,p_relay_max,r_min"
        (self.work / "pairs.csv").write_text("\n".join([header, *pairs]), encoding="utf-8")


def every_command(windows):
    assert {line.split()[0] for line in LINES} == set(COMMANDS)
    failures = []
    for line in LINES:
        try:
            windows.run(windows.command, *line.split())
        except AssertionError as error:
            failures.append(str(error))
    assert not failures, "\n".join(failures)
    unanswered = {
        row["solver"]
        for row in windows.rows("v")
        if row["verdict"] in ("error", "skipped", "timeout")
    }
    assert unanswered <= {"sca"}, (
        unanswered
    )  # Clarabel needs bcryptprimitives.dll, which Wine 8 lacks


def models_and_coupled_cells(windows):
    flags = "--trials 2 --users 4 --over p-bs-dbm 30 --no-baselines --pairing nested --jobs 1"
    windows.run(
        windows.command,
        "sweep",
        *flags.split(),
        "--budget",
        "shared",
        "--selective",
        "--out",
        "shared",
    )
    windows.run(
        windows.command,
        "sweep",
        *flags.split(),
        "--model",
        "models/harvest.py:harvest",
        "--out",
        "model",
    )


def a_time_limit_and_a_crash(windows):
    flags = "--input pairs.csv --solver mine.py:by_trait --time-limit 2 --out mishaps"
    windows.run(windows.command, "validate", *flags.split())
    verdicts = {row["gain_si"]: row["verdict"] for row in windows.rows("mishaps")}
    assert verdicts == {
        "103.0": "suboptimal",
        "104.0": "timeout",
        "105.0": "error",
        "110.0": "suboptimal",
    }, verdicts


def a_kill_and_a_resume(windows):
    flags = "--input pairs.csv --solver mine.py:stuck_once --time-limit 0 --jobs 1 --out killed"
    line = ["-m", "bench.validate", *flags.split()]
    with windows.start(windows.python, *line) as process:
        try:
            wait_for(lambda: (windows.work / "mark").exists() or process.poll() is not None)
        finally:
            process.kill()
    wait_for(lambda: not windows.processes())
    assert len(windows.rows("killed")) == 2
    windows.run(windows.python, *line, "--resume")
    assert [row["verdict"] for row in windows.rows("killed")] == ["suboptimal"] * 4


def paths_and_prints(windows):
    file, solve = (
        "C:\\" + WORK.replace("/", "\\") + r"\mine.py",
        (windows.command, "solve", "users.csv", "--mode", "noma"),
    )
    out, err = windows.run(
        *solve, "--noise-dbm", "-100", "--pairing", rf"{file}:told[path='C:\temp\new.pt']"
    )
    assert "said the pairing" in err and "said the pairing" not in out
    assert "name the function" in windows.run(*solve, "--pairing", file, status=2)[1]


def a_study_from_a_script(windows):
    windows.run(windows.python, "study.py")


def a_file_that_is_held_open(windows):
    err = windows.run(windows.python, "holding.py")[1]
    kept = [path.name for path in windows.work.glob("*held*") if path.name != "held.npz"]
    assert len(kept) == 1 and kept[0] in err, (kept, err)


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.5)


CHECKS = (
    every_command,
    models_and_coupled_cells,
    a_time_limit_and_a_crash,
    a_kill_and_a_resume,
    paths_and_prints,
    a_study_from_a_script,
    a_file_that_is_held_open,
)


def main(folder, *names):
    windows, failed = Windows(Path(folder)), False
    by_name = {check.__name__: check for check in CHECKS}
    try:
        windows.install()
        for name in names or by_name:
            try:
                by_name[name](windows)
                wait_for(lambda: not windows.processes(), 30)
                print(f"{name}: passed", flush=True)
            except AssertionError as error:
                print(f"{name}: FAILED\n{error}", flush=True)
                failed = True
    finally:
        subprocess.run(
            ["wineserver", "--kill"], env=windows.variables, check=False
        )  # that of this prefix alone
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
