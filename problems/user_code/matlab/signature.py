"""Reads from a `.m` file's text how its function takes options."""

import codecs
import re
from enum import IntEnum

# A block comment, a string in single quotes, or a comment to the end of the line. Strings are
# matched, as group 1, only so that a % in them is kept. In Octave, # begins a comment too.
_COMMENT = re.compile(r"(?ms:^\s*%\{\s*$.*?^\s*%\}\s*$)|('[^'\n]*')|[%#].*")
_CONTINUATION = re.compile(r"\.\.\..*\n")
_FUNCTION = re.compile(r"^\s*function\b", re.MULTILINE)
# The text between a pair of parentheses, which may hold one more level of them.
_PARAMETERS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)")
_ARGUMENTS_BLOCK = re.compile(r"(?:^|[;,])\s*arguments\b(.*?)(?:^|[;,])\s*end\b", re.M | re.S)
# Such as `nargin < 3`, which asks about a third argument and not about the options.
_ABOUT_LATER_ARGUMENTS = re.compile(r"\bnargin\s*(?:(?:<|>=|==|[~!]=)\s*[3-9]|(?:>|<=)\s*[2-9])")


class OptionsForm(IntEnum):
    """How options are passed. `cnoma_serve.m` knows these numbers."""

    NONE = 0
    STRUCT = 1
    NAMES_AND_VALUES = 2


def options_form(source: bytes, nargin: int, has_options: bool) -> OptionsForm:
    """Choose how to pass options to the first function of a `.m` file.

    Options go into its second argument. With no options it gets an empty struct there, unless it
    has a default for that argument.

    Args:
        source: The file's contents.
        nargin: As the interpreter counts the arguments: negative if the last is `varargin`.
        has_options: Whether the user gave any.

    Returns:
        `NONE` also if there are options, but the function has no place for them.
    """
    text = _main_function(source)
    found = _PARAMETERS.search(text)
    parameters = found[1].split(",") if found else []
    second = parameters[1].strip() if len(parameters) > 1 else ""
    name = re.escape(second)
    declarations = "\n".join(_ARGUMENTS_BLOCK.findall(text))

    # A line such as `opts.steps = 9` in an arguments block declares a name and a value. Octave
    # ignores the block, and counts this argument as any other, so there `nargin` is 2 or more.
    declares_names = second and re.search(rf"(?m)(?:^|[;,])\s*{name}\.\w", declarations)
    if declares_names and nargin < 2:
        return OptionsForm.NAMES_AND_VALUES
    if has_options:
        return OptionsForm.NONE if nargin == 1 else OptionsForm.STRUCT
    default_in_signature = "=" in second
    default_in_block = re.search(rf"(?m)(?:^|[;,])\s*{name}(?![\w.])[^;\n]*=", declarations)
    asks_if_it_exists = re.search(rf"""\b(?:exist|isvariable)\s*\(\s*['"]{name}['"]""", text)
    asks_nargin = re.search(r"\bnargin\b", _ABOUT_LATER_ARGUMENTS.sub("", text))
    has_default = default_in_signature or default_in_block or asks_if_it_exists or asks_nargin
    if second in ("", "varargin") or has_default:
        return OptionsForm.NONE
    return OptionsForm.STRUCT


def _main_function(source: bytes) -> str:
    """Cut out the file's first function, without comments and with continued lines joined."""
    # Only ASCII matters here, and Latin-1 decodes any bytes.
    text = source.removeprefix(codecs.BOM_UTF8).decode("latin-1").replace("\r", "")
    text = _COMMENT.sub(lambda found: found[1] or "", text)
    functions = _FUNCTION.split(_CONTINUATION.sub(" ", text))
    return functions[1] if len(functions) > 1 else ""
