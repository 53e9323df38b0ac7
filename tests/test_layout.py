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
    "solvers.formulas.closed_form",
    "solvers.compiled",
    "solvers.formulas",
    "solvers.inner.exact",
    "solvers.inner.paper",
    "problems.models.cooperative.threshold",
    "problems.models.cooperative.threshold",
)

REFERENCES = (*CLOSED_FORM, "solvers.branch", "solvers.inner.branch", "solvers.coupled")
# Fig. 8 is a run of `scaling`, and a score is a `sweep` of one point.
BUILDS_ON = {"paper": "scaling", "score": "sweep"}


def commands_but(*allowed):
    return tuple(f"bench.{name}." for name in COMMANDS if name not in allowed)


def all_but_tables():
    parts = [*(ROOT / "problems").iterdir(), *(ROOT / "bench" / "files").iterdir()]
    names = [".".join(part.relative_to(ROOT).with_suffix("").parts) for part in parts]
    return tuple(f"{name}." for name in names if name not in ("problems.checks", "bench.files.tables"))


@pytest.mark.parametrize(
    ("files", "forbidden"),
    [
        ("problems/**/*.py", ("solvers", "bench")),
        ("solvers/**/*.py", ("bench", "matplotlib", "time")),
        ("bench/harness/**/*.py", ("bench.drawing", "bench.flags", "bench.command", "matplotlib", "rich")),
        ("bench/harness/**/*.py", commands_but()),
        ("bench/drawing/**/*.py", (*commands_but(), "bench.flags", "bench.command", "bench.launch")),
        ("bench/[a-z]*.py", commands_but()),
        *((f"bench/{name}/**/*.py", commands_but(name, BUILDS_ON.get(name))) for name in COMMANDS),
        ("bench/files/tables/*.py", all_but_tables()),
        ("solvers/numerical/*.py", REFERENCES),
        ("solvers/inner/[si]*.py", REFERENCES),
        ("solvers/inner/[si]*/*.py", REFERENCES),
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


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_one_folder(command):
    assert {"command.py", "__main__.py"} <= {path.name for path in (ROOT / "bench" / command).iterdir()}
    assert list((ROOT / "tests" / "bench" / command).glob("test_*.py"))


def test_help_lists_the_commands_solvers_and_pairings(capsys):
    assert run("--help") == 0
    text = capsys.readouterr().out
    assert all(name in text for name in (*COMMANDS, *SOLVERS, *PAIRINGS))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_commands_help_has_an_example(command, capsys):
    assert run(command, "--help") == 0
    assert f"example:\n  cnoma-bench {command} " in capsys.readouterr().out
