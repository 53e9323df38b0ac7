"""The figures: mean rates and outage in Figs. 3 to 7, and feasible regions in Figs. 9 and 10."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from bench.drawing.canvas import COLUMN_WIDTH, PAGE_WIDTH, Sheet
from bench.drawing.parts import Chart
from bench.drawing.styles import (
    BLACK,
    BLUE,
    DASH_DOT,
    DASHED,
    GREY,
    RED,
    Style,
    percent,
    spare_style,
    style,
    style_of,
)
from bench.paper.decisions import Results
from bench.paper.study import (
    BASELINES,
    DUPLEXES,
    FIG_3_MEANS,
    FIG_5_USERS,
    NUMERICAL,
    fig_5_name,
    setting_name,
)
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.threshold import alpha_bounds
from solvers import solve_inner
from solvers.subchannel import paper

_P_BS = r"Power per subchannel, $P_\mathrm{BS}$ (dBm)"
_SOLID: Style = {"linestyle": "-"}
_HOLLOW: Style = {"linestyle": DASHED, "markerfacecolor": "white"}
_LARGE_AND_HOLLOW: Style = {"markersize": 6, "markerfacecolor": "white"}
_DOT: Style = {"markersize": 2, "zorder": 3}
_COLUMNS = {
    **{name: name for name in ("series", "x", "trials")},
    "rate": "mean_sum_rate",
    "rate_margin": "sum_rate_margin_95",
    "outage": "outage_share",
    "outage_margin": "outage_margin_95",
}


class _Line(NamedTuple):
    points: pd.DataFrame
    label: str
    style: Style


def _line(results: Results, figure: int, series: str, label: str, look: Style) -> _Line:
    return _Line(results.series(figure, series), label, look)


def figure_3(results: Results) -> Chart:
    """Draw one pair's rate and outage against self-interference, for four sets of mean gains."""
    unjoined = {"linestyle": "none"}
    # What follows the solver in a series' name, and the entry in the legend.
    kinds = [
        ("exact", "", "Optimum", style_of("exact") | {"marker": ""}),
        ("paper", "", "Repaired Theorem 4", style_of("paper") | {"marker": ""}),
        (
            NUMERICAL,
            ", marker draws",
            "SLSQP, 100 starts",
            style_of("slsqp") | unjoined | _LARGE_AND_HOLLOW,
        ),
        (
            "exact",
            ", marker draws",
            "Optimum, on SLSQP's draws",
            style_of("exact") | unjoined | _DOT,
        ),
    ]
    settings = {
        name: [
            _line(results, 3, f"{solver}, {name}{draws}", label, look)
            for solver, draws, label, look in kinds
        ]
        for name in map(setting_name, FIG_3_MEANS)
    }

    def draw(sheet: Sheet) -> None:
        grid = sheet.panels(PAGE_WIDTH, 3.7, 2, 4, sharex=True).reshape(4, 2)
        for number, (name, lines) in enumerate(settings.items()):
            _plot(grid[number], lines, r"$\lambda_\mathrm{SI}$ (dB)" if number > 1 else "")
            grid[number, 0].set_title(rf"$(\lambda_s, \lambda_d, \lambda_w)$ = {name}", fontsize=7)
        sheet.legend({label: look for _, _, label, look in kinds})

    numbers = _numbers([line.points for lines in settings.values() for line in lines])
    fewest = numbers["trials"].min()
    most = numbers["trials"].max()
    caption = (
        f"The lines rest on {most:,.0f} draws a point, and the markers on the first {fewest:,.0f} "
        "of those. Bands and bars are 95% intervals. The markers stray from the lines by chance, "
        "so compare each triangle with its dot, which is the optimum on the same draws."
    )
    return Chart("fig3", draw, numbers, caption)


def figure_4(results: Results) -> Chart:
    """Draw the pairings, with and without cooperation."""
    lines = []
    for pairing, (mode, look) in product(
        ("blossom", "hungarian", *BASELINES), (("fd", _SOLID), ("noma", _HOLLOW))
    ):
        label = f"{mode}, {pairing}"
        series = f"{label}, blossom's draws" if pairing == "blossom" else label
        lines.append(_line(results, 4, series, label, style_of(pairing) | look))
    chart = _two_panels(results, 4, lines, _P_BS)
    # blossom has fewer trials, so its mean can fall below hungarian's by chance.
    same_draws = [
        results.series(4, f"{mode}, hungarian, blossom's draws") for mode in ("fd", "noma")
    ]
    caption = f"{chart.caption} To compare with blossom, the CSV has hungarian on its draws too."
    return replace(chart, numbers=pd.concat([chart.numbers, _numbers(same_draws)]), caption=caption)


def figure_5(results: Results) -> Chart:
    """Draw two cell sizes, each with several mean D2D gains."""
    means = sorted(set(results.run.settings["d2d_means"]))
    lines = [
        _line(results, 5, fig_5_name(users, db), fig_5_name(users, db), spare_style(number) | look)
        for (number, db), (users, look) in product(
            enumerate(means), zip(FIG_5_USERS, (_HOLLOW, _SOLID), strict=True)
        )
    ]
    return _two_panels(results, 5, lines, _P_BS)


def figure_6(results: Results) -> Chart:
    """Draw the duplex modes against the base station's power."""
    return _two_panels(results, 6, _mode_lines(results, 6), _P_BS)


def figure_7(results: Results) -> Chart:
    """Draw the duplex modes against the relay's budget."""
    return _two_panels(results, 7, _mode_lines(results, 7), "Relay's budget (dBm)")


