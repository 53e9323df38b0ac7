"""Methods and axes in the words of a paper."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from bench import flags
from bench.drawing.latex import GREEK_NAMES
from bench.drawing.parts import AsTyped
from bench.drawing.styles import literal
from bench.harness.stored_settings import Settings, rate_unit, subchannels_of
from bench.sweep.points import USERS
from problems.models.cooperative import words
from problems.settings import Value

# The settings at each point of a run.
Points = Sequence[Settings]

# In the middle of a label. At its start, the first letter becomes a capital.
_PAIRINGS = {
    "hungarian": "Hungarian",
    "nested": "near–far pairing",
    "shifted": "shifted pairing",
    "random": "random pairing",
    "adjacent": "adjacent pairing",
    "greedy": "greedy pairing",
    "swap": "swap matching",
    "stable": "stable matching",
    "best-users": "best users of each subchannel",
    "optimal": "optimal pairing",
    "blossom": "optimal pairing",
    "exhaustive": "exhaustive search",
    "joint": "joint search",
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
# Each axis's title and symbol.
_AXES = {
    USERS: ("Users", "$N$"),
    "group_size": ("Most users on a subchannel", "$M$"),
    "subchannels": ("Subchannels", "$K$"),
    "subchannels_per_user": ("Most subchannels for a user", ""),
    "p_bs_dbm": ("Base station's power", r"$P_\mathrm{BS}$"),
    "circuit_watts": ("Circuit power", r"$P_\mathrm{C}$"),
    "noise_dbm": ("Noise power", r"$\sigma^2$"),
    "r_min": ("Least rate", r"$R_\mathrm{min}$"),
    "r_min_strong": ("Least rate of the strong half", ""),
    "r_min_weak": ("Least rate of the weak half", ""),
    "csi_error": ("Variance of the channel error", r"$\rho$"),
    "bandwidth_mhz": ("Bandwidth", "$B$"),
    "rician_k_db": ("Rician factor", r"$K_\mathrm{Rice}$"),
    "radius_m": ("Radius of the cell", "$R$"),
    **words.AXES,
}
# By the ending of a setting's name.
_UNITS = {"_db": "dB", "_dbm": "dBm", "_m": "m", "_mhz": "MHz", "_dbm_hz": "dBm/Hz", "_watts": "W"}
_WITH_OPTIONS = re.compile(r"(?P<name>.*?)(?P<options>\[[^\W\d]\w*\s*=.*\])?", re.DOTALL)


class Naming(NamedTuple):
    """What the labels of a run's methods depend on.

    Attributes:
        settings: The run's, which list the solvers, pairings and planners that were asked for.
        functions: The names of a user's Python functions. Each stays, even if it is a built-in's.
        has_larger_groups: Whether a subchannel can hold more than a pair.
        is_proven: Whether the search for the best pairing closed in every cell.
    """

    settings: Settings
    functions: Collection[str] = ()
    has_larger_groups: bool = False
    is_proven: bool = True

    def asked(self, kind: str) -> Sequence[str]:
        """List the user's methods of one kind: "solver", "pairing" or "planner"."""
        return self.settings.get(kind) or ()


def is_option(axis: str) -> bool:
    """Tell whether an axis is an option of a method, a channel or a model, and no flag."""
    return axis not in (USERS, *flags.SETTINGS)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def method_labels(methods: Sequence[str], naming: Naming) -> dict[str, str]:
    """Give each method the shortest label that tells it apart.

    That is one without options, or else one with them, or else the method as it is typed.
    """
    labels = {method: _label(method, naming, with_options=False) for method in methods}
    longer = {method: _label(method, naming, with_options=True) for method in methods}
    for next_try in (longer, {method: method for method in methods}):
        uses = Counter(labels.values())
        labels |= {method: next_try[method] for method in methods if uses[labels[method]] > 1}
    return labels


def _label(method: str, naming: Naming, with_options: bool) -> str:
    """Label one method, such as "Fixed split, near–far" for fixed/nested.

    The solver `exact` goes unnamed, and so does a pairing that the user did not choose.
    """
    if method in naming.functions:
        return method
    if method in words.BASELINE_LABELS:
        return words.BASELINE_LABELS[method]
    if method == "file":
        return "Answers from the file"
    if method.startswith("file:"):
        return method if with_options else re.split(r"[/\\]", method.removeprefix("file:"))[-1]
    solver = _solver_in(method, naming)
    if not solver:
        return _short_name(method, with_options)
    pairing = method.removeprefix(f"{solver}/")
    is_built_in = pairing in _PAIRINGS and pairing not in naming.functions
    pairs_by = _pairing_words(pairing, naming, with_options)
    if solver == "exact":
        return capital(pairs_by) if is_built_in else pairs_by
    powers_by = _solver_words(solver, naming, with_options)
    has_default_pairing = solver in naming.asked("solver") and pairing not in naming.asked(
        "pairing"
    )
    if has_default_pairing and solver not in _SOLVERS and not with_options:
        return powers_by
    return f"{powers_by}, {pairs_by.replace('far pairing', 'far')}"


def _solver_in(method: str, naming: Naming) -> str:
    """Find the solver of a method SOLVER/PAIRING, in which either may be a path. Else give ""."""
    if method in naming.asked("planner"):
        return ""
    solvers = [name for name in naming.asked("solver") if method.startswith(f"{name}/")]
    start, slash, _ = method.partition("/")
    if slash and start.partition("[")[0] in ("exact", *_SOLVERS):
        solvers.append(start)
    return max(solvers, key=len, default="")


