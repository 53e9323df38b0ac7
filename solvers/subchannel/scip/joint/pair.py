"""`joint` for our pair, by its special formulation. Every `cell` here is a flat batch of one.

Where the pairs are not coupled, it solves the problem of `hungarian`: each pair has one user of the
strong half and one of the weak half. In a coupled cell, any two users may pair.
"""

import math
from dataclasses import replace

import numpy as np

from problems.cell import Cell, objective_of
from problems.models.cooperative.pair import InnerProblem, take
from problems.subchannels import NOBODY, in_model_order, pairs_on
from solvers.evaluation.alone import lone_solution
from solvers.results import Plan
from solvers.subchannel.backend import Point, Unsupported, pairwise
from solvers.subchannel.numerical.pair.scaled import MIN_POWER, Shares
from solvers.subchannel.numerical.pair.smooth import polished
from solvers.subchannel.scip.joint.pair_programme import Offer, PairProgramme, Taken
from solvers.subchannel.scip.joint.rows import Row, by_rank, completed, judged, warn_of_stop
from solvers.subchannel.scip.spatial import Limits, maximise, quiet_scip

_MOST_USERS = 8
_MOST_COUPLED_USERS = 6
# A later objective may cost an earlier one this much, as room for SCIP's tolerances.
_ALLOWED_LOSS = 1e-6
# SCIP's share of the budget can leave a pair just short. It is raised by each of these in turn.
_TOP_UPS = (1e-7, 1e-6, 1e-5, 1e-4)


def accepts(cells: Cell) -> bool:
    """Say whether the special formulation covers these cells."""
    return cells.model is None and not objective_of(cells).is_ratio


def check_size(cells: Cell) -> None:
    """Raise `Unsupported` if the cells have too many users."""
    most_users = _MOST_COUPLED_USERS if cells.is_coupled else _MOST_USERS
    where = "with a shared budget or subchannels that differ, " if cells.is_coupled else ""
    if cells.users > most_users:
        raise Unsupported(
            f"the cell has {cells.users} users, but {where}the limit of the pairing joint is "
            f"{most_users}; the pairing optimal takes more"
        )


def best_plan(cell: Cell, limits: Limits) -> Plan:
    """Find the plan that serves the most users, and then has the best value."""
    offers = _between_any_users(cell) if cell.is_coupled else _between_halves(cell)
    taken = _search(cell, offers, limits)
    if cell.budget == "shared":
        return judged(cell, _dividing_the_budget(taken))
    rows = completed(cell, [_polished_row(each, 1.0) for each in taken])
    # After an early stop, the users who are left over may be servable too.
    served = {each.offer.members[0] for each in taken}
    for at, row in enumerate(rows):
        if row.members[0] not in served:
            lone = (False,) if NOBODY in row.members else ()
            offer = _offer(cell, _in_order(cell, row.members, at), at, lone)
            rows[at] = _polished_row(Taken(offer, None, 1.0), 1.0)
    return judged(cell, rows)


def _offer(
    cell: Cell, members: tuple[int, ...], subchannel: int | None, alone: tuple[bool, ...] = ()
) -> Offer:
    """Pose users on a subchannel, the strong one first. A lone user stands in both roles."""
    users = [members[0], members[0] if members[-1] == NOBODY else members[-1]]
    pairs = pairs_on(cell, np.zeros(1, np.intp), np.array([users]), np.array([subchannel or 0]))
    return Offer(take(pairs, 0), members, subchannel, alone)


def _in_order(cell: Cell, users: tuple[int, ...], subchannel: int) -> tuple[int, ...]:
    """Sort users, with the strongest on that subchannel first."""
    [ordered] = in_model_order(
        cell, np.zeros(1, np.intp), np.array([users]), np.array([subchannel])
    )
    return tuple(ordered.tolist())


def _between_halves(cell: Cell) -> list[list[Offer]]:
    """List each strong-half user's offers. With an odd number, `NOBODY` is in the weak half."""
    ranked = [NOBODY] * (cell.users % 2) + by_rank(cell)
    offers: list[list[Offer]] = []
    for strong in ranked[cell.subchannels :]:
        offers.append([])
        for weak in ranked[: cell.subchannels]:
            offer = _offer(cell, (strong, weak), None, (False,) if weak == NOBODY else ())
            offers[-1].append(offer)
            if weak != NOBODY and cell.fallback == "alone":
                offers[-1].append(offer._replace(alone=(False, True)))
    return offers


