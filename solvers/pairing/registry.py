"""The pairings by name."""

from collections.abc import Callable
from functools import lru_cache

from problems.cell import Cell
from problems.checks import check_name
from problems.own_code.functions import check_options
from problems.own_code.spec import parse
from solvers.libraries import import_part
from solvers.pairing import BASELINE_PAIRINGS, PAIRINGS
from solvers.pairing.contract import Pairing
from solvers.pairing.own import users_pairing

PairingChoice = str | Callable[[Cell], object] | Pairing


def pairing_for(pairing: PairingChoice) -> Pairing:
    """A user's code is not run until its first plan."""
    if isinstance(pairing, str):
        return _build(pairing)
    if callable(pairing):
        return users_pairing(pairing)
    if not isinstance(pairing, Pairing):
        check_name("pairing", pairing, PAIRINGS)
    return pairing


@lru_cache(maxsize=64)
def _build(text: str) -> Pairing:
    spec = parse(text, "pairing")
    if spec.is_users:
        return users_pairing(text)
    check_name("pairing", spec.name, (*PAIRINGS, *BASELINE_PAIRINGS, "FILE.py:FUNCTION"))
    build = import_part(f"solvers.pairing.{spec.name}").build
    check_options(f"pairing {text}", build, spec.options)
    return build(**spec.options)
