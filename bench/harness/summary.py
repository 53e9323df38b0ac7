"""What the rows of a `validate` or `scaling` run add up to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bench.harness.stats import Estimate, fit_line, performance_ratios, shifted_geometric_mean
from bench.harness.storage.reader import Run
from bench.harness.verdicts import RIGHT, TOO_SLOW, UNPROVEN, VALID, VERDICTS
from problems.models.user_model import UserObjective
from problems.objectives import OBJECTIVES, Objective

SHIFT_SECONDS = 0.001
FITTED_SIZES = 4


class Certificates(NamedTuple):
    """Pairs by what a solver's upper bound says of `exact`."""

    certified: int
    open: int
    contradicted: int


def groups(run: Run, by: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows split by some columns, in the order in which the user named their values."""

    def place(group: tuple[Any, Any]) -> list[Any]:
        known = [
            list(OBJECTIVES) if column == "objective" else run.settings.get(column, [])
            for column in by
        ]
        return [
            (names.index(v) if v in names else len(names), v)
            for names, v in zip(known, group[0], strict=True)
        ]

    return [
        (dict(zip(by, key, strict=True)), rows)
        for key, rows in sorted(run.rows.groupby(by), key=place)
    ]


def summarise(run: Run, by: list[str]) -> pd.DataFrame:
    """Gaps are over valid answers. In `sgm_seconds` a wrong or late answer is charged `failure_charge`."""
    charge, lines = failure_charge(run), []
    for names, rows in groups(run, by):
        counts, gaps = rows["verdict"].value_counts(), losses(rows)
        tried = rows.loc[
            (rows["verdict"] != "skipped") | (rows["message"] == TOO_SLOW), ["verdict", "seconds"]
        ]
        right = tried["verdict"].isin(RIGHT).to_numpy()
        charged = (
            np.where(right, tried["seconds"], charge)
            if rows["setup_seconds"].notna().any()
            else np.array([])
        )
        lines.append(
            names
            | {"rows": len(rows)}
            | {verdict: int(counts.get(verdict, 0)) for verdict in VERDICTS if verdict != UNPROVEN}
            | {
                "mean_gap": gaps.mean(),
                "worst_gap": gaps.max(),
                "median_seconds": _median(rows["seconds"]),
            }
            | {"sgm_seconds": shifted_geometric_mean(charged, SHIFT_SECONDS)}
            | {
                "sgm_seconds_right": shifted_geometric_mean(
                    tried["seconds"][right].dropna().to_numpy(), SHIFT_SECONDS
                )
            }
            | {
                "setup_seconds": _median(rows["setup_seconds"]),
                UNPROVEN: int(counts.get(UNPROVEN, 0)),
            }
        )
    return pd.DataFrame(lines)


def failure_charge(run: Run) -> float:
    """The time limit, or the run's longest solve if that is longer."""
    return float(np.fmax(run.settings["time_limit"] or np.nan, run.rows["seconds"].max()))


def profile_ratios(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Performance ratios of the timed solvers, on the instances for which each has a row."""
    timed = [name for name in names if rows["setup_seconds"][rows["solver"] == name].notna().any()]
    seconds = rows["seconds"].where(rows["verdict"].isin(RIGHT), np.inf)
    table = (
        rows[["instance", "solver"]]
        .assign(seconds=seconds)
        .pivot(index="instance", columns="solver")
    )
    return pd.DataFrame(
        performance_ratios(table["seconds"][timed].dropna().to_numpy()), columns=timed
    )


def certificates(rows: pd.DataFrame) -> Certificates:
    """A bound that is missing, as after a timeout, is open. An infeasible pair's optimum counts as 0, or ∞ in power."""
    certified = contradicted = 0
    for name, own in rows.groupby("objective"):
        objective, best, bound = (
            OBJECTIVES[str(name)],
            own["best_value"],
            own["upper_bound"].clip(lower=0),
        )
        excess = pd.Series(objective.gap(best, bound, own["p_bs"]), own.index)
        if objective.sense < 0:
            hopeless = (best == 0) & own[["r_min", "r_min_strong", "r_min_weak"]].any(axis=1)
            excess = excess.mask(hopeless, np.where(bound == np.inf, 0.0, np.inf))
        certified += int((excess.abs() <= objective.tolerance).sum())
        contradicted += int((excess < -objective.tolerance).sum())
    return Certificates(certified, len(rows) - certified - contradicted, contradicted)


def model_certificates(rows: pd.DataFrame, objective: Objective) -> Certificates:
    """The same for a model's groups. Where the reference is itself open, so is any other bound."""
    best, bound, scale = (
        rows[name].to_numpy() for name in ("best_value", "upper_bound", "gap_scale")
    )
    best_bound = rows["best_bound"].to_numpy()
    is_closed = objective.gap(best, best_bound, scale) <= objective.tolerance
    has_none = objective.sense * best_bound == -np.inf
    excess = np.where(is_closed & ~has_none, objective.gap(best, bound, scale), np.nan)
    certified = int(
        (np.abs(excess) <= objective.tolerance).sum() + (has_none & (bound == best_bound)).sum()
    )
    contradicted = int((excess < -objective.tolerance).sum())
    return Certificates(certified, len(rows) - certified - contradicted, contradicted)


def objective_of(settings: Mapping[str, Any]) -> Objective:
    """Of a run, or of one of its points."""
    model = settings.get("model")
    return objective_named(UserObjective.name if model else settings["objective"], model)


def objective_named(name: str, model: Mapping[str, Any] | None = None) -> Objective:
    """`model` is a run's setting of that name. Without it, a model's objective is right only in what concerns gaps."""
    if name != UserObjective.name:
        return OBJECTIVES[name]
    return UserObjective(model["minimize"], model["unit"]) if model else UserObjective(False, "")


def objectives_of(rows: pd.DataFrame, model: Mapping[str, Any] | None = None) -> list[Objective]:
    present = set(rows["objective"])
    return [
        objective_named(name, model)
        for name in (*OBJECTIVES, UserObjective.name)
        if name in present
    ]


def losses(rows: pd.DataFrame) -> pd.Series:
    """The gaps of the valid answers. What one gains by leaning on the tolerance must not offset another's loss."""
    return rows["gap"].clip(lower=0).where(rows["verdict"].isin(VALID))


def times_by_size(rows: pd.DataFrame) -> pd.DataFrame:
    """The sizes whose median time is known. A timeout counts as slower than the rest, not as missing."""
    seconds = rows["seconds"].mask(rows["verdict"] == "timeout", np.inf)
    times = seconds.groupby(rows["users"]).median().to_frame("median")
    times = times.join(rows.groupby("users")["seconds"].agg(["min", "max"]))
    return times[np.isfinite(times["median"])]


def exponent(rows: pd.DataFrame) -> tuple[Estimate, list[int]]:
    """The slope of log time against log users over the largest sizes with no timeout, and those sizes."""
    measured = rows[
        rows["seconds"].notna() & ~rows["users"].isin(rows["users"][rows["verdict"] == "timeout"])
    ]
    sizes = sorted(map(int, measured["users"].unique()))[-FITTED_SIZES:]
    used = measured[measured["users"].isin(sizes)]
    return fit_line(
        np.log(used["users"].to_numpy()), np.log(used["seconds"].to_numpy())
    ).slope, sizes


def worst_rows(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """The answers that are not right: the gravest verdicts first, and the largest loss within each."""
    gravity = ("beats-reference", "invalid", "error", "timeout", "missed", "suboptimal", UNPROVEN)
    wrong = rows[rows["verdict"].isin(gravity)]
    order = np.lexsort(
        (
            -wrong["gap"].fillna(wrong["best_value"] - wrong["value"].fillna(0)),
            wrong["verdict"].map(gravity.index),
        )
    )
    return wrong.iloc[order[:count]]


def _median(values: pd.Series) -> float:
    return values.median() if values.notna().any() else np.nan
