"""A set's cells and their optimal plans, as named arrays, a part at a time."""

from collections.abc import Iterator

import numpy as np

from bench.harness.plans import BEST_PAIRING
from problems.cell import shared
from problems.objectives import OBJECTIVES
from problems.parameters import Parameters
from problems.population import Population
from problems.settings import Value
from solvers import solve_cell

Arrays = dict[str, np.ndarray]

_GAINS_AT_ONCE = 400_000


def constants(model: Parameters) -> dict[str, Value]:
    """`Cell`'s arguments that all cells share. Those of the wider problem are there only if they are set."""
    fields = model.pair_fields() | {"fallback": model.fallback}
    wider = [name for name in ("sic_residual", "objective", "fallback") if fields[name] != getattr(Parameters, name)]
    return {name: fields[name] for name in ("p_bs", "p_relay_max", "r_min", "mode", "relay", *wider)}


def parts(drawn: Population, count: int) -> Iterator[Arrays]:
    """Each array has a row for each cell."""
    size = max(1, _GAINS_AT_ONCE // drawn.source.users**2)
    for first in range(0, count, size):
        sample = drawn.source.sample(first, min(size, count - first))
        cells = drawn.cells(sample)[0]
        plan = solve_cell(cells, pairing=BEST_PAIRING)
        arrays = {name: getattr(cells, name) for name in ("gain", "gain_d2d", "gain_si")}
        for name, usual in (("r_min_user", 0), ("weight", 1)):
            if np.any(shared(getattr(cells, name)) != usual):
                arrays[name] = np.broadcast_to(getattr(cells, name), cells.gain.shape)
        labels = ["pairs", "alpha", "p_relay", "users_served", "sum_rate"]
        labels += ["value"] * (not cells.is_plain) + ["p_bs_used"] * OBJECTIVES[cells.objective].chooses_p_bs
        arrays |= {f"best_{name}": np.asarray(getattr(plan, name)) for name in labels}
        yield arrays if sample.position is None else arrays | {"position": sample.position}
