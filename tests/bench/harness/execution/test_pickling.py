"""Python functions as methods: they reach a worker, and are told apart."""

import os
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from bench.harness.execution import user_methods
from bench.harness.execution.method import Method, combine, gather_all, methods_of
from bench.harness.execution.user_code import Code
from problems import draw_cells
from solvers import batched

CELLS = draw_cells("paper", users=4, count=3)
SCRIPT = """
import dataclasses, enum, functools, os, sys
import numpy as np
import config
from bench.harness.execution import user_methods
from bench.harness.execution.method import Method
from problems import draw_cells

config.SHARE = 0.75
WORDS = {"a", "b", "c", "d", "e"}

class Side(enum.Enum):
    WEAK = 1

@functools.cache
def depth(n): return n and depth(n - 1)

@dataclasses.dataclass
class Solver:
    weights: np.ndarray
    @functools.cached_property
    def total(self): return self.weights.sum()
    def __call__(self, pair):
        import late
        return config.SHARE + late.MORE + depth(3) * len(WORDS) * Side.WEAK.value * self.total, 0.0

method = Method.of(Solver(np.ones((2, 3)).T), "nested")
print(method.solver.digests())
if sys.argv[1:]:
    os.remove("config.py"), os.remove("late.py")  # as on another machine
    answers = user_methods.ask(method, draw_cells("paper", users=2, count=1), 0, 0, 10)
    print(answers.failures, answers.plan.alpha)
    user_methods.close_workers()
"""


def shifted(cell, by=0, *, scale=1.0):
    return np.roll(np.arange(4), by).reshape(2, 2)


class Policy:
    def __call__(self, cell):
        return shifted(cell)


def groups(code):
    answers = user_methods.ask(Method.of("exact", code), CELLS, 0, 0, 10)
    assert not answers.failures
    return sorted(map(sorted, answers.plan.pairs[0].tolist()))


@pytest.fixture(autouse=True)
def workers_closed(quick):
    yield
    user_methods.close_workers()


def test_a_function_is_called_by_its_name_or_the_given_one():
    given = [
        shifted,
        partial(shifted, by=1),
        Policy(),
        lambda cell: None,
        batched(Policy()),
        batched(shifted),
    ]
    names = ["shifted", "shifted", "Policy", "<lambda>", "Policy", "shifted"]
    assert [Code.gather(each, "pairing").text for each in given] == names
    series = combine([], [*gather_all({"a:b[": shifted, "Ours": "swap"}, "pairing"), shifted])
    assert [method.name for method in methods_of(series, [Policy()])] == [
        "a:b[",
        "Ours",
        "exact/shifted",
        "Policy",
    ]


def test_two_functions_of_one_name_are_refused_together_and_never_mixed_up():
    first, second = (lambda cell, by=by: shifted(cell, by) for by in (0, 1))
    with pytest.raises(
        ValueError, match="two pairings are called <lambda>: give them as a dictionary"
    ):
        gather_all([first, second], "pairing")
    assert [groups(first), groups(second)] == [[[0, 1], [2, 3]], [[0, 3], [1, 2]]]


def test_what_cannot_be_pickled_is_refused():
    lock = threading.Lock()
    with pytest.raises(
        ValueError, match=r"pairing <lambda> cannot be pickled.*lock.*inside the function"
    ):
        Code.gather(lambda cell: lock, "pairing")


def test_options_are_listed_and_replaced(tmp_path):
    (tmp_path / "m.py").write_text("def pair(cell, by, **more): return [[0, by], [3 - by, 3]]")
    for code, names, changed in (
        (Code.gather(shifted, "pairing"), ["by", "scale"], {"by": 1}),
        (Code.gather(f"{tmp_path}/m.py:pair[by=1,x=2]", "pairing"), ["by", "x"], {"by": 2}),
    ):
        other = code.with_options(**changed)
        assert (code.option_names(), other.text) == (names, code.text)
        assert groups(code) == [[0, 1], [2, 3]] != groups(other)
        with pytest.raises(ValueError, match="has no option beta; its options are: by, "):
            code.with_options(beta=1)
    assert (
        Code.gather("fixed[relay=0]").with_options(alpha=np.float64(0.5)).built_in
        == "fixed[relay=0,alpha=0.5]"
    )


def test_a_script_without_a_guard_sends_its_neighbours_and_has_a_stable_digest(tmp_path):
    def printed(script, *arguments):
        (tmp_path / "script.py").write_text(script)
        variables = os.environ | {
            "PYTHONPATH": str(Path(__file__).parents[4]),
            "PYTHONHASHSEED": str(len(script)),
        }
        line = [sys.executable, "script.py", *arguments]
        done = subprocess.run(line, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    (tmp_path / "config.py").write_text("SHARE = 0.5")
    (tmp_path / "late.py").write_text("MORE = 0.125")
    [other] = printed(SCRIPT.replace("0.75", "0.7"))
    [moved] = printed("# Other lines.\n\n" + SCRIPT)
    digests, answer = printed(SCRIPT, "run")
    assert digests == moved != other and "late.py" in digests
    assert answer == "{} [[0.875]]"


MODEL_SCRIPT = """
from bench.harness.execution.user_code import Code
from problems import Outcome, model

SCALE = 2

@model(users=2, variables={"x": (0, 1)})
def scaled(group, x):
    return Outcome([SCALE * x, 1])

print(Code.gather(lambda group: scaled(group, 0.5).rates[1]).function_digest)
"""


def test_a_function_that_calls_a_model_has_a_digest_that_changes_only_with_it(tmp_path):
    def digest(script):
        (tmp_path / "script.py").write_text(script)
        variables = os.environ | {"PYTHONPATH": str(Path(__file__).parents[4])}
        return subprocess.check_output([sys.executable, tmp_path / "script.py"], env=variables)

    moved = digest("# Other lines.\n\n" + MODEL_SCRIPT)
    assert digest(MODEL_SCRIPT) == moved != digest(MODEL_SCRIPT.replace("= 2", "= 3"))
