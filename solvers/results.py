"""The two result types. A single problem gives Python scalars, and a batch gives arrays."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class InnerSolution:
    """A back-end's point for a pair, and what the model makes of it.

    Where `feasible` is false the rates are 0, and `alpha` and `p_relay` hold the rejected point, or NaN.
    `proposed` says whether there was a point at all. `upper_bound` is a proven bound on the sum rate:
    NaN from a back-end that gives none, and −∞ for a pair that it proved infeasible.
    """

    feasible: Any
    alpha: Any
    p_relay: Any
    mode: Any
    rate_strong: Any
    rate_weak: Any
    sum_rate: Any
    proposed: Any
    upper_bound: Any


@dataclass(frozen=True, eq=False)
class Plan:
    """Who is paired with whom in a cell, at which point, and at what rates.

    `pairs` (..., ⌈N/2⌉, 2) holds [strong, weak] user indices, by rising rank of the strong user; weak is −1
    for a lone user. `alpha`, `p_relay`, `mode` and `proposed` are per pair, as in `InnerSolution`.
    `rates` and `served` are per user, in the caller's order.
    """

    pairs: Any
    alpha: Any
    p_relay: Any
    mode: Any
    proposed: Any
    rates: Any
    served: Any
    users_served: Any
    sum_rate: Any


def shaped(result: Any, shape: tuple[int, ...]) -> Any:
    """A result whose arrays have one flat leading axis, with that axis turned into `shape`."""
    fields = {name: value.reshape(shape + value.shape[1:]) for name, value in vars(result).items()}
    return type(result)(**{name: value if value.ndim else value.item() for name, value in fields.items()})
