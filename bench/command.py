"""What every command shares: its parser's manners, and how errors become exit statuses."""

import argparse
import io
import os
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from bench import __version__
from solvers.libraries import install_advice

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_PIPE_CLOSED = 141  # as a shell reports SIGPIPE


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # No abbreviated flags: a later flag could make one ambiguous, and break a user's script.
        super().__init__(**settings, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False)
        self.add_argument("--version", action="version", version=f"cnoma-bench {__version__}")

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message}\nSee {self.prog} --help.\n")


class Command(NamedTuple):
    """`run` imports its own heavy libraries, so that `--help` answers at once."""

    name: str
    summary: str
    example: str
    add_arguments: Callable[[argparse.ArgumentParser], None]
    run: Callable[[argparse.Namespace], int]

    def main(self, argv: list[str] | None = None) -> int:
        parser = Parser(prog=f"cnoma-bench {self.name}", description=self.summary, epilog=f"example:\n  {self.example}")
        self.add_arguments(parser)
        arguments = parser.parse_args(argv)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        status = _PIPE_CLOSED
        try:
            status = self.run(arguments)
            sys.stdout.flush()
            return status
        except KeyboardInterrupt as stop:
            print(f"\nInterrupted. {stop}".rstrip(), file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return status
        except ModuleNotFoundError as error:
            cause = install_advice(error)
        except (ValueError, OSError) as error:
            cause = str(error)
        print(f"{parser.prog}: error: {cause}", file=sys.stderr)
        return BAD_INPUT
