"""What only MATLAB does, shown by a shell script in its place."""

import os
import sys

import psutil
import pytest

from problems import draw_cells
from problems.user_code.matlab.engine import Interpreter, engine_chosen
from solvers import solve_cell
from tests.bench.running import gone, run, wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the launcher is a shell script")


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)

    with engine_chosen("matlab"):
        yield write


@pytest.mark.parametrize("stream", [1, 2])
def test_a_matlab_without_a_licence_is_quoted(script, tmp_path, stream):
    script("matlab", f"(seq 2000; echo 'License Manager Error -15') >&{stream}; exit 1")
    (tmp_path / "f.m").write_text("function p = f(c), p = 1; end")
    with pytest.raises(ValueError, match=r"status 1.*License Manager Error -15") as raised:
        solve_cell(draw_cells(count=1), pairing="f.m")
    assert len(str(raised.value)) < 1000


def test_the_service_host_outlives_matlab_and_other_children_do_not(script, tmp_path):
    script("MathWorksServiceHost", "echo $$ > host; while [ ! -e stop ]; do sleep 0.05; done")
    script("matlab", "MathWorksServiceHost & sleep 60 & echo $! > other; wait")
    interpreter = Interpreter()
    files = [tmp_path / "host", tmp_path / "other"]
    try:
        wait_for(lambda: all(file.exists() and file.read_text() for file in files))
        host, other = (int(file.read_text()) for file in files)
        interpreter.close()
        wait_for(lambda: gone(other))
        assert psutil.Process(host).status() != psutil.STATUS_ZOMBIE
    finally:
        (tmp_path / "stop").touch()
        interpreter.close()


def test_the_service_host_outlives_a_commands_worker_too(script, tmp_path):
    script("MathWorksServiceHost", "echo $$ > host; while [ ! -e stop ]; do sleep 0.05; done")
    script(
        "matlab",
        "MathWorksServiceHost > /dev/null 2>&1 & sleep 60 > /dev/null 2>&1 & echo $! > other\n"
        "while [ ! -s host ]; do sleep 0.05; done; exit 1",
    )
    (tmp_path / "f.m").write_text("function p = f(c), p = 1; end")
    (tmp_path / "users.csv").write_text("gain\n2\n1\n")
    try:
        assert run("solve", "users.csv", "--mode", "noma", "--pairing", "f.m") == 2
        wait_for(lambda: gone(int((tmp_path / "other").read_text())), seconds=20)
        assert not gone(int((tmp_path / "host").read_text()))
    finally:
        (tmp_path / "stop").touch()
