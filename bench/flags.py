"""Flags that several commands share. Each is also a keyword of the study behind the command."""

import argparse
import math
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from problems.channels import CHANNELS
from problems.checks import BadInput
from problems.parameters import EXTENDED_SETTINGS, Band, Grouping, Parameters
from problems.population import settings_for
from problems.scenario import Scenario
from problems.settings import Setting, Value, settings_of
from problems.user_code.matlab.engine import ENGINES
from solvers.cell.pairings import BASELINE_PAIRINGS, PAIRINGS
from solvers.subchannel.registry import BASELINE_SOLVERS, SOLVERS

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Group = argparse._ActionsContainer

TIME_LIMIT = 10.0
# As the `out` of a study, this is a new folder under reports/. To resume, it is the latest folder
# there that has the same settings.
UNDER_REPORTS = Path("reports", "*")

_OR_YOURS = "or your own as FILE.py:FUNCTION"
METHOD_HELP = {
    "solver": f"{', '.join((*SOLVERS, *BASELINE_SOLVERS))}, {_OR_YOURS} or FILE.m; options as in "
    "'slsqp[starts=100]'",
    "pairing": f"{', '.join((*PAIRINGS, *BASELINE_PAIRINGS))}, {_OR_YOURS} or FILE.m",
    "planner": "your own FILE.py:FUNCTION or FILE.m, which chooses both the pairs and the powers",
}
MODEL_HELP = "your own model, in place of the cooperative pair"
_GROUPING_DEFAULTS: dict[str, Value] = {
    "group_size": "the model's largest size, up to the number of users",
    "subchannels": "the fewest that hold all users",
    "subchannels_per_user": Grouping.subchannels_per_user,
}
# Every setting of the model, a channel or its errors.
SETTINGS = {
    name: setting for channel in CHANNELS for name, setting in settings_for(channel).items()
}


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def number(
    least: float = -math.inf, most: float = math.inf, whole: bool = False
) -> Callable[[str], Any]:
    """Make an argparse type that reads a finite number within limits."""

    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (whole and not value.is_integer()):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a {'whole' if whole else 'finite'} number"
            )
        if not least <= value <= most:
            limit = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise argparse.ArgumentTypeError(f"{text} is out of range: it must be {limit}")
        if not whole:
            return value
        return int(text) if text.isdecimal() else int(value)  # a float would round a long seed

    return convert


class Once(argparse.Action):
    """Refuses a flag's second use, which would otherwise silently replace the first."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        found: argparse.Namespace,
        value: object,
        flag: str | None = None,
    ) -> None:
        if getattr(found, self.dest) is not None:
            parser.error(f"{parser.prog.split()[-1]} takes one {flag}; run it once for each")
        setattr(found, self.dest, value)


def setting_type(setting: Setting) -> Callable[[str], Value]:
    """Make an argparse type that reads a setting, and checks its range or its choices."""

    def convert(text: str) -> Value:
        if setting.choices and text not in setting.choices:
            raise argparse.ArgumentTypeError(
                f"invalid choice: {text!r} (choose from {', '.join(setting.choices)})"
            )
        if setting.choices:
            return text
        value = number(whole=setting.whole)(text)
        if fault := setting.fault(value):
            raise argparse.ArgumentTypeError(f"{text} is out of range: {fault}")
        return value

    return convert


def add_model(
    parser: argparse.ArgumentParser, without: Iterable[str] = (), **defaults: str
) -> None:
    """Add the flags of the problem: its powers, thresholds, mode and objective.

    A flag that is not given is None.

    Args:
        without: Settings that the command does not take.
        defaults: What `--help` says of a default that is not the one in `Parameters`.
    """
    usual = parser.add_argument_group("powers, QoS and duplex mode")
    variants = parser.add_argument_group("variants of the problem")
    for name in settings_of(Parameters):
        if name not in (*without, "budget"):
            group = variants if name in EXTENDED_SETTINGS else usual
            _add_setting(group, name, defaults.get(name, getattr(Parameters, name)))


def add_model_and_channel(parser: argparse.ArgumentParser, channel: str) -> None:
    """Add the flags of the problem and of the built-in channels. `channel` is the default."""
    powers = CHANNELS["macro"].powers
    defaults = {
        name: f"{dbm:g} on macro, else {getattr(Parameters, name):g}"
        for name, dbm in powers.items()
    }
    add_model(parser, (), **defaults)
    group = parser.add_argument_group("channel")
    meaning = f"{', '.join(CHANNELS)}, {_OR_YOURS} (default: {channel})"
    group.add_argument("--channel", default=channel, help=meaning)
    for name in dict.fromkeys(name for kind in CHANNELS.values() for name in settings_of(kind)):
        usual = [
            f"{getattr(kind, name):g} on {title}"
            for title, kind in CHANNELS.items()
            if name in settings_of(kind)
        ]
        _add_setting(group, name, ", ".join(usual))
    _add_setting(group, "rician_k_db", "Rayleigh fading")


def add_model_of_sets(parser: argparse.ArgumentParser) -> None:
    """Add the flags of the problem, for a command whose default powers are a named set's."""
    defaults = {
        name: f"the set's, else {getattr(Parameters, name):g}" for name in CHANNELS["macro"].powers
    }
    add_model(parser, (), **defaults)


