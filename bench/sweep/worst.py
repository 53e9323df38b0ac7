"""The cell in which a method did worst, as text that a row can hold, so that a report needs no channel."""

import json
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bench.drawing.canvas import PAGE_WIDTH, Sheet
from bench.drawing.parts import Chart
from bench.drawing.styles import BLACK, BLUE, ORANGE, RED, Style, label
from bench.sweep.contenders import Block, Played
from problems.checks import Floats
from problems.units import to_db

Snapshot = dict[str, Any]
_LOWEST_DB = -400.0


def snapshot(block: Block, measures: dict[str, Floats], own: Played, best: Played) -> Snapshot | None:
    """Among the cells that got a plan: the most users lost, and then the largest gap."""
    planned = np.flatnonzero(measures["failed"] + measures["skipped"] == 0)
    if not planned.size:
        return None
    lost, gap = measures["users_lost"], np.nan_to_num(measures["gap"])
    at = planned[np.lexsort((-gap[planned], -lost[planned]))[0]]
    shot: Snapshot = {"trial": block.first + int(at), "users_lost": int(lost[at]), "gap": float(gap[at])}
    for name, played in (("own", own), ("best", best)):
        assert played.answers
        service, plan = played.service, played.answers.plan
        served = plan.served[at] & ((service.rates[at] > 0) | (plan.rates[at] == 0))
        totals = {"users_served": int(service.users_served[at]), "value": float(service.value[at])}
        shot[name] = {"pairs": plan.pairs[at].tolist(), "served": served.astype(int).tolist(), **totals}
    if block.position is not None and np.isfinite(block.position[at]).all():
        return shot | {"position": block.position[at].round(1).tolist()}
    return shot | {"gain_db": np.maximum(to_db(block.true[int(at)].gain), _LOWEST_DB).round(2).tolist()}


def worst_of(shots: Iterable[Snapshot | None]) -> Snapshot | None:
    return max(filter(None, shots), key=lambda shot: (shot["users_lost"], shot["gap"], -shot["trial"]), default=None)


def as_text(shot: Snapshot | None) -> str:
    return json.dumps(shot, separators=(",", ":")) if shot else ""


def from_text(text: str) -> Snapshot | None:
    return json.loads(text) if text else None


_MOST_NUMBERED = 50
_DOT: Style = {"linestyle": "none", "markersize": 4}
_LOOKS: dict[str, Style] = {
    "strong user, served": {"marker": "o", "color": BLUE, **_DOT},
    "weak user, served": {"marker": "s", "color": ORANGE, **_DOT},
    "in outage": {"marker": "x", "color": RED, **_DOT},
    "pair served": {"color": "0.35", "linewidth": 0.8},
    "pair not served": {"color": RED, "linewidth": 0.7, "linestyle": ":"},
}
_STATION: Style = {"marker": "^", "color": BLACK, "linestyle": "none", "markersize": 6}


def cell_chart(name: str, method: str, shot: Snapshot, value_words: dict[str, str], caption: str) -> Chart:
    frames = [
        _numbers(title, shot, np.array(shot[side]["pairs"]), np.array(shot[side]["served"]))
        for side, title in (("own", method), ("best", "optimum"))
    ]
    return Chart(name, partial(_draw_both, method, shot, value_words), pd.concat(frames), caption)


def _draw_both(method: str, shot: Snapshot, value_words: dict[str, str], sheet: Sheet) -> None:
    """`value_words` has the value of the plans "own" and "best", with its unit."""
    on_map = "position" in shot
    for axes, side, title in zip(
        sheet.panels(PAGE_WIDTH, 4.1 if on_map else 2.7, 1, 2, sharex=True, sharey=True)[0],
        ("own", "best"),
        (method, "optimum"),
        strict=True,
    ):
        plan = shot[side]
        pairs, served = np.array(plan["pairs"]), np.array(plan["served"], dtype=bool)
        places = np.array(shot["position"]) if on_map else _by_gain(shot["gain_db"], pairs)
        _draw(axes, places, pairs, served)
        axes.set_title(f"{label(title, 44)}\n{plan['users_served']} of {len(served)} served; {value_words[side]}")
        if on_map:
            axes.plot(0, 0, **_STATION)
            reach = 1.08 * np.abs(places).max() or 1.0
            axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
            axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)" * (side == "own"))
        else:
            axes.set(xlabel="gain from the base station (dB)", ylabel="pair" * (side == "own"), yticks=[])
    sheet.legend(_LOOKS | ({"base station": _STATION} if on_map else {}))


def _by_gain(gain_db: list[float], pairs: np.ndarray) -> Floats:
    row = np.zeros(len(gain_db) + 1)
    row[pairs] = np.arange(len(pairs))[:, None]
    return np.column_stack([gain_db, row[:-1]])


def _draw(axes: Axes, places: Floats, pairs: np.ndarray, served: np.ndarray) -> None:
    is_strong = np.isin(np.arange(len(served)), pairs[:, 0])
    real = pairs[pairs[:, 1] >= 0]
    whole = served[real].all(axis=1)
    for kind, chosen in (("pair served", real[whole]), ("pair not served", real[~whole])):
        ends = np.concatenate([places[chosen], np.full((len(chosen), 1, 2), np.nan)], axis=1)
        axes.plot(*ends.reshape(-1, 2).T, **_LOOKS[kind])
    for kind, users in zip(_LOOKS, (served & is_strong, served & ~is_strong, ~served), strict=False):
        axes.plot(*places[users].T, **_LOOKS[kind])
    for user, place in enumerate(places if len(places) <= _MOST_NUMBERED else ()):
        axes.annotate(str(user), place, (2, 2), textcoords="offset points", fontsize=5.5, color="0.3")


def _numbers(method: str, shot: Snapshot, pairs: np.ndarray, served: np.ndarray) -> pd.DataFrame:
    partner = np.empty(len(served) + 1, dtype=int)
    partner[pairs] = pairs[:, ::-1]
    columns: dict[str, Any] = {"method": method, "user": np.arange(len(served)), "partner": partner[:-1]}
    places = dict(zip(("x_m", "y_m"), np.array(shot["position"]).T, strict=True)) if "position" in shot else {}
    return pd.DataFrame(columns | {"served": served.astype(int)} | (places or {"gain_db": shot["gain_db"]}))