def _mode_lines(results: Results, figure: int) -> list[_Line]:
    """Give a line for each mode. Their markers differ in size, since several curves coincide."""
    looks = {"hd": (RED, "s", 5.5), "fd": (BLUE, "^", 7), "hybrid": (BLACK, "o", 3.5)}
    lines = []
    for mode, (relay, look, shrink) in product(
        DUPLEXES, (("adaptive", _SOLID, 1), ("fixed", _HOLLOW, 0.65))
    ):
        name = f"{mode}, {relay}"
        colour, marker, size = looks[mode]
        sized = style(colour, marker, "-") | look | {"markersize": size * shrink}
        lines.append(_line(results, figure, name, name, sized))
    return lines


def _two_panels(results: Results, number: int, lines: list[_Line], x_label: str) -> Chart:
    """Make a figure with the sum rate on the left and the outage on the right."""

    def draw(sheet: Sheet) -> None:
        _plot(sheet.panels(PAGE_WIDTH, 2.7, 1, 2)[0], lines, x_label)
        sheet.legend({line.label: line.style for line in lines}, most_columns=5)

    numbers = _numbers([line.points for line in lines])
    fewest = numbers["trials"].min()
    most = numbers["trials"].max()
    whose = "blossom" if number == 4 and results.run.finished else "some curves"
    fewer = f" ({fewest:,.0f} for {whose})" if fewest < most else ""
    caption = (
        f"{most:,.0f} trials a point{fewer}, on shared draws. The 95% bands may be thinner than "
        "the lines. Each pair has a subchannel with the whole power, so more users bring more "
        "power and spectrum."
    )
    return Chart(f"fig{number}", draw, numbers, caption)


def _plot(panels: np.ndarray, lines: list[_Line], x_label: str) -> None:
    """Draw the lines' sum rates in one panel and their outage in the other, with 95% intervals."""
    for axes, name in zip(panels, ("rate", "outage"), strict=True):
        for points, _, look in lines:
            x = points["x"]
            mean = points[name]
            margin = points[f"{name}_margin"]
            low = (mean - margin).clip(lower=0)
            high = (mean + margin).clip(upper=1 if name == "outage" else None)
            colour = look["color"]
            if look["linestyle"] == "none":
                axes.vlines(x, low, high, color=colour, linewidth=0.5, alpha=0.6)
            else:
                axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(x, mean, **look)
        axes.set_xlabel(x_label)
    panels[0].set_ylabel("Sum rate (bit/s/Hz)")
    panels[1].set_ylabel("Users in outage")
    panels[1].yaxis.set_major_formatter(percent)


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
    """Draw Fig. 9 or 10: the bounds A, B and C on α against the relay's power, for a few pairs."""
    cases = HALF_DUPLEX if number == 9 else FULL_DUPLEX
    regions = {
        title: _region(pair).assign(case=title[1:2] or pair.mode) for title, pair in cases.items()
    }

    def draw(sheet: Sheet) -> None:
        [panels] = sheet.panels(COLUMN_WIDTH if number == 9 else PAGE_WIDTH, 2.3, 1, len(cases))
        for axes, (title, region) in zip(panels, regions.items(), strict=True):
            series = dict(list(region.groupby("series")))
            p = series["A"]["p_relay"]
            a, b, c = (series[name]["alpha"].to_numpy() for name in _BOUNDS)
            least = np.maximum(a, b)
            axes.fill_between(
                p, least, c, where=least <= c, interpolate=True, color="0.85", linewidth=0
            )
            for name, look in (_BOUNDS | _POINTS).items():
                axes.plot(series[name]["p_relay"], series[name]["alpha"], **look)
            axes.set(
                title=title,
                xlabel="Relay power $p$",
                ylabel=r"$\alpha$",
                xlim=(0, p.max()),
                ylim=(0.4, 1),
            )
        sheet.legend(
            {
                name[0].upper() + name[1:]: look
                for name, look in (_BOUNDS | _REGION | _POINTS).items()
            }
        )

    caption = " ".join(_describe(title[:3], pair) for title, pair in cases.items())
    return Chart(f"fig{number}", draw, pd.concat(regions.values()), caption)


def _region(pair: InnerProblem) -> pd.DataFrame:
    """List the points of one panel: the three bounds, the paper's point and the optimum."""
    p = np.linspace(0, pair.p_relay_max, 201)
    bounds = zip(_BOUNDS, np.broadcast_arrays(*alpha_bounds(pair, p)), strict=True)
    lines = [(name, *values) for name, alpha in bounds for values in zip(p, alpha, strict=True)]
    rule = paper.propose(pair)
    best = solve_inner(pair)
    lines += [
        ("the paper's point", float(rule.p_relay), float(rule.alpha)),
        ("optimum", best.p_relay, best.alpha),
    ]
    return pd.DataFrame(lines, columns=["series", "p_relay", "alpha"]).round(9)


def _describe(letter: str, pair: InnerProblem) -> str:
    """Write one panel's part of the caption."""
    rule = solve_inner(pair, "paper")
    reached = f"gives {rule.sum_rate:.3f}" if rule.feasible else "is infeasible"
    return (
        f"{letter} S = {pair.gain_strong:g}, W = {pair.gain_weak:g}, d = {pair.gain_d2d:g}, "
        f"s = {pair.gain_si:g}: the optimum is {solve_inner(pair).sum_rate:.3f} bit/s/Hz, and the "
        f"paper's point {reached}."
    ).strip()
