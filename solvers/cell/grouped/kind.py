"""Cells under a user's model: N users in N/M groups, each on a subchannel of its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Numbers, Words
from problems.group import Group, unchecked_group
from problems.models.user_model import UserModel
from solvers.cell.grouped.groupings import BEST_OF_ALL, RULES, Grouping, by_rule, grouping_of
from solvers.cell.grouped.partition import all_groups
from solvers.cell.grouped.search import Knowledge, best_grouping, summable
from solvers.cell.kind import CellKind
from solvers.cell.pairings.contract import Pairing
from solvers.evaluation.groups import Judged, eased_model, eased_threshold, faults
from solvers.results import Plan, joined
from solvers.subchannel.backend import Backend, GroupProposal
from solvers.subchannel.groups import (
    Branch,
    Solved,
    as_point,
    assessed,
    at_points,
    reference_of,
    solved,
)

# Cells are solved in parts of about this many groups, so that a large batch needs little extra memory.
_GROUPS_AT_ONCE = 40_000


class Grouped(CellKind):
    def check(self, cells: Cell, pairing: Pairing) -> None:
        if pairing.name not in RULES and not pairing.is_user_code:
            grouping_of(pairing, cells.users, _model(cells).users)

    def plan(self, cells: Cell, backend: Backend, pairing: Pairing, seed: int) -> Plan:
        size = _model(cells).users
        if pairing.name in RULES:
            ranks = by_rule(pairing.name, np.sort(_per_user(cells, cells.gain)), size, seed)
            return self.plan_for_pairs(cells, _users_at(cells, ranks), backend)
        grouping = grouping_of(pairing, cells.users, size)
        reference, parts = reference_of(backend), _parts(cells, len(grouping.candidates))
        if reference and not pairing.heuristic:
            return joined(
                (_by_reference(part, grouping, reference, pairing.name) for part in parts),
                cells.shape,
            )
        return joined((_by_solving_all(part, grouping, backend) for part in parts), cells.shape)

    def plan_for_pairs(self, cells: Cell, pairs: Indices, backend: Backend) -> Plan:
        pairs, _ = _in_order(cells, pairs)
        return _plan(cells, pairs, solved(groups_of(cells, pairs), backend))

    def plan_at(self, cells: Cell, pairs: Indices, point: dict[str, np.ndarray]) -> Plan:
        model = _model(cells)
        given = as_point(model, [point[name] for name in model.variables], pairs.shape[:2])
        pairs, rows = _in_order(cells, pairs)
        groups = groups_of(cells, pairs)
        return _plan(cells, pairs, assessed(groups, at_points(groups, _flat(given, rows))))

    def rechecked(self, cells: Cell, plan: Plan) -> Plan:
        pairs, rows = _in_order(cells, plan.pairs)
        proposal = GroupProposal(
            _flat(plan.point, rows), _flat(plan.proposed, rows), np.full(rows.size, np.nan)
        )
        return _plan(cells, pairs, assessed(groups_of(cells, pairs), proposal))

    def faults(self, cells: Cell, plan: Plan) -> Words:
        groups, found = _as_planned(cells, plan)
        return np.where(found.proposed, faults(groups, found.judged), "").reshape(
            plan.proposed.shape
        )

    def pair_values(self, cells: Cell) -> tuple[Indices, Floats]:
        ranks, shape = all_groups(cells.users, 2), (cells.shape[0], cells.users, cells.users)
        served, value, start = np.zeros(shape, dtype=np.intp), np.zeros(shape), 0
        for part in _parts(cells, len(ranks)):
            pairs = _users_at(part, ranks[None])
            groups = groups_of(part, pairs)
            found = assessed(groups, Branch().search(groups)).judged
            rows, strong, weak = (
                start + np.arange(len(pairs))[:, None],
                pairs[..., 0],
                pairs[..., 1],
            )
            for table, entries in ((served, 2 * found.valid), (value, found.value)):
                table[rows, strong, weak] = table[rows, weak, strong] = entries.reshape(
                    strong.shape
                )
            start += len(pairs)
        return served, value

    def shortfalls(self, cells: Cell, plan: Plan) -> Floats:
        return _as_planned(cells, plan)[1].judged.shortfall.max(axis=1).reshape(plan.proposed.shape)

    def eased(self, cells: Cell, plan: Plan) -> Cell | None:
        found = _as_planned(cells, plan)[1].judged
        short, excess = (
            float(miss[found.valid].max(initial=0.0)) for miss in (found.shortfall, found.excess)
        )
        if not (short or excess):
            return None
        easier = replace(cells, model=eased_model(_model(cells), excess))
        # Past the checks of a `Cell`, which refuse a threshold below 0.
        vars(easier).update(
            {name: eased_threshold(getattr(cells, name), short) for name in ("r_min", "r_min_user")}
        )
        return easier

    def gap_scale(self, cells: Cell, plan: Plan) -> Numbers:
        return _size(_as_planned(cells, plan)[1], plan.proposed.shape)


def groups_of(cells: Cell, members: Indices) -> Group:
    """A flat batch of the groups `members`, (B, G, M), of a flat batch of cells."""
    rows, users = (
        np.repeat(np.arange(len(members)), members.shape[1]),
        members.reshape(-1, members.shape[2]),
    )

    def of_users(values: Numbers) -> Floats:
        return _per_user(cells, values)[rows[:, None], users]

    def of_cells(values: Numbers) -> Floats:
        return np.broadcast_to(values, cells.shape)[rows]

    links = np.broadcast_to(cells.gain_d2d, (*cells.shape, cells.users, cells.users))
    return unchecked_group(
        _model(cells),
        {name: of_users(values) for name, values in (cells.data or {}).items()},
        **{name: of_users(getattr(cells, name)) for name in ("gain", "gain_si", "weight")},
        **{name: of_cells(getattr(cells, name)) for name in ("p_bs", "p_relay_max")},
        gain_d2d=links[rows[:, None, None], users[:, :, None], users[:, None, :]],
        r_min=np.maximum(of_cells(cells.r_min)[:, None], of_users(cells.r_min_user)),
    )


def whole_groups(cells: Cell) -> Group:
    """A flat batch of cells of M users, each as one group."""
    return groups_of(cells, _by_rank(cells)[:, None, ::-1])


def _by_solving_all(cells: Cell, grouping: Grouping, backend: Backend) -> Plan:
    members = _users_at(cells, grouping.candidates[None])
    found, proposed, bound = solved(groups_of(cells, members), backend)
    worth = summable(_model(cells).objective.sense * found.value)
    picks = grouping.select(
        found.valid.reshape(members.shape[:2]), worth.reshape(members.shape[:2])
    )
    at = (np.arange(len(picks))[:, None] * members.shape[1] + picks).ravel()
    chosen = Solved(Judged._make(part[at] for part in found), proposed[at], bound[at])
    return _plan(cells, _users_at(cells, grouping.candidates[picks]), chosen)


def _by_reference(cells: Cell, grouping: Grouping, reference: Branch, pairing: str) -> Plan:
    groups = groups_of(cells, _users_at(cells, grouping.candidates[None]))
    # `exhaustive` closes every candidate, so that it checks what the others leave out.
    known = Knowledge(groups, cells.shape[0], reference, lazily=pairing != "exhaustive")
    picks, ceiling, serves_most = best_grouping(known, grouping.select, grouping.packing)
    pairs = _users_at(cells, grouping.candidates[picks])
    found = assessed(groups_of(cells, pairs), known.proposal(picks))
    plan = _plan(cells, pairs, found)
    if pairing not in BEST_OF_ALL:
        return plan
    objective = groups.model.objective
    bound = objective.sense * np.maximum(ceiling, objective.sense * plan.value) + 0.0
    is_close = objective.gap(plan.value, bound, _size(found, picks.shape)) <= objective.tolerance
    return replace(plan, bound=bound, proven=serves_most & is_close)


def _plan(cells: Cell, pairs: Indices, found: Solved) -> Plan:
    """From the flat batch of the groups `pairs`, (B, K, M), which are in a plan's order."""
    shape, rows = pairs.shape[:2], np.arange(len(pairs))[:, None, None]
    rates, served = (
        np.zeros((len(pairs), cells.users)),
        np.zeros((len(pairs), cells.users), dtype=bool),
    )
    rates[rows, pairs] = found.judged.rates.reshape(pairs.shape)
    served[rows, pairs] = found.judged.valid.reshape(*shape, 1)
    return Plan(
        pairs=pairs,
        alpha=np.full(shape, np.nan),
        p_relay=np.full(shape, np.nan),
        mode=np.full(shape, "", dtype="U4"),
        proposed=found.proposed.reshape(shape),
        rates=rates,
        served=served,
        users_served=served.sum(axis=1),
        sum_rate=rates.sum(axis=1),
        value=found.judged.value.reshape(shape).sum(axis=1),
        p_bs_used=np.full(shape, np.expand_dims(cells.p_bs, -1)),
        point=found.judged.point.reshape(*shape, len(_model(cells).variables)),
        bound=np.full(len(pairs), np.nan),
        proven=np.zeros(len(pairs), dtype=bool),
    )


