"""The pairings by name. None loads a heavy library before its first plan."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

from problems.cell import Cell
from problems.checks import BadInput, check_name
from problems.user_code.spec import parse
from solvers.cell.fast import dispatch
from solvers.cell.pairings import BASELINE_PAIRINGS, PAIRINGS, rules, searches
from solvers.cell.pairings.contract import Pairing, Search, by_rule
from solvers.cell.pairings.optimising import best_pairing
from solvers.cell.pairings.table import all_pairs, between_halves
from solvers.cell.pairings.user_defined import user_pairing
from solvers.cell.ranking import RankedCells
from solvers.libraries import import_part
from solvers.results import Plan, blank_plan, joined
from solvers.subchannel.backend import Backend

PairingChoice = str | Callable[[Cell], object] | Pairing


def _plan_jointly(cell: Cell, backend: Backend, seed: int) -> Plan:
    """The problem of `hungarian` as one MINLP, in which SCIP chooses the pairs and their points together."""
    solve = import_part("solvers.subchannel.scip.joint.pair").solve
    plans = [
        solve(RankedCells(cell, slice(at, at + 1)), **backend.options)
        for at in range(math.prod(cell.shape))
    ]
    return joined(plans or [blank_plan(cell)], cell.shape)


def _work_of_exhaustive(half: int) -> float:
    """Each of the pairs costs about as much as a thousand visits."""
    return 1000 * half**2 + math.prod(range(1, 2 * half, 2))


_HUNGARIAN = Search(
    between_halves, partial(best_pairing, searches.heaviest_assignment), dispatch.plan_hungarian
)
_MATCHING = Search(
    all_pairs, partial(best_pairing, searches.heaviest_matching), dispatch.plan_blossom
)
_BLOSSOM = Pairing("blossom", _MATCHING, joins_halves=True, optimal=True)
_ADJACENT = Pairing("adjacent", rules.plan_adjacent, work=float, joins_halves=True)
_BUILT_IN = {
    pairing.name: pairing
    for pairing in (
        Pairing("hungarian", _HUNGARIAN),
        _BLOSSOM,
        replace(_BLOSSOM, name="optimal"),
        Pairing(
            "exhaustive", Search(all_pairs, searches.exhaustive), work=_work_of_exhaustive, power_law=False,
            most_users=20, most_coupled_users=8, joins_halves=True, optimal=True, equal_to="blossom",
        ),
        by_rule("nested", rules.nested),
        by_rule("shifted", rules.shifted),
        by_rule("random", rules.random),
        _ADJACENT,
        # Where subchannels are alike, all users ask for them in one order, and each keeps the next two ranks.
        replace(_ADJACENT, name="stable"),
        Pairing("greedy", Search(between_halves, searches.greedy), heuristic=True),
        Pairing("swap", Search(all_pairs, searches.swap), joins_halves=True, heuristic=True),
        Pairing(
            "joint", _plan_jointly, power_law=False, most_users=8, most_coupled_users=6, solver="scip",
            equal_to="hungarian",
        ),
    )
}  # fmt: skip


def default_pairing(group_size: int) -> str:
    return "hungarian" if group_size == 2 else "optimal"


def pairing_for(pairing: PairingChoice) -> Pairing:
    """A user's code is not run until its first plan."""
    if isinstance(pairing, str):
        return _named(pairing)
    if callable(pairing):
        return user_pairing(pairing)
    if not isinstance(pairing, Pairing):
        check_name("pairing", pairing, PAIRINGS)
    return pairing


@lru_cache(maxsize=64)
def _named(text: str) -> Pairing:
    spec = parse(text, "pairing")
    if spec.is_users:
        return user_pairing(text)
    check_name("pairing", spec.name, (*PAIRINGS, *BASELINE_PAIRINGS, "FILE.py:FUNCTION"))
    if spec.options:
        raise BadInput(
            f"pairing {text}: {next(iter(spec.options))} is no option of it; its options are: none"
        )
    return _BUILT_IN[spec.name]
