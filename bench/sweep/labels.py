"""Methods and axes in the words of a paper."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from bench import flags
from bench.drawing.latex import GREEK_NAMES
from bench.drawing.styles import literal
from bench.sweep.points import USERS
from problems.models.cooperative import words
from problems.settings import Value

# The settings at each point of a run.
Points = Sequence[Mapping[str, Any]]

_PAIRINGS = {
    "hungarian": "Hungarian",
    "nested": "Near–far pairing",
    "shifted": "Shifted pairing",
    "random": "Random pairing",
    "adjacent": "Adjacent pairing",
    "greedy": "Greedy pairing",
    "swap": "Swap matching",
    "stable": "Stable matching",
    "optimal": "Optimal pairing",
    "blossom": "Optimal pairing",
    "exhaustive": "Exhaustive search",
    "joint": "Joint search",
}
_SOLVERS = {
    "equal": "Equal powers",
    "paper": "Paper's rule",
    "paper-printed": "Paper's rule as printed",
    "branch": "Branch and bound",
    "ipopt": "Ipopt",
    **{name: name.upper() for name in ("ftpa", "slsqp", "sca", "scip")},
    **words.SOLVER_LABELS,
}
_AXES = {
    USERS: ("Users", "$N$"),
    "p_bs_dbm": ("Base station's power", r"$P_\mathrm{BS}$"),
    "noise_dbm": ("Noise power", r"$\sigma^2$"),
    "r_min": ("Least rate", r"$R_\mathrm{min}$"),
    "csi_error": ("Variance of the channel error", r"$\rho$"),
    "bandwidth_mhz": ("Bandwidth", "$B$"),
    "rician_k_db": ("Rician factor", "$K$"),
    "radius_m": ("Radius of the cell", "$R$"),
    **words.AXES,
}
_UNITS = {"_db": "dB", "_dbm": "dBm", "_m": "m", "_mhz": "MHz", "_dbm_hz": "dBm/Hz"}
_WITH_OPTIONS = re.compile(r"(?P<name>.*?)(?P<options>\[[^\W\d]\w*\s*=.*\])?", re.DOTALL)


def method_labels(
    methods: Sequence[str], settings: Mapping[str, Any], functions: Collection[str]
) -> dict[str, str]:
    """As short as still tells them apart: without options, then with them, and at last as typed.

    A user's Python function keeps its name, even if that is one of ours: `functions` has those names.
    """
    short, longer = (
        {method: _label(method, settings, functions, with_options) for method in methods}
        for with_options in (False, True)
    )
    labels = short
    for next_try in (longer, {method: method for method in methods}):
        uses = Counter(labels.values())
        labels = {
            method: next_try[method] if uses[label] > 1 else label
            for method, label in labels.items()
        }
    return labels


def _label(
    method: str, settings: Mapping[str, Any], functions: Collection[str], with_options: bool
) -> str:
    if method in functions:
        return method
    if method in words.BASELINE_LABELS:
        return words.BASELINE_LABELS[method]
    if method == "file":
        return "Answers from the file"
    if method.startswith("file:"):
        return method if with_options else re.split(r"[/\\]", method.removeprefix("file:"))[-1]
    solvers = [
        name
        for name in (*(settings.get("solver") or ()), "exact", *_SOLVERS)
        if method.startswith(f"{name}/")
    ]
    if method in (settings.get("planner") or ()) or not solvers:
        return _words_for(method, {}, with_options)
    solver = max(solvers, key=len)
    pairing = method.removeprefix(f"{solver}/")
    pairs_by = pairing if pairing in functions else _words_for(pairing, _PAIRINGS, with_options)
    is_ours = pairing in _PAIRINGS and pairing not in functions
    if is_ours and (settings.get("model") or {}).get("users", 2) > 2:
        pairs_by = pairs_by.replace("pairing", "grouping")
    if solver == "exact":
        return pairs_by
    powers_by = solver if solver in functions else _words_for(solver, _SOLVERS, with_options)
    if (
        solver not in _SOLVERS
        and pairing not in (settings.get("pairing") or ())
        and not with_options
    ):
        return powers_by  # nobody chose its pairing
    if is_ours and pairing != "hungarian":
        pairs_by = pairs_by.lower().replace("far pairing", "far")
    return f"{powers_by}, {pairs_by}"


def _words_for(typed: str, known: Mapping[str, str], with_options: bool) -> str:
    """A built-in's words, or the name of a user's function."""
    if typed in known:
        return known[typed]
    parts = _WITH_OPTIONS.fullmatch(typed)
    assert parts
    name = (
        known.get(parts["name"])
        or re.split(r"[:/\\]", parts["name"])[-1].removesuffix(".m").strip()
    )
    return f"{name} {parts['options']}" if with_options and parts["options"] else name


def axis_label(name: str, points: Points) -> str:
    """For matplotlib."""
    title, symbol = _title_and_symbol(name, points)
    if name == USERS:
        return f"{title}, {symbol} (more users bring more {_growing_with_users(points)})"
    if name == "p_bs_dbm":
        title = f"{title} {power_scope(points)}"
    unit = _unit(name)
    return ", ".join(filter(None, (title, symbol))) + (f" ({unit})" if unit else "")


def axis_in_words(name: str, points: Points) -> str:
    """For a caption."""
    if name == USERS:
        return f"the number of users; more users bring more {_growing_with_users(points)}"
    if name == "p_bs_dbm":
        return f"the base station's power {power_scope(points)}"
    return f"the {column_title(name, points)}" if name in flags.SETTINGS else f"the option {name}"


def power_scope(points: Points) -> str:
    shared = {point.get("budget") == "shared" for point in points}
    if len(shared) > 1:
        return "per subchannel, or in total if shared"
    return "in total" if True in shared else "per subchannel"


def setting_label(name: str, value: Value, points: Points) -> str:
    """For matplotlib: one family's words, for a legend or a title."""
    if isinstance(value, str) and name in flags.SETTINGS:
        return words.choice_words(name, value)
    title, symbol = _title_and_symbol(name, points)
    shown = (
        literal(flags.word(value))
        if isinstance(value, str)
        else flags.word(value).replace("-", "−")
    )
    return f"{symbol or title} = {shown} {_unit(name)}".strip()


