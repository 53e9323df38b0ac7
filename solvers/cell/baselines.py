"""The baselines that a study holds a method against, unless it is told others."""

from collections.abc import Sequence
from typing import NamedTuple

from problems.cell import Cell
from solvers.cell.pairings import BEST_PAIRING

# It has no plan: `solvers.evaluation.service.oma` works out what it gives.
OMA = "oma"


class Baseline(NamedTuple):
    """A solver under a pairing. With `changes` to the cells, it solves another problem."""

    solver: str
    pairing: str
    changes: tuple[tuple[str, str], ...] = ()


def baselines_for(cells: Sequence[Cell]) -> dict[str, Baseline | None]:
    """List the baselines by name, for a study that meets cells like these."""
    is_pair = cells[0].model is None
    if is_pair:
        usual = [Baseline("exact", name) for name in ("hungarian", "nested", "random")]
        usual += [Baseline(solver, "nested") for solver in ("fixed", "fixed[relay=0]")]
    else:
        of_pairs = ["hungarian"] if all(cell.group_size == 2 for cell in cells) else []
        usual = [Baseline("exact", name) for name in (*of_pairs, "nested", "adjacent", "random")]
    if any(cell.budget == "shared" for cell in cells):
        usual.append(Baseline("equal", "optimal"))
    if any(cell.gain_subchannel is not None for cell in cells):
        usual.append(Baseline("exact", "stable"))
    if any(cell.subchannels_per_user > 1 for cell in cells):
        usual.append(Baseline("exact", "best-users"))
    named: dict[str, Baseline | None] = {f"{each.solver}/{each.pairing}": each for each in usual}
    if is_pair:
        named |= {"noma": Baseline("exact", BEST_PAIRING, (("mode", "noma"),)), OMA: None}
    return named