def _as_planned(cells: Cell, plan: Plan) -> tuple[Group, Solved]:
    """A plan's groups and points, judged in the order of its own rows."""
    groups = groups_of(cells, _users_at(cells, _falling_ranks(cells, plan.pairs)))
    point = plan.point.reshape(plan.proposed.size, len(groups.model.variables))
    return groups, assessed(
        groups, GroupProposal(point, plan.proposed.ravel(), np.full(len(point), np.nan))
    )


def _size(found: Solved, shape: tuple[int, ...]) -> Floats:
    """Of which a cell's gap is a share: Σ|value|, with each group's own floor."""
    return np.maximum(np.abs(found.judged.value), found.judged.scale).reshape(shape).sum(axis=1)


def _in_order(cells: Cell, pairs: Indices) -> tuple[Indices, Indices]:
    """Each group with its strongest user first, the groups by that one's rising rank, and the rows they came from."""
    ranks = _falling_ranks(cells, pairs)
    rows = np.argsort(ranks[..., 0], axis=1)
    return _users_at(cells, np.take_along_axis(ranks, rows[..., None], axis=1)), rows


def _falling_ranks(cells: Cell, pairs: Indices) -> Indices:
    rank = np.argsort(_by_rank(cells), axis=1)
    return -np.sort(-rank[np.arange(len(rank))[:, None, None], pairs], axis=-1)


def _users_at(cells: Cell, ranks: Indices) -> Indices:
    return _by_rank(cells)[np.arange(cells.shape[0])[:, None, None], ranks]


def _by_rank(cells: Cell) -> Indices:
    return np.argsort(_per_user(cells, cells.gain), axis=1, kind="stable")


def _per_user(cells: Cell, values: Numbers) -> Floats:
    return np.broadcast_to(values, (*cells.shape, cells.users))


def _flat(values: np.ndarray, rows: Indices) -> np.ndarray:
    """(B, K, ...) as a flat batch, with each cell's in the order of its `rows`."""
    return values[np.arange(len(rows))[:, None], rows].reshape(rows.size, *values.shape[2:])


def _parts(cells: Cell, groups_each: int) -> Iterator[Cell]:
    step = max(1, _GROUPS_AT_ONCE // groups_each)
    return (cells[start : start + step] for start in range(0, cells.shape[0], step))


def _model(cells: Cell) -> UserModel:
    assert isinstance(cells.model, UserModel)
    return cells.model