def setting_in_words(name: str, value: Value, points: Points) -> str:
    """As plain text, for the note under a table."""
    if name == USERS:
        return f"{flags.word(value)} users"
    if name == "p_bs_dbm":
        return f"{flags.word(value)} dBm {power_scope(points)}"
    return f"{column_title(name, points).partition(' (')[0]} = {flags.word(value)} {_unit(name)}".strip()


def column_title(name: str, points: Points) -> str:
    """As plain text."""
    if name not in (USERS, *flags.SETTINGS):
        return name.rpartition(".")[2]
    title, unit = _title_and_symbol(name, points)[0], _unit(name)
    return title[0].lower() + title[1:] + (f" ({unit})" if unit else "")


def _growing_with_users(points: Points) -> str:
    """Each new group gets a subchannel, and with it a budget and a band of its own, unless those are shared out."""
    growing = {
        "power": any(point.get("budget") != "shared" for point in points),
        "spectrum": not any(point.get("bandwidth_mhz") for point in points),
    }
    return (
        " and ".join(name for name, grows in growing.items() if grows)
        or "subchannels, in the same band"
    )


def _title_and_symbol(name: str, points: Points) -> tuple[str, str]:
    if "model" in points[0] and name in words.AXES_OF_A_MODEL:
        return words.AXES_OF_A_MODEL[name]
    if name in _AXES:
        return _AXES[name]
    if name in flags.SETTINGS:
        setting = flags.SETTINGS[name]
        title = name if setting.choices else setting.title.removesuffix(", bit/s/Hz")
    elif (title := name.rpartition(".")[2]) in GREEK_NAMES:
        return "Parameter", f"$\\{title}$"
    return literal(title[0].upper() + title[1:]), ""


def _unit(name: str) -> str:
    if name not in flags.SETTINGS:
        return ""
    if name.startswith("r_min"):
        return "bit/s/Hz"
    return next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "")
