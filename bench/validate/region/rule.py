"""A region: a few inequalities on products of a model's inputs."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bench.validate.blocks import Block, Quantity
from bench.validate.formulations import block_of
from problems.checks import BadInput, Floats, Mask
from problems.group import Group
from problems.models.cooperative.pair import InnerProblem

_RELATIONS = {
    ">": np.greater,
    ">=": np.greater_equal,
    "<": np.less,
    "<=": np.less_equal,
    "=": np.equal,
}


class Product(NamedTuple):
    """The quantities of `top`, divided by those of `bottom`."""

    top: tuple[Quantity, ...]
    bottom: tuple[Quantity, ...] = ()

    @property
    def factors(self) -> tuple[Quantity, ...]:
        return self.top + self.bottom

    @property
    def word(self) -> str:
        """The word that it stands for, as "fd", or "" for a product of numbers."""
        return self.top[0].word

    def values(self, block: Block) -> Floats:
        """Work it out for each draw. 0/0 is NaN, for which no inequality holds."""
        with np.errstate(all="ignore"):
            top = reduce(np.multiply, (each.values(block) for each in self.top))
            if not self.bottom:
                return top
            return top / reduce(np.multiply, (each.values(block) for each in self.bottom))

    def __str__(self) -> str:
        top = " * ".join(each.name for each in self.top)
        if len(self.bottom) > 1 or any(len(each.columns) > 1 for each in self.bottom):
            return f"{top} / ({' * '.join(each.name for each in self.bottom)})"
        return f"{top} / {self.bottom[0].name}" if self.bottom else top


class Condition(NamedTuple):
    """A comparison of a product with a number. `relation` is >, >=, <, <= or =."""

    product: Product
    relation: str
    number: float

    def holds(self, block: Block) -> Mask:
        return self.holds_at(self.product.values(block))

    def holds_at(self, values: Floats) -> Mask:
        """Compare values of its product that are known already."""
        return _RELATIONS[self.relation](values, self.number)

    def margin(self, block: Block) -> Floats:
        """Give |log(product / number)| for each draw, negated where the condition fails.

        It is infinite for a word or a comparison with 0, which have no "nearly".
        """
        values = self.product.values(block)
        with np.errstate(all="ignore"):
            distance = np.nan_to_num(np.abs(np.log(values / self.number)), nan=np.inf)
        if self.product.word or self.number == 0:
            distance = np.full(len(values), np.inf)
        outside = np.nextafter(-distance, -np.inf)  # negative even on the edge itself
        return np.where(self.holds_at(values), distance, outside)

    def __str__(self) -> str:
        if self.product.word:
            verb = "is" if self.holds_at(np.array(1.0)) else "is not"
            return f"{self.product} {verb} {self.product.word}"
        return f"{self.product} {self.relation} {_in_full(self.number)}"


def _in_full(number: float) -> str:
    """Write all the digits of a number, and at least three, so that 2.00 shows its precision."""
    if number == 0 or not math.isfinite(number):
        return f"{number:g}"
    texts = (f"{number:#.{digits}g}" for digits in range(3, 18))
    return next(text for text in texts if float(text) == number).removesuffix(".")


@dataclass(frozen=True)
class Region:
    """A rule for where a solver fails. It is a fit to draws, and no theorem.

    `str(region)` is the rule, and `region.contains(groups)` applies it.

    Attributes:
        conditions: Its inequalities.
        is_union: Whether one of them is enough. Otherwise all must hold.
        inside, outside: The share of the draws on which the solver fails, there and elsewhere.
            They are measured on draws that the fit never saw, and that have a feasible point or
            a failure.
    """

    conditions: tuple[Condition, ...]
    is_union: bool = False
    inside: float = math.nan
    outside: float = math.nan

    def contains(self, groups: Group | InnerProblem) -> Mask:
        """Say which of a batch of `Group`s or `InnerProblem`s it covers, in the batch's shape."""
        block = block_of(groups)
        factors = [each for condition in self.conditions for each in condition.product.factors]
        if absent := [each.name for each in factors if not block.keys() >= set(each.columns)]:
            raise BadInput(
                f"the region reads {absent[0]}, which this {type(groups).__name__} lacks"
            )
        return self.covers(block).reshape(groups.shape)

    def covers(self, block: Block) -> Mask:
        join = np.logical_or if self.is_union else np.logical_and
        return reduce(join, (condition.holds(block) for condition in self.conditions))

    def depth(self, block: Block) -> Floats:
        """Say how far inside each draw lies, as the log of a ratio. Outside it is negative."""
        join = np.maximum if self.is_union else np.minimum
        return reduce(join, (condition.margin(block) for condition in self.conditions))

    def record(self) -> dict[str, Any]:
        """Give what a stored run keeps of it, for JSON."""
        conditions = [
            {
                "top": [each._asdict() for each in product.top],
                "bottom": [each._asdict() for each in product.bottom],
                "relation": relation,
                "number": number,
            }
            for product, relation, number in self.conditions
        ]
        return vars(self) | {"rule": str(self), "conditions": conditions}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Region":
        """Read what `record` wrote."""

        def quantities(stored: list[dict[str, Any]]) -> tuple[Quantity, ...]:
            return tuple(
                Quantity(each["name"], tuple(each["columns"]), each["word"]) for each in stored
            )

        conditions = tuple(
            Condition(
                Product(quantities(each["top"]), quantities(each["bottom"])),
                each["relation"],
                each["number"],
            )
            for each in record["conditions"]
        )
        return cls(conditions, record["is_union"], record["inside"], record["outside"])

    def __str__(self) -> str:
        return (" or " if self.is_union else " and ").join(map(str, self.conditions))

    def __repr__(self) -> str:
        return f"<region where {self}>"