def _pairing_words(pairing: str, naming: Naming, with_options: bool) -> str:
    """Name a pairing. `optimal` is not called so in a run whose searches stayed open."""
    if pairing in naming.functions:
        return pairing
    if pairing not in _PAIRINGS:
        return _short_name(pairing, with_options)
    text = _PAIRINGS[pairing]
    if not naming.is_proven:
        text = text.replace("optimal", "best known")
    return text.replace("pairing", "grouping") if naming.has_larger_groups else text


def _solver_words(solver: str, naming: Naming, with_options: bool) -> str:
    """Name a solver: a built-in one in words, and a user's by its function."""
    if solver in naming.functions:
        return solver
    name, bracket, options = solver.partition("[")
    if naming.settings.get("model") and name in words.SOLVER_LABELS:
        # Under a model, the options are the variables that it holds.
        return f"Fixed {options.removesuffix(']')}" if options else "Fixed point"
    if solver in _SOLVERS:
        return _SOLVERS[solver]
    if name not in _SOLVERS:
        return _short_name(solver, with_options)
    return f"{_SOLVERS[name]} {bracket}{options}" if with_options else _SOLVERS[name]


def _short_name(typed: str, with_options: bool) -> str:
    """Name a user's function without its file's path."""
    parts = _WITH_OPTIONS.fullmatch(typed)
    assert parts
    name = re.split(r"[:/\\]", parts["name"])[-1].removesuffix(".m").strip()
    return f"{name} {parts['options']}" if with_options and parts["options"] else name


def axis_label(name: str, points: Points) -> str:
    """Write an axis's title, symbol and unit, for matplotlib."""
    title, symbol = _title_and_symbol(name, points)
    if name == "p_bs_dbm":
        title = f"{title} {power_scope(points)}"
    remark = _what_users_bring(points) if name == USERS else _unit(name, points)
    return ", ".join(filter(None, (title, symbol))) + (f" ({remark})" if remark else "")


def axis_in_words(name: str, points: Points) -> str:
    """Name an axis in a caption."""
    if name == USERS:
        return "; ".join(filter(None, ["the number of users", _what_users_bring(points)]))
    if name == "p_bs_dbm":
        return f"the base station's power {power_scope(points)}"
    return f"the option {name}" if is_option(name) else f"the {column_title(name, points)}"


def power_scope(points: Points) -> str:
    """Say what the base station's power is for."""
    is_shared = {point.get("budget") == "shared" for point in points}
    if len(is_shared) > 1:
        return "per subchannel, or in total if shared"
    return "in total" if True in is_shared else "per subchannel"


def setting_label(name: str, value: Value, points: Points) -> str:
    """Name one family of curves, for matplotlib."""
    if isinstance(value, str) and name in flags.SETTINGS:
        return words.choice_words(name, value)
    title, symbol = _title_and_symbol(name, points)
    shown = literal(value) if isinstance(value, str) else flags.word(value).replace("-", "−")
    return f"{symbol or title} = {shown} {_unit(name, points)}".strip()


def setting_in_words(name: str, value: Value, points: Points) -> str:
    """Write a setting and its value as plain text, for a caption or the note under a table."""
    if name in (USERS, "subchannels"):
        return f"{flags.word(value)} {name.removesuffix('s') if value == 1 else name}"
    if name == "p_bs_dbm":
        return f"{flags.word(value)} dBm {power_scope(points)}"
    title = column_title(name, points).partition(" (")[0]
    return f"{title} = {flags.word(value)} {_unit(name, points)}".strip()


def column_title(name: str, points: Points) -> str:
    """Write an axis's title and unit as plain text. An option keeps its spelling."""
    if is_option(name):
        return AsTyped(name.rpartition(".")[2])
    title, _ = _title_and_symbol(name, points)
    unit = _unit(name, points)
    return title[0].lower() + title[1:] + (f" ({unit})" if unit else "")


def _what_users_bring(points: Points) -> str:
    """Warn that more users get more subchannels, and with those perhaps more power and band."""
    growing = [point for point in points if not point.get("subchannels")]
    subchannel_counts = set(map(subchannels_of, growing))
    if not growing or (len(points) > 1 and len(subchannel_counts) == 1):
        return ""
    brought = []
    if any(point.get("budget") != "shared" for point in growing):
        brought.append("power")
    if not any(point.get("bandwidth_mhz") for point in growing):
        brought.append("spectrum")
    return f"more users bring more {' and '.join(brought) or 'subchannels, in the same band'}"


def _title_and_symbol(name: str, points: Points) -> tuple[str, str]:
    """Give an axis's title and its symbol in mathematics, which may be "". Both are escaped."""
    if "model" in points[0] and name in words.AXES_OF_A_MODEL:
        return words.AXES_OF_A_MODEL[name]
    if name in _AXES:
        return _AXES[name]
    if name in flags.SETTINGS:
        setting = flags.SETTINGS[name]
        return literal(capital(name if setting.choices else setting.title)), ""
    option = name.rpartition(".")[2]
    return ("Parameter", f"$\\{option}$") if option in GREEK_NAMES else (literal(option), "")


def _unit(name: str, points: Points) -> str:
    """Give a setting's unit, which the end of its name tells. An option has none."""
    if name not in flags.SETTINGS:
        return ""
    if name.startswith("r_min"):
        return rate_unit(points[0])
    return next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "")
