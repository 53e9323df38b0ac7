"""Runs of an earlier format, as the current one would have stored them. The files are never changed.

Format 1 knew only the paper's problem and its channel, so what it lacks has these values, whatever the defaults are.
"""

from typing import Any

import pandas as pd

from problems.units import power_over_noise

_PAPERS_PAIR = {"r_min_strong": 0.0, "r_min_weak": 0.0, "weight_strong": 1.0, "weight_weak": 1.0, "sic_residual": 0.0}
_OBJECTIVE = "sum-rate"


def migrated_record(record: dict[str, Any]) -> dict[str, Any]:
    if record["format_version"] == 1 and record["command"] == "scaling":
        added = {**_PAPERS_PAIR, "objective": _OBJECTIVE, "fallback": "none", "channel": "paper", "planner": []}
        return record | {"settings": record["settings"] | added}
    return record


def migrated_rows(record: dict[str, Any], rows: pd.DataFrame) -> pd.DataFrame:
    if record["format_version"] > 1 or record["command"] == "paper" or rows.columns.empty:
        return rows
    rows = rows.assign(value=rows["sum_rate"], best_value=rows["best_sum_rate"])
    rows["objective"] = pd.Series(_OBJECTIVE, rows.index, object)
    if record["command"] == "validate":
        return rows.assign(**_PAPERS_PAIR, p_bs_used=rows["p_bs"].where(rows["chosen_mode"] != ""))
    p_bs = float(power_over_noise(record["settings"]["p_bs_dbm"], record["settings"]["noise_dbm"]))
    return rows.assign(p_bs_used=pd.Series(p_bs, rows.index).where(rows["sum_rate"].notna()))
