"""What got worse between two runs of `validate` or `scaling`."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bench.compare.sameness import check_same_cells, check_same_optima, have_same_model
from bench.harness.stats import significantly_positive
from bench.harness.storage.reader import Run
from bench.harness.summary import objective_named
from bench.harness.verdicts import RIGHT, UNANSWERED, VALID, WRONG
from problems.checks import BadInput
from problems.models.cooperative.pair import EXTENDED_FIELDS, FIELDS

SLOWDOWN = 1.10
# How far the times of two healthy runs differ as a whole, in log ratio, through memory layout and
# neighbours on the machine. It is more for solves that are over before the caches have settled.
_RUN_NOISE = 0.04
_RUN_NOISE_OF_SHORT_SOLVES = 0.12
_SHORT_SECONDS = 0.002
# There are many parts, and the few timings of each were taken close together.
_STRICTER_FOR_PARTS = 3.0
# A busy machine can hold up any one solve for many times its length.
_LEAST_TIMINGS = 2
# The columns that state a model's group in a run of `validate`.
_GROUP_COLUMN = re.compile(r"p_bs|p_relay_max|(gain|r_min|weight|data)_.*\d")


class Times(NamedTuple):
    """How a method's times changed. `ratio` is the geometric mean of new time over old."""

    name: str
    timings: int
    ratio: float
    is_slower: bool


@dataclass
class Comparison:
    """What `compare` found.

    Attributes:
        matched, only_old, only_new: Numbers of solves.
        unanswered: Solves that timed out or were skipped in either run.
        means: The lines of the table of a sweep or a score.
    """

    matched: int
    only_old: int
    only_new: int
    regressions: list[str] = field(default_factory=list)
    unanswered: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    times: list[Times] = field(default_factory=list)
    means: list[list[str]] = field(default_factory=list)


def compare_solves(old: Run, new: Run) -> Comparison:
    """Compare each solver's answers and times on the instances that both runs have."""
    both = _match(old, new)
    result = Comparison(len(both), len(old.rows) - len(both), len(new.rows) - len(both))
    both["name"] = both["solver"]
    if "pairing" in old.record["key"]:
        both["name"] += " / " + both["pairing"]
    _judge_answers(result, old, new, both)
    timed = both.dropna(subset=["seconds_old", "seconds_new"])
    for name, rows in timed.groupby("name", sort=False):
        _judge_times(result, name, rows)
    return result


def _judge_answers(result: Comparison, old: Run, new: Run, both: pd.DataFrame) -> None:
    """Add the answers that got worse to the result, and those that cannot be judged."""
    was = both["verdict_old"]
    now = both["verdict_new"]
    # The rows of `validate` have no such column, since a valid answer serves its whole group.
    served_old, served_new = (both.get(f"users_served_{side}", 2) for side in ("old", "new"))
    growth = (both["gap_new"] - both["gap_old"]).fillna(_loss(new, both))
    tolerance = _tolerance(new, both)
    both_valid = was.isin(VALID) & now.isin(VALID)
    # A valid answer that is lost altogether is a gap grown as far as it can.
    spoiled = now.isin(WRONG) & (was.isin(RIGHT) | (was.isin(VALID) & ~now.isin(VALID)))
    fewer = both_valid & ~spoiled & (served_new < served_old)
    grown = both_valid & ~spoiled & (served_new == served_old) & (growth > tolerance)
    if old.record["format_version"] != new.record["format_version"]:
        # Up to format 2 the tolerance ignored the weights, so one answer may get two verdicts.
        spoiled &= ~(both_valid & (served_new == served_old) & (growth.abs() <= tolerance))
    label = both["name"] + ", " + both["instance"] + ": "
    result.regressions += (label + was + " became " + now)[spoiled].tolist()
    result.regressions += (label[fewer] + "serves fewer users").tolist()
    result.regressions += [
        f"{at}the gap grew by {by:.3g}" for at, by in zip(label[grown], growth[grown], strict=True)
    ]
    is_unanswered = was.isin(UNANSWERED) | now.isin(UNANSWERED)
    result.unanswered = (label + was + ", then " + now)[is_unanswered].tolist()


