"""The curves of a `scaling` run: their names, their styles and their panels."""

from typing import NamedTuple

import pandas as pd

from bench.drawing.styles import Style, label, spare_style, styles_for
from bench.harness.execution.method import DEFAULT_PAIRING
from bench.harness.storage.reader import Run
from bench.harness.summary import groups
from solvers.pairing.registry import pairing_for


class Series(NamedTuple):
    solver: str
    pairing: str
    label: str
    style: Style
    rows: pd.DataFrame


def main_pairing(run: Run) -> str:
    """The one under which the solvers are compared."""
    present = set(run.rows["pairing"])
    return next(
        name for name in (DEFAULT_PAIRING, *run.settings["pairing"], *run.settings["planner"]) if name in present
    )


def series_name(solver: str, pairing: str) -> str:
    """A planner stands in both columns."""
    return solver if solver == pairing else f"{solver} / {pairing}"


def panels(run: Run) -> dict[str, list[Series]]:
    """The solvers under the main pairing; and if there are other pairings, those beside it."""
    main, solvers = main_pairing(run), [*run.settings["solver"], *run.settings["planner"]]
    styles, inner = styles_for([*solvers, *run.settings["pairing"]]), []
    outer: list[Series] = []
    for names, rows in groups(run, ["solver", "pairing"]):
        solver, pairing = names.values()
        if pairing == main:
            inner.append(Series(solver, pairing, solver, styles[solver], rows))
        else:
            own = solver in (solvers[0], pairing) or pairing_for(pairing).solver
            look = styles[pairing] if own else spare_style(len(styles) + len(outer))
            outer.append(Series(solver, pairing, series_name(solver, pairing), look, rows))
    first = inner[0]._replace(label=series_name(inner[0].solver, main))
    title = "Planner" if inner[0].solver == main else f"Solvers, under {label(main, 40)}"
    return {title: inner} | ({"Pairings": [first, *outer]} if outer else {})
