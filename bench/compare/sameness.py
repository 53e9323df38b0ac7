"""Whether two stored runs are of the same cells, so that they can be compared."""

from collections.abc import Collection

import pandas as pd

from bench.harness.storage.reader import Run
from problems.channels import CHANNELS
from problems.checks import BadInput
from problems.objectives import RELATIVE_TOLERANCE

# These choose which cells are solved and by whom, not what a cell is.
_SELECTING = (
    *("solver", "pairing", "planner", "max_users", "repeats", "search"),
    *("time_limit", "fewer_repeats", "longer_limit"),
)


def check_same_cells(old: Run, new: Run, but: Collection[str] = ()) -> None:
    """Refuse two runs whose settings pose other cells, `but` for the settings named."""
    first, second = ({"seed": run.record["seed"], **run.settings} for run in (old, new))
    names = [name for name in first | second if name not in (*_SELECTING, *but, "model")]
    changed = [name for name in names if first.get(name) != second.get(name)]
    if not have_same_model(old, new):
        changed.append("model")
    if changed:
        raise BadInput(
            f"the runs have no solve in common: their cells differ in {', '.join(changed)}"
        )


def have_same_model(old: Run, new: Run) -> bool:
    """Tell whether two runs are of one model, by the formulas that they store.

    Each format writes formulas in its own way. So across formats, the names and the options must
    agree, and `check_same_optima` sees to the rest.
    """
    first, second = (run.settings.get("model") for run in (old, new))
    if not (first and second) or _have_same_format(old, new):
        return first == second
    options = [[model["options"] for model in run.record["models"]] for run in (old, new)]
    return bool(first["name"] == second["name"] and options[0] == options[1])


def check_same_optima(old: Run, new: Run, old_optima: pd.Series, new_optima: pd.Series) -> None:
    """Refuse two runs whose optima show that a user's channel or model was edited between them.

    A channel's file may hold the methods too, so its checksum cannot tell.
    """
    has_model = bool(new.settings.get("model"))
    # A model's optimum is known only to within its tolerance.
    share = 2 * RELATIVE_TOLERANCE if has_model else 1e-9
    if not ((old_optima - new_optima).abs() > share * old_optima.abs()).any():
        return
    channel = new.settings.get("channel")
    if channel and channel not in CHANNELS:
        raise BadInput(f"the runs have no solve in common: the channel {channel} drew other cells")
    if has_model and not _have_same_format(old, new):
        raise BadInput("the runs have no solve in common: their models have other optima")


def _have_same_format(old: Run, new: Run) -> bool:
    return bool(old.record["format_version"] == new.record["format_version"])
