"""Reading a cell's plan: its score, and the inner problems of its pairs."""

from typing import Any, NamedTuple

from bench.harness.verdicts import GAP_TOLERANCE
from problems import Cell, InnerProblem
from solvers import Plan, solve_cell
from solvers.pairing.registry import pairing_for


class Score(NamedTuple):
    """Plans are compared by users served, and then by sum rate."""

    users_served: int
    sum_rate: float

    @classmethod
    def of(cls, plan: Plan) -> "Score":
        return cls(int(plan.users_served), float(plan.sum_rate))

    def gap_to(self, best: "Score") -> float | None:
        return best.sum_rate - self.sum_rate if best.users_served == self.users_served else None

    def beats(self, other: "Score") -> bool:
        return self > (other.users_served, other.sum_rate + GAP_TOLERANCE)


def best_score(cell: Cell, pairing: str, seed: int = 0) -> Score:
    """What `exact` reaches under a pairing."""
    return Score.of(solve_cell(cell, "exact", pairing_for(pairing).equal_to or pairing, seed=seed))


def inner_problems(cell: Cell, pairs: Any) -> InnerProblem:
    """Of one cell's [strong, weak] rows. A lone user's is a placeholder but for `gain_strong`."""
    strong, weak = pairs.T
    gains = cell.gain[strong], cell.gain[weak], cell.gain_d2d[strong, weak], cell.gain_si[strong]
    return InnerProblem(*gains, cell.p_bs, cell.p_relay_max, cell.r_min, cell.mode, cell.relay)
