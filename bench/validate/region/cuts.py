"""Finding the inequalities that best enclose the marked draws of a sample, such as its failures.

A condition compares a product of the model's inputs with a threshold. A rule is a few conditions
that must all hold, and it covers the draws for which they do.

A rule's cost is the entropy of the marks among the draws that it covers, plus that among the rest.
Unlike a count of errors, that rewards a first condition which only narrows down where a rare
failure lies.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import xlogy

from bench.validate.blocks import Block, Quantity, part_of, size_of
from bench.validate.region.rule import Condition, Product
from problems.checks import Floats, Indices, Mask

MOST_INEQUALITIES = 3

_MOST_FACTORS = 3
_MOST_PRODUCTS = 1500  # of each number of factors; past it, only the best shorter ones are extended
# Every product is screened on so many draws and thresholds, and the best few are tried on all.
_SCREENED_MARKED = 300
_SCREENED_OTHERS = 1200
_SCREENED_THRESHOLDS = 32
_FINALISTS = 6
# So many of the best single conditions are extended, and so many of the best longer rules.
_BEST_CONDITIONS_KEPT = 3
_BEST_RULES_KEPT = 2
_REFIT_ROUNDS = 2
# What each factor adds to a cost: in nats and as a share, so that the shorter rule wins a tie.
_NATS_A_FACTOR = 2.0
_SHARE_A_FACTOR = 0.03

Rule = tuple[Condition, ...]


class Sample(NamedTuple):
    """Draws, of which some are `marked`. A marked one counts `weight` times as much as another."""

    block: Block
    marked: Mask
    weight: float = 1.0

    def part(self, index: Mask | Indices) -> "Sample":
        return Sample(part_of(self.block, index), self.marked[index], self.weight)

    def errors(self, covered: Mask) -> float:
        """Count the marked draws that are not covered, and the others that are."""
        missed = np.count_nonzero(self.marked & ~covered)
        return self.weight * missed + np.count_nonzero(covered & ~self.marked)


class _Cut(NamedTuple):
    """A condition, and the cost of the rule that it is added to. Cuts sort by their cost."""

    cost: float
    condition: Condition


class RuleSearch:
    """Fits rules whose conditions must all hold to one sample."""

    def __init__(self, sample: Sample, quantities: Sequence[Quantity]) -> None:
        self._sample = sample
        self._numbers = [each for each in quantities if not each.word]
        self._words = [Product((each,)) for each in quantities if each.word]
        self._all_marked = sample.weight * np.count_nonzero(sample.marked)
        self._all_others = np.count_nonzero(~sample.marked)
        self._cuts: dict[frozenset[Condition], list[_Cut]] = {}

    def rules(self) -> Iterator[Rule]:
        """Yield the best rule that is found of each length, the shortest first."""
        # The beam holds the few best rules of one length, each of which is then extended.
        beam: list[Rule] = [(cut.condition,) for cut in self._best_cuts(())[:_BEST_CONDITIONS_KEPT]]
        while beam:
            yield beam[0]
            longer: list[Rule] = [
                (*rule, cut.condition) for rule in beam for cut in self._best_cuts(rule)[:1]
            ]
            if len(beam[0]) == 1:
                longer += self._bands()
            refitted = {frozenset(rule): rule for rule in map(self._refitted, longer)}
            beam = sorted(filter(_is_short, refitted.values()), key=self._cost)[:_BEST_RULES_KEPT]

    def _refitted(self, rule: Rule) -> Rule:
        """Choose each condition anew beside the others, while that lowers the cost."""
        for _ in range(_REFIT_ROUNDS):
            before = rule
            for at in range(len(rule)):
                others = rule[:at] + rule[at + 1 :]
                for cut in self._best_cuts(others)[:1]:
                    changed = (*rule[:at], cut.condition, *rule[at + 1 :])
                    rule = min(rule, changed, key=self._cost)
            if rule == before:
                break
        return rule

    def _cost(self, rule: Rule) -> float:
        """Give the entropy that a rule leaves, with a penalty for its length."""
        covered = self._covered(rule)
        marked = self._sample.weight * np.count_nonzero(covered & self._sample.marked)
        others = np.count_nonzero(covered & ~self._sample.marked)
        entropy = float(self._entropy(np.array(marked), np.array(others)))
        return _penalised(entropy, sum(len(each.product.factors) for each in rule))

    def _covered(self, rule: Rule) -> Mask:
        covered = np.ones(len(self._sample.marked), dtype=bool)
        for condition in rule:
            covered &= condition.holds(self._sample.block)
        return covered

    def _entropy(self, marked: Floats, others: Floats) -> Floats:
        """Give the entropy of rules that cover so many `marked` draws and so many `others`.

        It is infinite for a rule with marks no commoner inside than outside, which encloses the
        wrong draws.
        """
        marked_outside = np.maximum(self._all_marked - marked, 0.0)
        others_outside = np.maximum(self._all_others - others, 0.0)
        entropy = _entropy_of(marked, others) + _entropy_of(marked_outside, others_outside)
        is_commoner_inside = marked * others_outside > marked_outside * others
        return np.where(is_commoner_inside, entropy, np.inf)

    def _best_cuts(self, rule: Rule) -> list[_Cut]:
        """Give the best conditions to add to a rule, the best first."""
        key = frozenset(rule)
        if key not in self._cuts:
            inside = self._sample.part(self._covered(rule))
            cuts = []
            if inside.marked.any():
                finalists = [*self._screened(inside)[:_FINALISTS], *self._words]
                cuts = self._cuts_of(finalists, inside, inside, most_thresholds=None)
            self._cuts[key] = sorted(cut for cut in cuts if cut.cost < np.inf)
        return self._cuts[key]

    def _screened(self, inside: Sample) -> list[Product]:
        """Rank the products of up to three inputs by their best threshold, on a few draws."""
        few = _thinned(inside)
        products = [Product((each,)) for each in self._numbers]
        ranked: list[_Cut] = []
        for factors in range(1, _MOST_FACTORS + 1):
            cuts = sorted(self._cuts_of(products, few, inside, _SCREENED_THRESHOLDS))
            ranked += cuts
            if factors < _MOST_FACTORS:
                products = _longer([cut.condition.product for cut in cuts], self._numbers)
        return [cut.condition.product for cut in sorted(ranked)]

    def _cuts_of(
        self, products: list[Product], some: Sample, whole: Sample, most_thresholds: int | None
    ) -> list[_Cut]:
        """Find each product's best condition.

        Only `some` draws are looked at, and they stand for the `whole`. With no `most_thresholds`,
        every marked draw's value is tried.
        """
        if not products:
            return []
        counts = _Counts(products, some, whole, most_thresholds)
        above = self._entropy(
            counts.marked - counts.marked_below, counts.others - counts.others_below
        )
        below = self._entropy(counts.marked_up_to, counts.others_up_to)
        # The axes of the costs are the side that is covered, the product, and the threshold.
        costs = np.where(np.isnan(counts.thresholds), np.inf, np.stack([above, below]))
        cuts = []
        for row, each in enumerate(products):
            side, column = np.unravel_index(costs[:, row].argmin(), costs[:, row].shape)
            condition = Condition(each, (">=", "<=")[side], float(counts.thresholds[row, column]))
            cost = _penalised(float(costs[side, row, column]), len(each.factors))
            cuts.append(_Cut(cost, condition))
        return cuts

    def _bands(self) -> list[Rule]:
        """Give the best rule `low ≤ product ≤ high`, or none, as a list.

        Adding one condition at a time can miss a narrow band, since neither of its sides helps much
        alone.
        """
        products = self._screened(self._sample)
        if not products:
            return []
        counts = _Counts(products, _thinned(self._sample), self._sample, _SCREENED_THRESHOLDS)
        if counts.thresholds.shape[1] < 4:  # too few for two choices at each end
            return []
        best: list[tuple[float, Rule]] = []
        # A band ends at the outermost marked draws, or at the next, in case those are strays.
        for low, high in product((0, 1), (-1, -2)):
            costs = self._entropy(
                np.maximum(counts.marked_up_to[:, high] - counts.marked_below[:, low], 0),
                np.maximum(counts.others_up_to[:, high] - counts.others_below[:, low], 0),
            )
            factors = np.array([len(each.factors) for each in products])
            row = int(_penalised(costs, factors).argmin())
            band = (
                Condition(products[row], ">=", float(counts.thresholds[row, low])),
                Condition(products[row], "<=", float(counts.thresholds[row, high])),
            )
            best.append((self._cost(band), band))
        _, tightest = min(best)
        return [tightest]


class _Counts:
    """How many draws lie below each threshold, and up to it, as arrays (products, thresholds).

    The thresholds are values of marked draws. The counts are scaled from `some` to the `whole`.
    """

    def __init__(
        self, products: list[Product], some: Sample, whole: Sample, most_thresholds: int | None
    ) -> None:
        table = _values_of(products, some.block)
        marked = np.sort(table[:, some.marked], axis=1)
        others = np.sort(table[:, ~some.marked], axis=1)
        # The thresholds are evenly spaced in rank. NaN sorts last, and is no threshold.
        top_rank = np.maximum(np.count_nonzero(~np.isnan(marked), axis=1) - 1, 0)
        threshold_count = min(most_thresholds or marked.shape[1], marked.shape[1])
        ranks = np.rint(top_rank[:, None] * np.linspace(0, 1, threshold_count)).astype(int)
        self.thresholds = np.take_along_axis(marked, ranks, axis=1)

        marked_scale = whole.weight * np.count_nonzero(whole.marked) / marked.shape[1]
        others_scale = np.count_nonzero(~whole.marked) / max(others.shape[1], 1)
        self.marked = marked_scale * np.count_nonzero(~np.isnan(marked), axis=1)[:, None]
        self.others = others_scale * np.count_nonzero(~np.isnan(others), axis=1)[:, None]
        self.marked_below = marked_scale * self._ranks(marked, "left")
        self.marked_up_to = marked_scale * self._ranks(marked, "right")
        self.others_below = others_scale * self._ranks(others, "left")
        self.others_up_to = others_scale * self._ranks(others, "right")

    def _ranks(self, ordered: Floats, side: Literal["left", "right"]) -> Indices:
        """Count each product's values below each of its thresholds, or with "right", up to it."""
        rows = zip(ordered, self.thresholds, strict=True)
        return np.array([row.searchsorted(thresholds, side) for row, thresholds in rows])


