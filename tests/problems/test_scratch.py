"""A later run removes the temporary folders of a process that was killed, and no others."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from problems.scratch import scratch_folder

HOLDER = """
from problems.scratch import scratch_folder
folder = scratch_folder()
print(folder.name, flush=True)
input()
"""


def test_a_folder_goes_once_its_process_is_dead(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with subprocess.Popen(
        [sys.executable, "-c", HOLDER],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as holder:
        held = Path(holder.stdout.readline().strip())
        of_another_machine = tmp_path / f"cnoma-00000000-{holder.pid}-abc"
        others = {of_another_machine, tmp_path / "cnoma-bench"}
        for folder in others:
            folder.mkdir()
        scratch_folder().cleanup()
        assert set(tmp_path.iterdir()) == {held, *others}
        holder.kill()
    scratch_folder().cleanup()
    assert set(tmp_path.iterdir()) == others
