"""Figs. 3 to 7: mean sum rates, with the share of users in outage beside them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bench.drawing.canvas import PAGE_WIDTH, new_figure
from bench.drawing.parts import Chart
from bench.drawing.styles import BLACK, BLUE, DASHED, RED, Style, legend_below, spare_style, style, style_of
from bench.paper.catalogue import (
    BASELINES,
    DUPLEXES,
    FIG_3_MEANS,
    FIG_5_USERS,
    NUMERICAL,
    fig_5_name,
    setting_name,
)
from bench.paper.evidence import Evidence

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


def figure_3(evidence: Evidence) -> Chart:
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
        drawn.append(_plot(evidence, 3, panels, lines, r"$\lambda_\mathrm{SI}$ (dB)" if number > 1 else ""))
        panels[0].set_title(rf"$(\lambda_s, \lambda_d, \lambda_w)$ = {name}", fontsize=7)
    legend_below(figure, looks, 4)
    numbers = pd.concat(drawn)
    fewest, most = numbers["trials"].min(), numbers["trials"].max()
    caption = (
        f"Lines: {most:,.0f} draws a point, with 95% bands. Markers: the first {fewest:,.0f} of those draws, with 95% "
        "bars. They stray from the lines by chance, so compare each triangle with the dot: exact on the same draws."
    )
    return Chart("fig3", figure, numbers, caption)


def figure_4(evidence: Evidence) -> Chart:
    lines = [
        _Line(
            f"{mode}, {pairing}" + (", blossom's draws" if pairing == "blossom" else ""),
            f"{mode}, {pairing}",
            style_of(pairing) | look,
        )
        for pairing, (mode, look) in product(("blossom", "hungarian", *BASELINES), (("fd", _SOLID), ("noma", _HOLLOW)))
    ]
    chart = _two_panels(evidence, 4, lines, _P_BS, 5)
    # blossom has fewer trials, so its own mean can fall below hungarian's by chance.
    same_draws = [evidence.series(4, f"{mode}, hungarian, blossom's draws") for mode in ("fd", "noma")]
    caption = f"{chart.caption} For a close comparison with blossom, the CSV also has hungarian on blossom's draws."
    return replace(chart, numbers=pd.concat([chart.numbers, _numbers(same_draws)]), caption=caption)


def figure_5(evidence: Evidence) -> Chart:
    means = sorted(set(evidence.run.settings["d2d_means"]))
    lines = [
        _Line(fig_5_name(users, db), fig_5_name(users, db), spare_style(number) | look)
        for (number, db), (users, look) in product(enumerate(means), zip(FIG_5_USERS, (_HOLLOW, _SOLID), strict=True))
    ]
    return _two_panels(evidence, 5, lines, _P_BS, 3)


def figure_6(evidence: Evidence) -> Chart:
    return _two_panels(evidence, 6, _mode_lines(), _P_BS, 3)


def figure_7(evidence: Evidence) -> Chart:
    return _two_panels(evidence, 7, _mode_lines(), "relay's budget (dBm)", 3)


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


def _two_panels(evidence: Evidence, number: int, lines: list[_Line], x_label: str, columns: int) -> Chart:
    figure = new_figure(PAGE_WIDTH, 3.1)
    numbers = _plot(evidence, number, figure.subplots(1, 2), lines, x_label)
    legend_below(figure, {line.label: line.style for line in lines}, columns)
    fewest, most = numbers["trials"].min(), numbers["trials"].max()
    fewer = (
        f" ({fewest:,.0f} for {'blossom' if number == 4 and evidence.run.finished else 'some curves'})"
        if fewest < most
        else ""
    )
    caption = f"{most:,.0f} trials a point{fewer}, on shared draws. The 95% bands may be thinner than the lines."
    return Chart(f"fig{number}", figure, numbers, caption)


def _plot(evidence: Evidence, number: int, panels: Sequence[Axes], lines: list[_Line], x_label: str) -> pd.DataFrame:
    drawn = [evidence.series(number, line.series) for line in lines]
    for axes, name in zip(panels, ("rate", "outage"), strict=True):
        for line, points in zip(lines, drawn, strict=True):
            x, mean, margin, colour = points["x"], points[name], points[f"{name}_margin"], line.style["color"]
            low, high = (
                (mean - margin).clip(lower=0),
                (mean + margin).clip(upper=1 if name == "outage" else None),
            )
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
