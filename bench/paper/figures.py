"""Figs. 3 to 7: mean sum rates and outage. Figs. 9 and 10: the feasible region, for pairs that show each case."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bench.drawing.canvas import COLUMN_WIDTH, PAGE_WIDTH, new_figure
from bench.drawing.parts import Chart
from bench.drawing.styles import (
    BLACK,
    BLUE,
    DASH_DOT,
    DASHED,
    GREY,
    RED,
    Style,
    legend_below,
    spare_style,
    style,
    style_of,
)
from bench.paper.decisions import Results
from bench.paper.study import BASELINES, DUPLEXES, FIG_3_MEANS, FIG_5_USERS, NUMERICAL, fig_5_name, setting_name
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.threshold import alpha_bounds
from solvers import solve_inner
from solvers.inner import paper

_P_BS = r"$P_\mathrm{BS}$ (dBm)"
_SOLID: Style = {"linestyle": "-"}
_HOLLOW: Style = {"linestyle": DASHED, "markerfacecolor": "white"}
_COLUMNS = {
    **{name: name for name in ("series", "x", "trials")},
    "rate": "mean_sum_rate",
    "rate_margin": "sum_rate_margin_95",
    "outage": "outage_share",
    "outage_margin": "outage_margin_95",
}


class _Line(NamedTuple):
    series: str
    label: str
    style: Style


def figure_3(results: Results) -> Chart:
    figure = new_figure(PAGE_WIDTH, 3.9)
    grid = figure.subplots(2, 4, sharex=True)
    unjoined = {"linestyle": "none"}
    looks = {
        "exact": style_of("exact") | {"marker": ""},
        "paper": style_of("paper") | {"marker": ""},
        f"{NUMERICAL}, marker draws": style_of("slsqp") | unjoined | {"markersize": 6, "markerfacecolor": "white"},
        "exact, marker draws": style_of("exact") | unjoined | {"markersize": 2, "zorder": 3},
    }
    drawn = []
    for number, means in enumerate(FIG_3_MEANS):
        name, panels = setting_name(means), grid[number // 2, 2 * (number % 2) :][:2]
        lines = [
            _Line(f"{key.partition(',')[0]}, {name}{''.join(key.partition(',')[1:])}", key, look)
            for key, look in looks.items()
        ]
        drawn.append(_plot(results, 3, panels, lines, r"$\lambda_\mathrm{SI}$ (dB)" if number > 1 else ""))
        panels[0].set_title(rf"$(\lambda_s, \lambda_d, \lambda_w)$ = {name}", fontsize=7)
    legend_below(figure, looks, 4)
    numbers = pd.concat(drawn)
    fewest, most = numbers["trials"].min(), numbers["trials"].max()
    caption = (
        f"Lines: {most:,.0f} draws a point, with 95% bands. Markers: the first {fewest:,.0f} of those draws, with 95% "
        "bars. They stray from the lines by chance, so compare each triangle with the dot: exact on the same draws."
    )
    return Chart("fig3", figure, numbers, caption)


def figure_4(results: Results) -> Chart:
    lines = [
        _Line(
            f"{mode}, {pairing}" + (", blossom's draws" if pairing == "blossom" else ""),
            f"{mode}, {pairing}",
            style_of(pairing) | look,
        )
        for pairing, (mode, look) in product(("blossom", "hungarian", *BASELINES), (("fd", _SOLID), ("noma", _HOLLOW)))
    ]
    chart = _two_panels(results, 4, lines, _P_BS, 5)
    # blossom has fewer trials, so its own mean can fall below hungarian's by chance.
    same_draws = [results.series(4, f"{mode}, hungarian, blossom's draws") for mode in ("fd", "noma")]
    caption = f"{chart.caption} For a close comparison with blossom, the CSV also has hungarian on blossom's draws."
    return replace(chart, numbers=pd.concat([chart.numbers, _numbers(same_draws)]), caption=caption)


def figure_5(results: Results) -> Chart:
    means = sorted(set(results.run.settings["d2d_means"]))
    lines = [
        _Line(fig_5_name(users, db), fig_5_name(users, db), spare_style(number) | look)
        for (number, db), (users, look) in product(enumerate(means), zip(FIG_5_USERS, (_HOLLOW, _SOLID), strict=True))
    ]
    return _two_panels(results, 5, lines, _P_BS, 3)


def figure_6(results: Results) -> Chart:
    return _two_panels(results, 6, _mode_lines(), _P_BS, 3)


def figure_7(results: Results) -> Chart:
    return _two_panels(results, 7, _mode_lines(), "relay's budget (dBm)", 3)


def _mode_lines() -> list[_Line]:
    """Markers of falling size, because several of these curves coincide."""
    looks = {"hd": (RED, "s", 5.5), "fd": (BLUE, "^", 7), "hybrid": (BLACK, "o", 3.5)}
    return [
        _Line(
            name := f"{mode}, {relay}",
            name,
            style(*looks[mode][:2], "-") | look | {"markersize": looks[mode][2] * (0.65 if relay == "fixed" else 1)},
        )
        for mode, (relay, look) in product(DUPLEXES, (("adaptive", _SOLID), ("fixed", _HOLLOW)))
    ]


def _two_panels(results: Results, number: int, lines: list[_Line], x_label: str, columns: int) -> Chart:
    figure = new_figure(PAGE_WIDTH, 3.1)
    numbers = _plot(results, number, figure.subplots(1, 2), lines, x_label)
    legend_below(figure, {line.label: line.style for line in lines}, columns)
    fewest, most = numbers["trials"].min(), numbers["trials"].max()
    fewer = (
        f" ({fewest:,.0f} for {'blossom' if number == 4 and results.run.finished else 'some curves'})"
        if fewest < most
        else ""
    )
    caption = f"{most:,.0f} trials a point{fewer}, on shared draws. The 95% bands may be thinner than the lines."
    return Chart(f"fig{number}", figure, numbers, caption)


def _plot(results: Results, number: int, panels: Sequence[Axes], lines: list[_Line], x_label: str) -> pd.DataFrame:
    drawn = [results.series(number, line.series) for line in lines]
    for axes, name in zip(panels, ("rate", "outage"), strict=True):
        for line, points in zip(lines, drawn, strict=True):
            x, mean, margin, colour = points["x"], points[name], points[f"{name}_margin"], line.style["color"]
            low, high = ((mean - margin).clip(lower=0), (mean + margin).clip(upper=1 if name == "outage" else None))
            if line.style["linestyle"] == "none":
                axes.vlines(x, low, high, color=colour, linewidth=0.5, alpha=0.6)
            else:
                axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(x, mean, **line.style)
        axes.set_xlabel(x_label)
    panels[0].set_ylabel("sum rate (bit/s/Hz)")
    panels[1].set_ylabel("users in outage")
    panels[1].yaxis.set_major_formatter(PercentFormatter(1))
    return _numbers(drawn)


def _numbers(drawn: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(drawn)[list(_COLUMNS)].rename(columns=_COLUMNS).astype({"trials": int})


HALF_DUPLEX = {"": InnerProblem(40, 2, 2, 0, 1, 1.5, 1, "hd")}
FULL_DUPLEX = {
    "(a) B and C do not meet": InnerProblem(15, 7, 1, 4, 1, 1, 1),
    "(b) they first meet at p > 0": InnerProblem(8, 1.5, 1, 6, 1, 0.5, 1),
    "(c) they first meet at p < 0": InnerProblem(15, 0.7, 1, 1, 1, 1, 1),
}

_BOUNDS = {"A": style(BLUE, "", DASHED), "B": style(RED, "", "-"), "C": style(GREY, "", DASH_DOT)}
_MARK = {"linestyle": "none", "clip_on": False, "zorder": 4}
_POINTS: dict[str, Style] = {
    "the paper's point": style_of("paper")
    | _MARK
    | {"markersize": 7, "markerfacecolor": "none", "markeredgewidth": 1.3},
    "optimum": style_of("exact") | _MARK,
}
_REGION = {"feasible": {"color": "0.85", "linewidth": 6, "solid_capstyle": "butt"}}


def region_chart(number: int) -> Chart:
    cases = HALF_DUPLEX if number == 9 else FULL_DUPLEX
    figure = new_figure(COLUMN_WIDTH if number == 9 else PAGE_WIDTH, 2.6)
    panels = figure.subplots(1, len(cases), squeeze=False)[0]
    drawn = [_draw(axes, title, pair) for axes, (title, pair) in zip(panels, cases.items(), strict=True)]
    legend_below(figure, _BOUNDS | _REGION | _POINTS, 3 if number == 9 else 6)
    caption = " ".join(_describe(title[:3], pair) for title, pair in cases.items())
    return Chart(f"fig{number}", figure, pd.concat(drawn), caption)


def _draw(axes: Axes, title: str, pair: InnerProblem) -> pd.DataFrame:
    p = np.linspace(0, pair.p_relay_max, 201)
    bounds = dict(zip(_BOUNDS, np.broadcast_arrays(*alpha_bounds(pair, p)), strict=True))
    least = np.maximum(bounds["A"], bounds["B"])
    axes.fill_between(p, least, bounds["C"], where=least <= bounds["C"], interpolate=True, color="0.85", linewidth=0)
    for name, alpha in bounds.items():
        axes.plot(p, alpha, **_BOUNDS[name])
    points: dict[str, Any] = dict(zip(_POINTS, (paper.propose(pair), solve_inner(pair)), strict=True))
    for name, point in points.items():
        axes.plot(point.p_relay, point.alpha, **_POINTS[name])
    axes.set(title=title, xlabel="relay power p", ylabel=r"$\alpha$", xlim=(0, pair.p_relay_max), ylim=(0.4, 1))
    lines = [(name, *values) for name, alpha in bounds.items() for values in zip(p, alpha, strict=True)]
    lines += [(name, float(point.p_relay), float(point.alpha)) for name, point in points.items()]
    return pd.DataFrame(lines, columns=["series", "p_relay", "alpha"]).round(9).assign(case=title[1:2] or pair.mode)


def _describe(letter: str, pair: InnerProblem) -> str:
    rule, best = solve_inner(pair, "paper"), solve_inner(pair)
    reached = f"gives {rule.sum_rate:.3f}" if rule.feasible else "is infeasible"
    gains = f"S = {pair.gain_strong:g}, W = {pair.gain_weak:g}, d = {pair.gain_d2d:g}, s = {pair.gain_si:g}"
    return f"{letter} {gains}: the optimum is {best.sum_rate:.3f} bit/s/Hz, and the paper's point {reached}.".strip()
