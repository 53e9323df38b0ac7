"""What every command shares: its parser's manners, and how errors become exit statuses."""

import argparse
import errno
import io
import os
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple, NoReturn

from bench import __version__
from problems.checks import BadInput
from solvers.libraries import install_advice

# Exit statuses.
CHECK_FAILED = 1
BAD_INPUT = 2
OUR_FAULT = 70
INTERRUPTED = 130
_PIPE_CLOSED = 141  # as a shell reports SIGPIPE

_in_command = ContextVar("in_command", default=False)


class Note(UserWarning):
    """How an input was taken, where it could have been meant otherwise."""


def note(text: str) -> None:
    """Tell the user how an input was taken: a command prints it, and in Python it is a warning."""
    if _in_command.get():
        _say(f"Note: {text}")
    else:
        warnings.warn(text, Note, stacklevel=2)


def _say(text: str) -> None:
    """Print to standard error, with any control characters of a user's text shown as escapes."""
    from bench.drawing.terminal import printable

    print(*map(printable, text.split("\n")), sep="\n", file=sys.stderr)


class Parser(argparse.ArgumentParser):
    """A parser with `--version`, short errors, and no abbreviated flags."""

    def __init__(self, **settings: Any) -> None:
        # No abbreviated flags: a later flag could make one ambiguous, and break a user's script.
        super().__init__(
            **settings, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
        )
        # As from Python 3.14, so that -1e2 is a number and no flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")
        # Before any help is shown, for not every console can print α.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        self.add_argument("--version", action="version", version=f"cnoma-bench {__version__}")

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message}\nSee {self.prog} --help.\n")


class Command(NamedTuple):
    """One of the program's commands. `run` imports its libraries, so that `--help` is quick."""

    name: str
    summary: str
    example: str
    add_arguments: Callable[[argparse.ArgumentParser], None]
    run: Callable[[argparse.Namespace], int]

    def main(self, argv: list[str] | None = None) -> int:
        """Parse the arguments, run the command, and give its exit status."""
        parser = Parser(
            prog=f"cnoma-bench {self.name}",
            description=self.summary,
            epilog=f"example:\n  {self.example}",
        )
        self.add_arguments(parser)
        arguments = parser.parse_args(argv)
        status = _PIPE_CLOSED  # unless the command gets to its end before that
        token = _in_command.set(True)
        try:
            with _without_chosen_backend():
                status = self.run(arguments)
            sys.stdout.flush()
            return status
        except KeyboardInterrupt as stop:
            _say(f"\nInterrupted. {stop}".rstrip())
            return INTERRUPTED
        except ModuleNotFoundError as error:
            cause = install_advice(error)
        except (BadInput, OSError) as error:
            if _reader_has_left(error):  # as `head` does, when it has seen enough
                # Python flushes the output as it exits, which must not fail again.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                return status
            cause = str(error)
        except Exception:
            traceback.print_exc()
            print(
                f"{parser.prog}: this is our fault, not yours. Please report the lines above.",
                file=sys.stderr,
            )
            return OUR_FAULT
        finally:
            _in_command.reset(token)
        _say(f"{parser.prog}: error: {cause}")
        return BAD_INPUT


def _reader_has_left(error: Exception) -> bool:
    """Tell whether our output's pipe was closed. Windows reports that as an invalid argument."""
    unnamed = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and unnamed)


@contextmanager
def _without_chosen_backend() -> Iterator[None]:
    """Hide MPLBACKEND, since matplotlib does not import if that names what is not installed.

    A command's figures go to files, and need no back-end.
    """
    chosen = os.environ.pop("MPLBACKEND", None)
    imported = "matplotlib" in sys.modules
    try:
        yield
    finally:
        if chosen:  # a notebook that called the command goes on with its own
            os.environ["MPLBACKEND"] = chosen
            # If the command imported matplotlib, that did not see the variable.
            with suppress(KeyError, ValueError):
                if not imported:
                    sys.modules["matplotlib"].rcParams["backend"] = chosen
