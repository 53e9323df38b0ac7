"""The `cnoma-bench` program: it hands over to one of the commands."""

import sys
from importlib import import_module

from bench.command import Command, Parser
from solvers.cell.pairings import BASELINE_PAIRINGS, PAIRINGS
from solvers.subchannel.registry import BASELINE_SOLVERS, SOLVERS

_NAMES = ("sweep", "score", "export", "validate", "scaling", "solve", "paper", "report", "compare")
COMMANDS: dict[str, Command] = {
    name: import_module(f"bench.{name}.command").COMMAND for name in _NAMES
}

_OR_YOURS = "or your own as FILE.py:FUNCTION"
_EPILOG = "\n".join(
    [
        "commands:",
        *(f"  {name:10}{command.summary}" for name, command in COMMANDS.items()),
        f"\nsolvers:\n  {', '.join((*SOLVERS, *BASELINE_SOLVERS))}, {_OR_YOURS}",
        f"\npairings:\n  {', '.join((*PAIRINGS, *BASELINE_PAIRINGS))}, {_OR_YOURS}",
        "\nexamples:",
        "  cnoma-bench sweep --pairing mine.py:pair",
        "  cnoma-bench scaling --max-users 100",
    ]
)


def main(argv: list[str] | None = None) -> int:
    """Run the command that the first argument names, and give its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    parser = Parser(
        prog="cnoma-bench",
        description="A benchmark for user pairing and power control in cooperative NOMA.",
        epilog=_EPILOG,
    )
    parser.add_argument(
        "command", choices=COMMANDS, metavar="COMMAND", help="COMMAND --help gives its flags"
    )
    return COMMANDS[parser.parse_args(argv[:1] or ["--help"]).command].main(argv[1:])
