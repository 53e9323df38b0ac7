"""Imports run one way, and the command line lists what there is."""

import ast
from pathlib import Path

import pytest

from bench.cli import COMMANDS
from solvers.pairing import PAIRINGS
from solvers.registry import SOLVERS
from tests.bench.running import run

ROOT = Path(__file__).parents[1]
CLOSED_FORM = (
    "solvers.closed_form",
    "solvers.compiled",
    "solvers.inner.exact",
    "solvers.inner.paper",
    "problems.threshold",
    "problems.bounds",
)


@pytest.mark.parametrize(
    ("files", "forbidden"),
    [
        ("problems/**/*.py", ("solvers", "bench")),
        ("solvers/**/*.py", ("bench", "matplotlib", "time")),
        ("bench/harness/**/*.py", ("bench.drawing", "bench.flags", "bench.command", "matplotlib", "rich")),
        ("solvers/numerical/*.py", CLOSED_FORM),
        ("solvers/inner/[si]*.py", CLOSED_FORM),
        ("solvers/pairing/joint.py", CLOSED_FORM),
    ],
)
def test_imports(files, forbidden):
    paths = list(ROOT.glob(files))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names]
                assert not [name for name in names if name.startswith(forbidden)], path


def test_help_lists_the_commands_solvers_and_pairings(capsys):
    assert run("--help") == 0
    text = capsys.readouterr().out
    assert all(name in text for name in (*COMMANDS, *SOLVERS, *PAIRINGS))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_commands_help_has_an_example(command, capsys):
    assert run(command, "--help") == 0
    assert f"example:\n  cnoma-bench {command} " in capsys.readouterr().out
