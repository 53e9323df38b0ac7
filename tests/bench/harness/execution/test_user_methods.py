"""User code that works alone works in a run, and each fault is put down to whoever made it."""

import os
import pickle
import subprocess
import sys
import warnings
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from bench.harness.execution import process, user_methods
from bench.harness.execution.jobs import time_once
from bench.harness.execution.method import Method
from bench.harness.execution.outcome import FaultInWorker
from bench.harness.execution.worker import Worker
from problems import draw_cells
from problems.user_code.functions import user_method
from problems.user_code.spec import parse
from solvers import batched, evaluate, solve_cell
from solvers.subchannel.backend import StoppedEarly
from tests.bench.harness.execution.nesting import build_slowly
from tests.bench.running import write_pairs
from tests.solvers.small_models import example

CELLS = draw_cells("paper", users=4, count=3)
PICKLED = """
import pickle
class Policy: pairs = [(0, 2), (1, 3)]
def pair(cell): return pickle.loads(b"c__main__\\nPolicy\\n)R.").pairs
"""


@pytest.fixture(autouse=True)
def tidy(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    user_methods.close_workers()
    for name in [
        name for name in sys.modules if name.partition(".")[0] in ("config", "helper", "tools")
    ]:
        del sys.modules[name]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    ("neighbour", "source"),
    [
        ("config.py", "import config\ndef f(_): return config.SHARE"),
        ("config.py", "def f(_):\n  from config import SHARE\n  return SHARE"),
        ("config.py", "import helper\ndef f(_): return helper.share()"),
        ("config.py", "import importlib\ndef f(_): return importlib.import_module('config').SHARE"),
        ("config/__init__.py", "def f(_):\n  import config\n  return config.SHARE"),
        ("tools/config.py", "def f(_):\n  from tools import config\n  return config.SHARE"),
    ],
)
def test_each_method_gets_the_modules_beside_it(neighbour, source, tmp_path):
    helper = "def share():\n  import config\n  return config.SHARE"
    for side in ("left", "right"):
        write(
            tmp_path / side,
            {neighbour: f"SHARE = {side!r}", "method.py": source, "helper.py": helper},
        )
    left, right = (
        user_method(f"{tmp_path}/{side}/method.py:f", "solver") for side in ("left", "right")
    )
    assert [each(None) for each in (right, left, right, left)] == ["right", "left"] * 2


def test_a_script_keeps_its_module_beside_a_method_with_another(tmp_path, monkeypatch):
    write(
        tmp_path,
        {
            "config.py": "SHARE = 1",
            "a/config.py": "SHARE = 2",
            "a/m.py": "def f(_):\n  import config\n  yield config.SHARE",
        },
    )
    monkeypatch.syspath_prepend(tmp_path)
    import config

    assert list(user_method(f"{tmp_path}/a/m.py:f", "pairing")(None)) == [2]
    assert sys.modules["config"] is config


