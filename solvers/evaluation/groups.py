"""What a user's model makes of a point, from its graph in plain NumPy. No back-end has a say in it."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask, Numbers, Words
from problems.group import Group, input_matrix
from problems.models.cooperative.rates import BOUND_TOLERANCE, RATE_TOLERANCE
from problems.models.graph import INEQUALITY_TOLERANCE, SCALE_FLOOR, Choice, Graph
from problems.models.rewriting import loosened
from problems.models.user_model import UserModel

# A miss below this may come of an answer with too few digits.
_ROUNDING = 1e-4


class Judged(NamedTuple):
    """Points, each under its best valid outcome, or else under the one that comes nearest to being valid."""

    valid: Mask
    point: Floats  # (..., V), clipped if it was within the bounds' tolerance
    outcome: Indices
    value: Floats  # 0 unless valid
    rates: Floats  # (..., M), 0 unless valid
    scale: Floats  # the least size of which a gap is a share; 0 unless valid
    shortfall: Floats  # (..., M), by which each rate misses r_min; NaN outside the bounds or where it is undefined
    excess: Floats  # the most by which an inequality misses, as a share of its largest term


def judge(groups: Group, point: Floats) -> Judged:
    """`point` is (..., V), and its leading axes broadcast with those of the groups."""
    graph = groups.model.graph
    near, inside = _within_bounds(graph, point)
    values = graph.values(input_matrix(groups), near)
    all_inside = np.asarray(inside.all(axis=-1))
    with np.errstate(all="ignore"):
        tried = [_under(choice, values, all_inside) for choice in graph.outcomes]
    value, rates, scale, shortfall, excess = (np.stack(parts) for parts in zip(*tried, strict=True))
    valid = (shortfall <= RATE_TOLERANCE).all(axis=-1) & (excess <= INEQUALITY_TOLERANCE)
    best = np.argmax(np.where(valid, groups.model.objective.sense * value, -np.inf), axis=0)
    nearest = np.argmin(np.nan_to_num(shortfall.max(axis=-1) + excess, nan=np.inf), axis=0)
    outcome = np.where(valid.any(axis=0), best, nearest)
    chosen = outcome, *np.indices(outcome.shape, sparse=True)
    valid = np.asarray(valid[chosen])
    return Judged(
        valid=valid,
        point=np.broadcast_to(
            np.where(all_inside[..., None], near, point), (*valid.shape, point.shape[-1])
        ).copy(),
        outcome=outcome,
        value=np.where(valid, value[chosen], 0.0),
        rates=np.where(valid[..., None], rates[chosen], 0.0),
        scale=np.where(valid, scale[chosen], 0.0),
        shortfall=shortfall[chosen],
        excess=np.asarray(excess[chosen]),
    )


def faults(groups: Group, found: Judged) -> Words:
    """Why each point of a flat batch would be rejected, and "" for a valid one."""
    graph = groups.model.graph
    _, inside = _within_bounds(graph, found.point)
    causes = {"": found.valid, "the point is not a number": np.isnan(found.point).any(axis=-1)}
    for variable, (name, (low, high)) in enumerate(zip(graph.variables, graph.bounds, strict=True)):
        causes[f"{name} is outside [{low:g}, {high:g}]"] = ~inside[..., variable]
    values = graph.values(input_matrix(groups), found.point)
    for outcome, choice in enumerate(graph.outcomes):
        with np.errstate(all="ignore"):
            excesses = _excesses(choice, values)
        of_outcome = f" of outcome {outcome}" if len(graph.outcomes) > 1 else ""
        for number, excess in enumerate(excesses):
            broken = (found.outcome == outcome) & (excess > INEQUALITY_TOLERANCE)
            causes[f"require[{number}]{of_outcome} does not hold"] = broken
    for user in range(graph.users):
        causes[f"rates[{user}] is below r_min"] = found.shortfall[..., user] > RATE_TOLERANCE
    words = np.select(list(causes.values()), list(causes), "the model is not finite there").astype(
        object
    )
    miss = np.maximum(found.shortfall.max(axis=-1), found.excess)
    for at in zip(*np.nonzero(~found.valid & (miss < _ROUNDING)), strict=True):
        words[at] += f", by only {miss[at]:.1e}, which may be rounding"
    return words.astype(str)


def eased_model(model: UserModel, excess: float) -> UserModel:
    """Its inequalities may miss by `excess`, and by a hair more, so that rounding cannot shut such a point out."""
    return UserModel.from_record(model.record() | loosened(model.graph, excess + 1e-15).record())


def eased_threshold(r_min: Numbers, shortfall: Numbers) -> Floats:
    """Likewise. A model's rate can be negative, so this can be too."""
    return r_min - shortfall - 1e-13 * np.maximum(r_min, shortfall)


def _within_bounds(graph: Graph, point: Floats) -> tuple[Floats, Mask]:
    low, high = np.reshape(graph.bounds, (-1, 2)).T
    near = np.clip(point, low, high)
    return near, np.abs(point - near) <= BOUND_TOLERANCE * (high - low)


def _under(choice: Choice, values: Floats, inside: Mask) -> tuple[Floats, ...]:
    """One outcome's value, rates, scale, shortfall and excess."""
    sides = [side for each in choice.require for side in (each.low, each.high)]
    defined = inside & np.isfinite(values[[*choice.rates, choice.value, *sides]]).all(axis=0)
    rates, r_min = (
        np.moveaxis(values[list(choice.rates)], 0, -1),
        np.moveaxis(values[: len(choice.rates)], 0, -1),
    )
    shortfall = np.where(defined[..., None], np.maximum(r_min - rates, 0.0), np.nan)
    excess = _excesses(choice, values).max(axis=0, initial=0.0)
    return (
        values[choice.value],
        rates,
        SCALE_FLOOR * _largest(values, choice.terms),
        shortfall,
        excess,
    )


def _excesses(choice: Choice, values: Floats) -> Floats:
    excesses = np.zeros((len(choice.require), *values.shape[1:]))
    for number, each in enumerate(choice.require):
        low, high, terms = each.low, each.high, each.terms
        miss = values[low] - values[high]
        excesses[number] = np.where(miss <= 0, 0.0, miss / _largest(values, terms))
    return excesses


def _largest(values: Floats, terms: tuple[int, ...]) -> Floats:
    return np.abs(values[list(terms)]).max(axis=0)
