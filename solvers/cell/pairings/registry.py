"""The pairings by name. None loads a heavy library before its first plan."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

from problems.cell import Cell
from problems.checks import BadInput, check_name
from problems.user_code.spec import parse
from solvers.cell import fused
from solvers.cell.pairings import exhaustive, joint, optimal, rules, searches
from solvers.cell.pairings.contract import Pairing
from solvers.cell.pairings.rules import by_grouping, by_rule
from solvers.cell.pairings.searches import by_search, one_of_each_layer
from solvers.cell.pairings.user_defined import user_pairing

PairingChoice = str | Callable[[Cell], object] | Pairing


def _optimal(name: str) -> Pairing:
    return Pairing(
        name, optimal.plan, partial(optimal.check, name), joins_halves=True, optimal=True
    )


BUILT_IN = {
    pairing.name: pairing
    for pairing in (
        by_search(
            "hungarian",
            searches.hungarian,
            one_of_each_layer,
            fast=fused.plan_hungarian,
            only_pairs=True,
        ),
        _optimal("blossom"),
        Pairing(
            "exhaustive",
            exhaustive.plan,
            exhaustive.check,
            work=exhaustive.work,
            power_law=False,
            most_users=exhaustive.MOST_MATCHED_USERS,
            most_coupled_users=8,
            joins_halves=True,
            optimal=True,
            equal_to="blossom",
        ),
        by_rule("nested", rules.nested),
        by_rule("shifted", rules.shifted),
        by_rule("random", rules.random),
        Pairing(
            "joint",
            joint.plan,
            joint.check,
            power_law=False,
            most_users=8,
            solver="scip",
            optimal_for=joint.searches_all_plans,
            equal_to="hungarian",
        ),
        _optimal("optimal"),
        by_search("greedy", searches.greedy, one_of_each_layer, heuristic=True),
        by_search("swap", searches.swap, math.comb, joins_halves=True, heuristic=True),
        by_grouping("adjacent", rules.adjacent),
        by_grouping("stable", rules.stable, chooses_subchannels=True),
        by_grouping("best-users", rules.best_users, chooses_subchannels=True),
    )
}


def default_pairing(group_size: int) -> str:
    """Name the pairing that runs if none is asked for."""
    return "hungarian" if group_size == 2 else "optimal"


def pairing_for(pairing: PairingChoice) -> Pairing:
    """Look a pairing up by name, or make one of a user's function. That is not run as yet."""
    if isinstance(pairing, str):
        return _named(pairing)
    if callable(pairing):
        return user_pairing(pairing)
    if not isinstance(pairing, Pairing):
        check_name("pairing", pairing, tuple(BUILT_IN))
    return pairing


@lru_cache(maxsize=64)
def _named(text: str) -> Pairing:
    """Look a name up. One such as "mine.py:pair" is a user's function."""
    spec = parse(text, "pairing")
    if spec.is_users:
        return user_pairing(text)
    check_name("pairing", spec.name, (*BUILT_IN, "FILE.py:FUNCTION"))
    if spec.options:
        raise BadInput(
            f"pairing {text}: {next(iter(spec.options))} is no option of it; its options are: none"
        )
    return BUILT_IN[spec.name]
