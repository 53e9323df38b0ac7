"""A model is what its function gives when it is used, and its function travels with it."""

import pickle
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from problems import Group, Outcome, model
from problems.models.user_model import load_model
from solvers import solve_inner

NOTEBOOK = """
import os
from dataclasses import dataclass
from types import SimpleNamespace
import numpy as np
from problems import Outcome, model

LIMIT = 0.5
table = {{"limits": [0.5]}}
array = np.array([0.5])
space = SimpleNamespace(limit=0.5)
def helper(): return LIMIT
def with_default(limit=0.5): return limit
class Settings:
    limit = 0.5
    @property
    def doubled(self): return 2 * self.limit
settings = Settings()

@model(users=1)
def inner(group): return Outcome(value=LIMIT)

@model(users=range(1, 3), variables={{"a": (0, 1)}})
def mine(group, a, option=array):
    return Outcome(value=a, require=[a <= {limit}])
"""


@pytest.mark.parametrize(
    ("limit", "change"),
    [
        ("LIMIT", "LIMIT = 0.25"),
        ("helper()", "LIMIT = 0.25"),
        ("helper()", "def helper(): return 0.25"),
        ("with_default()", "with_default.__defaults__ = (0.25,)"),
        ("table['limits'][0]", "table['limits'][0] = 0.25"),
        ("array[0]", "array /= 2"),
        ("option[0]", "array /= 2"),
        ("space.limit", "space.limit = 0.25"),
        ("settings.doubled / 2", "settings.limit = 0.25"),
        ("settings.doubled / 2", "Settings.limit = 0.25"),
        ("[LIMIT for _ in 'x'][0]", "LIMIT = 0.25"),
        ("inner(group).value", "LIMIT = 0.25"),
        ("float(os.environ['A_LIMIT'])", "os.environ['A_LIMIT'] = '0.25'"),
        ("float(np.loadtxt('limit.txt'))", "np.savetxt('limit.txt', [0.25])"),
    ],
)
def test_a_change_in_what_the_function_reads_counts(limit, change, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("A_LIMIT", "0.5")
    np.savetxt("limit.txt", [0.5])
    notebook = {"__name__": "__main__"}
    exec(NOTEBOOK.format(limit=limit), notebook)
    group = Group(notebook["mine"], gain=[1])
    assert solve_inner(group).value == pytest.approx(0.5, rel=1e-4)
    exec(change, notebook)
    assert solve_inner(group).value == pytest.approx(0.25, rel=1e-4)


def test_an_unchanged_model_is_not_traced_again():
    harvest = load_model("examples/models/harvest.py:harvest")
    graph = harvest.graph
    calls = []

    def count(frame, event, argument):
        calls.append(frame.f_code.co_name)

    sys.setprofile(count)
    try:
        assert harvest.refresh().graph is graph
    finally:
        sys.setprofile(None)
    assert "refresh" in calls
    assert "harvest" not in calls


def test_a_copy_in_another_process_can_be_called_and_can_take_other_sizes():
    settings = SimpleNamespace(scale=1.0)

    @model(users=range(1, 9))
    def scaled(group):
        return Outcome(value=settings.scale * np.sum(group.gain))

    settings.scale = 3.0
    script = (
        "import pickle, sys; from problems import Group; m = pickle.load(sys.stdin.buffer); "
        "print(m(Group(m, gain=[1] * 7)).value, m.of_size(7).graph.users)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(scaled))
    assert printed.split() == [b"21.0", b"7"]


def test_a_function_that_cannot_be_pickled_sends_its_graphs():
    lock = threading.Lock()

    @model(users=range(1, 9))
    def locked(group):
        with lock:
            return Outcome(group.gain)

    copy = pickle.loads(pickle.dumps(locked.of_size(5)))
    assert copy.of_size(2).graph == locked.of_size(2).graph
    with pytest.raises(ValueError, match="only its graph"):
        copy(None)