def test_one_worker_keeps_neighbours_apart_finds_a_scripts_classes_and_prints_anything(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252:strict")
    solver = "import config\ndef solve(pair):\n  print('α')\n  return config.SHARE, 0.0"
    write(tmp_path / "left", {"config.py": "SHARE = 0.7", "power.py": solver})
    write(
        tmp_path / "right",
        {
            "config.py": "SHARE = 0.9",
            "match.py": "import config\nassert config.SHARE == 0.9" + PICKLED,
        },
    )
    method = Method.of(f"{tmp_path}/left/power.py:solve", f"{tmp_path}/right/match.py:pair")
    answers = user_methods.ask(method, CELLS, 0, 0, 10)
    assert not answers.failures and (answers.plan.alpha == 0.7).all()
    assert sorted(map(sorted, answers.plan.pairs[0].tolist())) == [[0, 2], [1, 3]]


def test_a_function_keeps_its_neighbour_beside_a_file_with_another(tmp_path, monkeypatch, quick):
    write(tmp_path, {"config.py": "ROWS = [[0, 1], [2, 3]]", "a/config.py": "SHARE = 0.7"})
    write(tmp_path, {"a/m.py": "import config\ndef solve(pair): return config.SHARE, 0.0"})
    monkeypatch.syspath_prepend(tmp_path)

    def pairing(cell):
        import config

        return config.ROWS

    answers = user_methods.ask(Method.of(f"{tmp_path}/a/m.py:solve", pairing), CELLS, 0, 0, 10)
    assert not answers.failures and (answers.plan.alpha == 0.7).all()


def test_a_pickle_whose_class_is_nowhere_gets_the_remedy(quick, monkeypatch):
    monkeypatch.setitem(
        sys.modules, "__main__", ModuleType("__main__")
    )  # as in a worker, however pytest was started
    answers = user_methods.ask(
        Method.of("exact", lambda cell: pickle.loads(b"c__main__\nNowhere\n.")), CELLS, 0, 0, 10
    )
    assert "define or import that class in the file of your method" in answers.failures[0].message


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        (r"'C:\temp\new.pt'", r"C:\temp\new.pt"),
        (r'"c:\Users\x, y=1\"', "c:\\Users\\x, y=1\\"),
        (r"C:\temp\new.pt", r"C:\temp\new.pt"),
        (r"'C:\\temp\\new.pt'", r"C:\temp\new.pt"),
        (r"r'C:\temp'", r"C:\temp"),
        (r"['C:\a', 'D:\b[1]']", [r"C:\a", r"D:\b[1]"]),
        (r"'a\tb'", "a\tb"),
    ],
)
def test_a_windows_path_in_an_option_is_taken_as_typed(typed, value):
    for name in (r"C:\x y [1]\mine.py:pair", r"C:\x y [1]\pair.m"):
        assert parse(f"{name}[model={typed},n=1]") == (name, {"model": value, "n": 1})


@pytest.mark.parametrize(
    "name", [r"C:\x\mine.py", "C:/x/mine.py[a=1]", "C:mine.py", "mine.py", "mine.py:"]
)
def test_a_file_without_its_function_is_told_so(name):
    with pytest.raises(ValueError, match=r"name the function, as in .*mine\.py:FUNCTION"):
        solve_cell(CELLS, pairing=name)


def test_our_bug_is_not_the_methods(quick, monkeypatch):
    monkeypatch.setattr("solvers.cell.pairings.user_defined.evaluate_answer", np.zeros)
    with pytest.raises(FaultInWorker, match=r"(?s)TypeError.*user_defined\.py"):
        user_methods.ask(Method.of("exact", lambda cell: [[0, 1], [2, 3]]), CELLS, 0, 0, 1)


@pytest.mark.parametrize("function", [float, np.linalg.inv, lambda cell: (1 / 0 for _ in "a")])
def test_an_error_is_the_methods_though_it_is_compiled_installed_or_late(function, quick):
    failures = user_methods.ask(Method.of("exact", function), CELLS, 0, 0, 1).failures
    assert [(each.verdict, each.trace) for each in failures.values()] == [("error", "")] * 3


@pytest.mark.processes
def test_a_blocks_losses_do_not_depend_on_the_blocks_before(monkeypatch):
    monkeypatch.setattr(user_methods, "_MOST_LOSSES", 1)
    method = Method.of("exact", lambda cell: os._exit(1) if cell.r_min == 2 else [[0, 1], [2, 3]])
    assert len(user_methods.ask(method, replace(CELLS, r_min=[1, 2, 1]), 0, 0, 5).failures) == 2
    assert not user_methods.ask(method, CELLS, 3, 0, 5).failures


def test_each_cell_knows_how_many_shared_its_timed_call(quick):
    assert (
        user_methods.ask(Method.of("exact", "nested"), CELLS, 0, 0, 1).call_cells.tolist()
        == [3] * 3
    )
    assert (
        user_methods.ask(
            Method.of("exact", lambda cell: [[0, 1], [2, 3]]), CELLS, 0, 0, 1
        ).call_cells.tolist()
        == [1] * 3
    )