def add_settings(
    parser: argparse.ArgumentParser, title: str, kind: "type[DataclassInstance]"
) -> None:
    """Add a flag for each setting that a dataclass declares."""
    group = parser.add_argument_group(title)
    for name in settings_of(kind):
        _add_setting(group, name, getattr(kind, name))


def add_coupling(parser: argparse.ArgumentParser, selective: bool = True) -> Group:
    """Add `--budget`, and perhaps `--selective`. Give their group, for further flags."""
    group = parser.add_argument_group("shared budget and frequency-selective fading")
    _add_setting(
        group,
        "budget",
        "own; shared adds 10 dB to the power of drawn cells" if selective else "own",
    )
    if selective:
        group.add_argument(
            "--selective", action="store_true", default=None, help=SETTINGS["selective"].meaning
        )
    return group


def add_own_model(group: Group) -> None:
    """Add `--model`, for a command that takes one."""
    group.add_argument("--model", action=Once, metavar="FILE.py:FUNCTION", help=MODEL_HELP)


def add_grouping(parser: argparse.ArgumentParser) -> None:
    """Add `--group-size`, `--subchannels` and `--subchannels-per-user`."""
    group = parser.add_argument_group("how a model's users share the subchannels")
    for name, default in _GROUPING_DEFAULTS.items():
        _add_setting(group, name, default)


def add_band(parser: argparse.ArgumentParser) -> None:
    """Add the flags from which a subchannel's noise follows."""
    group = parser.add_argument_group("bandwidth")
    _add_setting(group, "bandwidth_mhz", "none")
    _add_setting(group, "noise_dbm_hz", Band.noise_dbm_hz)


def add_looks(parser: argparse.ArgumentParser) -> None:
    """Add `--label` and `--style`."""
    group = parser.add_argument_group("figures and tables")
    group.add_argument(
        "--label",
        nargs=2,
        action="append",
        metavar=("METHOD", "TEXT"),
        help="what to call a method; repeatable",
    )
    group.add_argument("--style", type=Path, metavar="FILE", help="an .mplstyle to lay over ours")


def add_methods(parser: argparse.ArgumentParser, **defaults: str) -> Group:
    """Add `--solver`, `--pairing`, `--planner` and `--engine`. `defaults` are for their help."""
    group = parser.add_argument_group("methods, each repeatable")
    for kind, meaning in METHOD_HELP.items():
        default = f" (default: {defaults[kind]})" if kind in defaults else ""
        group.add_argument(flag(kind), action="append", help=meaning + default)
    add_engine(group)
    return group


def add_engine(group: Group) -> None:
    group.add_argument(
        "--engine", choices=ENGINES, help="what runs FILE.m (default: matlab, if it is on the PATH)"
    )


def add_seed(group: Group) -> None:
    group.add_argument(
        "--seed", type=number(0, whole=True), default=0, metavar="N", help="default: 0"
    )