def _between_any_users(cell: Cell) -> list[list[Offer]]:
    """List each user's offers as the strong one, on each subchannel that must be told apart."""
    offers = []
    for subchannel in range(cell.subchannels) if cell.subchannels_differ else [None]:
        ranked = _in_order(cell, tuple(range(cell.users)), subchannel or 0)[::-1]
        for rank, strong in enumerate(ranked):
            offers.append([_offer(cell, (strong, weak), subchannel) for weak in ranked[:rank]])
            if cell.fallback == "alone":  # beside any user who is left over
                offers[-1].append(_offer(cell, (strong,), subchannel, alone=(False,)))
            elif cell.users % 2:
                offers[-1].append(_offer(cell, (strong, NOBODY), subchannel, alone=(False,)))
    return [each for each in offers if each]


def _search(cell: Cell, offers: list[list[Offer]], limits: Limits) -> list[Taken]:
    """Let SCIP choose among the offers, one objective after another. Warn of an early stop."""
    taken: list[Taken] = []
    with quiet_scip() as scip:
        programme = PairProgramme(scip, cell, offers)
        left = limits.for_weights_over(programme.unit_weight)
        for objective in programme.objectives:
            has_failed = maximise(scip, objective, left) == math.inf
            if scip.getNSols():
                taken = programme.taken()
            if has_failed or scip.getStatus() not in ("optimal", "gaplimit"):
                warn_of_stop(scip.getStatus(), limits)
                break
            left = left.after(scip)
            reached = scip.getObjVal()
            if objective is not programme.objectives[-1]:
                scip.freeTransform()
                scip.addCons(objective >= reached - _ALLOWED_LOSS)
    return taken


def _dividing_the_budget(taken: list[Taken]) -> list[Row]:
    """Make the rows of a plan, at shares that are scaled to add up to the budget.

    A pair that just misses a threshold at its share gets a little more of the budget. If the budget
    has no room for that, the pair keeps the point that SCIP found.
    """
    shares = np.array([each.budget for each in taken])
    shares /= shares.sum() or 1.0
    before_top_ups = rows = list(map(_polished_row, taken, shares))
    raised = np.zeros(len(taken), dtype=bool)
    for top_up in _TOP_UPS:
        is_short = np.array([row.point is None for row in rows], dtype=bool)
        raised |= is_short
        if not is_short.any() or not shares[~raised].any():
            break
        shares[is_short] *= 1 + top_up
        # The pairs that were never short pay for it.
        shares[~raised] *= max(1 - shares[raised].sum(), 0.0) / shares[~raised].sum()
        rows = list(map(_polished_row, taken, shares))
    if all(row.point is not None for row in rows):
        return rows
    return [
        row._replace(point=_as_found(each)) if row.point is None else row
        for each, row in zip(taken, before_top_ups, strict=True)
    ]


def _polished_row(taken: Taken, share: float) -> Row:
    """Make an offer's row, at this share of `p_bs`. It has no point if that serves nobody."""
    offer = taken.offer
    pair = replace(offer.pair, p_bs=offer.pair.p_bs * min(share, 1.0))
    row = Row(offer.members, offer.subchannel, power=float(pair.p_bs))
    if offer.alone:
        found = lone_solution(pair)
    else:
        rough = taken.rough_point
        if rough and share and pair.objective == MIN_POWER:
            # SCIP's two signals are shares of the whole budget, and must become shares of this.
            rough = (rough[0] / share, rough[1] / share, rough[2])
        found = pairwise(lambda each: _polished_point(each, rough)).solve(pair)
    if not np.all(found.feasible):
        return row
    # A point of NaN leaves it to the fallback to serve one user.
    point = (math.nan, math.nan) if offer.alone else (found.alpha.item(), found.p_relay.item())
    return row._replace(point=point, power=found.p_bs_used.item())


def _polished_point(pair: InnerProblem, rough: Shares | None) -> Point | None:
    found = polished(pair, rough)
    return found.point if found else None


def _as_found(taken: Taken) -> Point:
    """Give α and the relay's power as SCIP found them."""
    if taken.offer.alone or taken.rough_point is None:
        return math.nan, math.nan
    pair = taken.offer.pair
    # Under "min-power" there are two signals' shares, and otherwise only the strong user's.
    *signals, t = np.clip(taken.rough_point, 0.0, 1.0).tolist()
    alpha = signals[1] / (sum(signals) or 1.0) if len(signals) == 2 else 1.0 - signals[0]
    return alpha, 0.0 if pair.mode == "noma" else t * float(pair.p_relay_max)
