"""Every contender on one block of cells, and what is measured in each cell."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bench.harness.execution.user_methods import Answers
from bench.harness.trials import duel
from bench.sweep.distributions import rate_counts, step_sums
from bench.sweep.methods import OPTIMUM, Block, Played, Rules
from bench.sweep.worst import Snapshot, snapshot
from problems import Cell
from problems.cell import gap_tolerance, model_of
from problems.checks import Floats, Mask, Numbers
from problems.objectives import Objective
from solvers import solve_cell
from solvers.cell.pairings import BEST_PAIRING
from solvers.evaluation.diagnosis import gap_scale, plan_faults, relaxed_cells

# Each holds one number for each cell. docs/runs.md says what they mean.
Measures = dict[str, Floats]
MEASURES = (
    *(
        "users_served",
        "outage",
        "sum_rate",
        "value",
        "optimal",
        "users_lost",
        "gap",
        "rejected",
        "failed",
        "skipped",
    ),
    *("jain", "energy_efficiency", "planned", "broken", "p_bs", "p_bs_used", "seconds"),
)
MEASURES_OF_FORMAT_3 = (
    "call_cells",
    "users_at_zero",
    "tolerance",
    "gap_scale",
    "proven",
    "bound_gap",
)

# How the message of a rejected point starts.
REJECTED = "the point of users"
_LEANS = (
    "its plan beats the optimum only by missing a constraint within the tolerance, so it is held against the optimum "
    "under the constraints that it does meet"
)
_NO_RATE = 1e-6  # bit/s/Hz: as much as a rate may fall short by
_MOST_REJECTIONS = 3  # that are worded, in one cell


class Showing(NamedTuple):
    """How one method did on a block. `messages` are by cell, counted within it; the last two are stored as text."""

    measures: Measures
    messages: dict[int, str]
    worst: Snapshot | None
    rate_counts: str
    steps: str


def contest(
    plays: Mapping[str, Played], featured: Sequence[str], block: Block, rules: Rules
) -> dict[str, Showing]:
    """`plays` has each contender's result on this block, by its name. The worst cell is kept of the `featured`."""
    objective, optimum = model_of(block.true).objective, _reference(block.true, plays[OPTIMUM])
    showings = {}
    for name, played in plays.items():
        best, leaning = _fair_reference(block.true, played, optimum)
        measures, messages, worst, steps = _measures(block.true, played, best, rules), {}, None, ""
        if answers := played.answers:
            if name in featured:
                worst = snapshot(block, measures, played, plays[OPTIMUM])
                if played.service.rejected.any():
                    messages = _rejections(block.handed, answers)
            messages |= dict.fromkeys(leaning, _LEANS) | answers.notes
            messages |= {at: failure.message for at, failure in answers.failures.items()}
            if answers.steps:
                steps = step_sums(*loss(objective, _by_step(answers, measures), best))
        showings[name] = Showing(
            measures, messages, worst, rate_counts(played.service.rates, _NO_RATE), steps
        )
    return showings


def loss(objective: Objective, own: Measures, other: Measures) -> tuple[Floats, Floats]:
    """How many fewer users one serves than the other, and the gap where both serve the same, non-zero number."""
    fewer = other["users_served"] - own["users_served"]
    gap = objective.gap(own["value"], other["value"], other["gap_scale"])
    return fewer, np.where((fewer == 0) & (own["users_served"] > 0), gap, np.nan)


def wins_and_losses(fewer: Floats, gap: Floats, tolerance: Floats) -> tuple[Mask, Mask]:
    return duel(-fewer, -gap / tolerance, 1.0)


def _reference(cells: Cell, best: Played) -> Measures:
    """The optimum's measures that others are held against."""
    assert best.answers
    plan, value = best.answers.plan, best.service.value
    scale = gap_scale(cells, plan)
    with np.errstate(invalid="ignore"):
        short = np.maximum(model_of(cells).objective.gap(value, plan.bound, scale), 0.0)
    return _for_each(
        cells,
        users_served=best.service.users_served,
        value=value,
        tolerance=gap_tolerance(cells),
        gap_scale=scale,
        proven=plan.proven,
        bound_gap=np.where(np.isfinite(short) & np.logical_not(plan.proven), short, np.nan),
    )