def _values_of(products: list[Product], block: Block) -> Floats:
    """Give each product's value for each draw, as (products, draws), reading each factor once."""
    factors = {factor for each in products for factor in each.factors}
    values = {factor: factor.values(block) for factor in factors}
    table = np.ones((len(products), size_of(block)))
    with np.errstate(all="ignore"):
        for row, each in zip(table, products, strict=True):
            for factor in each.top:
                row *= values[factor]
            if each.bottom:
                row /= np.prod([values[factor] for factor in each.bottom], axis=0)
    return table


def _thinned(sample: Sample) -> Sample:
    """Take some of the marked draws and some of the others, always the same ones."""

    def spread(index: Indices, most: int) -> Indices:
        return np.random.default_rng(0).permutation(index)[:most]

    marked = spread(np.flatnonzero(sample.marked), _SCREENED_MARKED)
    others = spread(np.flatnonzero(~sample.marked), _SCREENED_OTHERS)
    return sample.part(np.concatenate([marked, others]))


def _longer(products: list[Product], numbers: list[Quantity]) -> list[Product]:
    """Extend products by one more factor, above or below the line, up to `_MOST_PRODUCTS`.

    The products come best first. A product and its inverse give the same conditions, so only one is
    kept.
    """
    place = {each: at for at, each in enumerate(numbers)}
    found: dict[Product, None] = {}
    for shorter, more in product(products, numbers):
        if len(found) >= _MOST_PRODUCTS:
            break
        if more in shorter.factors:
            continue
        multiplied = ((*shorter.top, more), shorter.bottom)
        divided = (shorter.top, (*shorter.bottom, more))
        for sides in (multiplied, divided):
            # One spelling for each: the factors in their order, and the longer side on top.
            ordered = [tuple(sorted(side, key=place.__getitem__)) for side in sides]
            ordered.sort(key=lambda side: (-len(side), [place[each] for each in side]))
            found[Product(*ordered)] = None
    return list(filter(_is_reduced, found))


def _is_reduced(one: Product) -> bool:
    """Say whether nothing cancels in it, as a power does in the ratio of two SNRs."""
    top, bottom = ({name for each in side for name in each.columns} for side in one)
    return not top & bottom


def _is_short(rule: Rule) -> bool:
    """Tell whether a rule is short enough. A word, such as the duplex mode, is no inequality."""
    inequalities = sum(not each.product.word for each in rule)
    return inequalities <= MOST_INEQUALITIES and len(rule) <= MOST_INEQUALITIES + 1


def _entropy_of(marked: Floats, others: Floats) -> Floats:
    """Give the entropy of so many marked and other draws, in nats for all of them."""
    return xlogy(marked + others, marked + others) - xlogy(marked, marked) - xlogy(others, others)


def _penalised(entropy: Any, factors: Any) -> Any:
    """Turn the entropy of rules into their cost, from the number of factors that each has."""
    return entropy * (1 + _SHARE_A_FACTOR * factors) + _NATS_A_FACTOR * factors
