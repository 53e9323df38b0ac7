"""What the rows of a `validate` or `scaling` run add up to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bench.harness.stats import Estimate, fit_line, performance_ratios, shifted_geometric_mean
from bench.harness.storage.reader import Run
from bench.harness.stored_settings import objective_of
from bench.harness.verdicts import RIGHT, TOO_SLOW, UNPROVEN, VALID, VERDICTS
from problems.models.user_model import UserObjective
from problems.objectives import OBJECTIVES, Objective

SHIFT_SECONDS = 0.001
FITTED_SIZES = 4


class Certificates(NamedTuple):
    """How many instances a solver's bound proves, leaves open, or is wrong about."""

    certified: int
    open: int
    contradicted: int


def groups(run: Run, by: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Split the rows by some columns, in the order in which the user named their values."""

    def place(column: str, value: Any) -> tuple[int, Any]:
        named = list(OBJECTIVES) if column == "objective" else run.settings.get(column, [])
        return named.index(value) if value in named else len(named), value

    parts = sorted(run.rows.groupby(by), key=lambda part: list(map(place, by, part[0])))
    return [(dict(zip(by, key, strict=True)), rows) for key, rows in parts]


def summarise(run: Run, by: list[str]) -> pd.DataFrame:
    """Count the verdicts, and average the gaps and times, for each value of some columns.

    Gaps are over valid answers. `sgm_seconds` is a score, in which a wrong or late answer counts
    as the `failure_charge`.
    """
    charge = failure_charge(run)
    return pd.DataFrame([names | _summary_line(rows, charge) for names, rows in groups(run, by)])


def _summary_line(rows: pd.DataFrame, charge: float) -> dict[str, Any]:
    """Sum up some rows. In `sgm_seconds`, a wrong or late answer costs `charge` seconds."""
    counts = rows["verdict"].value_counts()
    gaps = losses(rows)
    was_tried = (rows["verdict"] != "skipped") | (rows["message"] == TOO_SLOW)
    seconds = rows["seconds"][was_tried]
    is_right = rows["verdict"][was_tried].isin((*RIGHT, UNPROVEN))
    was_timed = rows["setup_seconds"].notna().any()  # the answers in a file are not
    charged = seconds.where(is_right, charge).to_numpy() if was_timed else np.array([])
    return {
        "rows": len(rows),
        **{verdict: int(counts.get(verdict, 0)) for verdict in VERDICTS if verdict != UNPROVEN},
        "mean_gap": gaps.mean(),
        "worst_gap": gaps.max(),
        "median_seconds": median(rows["seconds"]),
        "sgm_seconds": shifted_geometric_mean(charged, SHIFT_SECONDS),
        "sgm_seconds_right": shifted_mean_time(seconds[is_right]),
        "setup_seconds": median(rows["setup_seconds"]),
        UNPROVEN: int(counts.get(UNPROVEN, 0)),
    }


def shifted_mean_time(seconds: pd.Series) -> float:
    """Give the shifted geometric mean of the times that were measured."""
    return shifted_geometric_mean(seconds.dropna().to_numpy(), SHIFT_SECONDS)


def failure_charge(run: Run) -> float:
    """Give the time limit, or the run's longest solve if that is longer."""
    return float(np.fmax(run.settings["time_limit"] or np.nan, run.rows["seconds"].max()))


def against_best_known(run: Run) -> Run:
    """Measure the rows against any method of the run that has beaten the best known answer.

    A stored row is judged before the other methods have answered, so it cannot know of those.
    """
    if "improves" not in run.rows or not (run.rows["improves"] > 0).any():
        return run
    [objective] = objectives_of(run)
    rows = run.rows.copy()
    served = rows.get("users_served", pd.Series(1.0, rows.index))
    ranking = pd.DataFrame({"served": served, "merit": objective.sense * rows["value"]})
    improving = ranking[rows["improves"] > 0].sort_values(["served", "merit"]).index
    for best_at in rows.loc[improving].drop_duplicates("instance", keep="last").index:
        best = run.rows.loc[best_at]
        # In a cell, only the methods that were held against the same reference are concerned.
        is_concerned = (run.rows["instance"] == best["instance"]) & (
            run.rows["best_value"] == best["best_value"]
        )
        is_concerned &= rows["verdict"].isin(("suboptimal", UNPROVEN))
        for at in rows.index[is_concerned]:
            changes = _against(rows.loc[at], best, objective)
            rows.loc[at, list(changes)] = list(changes.values())
    return replace(run, rows=rows)


def _against(row: pd.Series, best: pd.Series, objective: Objective) -> dict[str, Any]:
    """Give the columns of a row that change if `best` is its reference."""
    changes = {f"best_{name}": best[name] for name in best.index if name.startswith("point_")}
    changes["best_value"] = best["value"]
    has_no_point = row["value"] == 0 and not row["improves"] > 0
    if has_no_point or row.get("users_served", 1) < best.get("users_served", 1):
        return changes | {"verdict": "missed" if has_no_point else "suboptimal", "gap": np.nan}
    if np.isnan(row["gap"]) and not row["improves"] > 0:  # it could not be judged
        return changes
    gap = float(objective.gap(row["value"], best["value"], row.get("gap_scale", 0.0)))
    if gap > objective.tolerance:
        return changes | {"verdict": "suboptimal", "gap": gap, "message": ""}
    return changes | {"gap": gap}


def profile_ratios(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Give the timed solvers' performance ratios, on the instances for which each has a row."""
    timed = [name for name in names if rows["setup_seconds"][rows["solver"] == name].notna().any()]
    seconds = rows["seconds"].where(rows["verdict"].isin((*RIGHT, UNPROVEN)), np.inf)
    table = rows[["instance", "solver"]].assign(seconds=seconds)
    by_solver = table.pivot(index="instance", columns="solver")["seconds"][timed]
    return pd.DataFrame(performance_ratios(by_solver.dropna().to_numpy()), columns=timed)


def certificates(rows: pd.DataFrame) -> Certificates:
    """Hold one solver's bounds on pairs against `exact`.

    A missing bound, as after a timeout, is open. The optimum of an infeasible pair counts as a
    rate of 0, or as an infinite power.
    """
    certified = 0
    contradicted = 0
    for name, part in rows.groupby("objective"):
        objective = OBJECTIVES[str(name)]
        best = part["best_value"]
        bound = part["upper_bound"].clip(lower=0)
        excess = pd.Series(objective.gap(best, bound, part["p_bs"]), part.index)
        if objective.sense < 0:
            is_infeasible = (best == 0) & part[["r_min", "r_min_strong", "r_min_weak"]].any(axis=1)
            excess = excess.mask(is_infeasible, np.where(bound == np.inf, 0.0, np.inf))
        certified += int((excess.abs() <= objective.tolerance).sum())
        contradicted += int((excess < -objective.tolerance).sum())
    return Certificates(certified, len(rows) - certified - contradicted, contradicted)


def model_certificates(rows: pd.DataFrame, objective: Objective) -> Certificates:
    """Hold one solver's bounds on groups against the reference. Where that is open, they are."""
    best = rows["best_value"].to_numpy()
    best_bound = rows["best_bound"].to_numpy()
    bound = rows["upper_bound"].to_numpy()
    scale = rows["gap_scale"].to_numpy()
    is_closed = objective.gap(best, best_bound, scale) <= objective.tolerance
    is_infeasible = objective.sense * best_bound == -np.inf
    excess = np.where(is_closed & ~is_infeasible, objective.gap(best, bound, scale), np.nan)
    agrees = (np.abs(excess) <= objective.tolerance) | (is_infeasible & (bound == best_bound))
    certified = int(agrees.sum())
    contradicted = int((excess < -objective.tolerance).sum())
    return Certificates(certified, len(rows) - certified - contradicted, contradicted)


def objective_named(name: str, model: Mapping[str, Any] | None = None) -> Objective:
    """Give the objective that a row names. `model` is the run's setting of that name."""
    if name == UserObjective.name:
        return (
            UserObjective(model["minimize"], model["unit"]) if model else UserObjective(False, "")
        )
    return objective_of({"objective": name, "model": model})


def objectives_of(run: Run) -> list[Objective]:
    """List the objectives of a run's rows. Only `validate` on our pair can have several."""
    present = set(run.rows["objective"])
    names = [name for name in (*OBJECTIVES, UserObjective.name) if name in present]
    return [objective_named(name, run.settings.get("model")) for name in names]


def losses(rows: pd.DataFrame) -> pd.Series:
    """Give the gaps of the valid answers. A gain counts as 0, so that it offsets no loss."""
    return rows["gap"].clip(lower=0).where(rows["verdict"].isin((*VALID, UNPROVEN)))


def times_by_size(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the times at each size whose median is known. A timeout counts as the slowest cell."""
    seconds = rows["seconds"].mask(rows["verdict"] == "timeout", np.inf)
    times = seconds.groupby(rows["users"]).median().to_frame("median")
    times = times.join(rows.groupby("users")["seconds"].agg(["min", "max"]))
    return times[np.isfinite(times["median"])]


def exponent(rows: pd.DataFrame) -> tuple[Estimate, list[int]]:
    """Fit log time to log users over the largest sizes with no timeout, and name those sizes."""
    timed_out = rows["users"][rows["verdict"] == "timeout"]
    measured = rows[rows["seconds"].notna() & ~rows["users"].isin(timed_out)]
    sizes = sorted(map(int, measured["users"].unique()))[-FITTED_SIZES:]
    used = measured[measured["users"].isin(sizes)]
    line = fit_line(np.log(used["users"].to_numpy()), np.log(used["seconds"].to_numpy()))
    return line.slope, sizes


def worst_rows(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """List wrong or missing answers: the gravest verdict first, and then the largest loss."""
    gravity = ("beats-reference", "invalid", "error", "timeout", "missed", "suboptimal")
    wrong = rows[rows["verdict"].isin(gravity)]
    loss = wrong["gap"].fillna(wrong["best_value"] - wrong["value"].fillna(0))
    return wrong.iloc[np.lexsort((-loss, wrong["verdict"].map(gravity.index)))[:count]]


def median(values: pd.Series) -> float:
    """Give the median of the values that are there, or NaN, with no warning."""
    return values.median() if values.notna().any() else np.nan
