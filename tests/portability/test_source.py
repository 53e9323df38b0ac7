"""What the source and the project's requirements must say, to work beyond this machine."""

import ast
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.oldest import NEEDED

ROOT = Path(__file__).parents[2]
# Their `open` has no text mode, or is binary unless told otherwise.
BINARY_OWNERS = ("os", "Image", "gzip", "archive")


def lacks_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    given = [*call.args, keywords.get("mode")]
    modes = [
        node.value
        for node in given
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    modes = [mode for mode in modes if set(mode) <= set("rwaxbt+")]
    if name == "open" and ast.unparse(call.func).partition(".")[0] not in BINARY_OWNERS:
        return not any("b" in mode for mode in modes)
    if name in ("open", "fdopen") or name.endswith("TemporaryFile"):
        return any("t" in mode if name == "open" else "b" not in mode for mode in modes)
    decodes = any(
        getattr(keywords.get(flag), "value", None) is True
        for flag in ("text", "universal_newlines")
    )
    return decodes or name in ("read_text", "write_text", "TextIOWrapper")


def unstated(source):
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and lacks_encoding(node)
    ]


def test_every_text_file_is_opened_with_a_stated_encoding():
    wrong = [
        "open(f)",
        "p.open('w')",
        "p.read_text()",
        "gzip.open(f, 'rt')",
        "subprocess.run(c, text=True)",
    ]
    assert unstated("\n".join([*wrong, "p.open('ab')", "open(f, encoding='utf-8')"])) == [
        1,
        2,
        3,
        4,
        5,
    ]
    paths = [
        path
        for name in ("bench", "problems", "solvers", "examples")
        for path in (ROOT / name).rglob("*.py")
    ]
    assert [f"{path}:{line}" for path in paths for line in unstated(path.read_bytes())] == []


@pytest.mark.parametrize(
    ("python", "system", "machine", "has_wheel"),
    [
        ("3.11", "linux", "x86_64", True),
        ("3.13", "linux", "aarch64", True),
        ("3.13", "darwin", "arm64", True),
        ("3.12", "win32", "AMD64", True),
        ("3.14", "linux", "x86_64", False),
        ("3.14", "win32", "AMD64", False),
        ("3.12", "darwin", "x86_64", False),
        ("3.12", "win32", "ARM64", False),
    ],
)
def test_ipopt_is_required_just_where_it_has_a_wheel(python, system, machine, has_wheel):
    (ipopt,) = [needed for needed in map(Requirement, NEEDED) if needed.marker]
    where = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    assert (ipopt.name, ipopt.marker.evaluate(where)) == ("cyipopt-wheels", has_wheel)
