"""Who waits for the compiler, and what happens if numba cannot work at all."""

import importlib
import inspect
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest
from filelock import FileLock

from problems import draw_cells
from solvers import evaluate, pair_values, solve_cell
from solvers.jit import cache, compiler, notice
from tests.solvers.jit.test_cache import printed

TOY = """
from solvers.jit.compiler import REALS, entry
@entry(REALS)
def doubled(x): return 2 * x[0]
@entry(REALS)
def halved(x): return x[0] / 2
"""


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Imports a kernel anew, as would a process that is not timing anything."""

    def new_kernel():
        monkeypatch.setattr(notice, "_allowance", 1000)
        try:
            return importlib.import_module("toy_entry").doubled
        finally:
            del sys.modules["toy_entry"]

    (tmp_path / "toy_entry.py").write_text(TOY, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(notice, "_timed", [])
    return new_kernel


def runs_uncompiled(kernel, work):
    code = kernel.for_work(work)
    assert code(np.array([4.0])) == 8
    return code == kernel.uncompiled


def test_small_work_compiles_only_once_it_adds_up_and_then_comes_from_the_cache(new_kernel):
    kernel = new_kernel()
    assert [runs_uncompiled(kernel, 400) for _ in range(4)] == [True, True, False, False]
    assert not runs_uncompiled(new_kernel(), 1)


def test_large_work_compiles_its_own_kernel_at_once_and_no_other(new_kernel, monkeypatch):
    kernel = new_kernel()
    other = kernel.function.__globals__["halved"]
    monkeypatch.setattr(cache, "usually_needed", [other])
    assert not runs_uncompiled(kernel, 2000) and not other.dispatcher.signatures


def test_timed_work_never_runs_uncompiled(new_kernel):
    kernel = new_kernel()
    assert runs_uncompiled(kernel, 1)
    with notice.always_compiled():
        assert not runs_uncompiled(kernel, 1)


def test_a_build_is_marked_from_its_start_to_its_end_and_a_later_call_is_not(
    new_kernel, monkeypatch
):
    @contextmanager
    def marking():
        compiled.append(len(kernel.dispatcher.signatures))
        yield
        compiled.append(len(kernel.dispatcher.signatures))

    kernel, compiled = new_kernel(), []
    monkeypatch.setattr(notice, "while_building", marking)
    kernel.for_work(2000)
    assert (compiled[0], compiled[-1]) == (0, 1)
    compiled.clear()
    kernel.for_work(2000)
    assert not compiled


def test_of_processes_that_start_together_one_compiles(new_kernel, tmp_path):
    script = """
import pathlib, sys, time, toy_entry
from solvers.jit import notice
def wait_for_the_other():
    pathlib.Path(sys.argv[1], sys.argv[2] + ".missed").touch()
    while len(list(pathlib.Path(sys.argv[1]).glob("*.missed"))) < 2:
        time.sleep(0.01)
notice.on_compiling = wait_for_the_other
toy_entry.doubled.for_work(1e9)
print(len(toy_entry.doubled.dispatcher.stats.cache_hits))
"""
    with ThreadPoolExecutor(2) as pool:
        hits = pool.map(
            lambda name: printed(script, tmp_path, name, NUMBA_CACHE_DIR=str(tmp_path / "cache")),
            "ab",
        )
        assert sorted(map(int, hits)) == [0, 1]


def test_while_another_process_compiles_a_kernel_this_one_compiles_the_next(
    new_kernel, monkeypatch
):
    kernel = new_kernel()
    other = kernel.function.__globals__["halved"]
    monkeypatch.setattr(cache, "usually_needed", [other])
    monkeypatch.setattr(cache, "_PATIENCE_SECONDS", 0.05)
    with FileLock(Path(kernel.dispatcher.stats.cache_path, "toy_entry.doubled.lock")):
        assert not runs_uncompiled(kernel, 2000)
    assert other.dispatcher.signatures


def test_without_the_code_from_compile_the_dispatcher_serves(new_kernel, monkeypatch):
    kernel = new_kernel()
    build = kernel.dispatcher.compile
    monkeypatch.setattr(kernel.dispatcher, "compile", lambda signature: build(signature) and None)
    assert not runs_uncompiled(kernel, 2000)


def answers():
    """Of each way through the front."""
    found = []
    for changes in (
        {},
        {"mode": "hybrid", "objective": "max-min"},
        {"objective": "min-power"},
        {"sic_residual": 0.01},
    ):
        cells = replace(draw_cells("paper", 7, 3, p_bs_dbm=33), **changes)
        for pairing in ("hungarian", "blossom", "exhaustive", "nested", "greedy", "swap"):
            plan = solve_cell(cells, pairing=pairing)
            found += [plan.users_served, plan.value]
        found += [
            evaluate(cells, [[0, 1], [2, 3], [4, 5], [6, -1]]).value,
            pair_values(cells).value.ravel(),
        ]
    return np.concatenate(found).tolist()


BREAKAGES = {
    "no numba": "sys.modules['numba'] = sys.modules['llvmlite'] = None",
    "no extension": "import numba.extending; del numba.extending.register_model",
    "no compiler": "import numba.core.compiler as c; c.compile_extra = None; notice._allowance = 0",
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_kernels_that_cannot_be_built_leave_the_right_answers_and_one_warning(breakage, tmp_path):
    script = f"""
import json, sys, warnings
from dataclasses import replace
import numpy as np
from solvers.jit import notice
{BREAKAGES[breakage]}
from problems import draw_cells
from solvers import evaluate, pair_values, solve_cell
{inspect.getsource(answers)}
with warnings.catch_warnings(record=True) as said:
    warnings.simplefilter("always")
    print(json.dumps([answers(), [str(each.message) for each in said]]))
"""
    found, said = json.loads(printed(script, NUMBA_CACHE_DIR=str(tmp_path)))
    np.testing.assert_allclose(found, answers(), rtol=1e-9)
    assert len(said) == 1 and "slow" in said[0] and "Error: " in said[0]


def test_a_kernel_that_does_not_compile_runs_as_plain_python_but_one_that_raises_does_not(
    monkeypatch,
):
    def refuse(x):
        raise IndexError

    monkeypatch.setattr(compiler, "failure", None)
    monkeypatch.setattr(notice, "_warned", threading.Lock())
    monkeypatch.setattr(cache, "cached_on_disk", lambda njit, function: njit(function))
    with pytest.raises(IndexError):
        compiler.kernel(refuse)(0)
    assert compiler.failure is None
    with pytest.warns(notice.Uncompiled, match="TypingError"):
        assert compiler.kernel(lambda x: 1 / x[len(repr(Path()))])(np.zeros(99)) == np.inf


def test_the_front_and_the_solver_exact_load_no_numba_before_a_solve():
    code = "import sys, solvers.cell.fast.dispatch, solvers.subchannel.closed_form.backend"
    code += "; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
