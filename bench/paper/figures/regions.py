"""Figs. 9 and 10: the feasible region in (p, α), for pairs chosen to show each case."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bench.drawing.canvas import COLUMN_WIDTH, PAGE_WIDTH, new_figure
from bench.drawing.parts import Chart
from bench.drawing.styles import BLUE, DASH_DOT, DASHED, GREY, RED, Style, legend_below, style, style_of
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.threshold import alpha_bounds
from solvers import solve_inner
from solvers.inner import paper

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
