import json
import os
import resource
import signal
from unittest.mock import patch

import pytest

from tests.bench.running import (
    draw_nothing,
    gone,
    lines_in,
    report_unrendered,
    run,
    start,
    timeless,
    wait_for,
)

FLAGS = ("--family", "paper", "--mode", "hd", "--instances", 40, "--search", 0, "--solver", "paper")
PAUSING = """
import os, time
def solve(pair):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return (0.9, pair.p_relay_max) if pair.gain_weak > 0.5 else None
"""
pytestmark = pytest.mark.usefixtures("undrawn")


def interruptible():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """Its flags and its folder."""
    home = tmp_path_factory.mktemp("unbroken")
    (home / "pausing.py").write_text(PAUSING, encoding="utf-8")
    flags = (*FLAGS, "--solver", f"{home}/pausing.py:solve")
    with patch("bench.drawing.page.write_figure", draw_nothing):
        assert run("validate", *flags, "--jobs", 1, "--out", home / "whole") == 0
    return flags, home / "whole"


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL, "full disk"])
def test_a_broken_run_resumes_to_the_rows_of_an_unbroken_one(how, unbroken, tmp_path):
    (flags, whole), out = unbroken, tmp_path / "broken"
    if how == "full disk":
        size = (whole / "results.csv").stat().st_size // 4
        process = start(
            "validate",
            *flags,
            "--out",
            out,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        )
    else:
        process = start(
            "validate",
            *flags,
            "--out",
            out,
            preexec_fn=interruptible,
            env=os.environ | {"PAUSE": "0.05"},
        )
        wait_for(lambda: lines_in(out) > 45)
        process.send_signal(how)
    error = process.communicate(timeout=60)[1]
    assert process.returncode == {signal.SIGINT: 130, signal.SIGKILL: -9, "full disk": 2}[how]
    assert "Traceback" not in error and ("--resume" in error or how == signal.SIGKILL)
    with (out / "results.csv").open("a", encoding="utf-8") as file:
        file.write('paper-39,paper,"torn')
    kept = (out / "results.csv").read_bytes().rpartition(b"\n")[0]

    assert report_unrendered(out) == 0
    assert "This run is unfinished" in (out / "report.html").read_text(encoding="utf-8")
    assert run("validate", *flags, "--out", out, "--resume", "--jobs", 3) == 0
    assert timeless(out) == timeless(whole)
    assert (out / "results.csv").read_bytes().startswith(kept)
    assert "This run is unfinished" not in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_one_writer_at_a_time_and_no_worker_outlives_it(how, mine, tmp_path, capsys, quick):
    mark = tmp_path / "mark"
    flags = (*FLAGS, "--solver", f"{mine}:stuck[mark='{mark}']", "--time-limit", 0)
    flags += ("--jobs", 1, "--out", tmp_path / "out")
    process = start("validate", *flags, preexec_fn=interruptible)
    try:
        wait_for(mark.exists)
        assert run("validate", *flags, "--resume") == 2
        assert "another run is writing" in capsys.readouterr().err
    finally:
        process.send_signal(how)
        process.communicate(timeout=60)
    wait_for(lambda: all(gone(int(pid)) for pid in mark.read_text(encoding="utf-8").split()), 10)


def test_refusals_name_the_difference_and_change_nothing(mine, tmp_path, capsys, quick):
    out = tmp_path / "out"
    flags = ("validate", *FLAGS, "--solver", f"{mine}:honest", "--out", out)
    assert run(*flags) == 0
    stored = (out / "results.csv").read_bytes()

    def refusal(*arguments):
        capsys.readouterr()
        assert run(*arguments) == 2
        return capsys.readouterr().err

    assert "already holds a run" in refusal(*flags)
    assert "seed (--seed) was 0 and is now 1" in refusal(*flags, "--resume", "--seed", 1)
    assert "r_min (--r-min) was not given and is now 2" in refusal(*flags, "--resume", "--r-min", 2)
    assert "it is a run of validate" in refusal(
        "scaling", "--solver", "paper", "--out", out, "--resume"
    )
    mine.write_text(mine.read_text(encoding="utf-8") + "\n# edited", encoding="utf-8")
    assert "the code of mine.py in" in refusal(*flags, "--resume")
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    (out / "run.json").write_text(json.dumps(record | {"format_version": 99}), encoding="utf-8")
    for arguments in ((*flags, "--resume"), ("report", out), ("compare", out, out)):
        assert "format version 99, which is newer" in refusal(*arguments)
    assert "holds no run" in refusal("report", tmp_path)
    assert (out / "results.csv").read_bytes() == stored


@pytest.mark.parametrize(
    "flags",
    [
        ("scaling", "--solver", "paper", "--max-users", 12),
        ("paper", "--figure", 9, "--figure", 6, "--trials", 300, "--points", 2),
    ],
)
def test_the_other_commands_resume_from_any_byte(flags, tmp_path, quick):
    assert run(*flags, "--out", tmp_path) == 0
    whole, results = timeless(tmp_path), tmp_path / "results.csv"
    for kept in (0.01, 0.6):
        results.write_bytes(results.read_bytes()[: int(kept * results.stat().st_size)])
        assert report_unrendered(tmp_path) == 0
        assert run(*flags, "--out", tmp_path, "--resume") == 0
        assert timeless(tmp_path) == whole


@pytest.mark.parametrize(
    ("flags", "lists"),
    [
        (
            ("validate", "--instances", 3),
            {"--solver": ("paper", "paper-printed"), "--family": ("edge", "wide")},
        ),
        (
            ("scaling", "--max-users", 4),
            {"--solver": ("paper", "paper-printed"), "--pairing": ("nested", "random")},
        ),
        (("paper", "--trials", 50, "--points", 2), {"--figure": (6, 5)}),
    ],
)
def test_a_repeated_flag_may_come_in_another_order(flags, lists, tmp_path, quick):
    def given(step):
        return [
            word
            for flag, values in lists.items()
            for value in values[::step]
            for word in (flag, value)
        ]

    assert run(*flags, *given(1), "--out", tmp_path) == 0
    whole, results = timeless(tmp_path), tmp_path / "results.csv"
    results.write_bytes(results.read_bytes()[: int(0.6 * results.stat().st_size)])
    assert run(*flags, *given(-1), "--out", tmp_path, "--resume") == 0
    assert timeless(tmp_path) == whole
