"""Studies as functions: here, in a Jupyter kernel, and in a script with no `__main__` guard."""

import random
import subprocess
import sys
import tempfile
from shlex import split

import matplotlib as mpl
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

from bench import open_run, run_score, run_sweep
from tests.bench.running import run

SMALL = {"over": ("p_bs_dbm", [20, 30]), "users": 4, "trials": 6, "baselines": ["oma"]}
STUDIES = """
import numpy as np
from bench import open_run, run_scaling, run_score, run_sweep, run_validate

SHARE = 0.8

def neighbours(cell):
    return np.argsort(cell.gain).reshape(-1, 2)

small = {"over": ("users", [4]), "trials": 5, "jobs": 1}
sweep = run_sweep(pairing={"Mine": neighbours}, baselines=["exact/adjacent"], **small)
served = sweep.summary.set_index("method").sum_rate
assert np.isclose(served["Mine"], served["exact/adjacent"], rtol=1e-12) and served["Mine"] > 0
score = run_score("paper-10", pairing=neighbours, no_baselines=True, jobs=1)
assert score.summary.failed.sum() == 0
flat = {"Flat": lambda pair: (SHARE, 0)}
checked = run_validate(solver=flat, family="paper", instances=3, search=5, jobs=1)
assert set(checked.rows.alpha) == {SHARE}
scaling = run_scaling(pairing=neighbours, max_users=2, repeats=1)
assert set(scaling.rows.verdict) <= {"optimal", "infeasible"}
assert open_run(sweep.save("saved")).finding == sweep.finding
"""


def test_a_notebook_runs_the_methods_of_its_cells(tmp_path):
    cells = [
        nbformat.v4.new_code_cell(text) for text in (STUDIES, "sweep", "ax = sweep.plot('outage')")
    ]
    book = nbformat.v4.new_notebook(cells=cells)
    NotebookClient(book, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    studies, table, figure = (cell.outputs for cell in book.cells)
    assert {output.name for output in studies} == {"stderr"}
    assert "<table" in table[0].data["text/html"] and "Mine" in table[0].data["text/html"]
    assert "image/png" in figure[0].data
    assert [path.name for path in tmp_path.iterdir()] == ["saved"]


def test_a_script_needs_no_main_guard_under_spawn(tmp_path):
    start = "import multiprocessing\nmultiprocessing.set_start_method('spawn')\nprint('once')\n"
    start += "from bench.drawing import page\n"
    start += "page.write_figure = lambda *_: page.Picture('', False)\n"  # for speed
    (tmp_path / "script.py").write_text(start + STUDIES)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, "once\n"), done.stderr


@pytest.mark.usefixtures("quick")
class TestInThisProcess:
    def test_the_function_and_the_command_give_the_same_run(self, tmp_path):
        flags = [*split("--over p-bs-dbm 20 30 --users 4 --trials 6 --baselines oma --r-min 0.5")]
        assert run("sweep", *flags, "--pairing", "greedy", "--out", tmp_path / "typed") == 0
        called, typed = (
            run_sweep(**SMALL, r_min=0.5, pairing="greedy"),
            open_run(tmp_path / "typed"),
        )
        timeless = [name for name in called.summary if "seconds" not in name]
        pd.testing.assert_frame_equal(called.summary[timeless], typed.summary[timeless])
        saved = called.save(tmp_path / "called")
        assert {path.name for path in saved.iterdir()} == {
            path.name for path in typed.run.folder.glob("[!.]*")
        }
        assert open_run(saved).run.settings == typed.run.settings
        with pytest.raises(ValueError, match="already holds another run"):
            called.save(tmp_path / "typed")

    def test_nothing_is_left_printed_or_changed(self, tmp_path, monkeypatch, capsys):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        before = random.getstate(), np.random.get_state()[1].tolist(), dict(mpl.rcParams)
        run_sweep(**SMALL, pairing="random").latex(["users_served"], x=30)
        assert (random.getstate(), np.random.get_state()[1].tolist(), dict(mpl.rcParams)) == before
        assert (list(tmp_path.iterdir()), capsys.readouterr().out) == ([], "")

    def test_a_key_is_the_method_and_its_label(self):
        summary = run_sweep(**SMALL, pairing={"Proposed": "greedy"}, label={"oma": "TDMA"}).summary
        assert dict(zip(summary.method, summary.label, strict=True)).items() >= {
            ("Proposed", "Proposed"),
            ("oma", "TDMA"),
        }

    def test_a_run_with_a_folder_resumes_and_takes_new_labels(self, tmp_path):
        first = run_sweep(**SMALL, out=tmp_path)
        again = run_sweep(**SMALL, out=str(tmp_path), resume=True, label={"oma": "TDMA"})
        pd.testing.assert_frame_equal(first.rows, again.rows)
        assert "TDMA" in set(open_run(tmp_path).summary.label)

    @pytest.mark.parametrize(
        ("keywords", "words"),
        [
            ({"trials": 0}, "--trials"),
            ({"trials": 10**12}, r"at most 1e\+08"),
            ({"trials": 2.5}, "whole number"),
            ({"users": "many"}, "--users"),
            ({"p_bs_dbn": 3}, "did you mean p_bs_dbm"),
            ({"mode": "duplex"}, "fd, hd"),
            ({"over": "users"}, "a name and its values"),
            ({"over": ("users", [])}, "needs its values"),
            ({"pairing": [lambda cell: 0, lambda cell: 1]}, "dictionary"),
            ({"pairing": {"optimum": "greedy"}}, "two methods are called optimum"),
            ({"pairing": {"oma": "greedy"}}, "two methods are called oma"),
            ({"pairing": 3}, "a name or a function"),
            ({"baselines": ["tdma"]}, "exact/hungarian"),
            ({"no_baselines": True}, "does not go with"),
            ({"label": {"mine": "Mine"}}, "no such method"),
            ({"resume": True}, "resume needs out"),
            ({"assign_subchannels": True}, "--selective"),
            ({"style": "absent.mplstyle"}, "absent.mplstyle"),
            ({"engine": "julia"}, "octave"),
        ],
    )
    def test_bad_input_raises_with_the_remedy(self, keywords, words):
        with pytest.raises(ValueError, match=words):
            run_sweep(**SMALL | keywords)

    def test_several_files_of_answers_are_named_by_their_paths(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        rng = np.random.default_rng(0)
        np.savez(
            "cells.npz",
            gain=rng.exponential(9, (5, 4)),
            p_bs=9,
            p_relay_max=0,
            r_min=1,
            mode="noma",
        )
        for name, rows in (("a.npz", [[0, 1], [2, 3]]), ("b.npz", [[0, 2], [1, 3]])):
            np.savez(name, pairs=np.tile(rows, (5, 1, 1)))
        both = run_score("cells.npz", ["a.npz", "./b.npz"], no_baselines=True, noise_dbm=0).summary
        alone = run_score("cells.npz", "b.npz", no_baselines=True, noise_dbm=0).summary
        assert (list(both.method), list(alone.method)) == (
            ["file:a.npz", "file:./b.npz", "optimum"],
            ["file", "optimum"],
        )
        assert both.sum_rate[1] == alone.sum_rate[0] != both.sum_rate[0]