def _fair_reference(cells: Cell, played: Played, best: Measures) -> tuple[Measures, list[int]]:
    """Where a plan beats a proven optimum by leaning on a tolerance, that of the constraints which it really meets.

    Also gives those cells.
    """
    if not (played.answers and played.solves_the_same):
        return best, []
    own = _for_each(cells, users_served=played.service.users_served, value=played.service.value)
    wins, _ = wins_and_losses(*loss(model_of(cells).objective, own, best), best["tolerance"])
    leaning = []
    for at in np.flatnonzero(wins & (best["proven"] == 1)).tolist():
        eased = relaxed_cells(cells[at : at + 1], played.answers.plan[at : at + 1])
        if eased is not None:
            plan, best = (
                solve_cell(eased, pairing=BEST_PAIRING),
                {name: each.copy() for name, each in best.items()},
            )
            for name in ("users_served", "value", "proven"):
                best[name][at : at + 1] = getattr(plan, name)
            leaning.append(at)
    return best, leaning


def _measures(cells: Cell, played: Played, best: Measures, rules: Rules) -> Measures:
    model, service, answers = model_of(cells), played.service, played.answers
    total, squares = service.rates.sum(axis=1), np.einsum("ij,ij->i", service.rates, service.rates)
    watts = service.power * rules.noise_watts + service.subchannels * rules.circuit_watts
    measures = best | _for_each(
        cells,
        **{
            name: getattr(service, name)
            for name in ("users_served", "value", "planned", "broken", "p_bs_used")
        },
        outage=1 - service.users_served / cells.users,
        sum_rate=total,
        rejected=service.rejected / max(cells.users // model.users, 1),
        failed=0.0,
        skipped=0.0,
        jain=np.divide(
            total**2, cells.users * squares, out=np.zeros_like(total), where=squares > 0
        ),
        energy_efficiency=np.divide(total, watts, out=np.zeros_like(total), where=watts != 0),
        p_bs=cells.p_bs,
        seconds=played.seconds,
        call_cells=len(total)
        if answers is None or answers.call_cells is None
        else answers.call_cells,
        users_at_zero=np.maximum(service.users_served - (service.rates > _NO_RATE).sum(axis=1), 0),
    )
    for at, failure in answers.failures.items() if answers else ():
        measures["skipped" if failure.verdict == "skipped" else "failed"][at] = 1
    fewer, gap = loss(model.objective, measures, best)
    _, loses = wins_and_losses(fewer, gap, best["tolerance"])
    has_plan = measures["failed"] + measures["skipped"] == 0
    return measures | {
        "users_lost": fewer,
        "gap": gap,
        "optimal": (has_plan & ~loses).astype(float),
    }


def _for_each(cells: Cell, **values: Numbers | np.ndarray) -> Measures:
    return {name: np.full(cells.shape, value, dtype=float) for name, value in values.items()}


def _by_step(answers: Answers, last: Measures) -> Measures:
    """(steps, cells). A cell that ends early keeps its last answer, and one with no steps has its result in all."""
    count = max(len(steps.value) for steps in answers.steps.values())
    by_step = {name: np.tile(last[name], (count, 1)) for name in ("users_served", "value")}
    for at, steps in answers.steps.items():
        for name, values in by_step.items():
            values[:, at] = np.pad(getattr(steps, name), (0, count - len(steps.value)), "edge")
    return by_step


def _rejections(cells: Cell, answers: Answers) -> dict[int, str]:
    causes = plan_faults(cells, answers.plan)
    rejected = causes != ""

    def words(cell: int, row: int) -> str:
        *others, last = [
            str(user + answers.counted_from) for user in answers.plan.pairs[cell, row] if user >= 0
        ]
        users = f"{', '.join(others)} and {last}" if others else last
        return f"{REJECTED} {users} is rejected: {causes[cell, row]}"

    return {
        cell: "; ".join(
            words(cell, row) for row in np.flatnonzero(rejected[cell])[:_MOST_REJECTIONS].tolist()
        )
        for cell in np.flatnonzero(rejected.any(axis=1)).tolist()
    }
