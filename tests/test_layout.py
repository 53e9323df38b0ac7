"""Imports run one way, and the command line lists what there is."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from bench.cli import COMMANDS
from solvers.cell.pairings import PAIRINGS
from solvers.subchannel.registry import SOLVERS
from tests.bench.running import run

ROOT = Path(__file__).parents[1]
PACKAGES = ("bench", "problems", "solvers")
CLOSED_FORM = (
    "solvers.subchannel.closed_form",
    "solvers.subchannel.paper",
    "solvers.cell.fast",
    "problems.models.cooperative.threshold",
)
REFERENCES = (*CLOSED_FORM, "solvers.subchannel.branch", "solvers.cell.pair_budget")
# These folders handle a point as named variables.
KNOW_NO_MODEL = ("harness", "drawing", "sweep", "score", "export")
OUR_MODELS_WORDS = re.compile(r"\b(alpha|p_relay|p_relay_max|relay|mode|fd|hd|noma|hybrid)\b")
# Fig. 8 is a run of `scaling`, and a score is a `sweep` of one point.
BUILDS_ON = {"paper": "scaling", "score": "sweep"}


def commands_but(*allowed):
    return tuple(f"bench.{name}." for name in COMMANDS if name not in allowed)


def all_but_tables():
    parts = [*(ROOT / "problems").iterdir(), *(ROOT / "bench" / "files").iterdir()]
    names = [".".join(part.relative_to(ROOT).with_suffix("").parts) for part in parts]
    return tuple(
        f"{name}." for name in names if name not in ("problems.checks", "bench.files.tables")
    )


@pytest.mark.parametrize(
    ("files", "forbidden"),
    [
        ("problems/**/*.py", ("solvers", "bench")),
        ("solvers/**/*.py", ("bench", "matplotlib", "time")),
        (
            "bench/harness/**/*.py",
            ("bench.drawing", "bench.flags", "bench.command", "matplotlib", "rich"),
        ),
        ("bench/harness/**/*.py", commands_but()),
        (
            "bench/drawing/**/*.py",
            (*commands_but(), "bench.flags", "bench.command", "bench.launch"),
        ),
        ("bench/[a-z]*.py", commands_but()),
        *((f"bench/{name}/**/*.py", commands_but(name, BUILDS_ON.get(name))) for name in COMMANDS),
        ("bench/files/tables/*.py", all_but_tables()),
        ("solvers/subchannel/branch/*.py", CLOSED_FORM),
        ("solvers/evaluation/groups.py", ("solvers.subchannel.branch", "numba")),
        ("solvers/subchannel/numerical/**/*.py", REFERENCES),
        ("solvers/subchannel/slsqp.py", REFERENCES),
        *((f"solvers/subchannel/{name}/**/*.py", REFERENCES) for name in ("sca", "ipopt", "scip")),
    ],
)
def test_imports(files, forbidden):
    paths = list(ROOT.glob(files))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [
                    f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".")
                    for alias in node.names
                ]
                assert not [name for name in names if name.startswith(forbidden)], path


def source_files():
    return [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]


def test_no_imports_run_in_a_circle():
    names = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in source_files()
    }
    del names["bench"]  # it names the commands only for type checkers, and imports them on use
    imported = {name: set() for name in names}
    for name, path in names.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    submodule = f"{node.module}.{alias.name}"
                    imported[name].add(submodule if submodule in names else node.module)
    assert set(TopologicalSorter(imported).static_order()) >= set(names)


def test_the_tests_have_the_folders_of_the_source():
    folders = {path.parent.relative_to(ROOT) for path in source_files()}
    tested = {
        path.parent.relative_to(ROOT / "tests")
        for package in PACKAGES
        for path in (ROOT / "tests" / package).rglob("test_*.py")
    }
    assert tested == folders


@pytest.mark.parametrize("folder", KNOW_NO_MODEL)
def test_only_the_model_knows_alpha_the_relay_and_the_modes(folder):
    """Look for them as attributes and as strings. A keyword, as matplotlib's `alpha`, is fine."""
    named = []
    for path in (ROOT / "bench" / folder).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        for node in nodes:
            word = node.attr if isinstance(node, ast.Attribute) and id(node) not in called else None
            word = node.value if isinstance(node, ast.Constant) else word
            if isinstance(word, str) and " " not in word and OUR_MODELS_WORDS.search(word):
                named.append(f"{path.name}, line {node.lineno}: {word}")
    assert not named


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_one_folder(command):
    assert {"command.py", "__main__.py"} <= {
        path.name for path in (ROOT / "bench" / command).iterdir()
    }
    assert list((ROOT / "tests" / "bench" / command).glob("test_*.py"))


def test_help_lists_the_commands_solvers_and_pairings(capsys):
    assert run("--help") == 0
    text = capsys.readouterr().out
    assert all(name in text for name in (*COMMANDS, *SOLVERS, *PAIRINGS))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_commands_help_has_an_example(command, capsys):
    assert run(command, "--help") == 0
    assert f"example:\n  cnoma-bench {command} " in capsys.readouterr().out
