"""The public interface: all that release 0.1.0 offered still works, and each name has its help."""

import dataclasses
import doctest
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest

import problems
import solvers
from tests.bench.running import run

RELEASED = json.loads((Path(__file__).parent / "cases/released.json").read_text(encoding="utf-8"))
# Their defaults became None, which stands for the released value wherever that applies.
NOW_DERIVED = {("problems.model", "unit"), ("bench.run_score", "circuit_watts")}


def public(name):
    package, attribute = name.split(".")
    assert attribute in importlib.import_module(package).__all__
    return getattr(importlib.import_module(package), attribute)


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_call_binds_as_it_did(name):
    now = inspect.signature(public(name)).parameters
    before = RELEASED["names"][name]["parameters"]
    takes_any_keyword = any(each.kind is each.VAR_KEYWORD for each in now.values())
    for place, (parameter, kind, default) in enumerate(before):
        if parameter not in now:
            assert takes_any_keyword and kind == "KEYWORD_ONLY", parameter
            continue
        if kind != "KEYWORD_ONLY":
            assert now[parameter].kind.name == kind
        if kind == "POSITIONAL_OR_KEYWORD":
            assert list(now)[place] == parameter
        if default == "<factory>" or (name, parameter) in NOW_DERIVED:
            assert now[parameter].default is not inspect.Parameter.empty
        elif default:
            assert repr(now[parameter].default) == default, parameter
    added = now.keys() - {parameter for parameter, _, _ in before}
    assert all(now[each].default is not inspect.Parameter.empty for each in added)


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_class_keeps_its_attributes(name):
    thing = public(name)
    declared = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    now = {*dir(thing), *(field.name for field in declared)}
    assert now >= set(RELEASED["names"][name]["attributes"])


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_released_command_keeps_its_flags(command, capsys):
    assert run(command, "--help") == 0
    assert set(re.findall(r"--[a-z][\w-]*", capsys.readouterr().out)) >= set(
        RELEASED["flags"][command]
    )


@pytest.mark.parametrize(
    "thing", [getattr(package, name) for package in (problems, solvers) for name in package.__all__]
)
def test_help_names_every_argument_and_its_example_runs(thing):
    assert all(name in thing.__doc__ for name in inspect.signature(thing).parameters)
    [example] = [test for test in doctest.DocTestFinder(recurse=False).find(thing) if test.examples]
    assert doctest.DocTestRunner().run(example).failed == 0