def add_time_limit(
    group: Group, meaning: str, default: float | None = TIME_LIMIT, default_help: str = ""
) -> None:
    text = f"{meaning}; 0 for none (default: {default_help or format(default, 'g')})"
    group.add_argument(
        "--time-limit", type=number(0), default=default, metavar="SECONDS", help=text
    )


def add_run(parser: argparse.ArgumentParser, jobs_help: str = "default: one a core") -> Group:
    """Add the flags that seed, place, store and resume a run. Give their group."""
    group = parser.add_argument_group("run")
    add_seed(group)
    group.add_argument(
        "--jobs", type=number(1, whole=True), metavar="N", help=f"local workers ({jobs_help})"
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address"
    )
    group.add_argument("--resume", action="store_true", help="finish the run in --out")
    group.add_argument(
        "--out", type=Path, metavar="DIR", help="default: a new folder under reports/"
    )
    return group


def distinct(names: Iterable[str] | None) -> list[str]:
    """List the values of a repeatable flag, each once and on one line."""
    return list(dict.fromkeys(" ".join(name.strip().splitlines()) for name in names or ()))


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Pick the settings of the problem and the channel whose flags were given."""
    values = {name: getattr(arguments, name, None) for name in SETTINGS}
    return {name: value for name, value in values.items() if value is not None}


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Turn the given flags into a study's keywords. Without --out, it writes under reports/."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    methods = {kind: distinct(given[kind]) for kind in METHOD_HELP if kind in given}
    return {"out": UNDER_REPORTS} | given | methods


def checked_settings(
    command: str, settings: Mapping[str, object], known: Iterable[str]
) -> dict[str, Value]:
    """Check keywords that are settings, as their flags would be. One that is None is left out."""
    allowed = list(known)
    for name in settings:
        if name not in allowed:
            close = get_close_matches(name, allowed, 1)
            advice = f"; did you mean {close[0]}?" if close else ""
            raise BadInput(f"{command} takes no {name} ({flag(name)}){advice}")
    return {
        name: SETTINGS[name].checked(name, value)
        for name, value in settings.items()
        if value is not None
    }


def checked_number(
    name: str, value: object, least: float = 0, most: float = math.inf, whole: bool = False
) -> Any:
    """Check that a keyword's value is a number within the limits of its flag."""
    label = f"{name} ({flag(name)})"
    found = float(Setting("", least, most).checked(label, value))
    if whole and not found.is_integer():
        raise BadInput(f"{label} is {value!r}, but it must be a whole number")
    return int(value) if whole else found  # type: ignore[call-overload]


def check_channel_takes(channel: str, names: Iterable[str]) -> None:
    """Refuse a setting that this channel would ignore."""
    built_in = channel if channel in CHANNELS else None
    for name in names:
        if name in SETTINGS and name not in settings_for(built_in):
            others = " and ".join(other for other in CHANNELS if name in settings_for(other))
            raise BadInput(
                f"{flag(name)} does not apply to the channel {channel}; it is for {others}"
            )


def scenario(arguments: argparse.Namespace) -> Scenario:
    return Scenario(**given_settings(arguments))


def word(value: Value) -> str:
    """Write a setting's value as it would be typed."""
    return str(value) if isinstance(value, str | bool) else f"{value:.15g}"


def typed(settings: Mapping[str, Value]) -> str:
    """Write settings as the flags that would give them."""
    return " ".join(
        flag(name) if value is True and name in SETTINGS else f"{flag(name)} {word(value)}"
        for name, value in settings.items()
    )


def _add_setting(group: Group, name: str, default: Value) -> None:
    """Add a setting's flag. `default` is only for its help: a flag that is not given is None."""
    setting = SETTINGS[name]
    meaning = f"{setting.meaning} (default: {word(default)})"
    group.add_argument(
        flag(name), type=setting_type(setting), metavar=_placeholder(name), help=meaning
    )


def _placeholder(name: str) -> str:
    """Choose what stands for a setting's value in `--help`."""
    if choices := SETTINGS[name].choices:
        return f"{{{','.join(choices)}}}"
    if name.startswith("r_min"):
        return "RATE"
    if SETTINGS[name].whole:
        return "N"
    unit = name.rpartition("_")[2]
    return unit.upper() if unit in ("db", "dbm", "m", "mhz") else "X"