@pytest.mark.parametrize("pairing", ["optimal", "nested"])
def test_only_the_cell_whose_search_stopped_early_gets_the_note(pairing, monkeypatch):
    def stopping(cells, *arguments, **options):
        plan, is_open = (
            solve_cell(cells, *arguments, **options),
            np.broadcast_to(cells.r_min == 2, cells.shape),
        )
        if is_open.any():
            warnings.warn("at its limit", StoppedEarly, stacklevel=1)
        return replace(plan, proven=plan.proven & ~is_open)

    monkeypatch.setattr("bench.harness.execution.method.solve_cell", stopping)
    answers = user_methods.ask(
        Method.of("exact", pairing), replace(CELLS, r_min=[1, 2, 1]), 0, 0, 1
    )
    assert answers.notes == {1: "stopped early: at its limit"}


def test_a_library_that_does_not_load_skips_its_solver(monkeypatch):
    def broken(name):
        raise ImportError("DLL load failed", name="clarabel")

    monkeypatch.setattr("bench.harness.execution.user_code.backend_for", broken)
    assert user_methods.ask(Method.of("sca", "nested"), CELLS, 0, 0, 1).failures[0][:2] == (
        "skipped",
        "DLL load failed",
    )


def test_building_our_kernels_is_neither_timed_nor_limited(tmp_path):
    with closing(Worker(lambda: False, str(tmp_path))) as worker:
        _, seconds = worker.call(partial(time_once, partial(build_slowly, 1.0)), 0.5)
    assert seconds < 0.5


@pytest.mark.parametrize(("echo", "flags"), [(True, 0), (False, 8)])
def test_on_windows_a_worker_that_is_watched_keeps_the_console(echo, flags, monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NO_WINDOW", 8, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda line, **settings: settings)
    assert process._python("", [], None, None, echo=echo)["creationflags"] == flags


def test_few_descriptors_are_enough(tmp_path):
    solvers = [word for share in range(3) for word in ("--solver", f"fixed[alpha=0.{share}]")]
    line = [
        sys.executable,
        "-m",
        "bench.validate",
        *solvers,
        "--input",
        write_pairs(tmp_path / "pairs.csv", [4, 5]),
    ]
    limited = [
        "sh",
        "-c",
        'ulimit -n 20 && exec "$@"',
        "sh",
        *line,
        "--jobs",
        "9",
        "--out",
        tmp_path / "out",
    ]
    done = subprocess.run(limited, cwd=Path(__file__).parents[4], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "settings",
    [
        {"budget": "shared", "objective": "energy-efficiency"},
        {"selective": True, "subchannels": 4, "subchannels_per_user": 2},
    ],
    ids=str,
)
def test_every_kind_of_method_takes_a_model_in_any_cell(settings, quick):
    cells = draw_cells("paper", 5, 3, model=example("downlink"), group_size=2, r_min=0, **settings)
    rows = [[0, 1], [4]]
    point = np.tile([0.2, 0.8], (cells.subchannels, 1))

    def improving(cell):
        yield [[2]]
        yield rows

    def solver(group):
        return [0.2, 0.8][: group.users]

    at_point = evaluate(cells, rows, point=point).value
    for method, value in (
        (Method.of("exact", improving), evaluate(cells, rows).value),
        (Method.of(solver, batched(lambda cells: [rows] * cells.shape[0])), at_point),
        (Method.of_planner(lambda cell: (rows, point)), at_point),
    ):
        answers = user_methods.ask(method, cells, 0, 0, 10)
        assert not answers.failures and answers.plan.value == pytest.approx(value, rel=1e-4)
        assert all(steps.value[-1] > 0 for steps in answers.steps.values())


@pytest.mark.processes
def test_a_solver_that_is_a_function_may_call_the_users_model():
    harvest = example("harvest")

    def on_a_grid(group):
        points = [(alpha, 0.1) for alpha in (0.6, 0.9)]
        return max(points, key=lambda point: min(harvest(group, *point).rates))

    cells = draw_cells("paper", 4, 2, model=harvest, r_min=0)
    answers = user_methods.ask(Method.of(on_a_grid, "nested"), cells, 0, 0, 10)
    assert not answers.failures
    assert answers.plan.value == pytest.approx(solve_cell(cells, on_a_grid, "nested").value)
