"""Names with options in brackets, such as `slsqp[starts=100]` or `mine.py:solve[step=0.1]`."""

import ast
import re
from typing import NamedTuple

from problems.checks import BadInput

_SPEC = re.compile(r"(?P<name>.*:\s*\w+|[^\[\]]+?)\s*\[(?P<options>.*)\]", re.DOTALL)
# A comma that starts the next `key=`; the others belong to a value such as (1, 2).
_NEXT_OPTION = re.compile(r""",(?=\s*[^\W\d]\w*\s*=)(?=(?:[^'"]|'[^']*'|"[^"]*")*$)""")
_WORDS = {"true": True, "false": False, "none": None, "inf": float("inf")}


class Spec(NamedTuple):
    name: str
    options: dict[str, object]

    @property
    def is_users(self) -> bool:
        return ":" in self.name


def parse(text: str, kind: str = "solver") -> Spec:
    """Option values are Python literals; anything else is kept as a string."""
    match = _SPEC.fullmatch(text.strip())
    if match is None:
        return Spec(text.strip(), {})
    options: dict[str, object] = {}
    for item in filter(str.strip, _NEXT_OPTION.split(match["options"].rstrip(", "))):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key.isidentifier() and equals and value):
            raise BadInput(f"{kind} {text!r}: write each option as key=value, not {item.strip()!r}")
        if key in options:
            raise BadInput(f"{kind} {text!r}: the option {key} is given twice")
        options[key] = _literal(value)
    return Spec(match["name"], options)


def _literal(text: str) -> object:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return _WORDS.get(text.lower(), text)
