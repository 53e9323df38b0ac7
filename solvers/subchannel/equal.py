"""The baseline `equal`: each subchannel's optimum, at an equal share of the budget."""

from dataclasses import replace

from problems.group import Group
from solvers.libraries import import_part
from solvers.subchannel.backend import Backend, GroupProposal
from solvers.subchannel.closed_form import backend as exact


def build() -> Backend:
    """Make a back-end that solves as `exact` does, but is given equal shares of a budget."""
    return replace(exact.build(), divides_budget=False, is_reference=False, propose_groups=_search)


def _search(groups: Group) -> GroupProposal:
    return import_part("solvers.subchannel.groups").Branch().search(groups)
