"""The shortest rule that tells failures apart, fitted on some draws and measured on others."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.special import gammaln

from bench.validate.blocks import Block, Quantity
from bench.validate.region.cuts import RuleSearch, Sample
from bench.validate.region.rule import Condition, Product, Region
from problems.checks import Floats, Mask

# With fewer failures, or fewer right answers, some rule would fit by chance.
FEWEST_DRAWS = 6

# Errors are counted as a share of the failures, or of the right answers if those are fewer.
_NEGLIGIBLE_ERRORS = 0.004  # with so few, no longer rule is sought
_MOST_ERRORS = 0.25  # on fresh draws; a rule with more does not tell the failures apart
# A shorter rule may make this many times the errors of a longer one, and a few more.
_ERROR_RATIO_OF_SHORTER = 1.5
_FEW_ERRORS = 3
# A rule is refused if random failures would fit it as well, on the fresh draws, more often.
_MOST_CHANCE_OF_FIT = 0.002
# A rule in round numbers may make this many times the errors of the one that was fitted.
_ERROR_RATIO_OF_ROUNDED = 1.03
_HELD_OUT_EVERY = 3
_FLOAT_DIGITS = 16
_NEGATED = {">=": "<", "<=": ">"}


def fit_region(sample: Sample, quantities: Sequence[Quantity]) -> Region | None:
    """Find where the marked draws lie, or give None if no short rule tells them apart."""
    if min(np.count_nonzero(sample.marked), np.count_nonzero(~sample.marked)) < FEWEST_DRAWS:
        return None
    # Every third failure is held out, and every third of the other draws.
    place = np.where(sample.marked, np.cumsum(sample.marked), np.cumsum(~sample.marked))
    is_held_out = place % _HELD_OUT_EVERY == 0
    fitted = sample.part(~is_held_out)
    fresh = sample.part(is_held_out)
    region = _shortest(fitted, varying(quantities, sample.block))
    if region is None:
        return None
    region = _in_round_numbers(_as_a_reader_would_write(region, fitted.block), fitted)
    covered = region.covers(fresh.block)
    # One more error is allowed, since a handful of failures fix the edge only roughly.
    one_error = min(sample.weight, 1.0)
    if fresh.errors(covered) > _MOST_ERRORS * _minority(fresh) + one_error:
        return None
    if _chance_of_fit(fresh, covered) > _MOST_CHANCE_OF_FIT:
        return None
    inside, outside = (_share_marked(fresh.part(side)) for side in (covered, ~covered))
    return replace(region, inside=inside, outside=outside) if inside > outside else None


def varying(quantities: Sequence[Quantity], block: Block) -> list[Quantity]:
    """Leave out the quantities that are constant, or a fixed multiple of an earlier one."""
    kept: dict[bytes, Quantity] = {}
    for quantity in quantities:
        values = quantity.values(block)
        if values.min() < values.max():
            # Multiples are equal once scaled, but for rounding, so three digits are compared.
            scaled = (values / np.abs(values).max()).astype(np.float32)
            mantissas, _ = np.frexp(scaled)
            kept.setdefault(np.round(mantissas, 3).tobytes(), quantity)
    return list(kept.values())


def _shortest(sample: Sample, quantities: list[Quantity]) -> Region | None:
    """Choose the shortest rule that is about as good as the best, with "and" or with "or"."""
    errors: dict[Region, float] = {}
    for region in chain(_intersections(sample, quantities), _unions(sample, quantities)):
        errors[region] = sample.errors(region.covers(sample.block))
        if errors[region] <= _NEGLIGIBLE_ERRORS * _minority(sample):
            break
    if not errors:
        return None
    few = min(_FEW_ERRORS, _MOST_ERRORS * _minority(sample))
    allowed = _ERROR_RATIO_OF_SHORTER * min(errors.values()) + few
    good = [region for region in errors if errors[region] <= allowed]
    return min(good, key=lambda region: (len(region.conditions), errors[region]))


def _intersections(sample: Sample, quantities: list[Quantity]) -> Iterator[Region]:
    """Yield the best rule of each length whose conditions must all hold."""
    return map(Region, RuleSearch(sample, quantities).rules())


def _unions(sample: Sample, quantities: list[Quantity]) -> Iterator[Region]:
    """Yield the best rule of each length of which one condition is enough.

    Such a rule is the negation of one that encloses the unmarked draws.
    """
    turned = Sample(sample.block, ~sample.marked, 1 / sample.weight)
    for rule in RuleSearch(turned, quantities).rules():
        negated = tuple(each._replace(relation=_NEGATED[each.relation]) for each in rule)
        yield Region(negated, is_union=len(rule) > 1)


def _as_a_reader_would_write(region: Region, block: Block) -> Region:
    """Reorder a rule, with any mode first, and write b / a > 2 for a / b < 0.5."""
    products = [each.product for each in region.conditions]

    def turned(condition: Condition) -> Condition:
        product, relation, number = condition
        is_ratio = len(product.top) == len(product.bottom)
        is_in_a_band = products.count(product) > 1  # whose two sides should read alike
        # Inverting both sides turns an inequality round only if neither is negative.
        is_positive = number > 0 and not (product.values(block) < 0).any()
        if is_ratio and not is_in_a_band and is_positive and "<" in relation:
            inverse = Product(product.bottom, product.top)
            return Condition(inverse, relation.replace("<", ">"), 1 / number)
        return condition

    def place(condition: Condition) -> tuple[bool, int, str, bool]:
        product = condition.product
        return not product.word, len(product.factors), str(product), "<" in condition.relation

    return replace(region, conditions=tuple(sorted(map(turned, region.conditions), key=place)))


def _in_round_numbers(region: Region, sample: Sample) -> Region:
    """Give each threshold the fewest digits with which the rule fits about as well."""
    conditions = list(region.conditions)
    for at, condition in enumerate(conditions):
        if condition.product.word:
            continue
        # Only the draws that the other conditions leave undecided depend on this one.
        undecided = np.ones(len(sample.marked), dtype=bool)
        for other in conditions[:at] + conditions[at + 1 :]:
            undecided &= other.holds(sample.block) != region.is_union
        part = sample.part(undecided)
        values = condition.product.values(part.block)
        now = replace(region, conditions=tuple(conditions))
        spare = (_ERROR_RATIO_OF_ROUNDED - 1) * sample.errors(now.covers(sample.block))
        allowed = part.errors(condition.holds_at(values)) + spare
        fitting = (
            each
            for each in _roundings(condition, values)
            if part.errors(each.holds_at(values)) <= allowed
        )
        conditions[at] = next(fitting, condition)
    return replace(region, conditions=tuple(conditions))


def _roundings(condition: Condition, values: Floats) -> Iterator[Condition]:
    """Yield conditions near this one, those with the fewest digits first.

    `values` are those of its product, for the draws that it decides.
    """
    product = condition.product
    strict = condition.relation.removesuffix("=")
    values = values[np.isfinite(values)]
    holds = condition.holds_at(values)
    is_above = holds if strict == ">" else ~holds
    low = values[~is_above]
    high = values[is_above]
    # The edge lies somewhere between the two draws that are nearest to it.
    neighbours = [float(each) for each in (*np.sort(low)[-1:], *np.sort(high)[:1])]
    if not neighbours:
        return
    # Next to draws that are exactly 0, or between two signs, 0 itself is the edge.
    if 0 in neighbours and values.min() == 0:
        yield Condition(product, ">" if strict == ">" else "=", 0.0)
    if min(neighbours) < 0 < max(neighbours):
        yield Condition(product, strict, 0.0)
    for digits in range(1, _FLOAT_DIGITS + 1):
        # A value that the draws hit exactly, such as a ratio of 1, is the natural edge.
        exact = [each for each in neighbours if float(f"{each:.{digits}g}") == each]
        for number in (*exact, float(f"{np.mean(neighbours):.{digits}g}")):
            yield Condition(product, strict, number)
            yield Condition(product, f"{strict}=", number)


def _chance_of_fit(sample: Sample, covered: Mask) -> float:
    """Give the chance that so many marks are covered, if they fall at random (Fisher's test)."""
    draws = len(covered)
    marked = np.count_nonzero(sample.marked)
    inside = np.count_nonzero(covered)
    marked_inside = np.count_nonzero(covered & sample.marked)
    hits = np.arange(marked_inside, min(marked, inside) + 1)  # as many or more
    ways = _log_choose(inside, hits) + _log_choose(draws - inside, marked - hits)
    return float(np.exp(ways - _log_choose(draws, marked)).sum())


def _log_choose(total: Any, chosen: Any) -> Any:
    return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)


def _minority(sample: Sample) -> float:
    """Count the marked draws, or the others if those are fewer."""
    marked = np.count_nonzero(sample.marked)
    return float(min(sample.weight * marked, len(sample.marked) - marked))


def _share_marked(sample: Sample) -> float:
    """Give the weighted share of a sample's draws that are marked."""
    marked = sample.weight * np.count_nonzero(sample.marked)
    return float(marked / (marked + np.count_nonzero(~sample.marked))) if marked else 0.0
