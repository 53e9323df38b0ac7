"""The cache never serves old or damaged code. A kernel of one line stands for our slow ones."""

import errno
import importlib
import os
import subprocess
import sys
import threading

import numba
import pytest
from numba.core import caching

from solvers.cell.fast.base.costs import fill_costs
from solvers.jit import notice
from solvers.jit.checksum import checksum

FILES = {
    "toy_constants.py": "import numpy as np\nNAMED = (1, 2)\nDOTTED = 10\nDEFAULT = 100\n"
    "TABLE = np.array([1000])\nOVERLOADED = 10_000\nUNUSED = 0",
    "toy_formulas.py": """
import toy_constants
from solvers.jit.compiler import inlined
from toy_constants import DEFAULT, NAMED, OVERLOADED, TABLE

def stub(): pass
inlined(stub, lambda: OVERLOADED)

@inlined
def formula(x, more=DEFAULT): return x + NAMED[0] + toy_constants.DOTTED + more + TABLE[0] + stub()
""",
    "toy_kernel.py": """
from solvers.jit.compiler import kernel
@kernel
def total(x): return formula(x)
from toy_formulas import formula
""",
}


def printed(script, *arguments, **variables):
    variables = os.environ | variables | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.check_output(
        [sys.executable, "-c", script, *arguments], env=variables, encoding="utf-8"
    )


@pytest.fixture
def solve(tmp_path, monkeypatch):
    """Import the kernel as a new process would. Give its answer, and whether it was compiled."""

    def forget():
        for name in FILES:
            sys.modules.pop(name.removesuffix(".py"), None)

    def solve():
        forget()
        total = importlib.import_module("toy_kernel").total
        return total(0), bool(total.dispatcher.stats.cache_misses)

    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    yield solve
    forget()


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("toy_constants.py", "(1, 2)", "(2, 1)", (11112, True)),
        ("toy_constants.py", "DOTTED = 10", "DOTTED = 20", (11121, True)),
        ("toy_constants.py", "DEFAULT = 100", "DEFAULT = 200", (11211, True)),
        ("toy_constants.py", "[1000]", "[2000]", (12111, True)),
        ("toy_constants.py", "10_000", "20_000", (21111, True)),
        ("toy_formulas.py", "+ more", "- more", (10911, True)),
        ("toy_constants.py", "UNUSED = 0", "UNUSED = 1", (11111, False)),
    ],
)
def test_an_edit_compiles_again_just_if_it_reaches_the_kernel(
    file, old, new, expected, solve, tmp_path
):
    assert solve() == (11111, True)
    (tmp_path / file).write_text(FILES[file].replace(old, new), encoding="utf-8")
    assert solve() == expected


def test_the_order_of_the_modes_is_in_our_checksums():
    script = """
import sys, problems.models.cooperative.pair as pair
from solvers.jit.checksum import checksum
if sys.argv[1:]:
    pair.MODES = (*pair.MODES[1::-1], *pair.MODES[2:])
from solvers.cell.fast.base.costs import fill_costs
print(checksum(fill_costs))
"""
    assert printed(script).strip() == checksum(fill_costs) != printed(script, "swapped").strip()


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        *(
            (suffix, damage)
            for suffix in ("nbc", "nbi")
            for damage in (lambda _: b"", lambda whole: whole[:-40])
        ),
        ("nbi", lambda whole: b"junk" + whole),
    ],
)
def test_a_damaged_cache_mends_itself(suffix, damage, solve, tmp_path):
    solve()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [solve(), solve()] == [(11111, True), (11111, False)]


@pytest.mark.parametrize(
    ("owner", "step"),
    [(caching._CacheLocator, "ensure_cache_path"), (caching.IndexDataCacheFile, "_open_for_write")],
)
def test_a_cache_that_cannot_be_written_is_done_without(owner, step, solve, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(owner, step, full)
    assert [solve(), solve()] == [(11111, True)] * 2


def test_compiling_is_announced_once_and_only_on_a_terminal(solve, tmp_path, monkeypatch, capsys):
    def said(cold):
        for path in tmp_path.rglob("*.nbi") if cold else ():
            path.unlink()
        solve()
        return capsys.readouterr().err.count("compiling")

    monkeypatch.setattr(notice, "_said", threading.Lock())
    assert said(cold=True) == 0
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert [said(cold=False), said(cold=True), said(cold=True)] == [0, 1, 0]


def test_numba_disable_jit_leaves_the_kernels_compiled_and_the_users_functions_plain(solve):
    script = """
import numba, toy_kernel
from problems import InnerProblem
from solvers import solve_inner
def theirs(): pass
found = solve_inner(InnerProblem(15, 7, 1, 4, 1, 1, 1))
print(toy_kernel.total(0), found.feasible, numba.njit(theirs) is theirs)
"""
    assert printed(script, NUMBA_DISABLE_JIT="1").split() == ["11111", "True", "True"]