def _judge_times(result: Comparison, method: str, rows: pd.DataFrame) -> None:
    """Test a method for a slowdown: as a whole, and in each size or family, which a mean hides."""
    if "batch_size_new" in rows:  # the rows of a batch share one timing
        shared = (rows["batch_size_new"] > 1) & rows.duplicated(
            ["seconds_old", "seconds_new", "batch_size_new"]
        )
        rows = rows[~shared]
    whole = _times(method, rows)
    if whole.is_slower:
        slower = [whole._replace(name="")]
    else:
        column = "users_new" if "users_new" in rows else "family_new"
        place = " at {:g} users" if "users_new" in rows else " on the family {}"
        parts = (
            _times(place.format(key), part, _STRICTER_FOR_PARTS)
            for key, part in rows.groupby(column)
        )
        slower = [part for part in parts if part.is_slower]
    findings = [f"{method}: slower by {each.ratio - 1:.0%}{each.name}" for each in slower]
    is_regression = sum(each.timings for each in slower) >= _LEAST_TIMINGS
    if is_regression:
        result.regressions += findings
    else:
        more = "--repeats" if "users_new" in rows else "--instances"
        doubt = (
            "in a single timing, which may be noise and is not judged; "
            f"time it again, or with more {more}"
        )
        result.warnings += [f"{finding}, {doubt}" for finding in findings]
    result.times.append(whole._replace(is_slower=is_regression))


def _tolerance(run: Run, both: pd.DataFrame) -> pd.Series:
    """Give the tolerance of each row's gap. For our pair, it grows with the mean weight."""
    model = run.settings.get("model")
    tolerance = both["objective"].map(lambda name: objective_named(name, model).tolerance)
    if model:
        return tolerance
    strong, weak = (
        both.get(f"{name}_new", run.settings.get(name, 1.0))
        for name in ("weight_strong", "weight_weak")
    )
    return tolerance * (strong + weak) / 2


def _loss(run: Run, both: pd.DataFrame) -> pd.Series:
    """Give each row's gap from its new value to its old one."""
    names = list(both["objective"].unique())
    losses = [
        objective_named(name, run.settings.get("model")).gap(
            both["value_new"], both["value_old"], 0.0
        )
        for name in names
    ]
    return pd.Series(np.select([both["objective"] == name for name in names], losses), both.index)


def _match(old: Run, new: Run) -> pd.DataFrame:
    """Join the solves that are in both runs, with the suffixes _old and _new."""
    fields: Collection[str] = ("objective",)
    if old.record["command"] == "scaling":
        check_same_cells(old, new)
    elif not have_same_model(old, new):
        raise BadInput("the runs have no solve in common: they differ in their model")
    elif new.settings.get("model"):
        fields = ("objective", *filter(_GROUP_COLUMN.fullmatch, new.rows.columns))
    else:
        fields = (*FIELDS, *EXTENDED_FIELDS)
    numbers = list(new.rows.select_dtypes("number").columns.intersection(fields))
    same = [*old.record["key"], *(name for name in fields if name not in numbers)]
    both = old.rows.merge(new.rows, on=same, suffixes=("_old", "_new"))
    for name in numbers:  # the same draw differs in its last digit between processors
        both = both[
            np.isclose(both[f"{name}_old"], both[f"{name}_new"], rtol=1e-12, atol=0, equal_nan=True)
        ]
    if both.empty:
        raise BadInput(
            "the runs have no solve in common: they need the same solver on the same instance"
        )
    check_same_optima(old, new, both["best_value_old"], both["best_value_new"])
    return both.copy()


def _times(name: str, rows: pd.DataFrame, strictness: float = 1.0) -> Times:
    """Compare the times of some solves, as logarithms of new over old.

    The calibration is a fixed task that is timed beside each solve. If that got slower, the machine
    was busier, and so much is forgiven. `strictness` multiplies the noise that is assumed.
    """
    raw = np.log(rows["seconds_new"] / rows["seconds_old"]).to_numpy()
    machine = np.log(rows["yardstick_seconds_new"] / rows["yardstick_seconds_old"]).median()
    net = raw - max(machine, 0.0)  # a quicker machine must not make equal times a regression
    noise = (
        _RUN_NOISE_OF_SHORT_SOLVES if rows["seconds_new"].median() < _SHORT_SECONDS else _RUN_NOISE
    )
    is_slower = net.mean() > np.log(SLOWDOWN) and significantly_positive(net, strictness * noise)
    return Times(name, len(raw), float(np.exp(raw.mean())), is_slower)
