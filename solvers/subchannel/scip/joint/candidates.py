"""Every use of a subchannel in one cell: some users, under one of their model's outcomes.

Every `cell` here is a flat batch of one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from problems.group import Group, input_matrix
from problems.models.graph import Graph, Input
from problems.models.rewriting import GraphEditor
from problems.subchannels import NOBODY, groups_on, in_model_order
from solvers.evaluation.group_plans import full_model
from solvers.subchannel.backend import Unsupported
from solvers.subchannel.numerical.posing import programmes
from solvers.subchannel.numerical.programme import Programme
from solvers.subchannel.scip.joint import pair_model
from solvers.subchannel.scip.joint.rows import Row

MAX_GROUPS = 1000
_P_BS = Input("p_bs")
# This is no identifier, so no model has a variable of the name.
_SHARE = "share of the power"


@dataclass(frozen=True)
class Candidate:
    """Some users on a subchannel, which is None where any will do.

    `graph` has one outcome, and `inputs` are its numbers. Its last variable is the share of
    `most_power` that the base station sends. That is held at 1 if the cell does not choose it.
    """

    members: tuple[int, ...]
    subchannel: int | None
    graph: Graph
    inputs: Floats
    most_power: float

    def programme(self) -> Programme | None:
        """Pose the candidate, unless it is plainly invalid. This may raise `Intractable`."""
        return next(iter(programmes(self.graph, self.inputs)), None)

    def up_to(self, most_power: float) -> "Candidate":
        """Copy the candidate, with another limit on the base station's power."""
        inputs = self.inputs.copy()
        inputs[self.graph.node_of(_P_BS)] = most_power
        return replace(self, inputs=inputs, most_power=most_power)

    def row(self, cell: Cell, point: Floats) -> Row:
        """Make the candidate's row of a plan, at a point of its graph."""
        row = Row(self.members, self.subchannel, power=self.most_power * point.item(-1))
        if cell.model is not None:  # a plan's points are laid out for a full group
            full = full_model(cell).layout
            laid_out = np.full(full.size, np.nan)
            laid_out[cell.model.of_size(len(self.members)).layout.positions_in(full)] = point[:-1]
            return row._replace(point=laid_out)
        if len(self.members) == 2:
            return row._replace(point=pair_model.as_pair_point(cell, point[:-1]))
        # Under the fallback, a user is served alone beside any user who is left over.
        return row if cell.fallback == "alone" else row._replace(members=(*self.members, NOBODY))


def check_size(cells: Cell) -> None:
    """Raise `Unsupported` if a cell has too many groups to pose."""
    subchannels = len(_subchannels(cells))

    def count(users: int) -> int:
        return subchannels * sum(math.comb(users, size) for size in _sizes(cells))

    if count(cells.users) > MAX_GROUPS:
        most = max(users for users in range(cells.users) if count(users) <= MAX_GROUPS)
        raise Unsupported(
            f"the cell has {cells.users} users, but with these subchannels and sizes of groups, "
            f"the limit of the pairing joint is {most}, or {MAX_GROUPS:,} possible groups; the "
            "pairing optimal takes more"
        )


def all_candidates(cell: Cell) -> Iterator[Candidate]:
    """List every group of every size on every subchannel, once for each of its outcomes."""
    for size in _sizes(cell):
        uses = list(product(combinations(range(cell.users), size), _subchannels(cell)))
        subchannel = np.array([on or 0 for _, on in uses])
        members = np.array([users for users, _ in uses])
        members = in_model_order(cell, np.zeros_like(subchannel), members, subchannel)
        for groups in _as_groups(cell, members, subchannel):
            stated = groups.model.graph
            graph = _with_share(stated, varies=cell.chooses_power)
            # The new graph may list its inputs in another order.
            columns = [stated.inputs.index(each) for each in graph.inputs]
            inputs = input_matrix(groups)[:, columns]
            most_power = np.asarray(cell.p_bs).item()
            for outcome in graph.outcomes:
                one = replace(graph, outcomes=(outcome,))
                for users, (_, on), numbers in zip(members.tolist(), uses, inputs, strict=True):
                    yield Candidate(tuple(users), on, one, numbers, most_power)


def _sizes(cells: Cell) -> list[int]:
    """List the sizes of groups. Under the fallback, any user of our pair may be alone."""
    sizes = (1, 2) if cells.fallback == "alone" else cells.group_sizes
    return [size for size in sizes if size <= cells.users]


def _subchannels(cells: Cell) -> list[int | None]:
    """List the subchannels that must be told apart, or only None if any will do.

    With several subchannels for a user, one group may be taken twice, so they are told apart.
    """
    if cells.subchannels_differ or cells.subchannels_per_user > 1:
        return list(range(cells.subchannels))
    return [None]


def _as_groups(cell: Cell, members: Indices, subchannel: Indices) -> list[Group]:
    if cell.model is None:
        return pair_model.as_groups(cell, members, subchannel)
    return [groups_on(cell, np.zeros_like(subchannel), members, subchannel)]


def _with_share(graph: Graph, varies: bool) -> Graph:
    """Add the share of the power as a last variable. If it `varies`, it multiplies `p_bs`."""
    varies = varies and graph.node_of(_P_BS) is not None
    in_place = {_P_BS: lambda tape: tape.input(_P_BS) * tape.variable(_SHARE)} if varies else {}
    editor = GraphEditor(graph, in_place)
    editor.add_variable(_SHARE, (0.0 if varies else 1.0, 1.0))
    return editor.finish(map(editor.choice, graph.outcomes))
