import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.bench.running import run, start, wait_for

SMALL = ("--split", "train", "--cells", 3)


def test_what_a_killed_export_left_is_cleared_and_a_running_ones_is_not(tmp_path):
    with start(
        "export", "macro-50", tmp_path / "a.npz", "--split", "train", "--cells", 20_000
    ) as process:
        try:
            wait_for(lambda: list(tmp_path.glob(".*.part")))
            assert run("export", "paper-10", tmp_path / "b.npz", *SMALL) == 0
            assert list(tmp_path.glob(".*.part"))
        finally:
            process.kill()
    assert run("export", "paper-10", tmp_path / "c.mat", *SMALL) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b.npz", "c.mat"]


def test_another_machines_draft_stays_until_it_is_long_silent(tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    names = [
        f".a.npz.0000abcd-{ended.pid}.part",
        ".b.npz.0000abcd-1.part",
        f".c.mat.{ended.pid}.part",
        ".mine.part",
    ]
    for name in names:
        (tmp_path / name).touch()
    os.utime(tmp_path / names[1], (0, 0))
    assert run("export", "paper-10", tmp_path / "a.npz", *SMALL) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"a.npz", names[0], ".mine.part"}


def test_finished_work_is_kept_when_the_old_file_is_in_use(tmp_path, monkeypatch, capsys):
    def in_use(draft, path):
        raise PermissionError(13, "Access is denied")

    for name in ("a.npz", "a-2.npz"):
        (tmp_path / name).write_bytes(b"mine")
    monkeypatch.setattr(Path, "replace", in_use)
    assert run("export", "paper-10", tmp_path / "a.npz", "--overwrite", *SMALL) == 2
    assert f"kept as {tmp_path / 'a-3.npz'}" in capsys.readouterr().err
    assert (
        np.load(tmp_path / "a-3.npz")["gain"].shape == (3, 10)
        and len(list(tmp_path.iterdir())) == 3
    )
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "a-2.npz").read_bytes() == b"mine"
