"""What a method is held against, by the kind of its cells."""

from collections.abc import Sequence
from typing import NamedTuple

from problems.cell import Cell
from solvers.cell.pairings import BEST_PAIRING

# It has no plan: `judging.service.oma` works out what it gives.
OMA = "oma"


class Baseline(NamedTuple):
    """A solver under a pairing, perhaps on cells with some `changes`, which make it another problem."""

    solver: str
    pairing: str
    changes: tuple[tuple[str, str], ...] = ()


def baselines_for(cells: Sequence[Cell]) -> dict[str, Baseline | None]:
    """By name, for a study that meets cells like these."""
    if cells[0].model is not None:
        pairings = ["hungarian"] if cells[0].group_size == 2 else []
        return {
            f"exact/{name}": Baseline("exact", name)
            for name in (*pairings, "nested", "adjacent", "random")
        }
    usual = [Baseline("exact", name) for name in ("hungarian", "nested", "random")]
    usual += [Baseline(solver, "nested") for solver in ("fixed", "fixed[relay=0]")]
    if any(cell.budget == "shared" for cell in cells):
        usual.append(Baseline("equal", "optimal"))
    if any(cell.gain_subchannel is not None for cell in cells):
        usual.append(Baseline("exact", "stable"))
    named: dict[str, Baseline | None] = {f"{each.solver}/{each.pairing}": each for each in usual}
    return named | {"noma": Baseline("exact", BEST_PAIRING, (("mode", "noma"),)), OMA: None}
