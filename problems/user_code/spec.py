"""Parses names with options, such as `slsqp[starts=100]` or `mine.py:solve[step=0.1]`."""

import ast
import re
from typing import NamedTuple

from problems.checks import BadInput

# A name, and options in brackets. A user's path may hold brackets too, so its name runs on to its
# `:function` or `.m`.
_SPEC = re.compile(r"(?P<name>.*?(?::\s*\w+|\.m)|[^\[\]]+?)\s*\[(?P<options>.*)\]", re.DOTALL)
# A comma that starts the next `key=`, outside quotes. The others belong to a value such as (1, 2).
_NEXT_OPTION = re.compile(r""",(?=\s*[^\W\d]\w*\s*=)(?=(?:[^'"]|'[^']*'|"[^"]*")*$)""")
_VALUES_OF_WORDS = {"true": True, "false": False, "none": None, "inf": float("inf")}
# A path in quotes, with single backslashes. Python would read the \t of C:\temp as a tab.
_WINDOWS_PATH = re.compile(r"""(?:^|(?<=[\s(\[{,:]))(['"])([A-Za-z]:\\(?!\\).*?)\1""")


class Spec(NamedTuple):
    """A name, and the options that stood in brackets after it."""

    name: str
    options: dict[str, object]

    @property
    def is_users(self) -> bool:
        """Whether it names user code, and not something built in."""
        return ":" in self.name or self.name.endswith((".py", ".m"))

    @property
    def is_matlab(self) -> bool:
        """Whether it names a `.m` file."""
        return self.name.endswith(".m")


def parse(text: str, kind: str = "solver") -> Spec:
    """Split a name from its options. A value that is no Python literal is kept as a string.

    `kind` is what messages call the thing that is named, such as "solver".
    """
    match = _SPEC.fullmatch(text.strip())
    if match is None:
        return Spec(text.strip(), {})
    options: dict[str, object] = {}
    items = _NEXT_OPTION.split(match["options"].rstrip(", "))
    for item in filter(str.strip, items):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key.isidentifier() and equals and value):
            raise BadInput(f"{kind} {text!r}: write each option as key=value, not {item.strip()!r}")
        if key in options:
            raise BadInput(f"{kind} {text!r}: the option {key} is given twice")
        options[key] = _literal(value)
    return Spec(match["name"], options)


def split(name: str, kind: str) -> tuple[str, str]:
    """Split a name into its file or module, and its function, which is "" for a MATLAB file."""
    if name.endswith(".m"):
        if kind not in ("solver", "pairing", "planner"):
            raise BadInput(f"{kind} {name}: a {kind} is written in Python, as in mine.py:FUNCTION")
        return name, ""
    source, _, function = (part.strip() for part in name.rpartition(":"))
    if source.endswith(".m"):
        raise BadInput(
            f"{kind} {name}: a MATLAB function is named by its file alone, as in {source}"
        )
    if not (source and function.isidentifier()):
        raise BadInput(f"{kind} {name}: name the function, as in {name.rstrip(': ')}:FUNCTION")
    return source, function


def is_file(source: str) -> bool:
    """Whether the source is a path, and not the dotted name of a module."""
    return source.endswith((".py", ".m")) or "/" in source or "\\" in source


def _literal(text: str) -> object:
    """Read an option's value: a Python literal, a word such as true, or else the text itself."""
    try:
        with_paths_escaped = _WINDOWS_PATH.sub(lambda path: repr(path[2]), text)
        return ast.literal_eval(with_paths_escaped)
    except (ValueError, SyntaxError):
        return _VALUES_OF_WORDS.get(text.lower(), text)
