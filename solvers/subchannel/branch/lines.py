"""Linear functions of the variables, in exact fractions, and their least values."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

# Limits on the work of `Region.least`.
_MOST_CONSTRAINTS = 16
_MOST_MULTIPLIERS = 6
# Of a numerator or a denominator, which keeps a fraction within about 1e±96.
_MOST_BITS = 320


class Line(NamedTuple):
    """offset + Σ slope·variable. `slopes` has pairs of a variable and a slope that is not 0."""

    slopes: tuple[tuple[int, Fraction], ...]
    offset: Fraction = Fraction(0)

    @classmethod
    def of(cls, slopes: Mapping[int, Fraction], offset: Fraction = Fraction(0)) -> "Line":
        """Make a line from a slope for each variable, without the slopes that are 0."""
        return cls(tuple(sorted(pair for pair in slopes.items() if pair[1])), offset)

    def times(self, factor: Fraction | int) -> "Line":
        """Multiply the line by a number."""
        slopes = {variable: slope * factor for variable, slope in self.slopes}
        return Line.of(slopes, self.offset * factor)

    def plus(self, other: "Line") -> "Line":
        """Add another line."""
        slopes = dict(self.slopes)
        for variable, slope in other.slopes:
            slopes[variable] = slopes[variable] + slope if variable in slopes else slope
        return Line.of(slopes, self.offset + other.offset)

    def direction(self) -> "Line":
        """Give what parallel lines share: the line without its offset, with a first slope of 1."""
        return Line(self.slopes).times(1 / self.slopes[0][1])

    def is_moderate(self) -> bool:
        """Tell whether its numbers are short enough to compute with, and far from overflow."""
        numbers = (self.offset, *(slope for _, slope in self.slopes))
        return all(
            max(top.bit_length(), bottom.bit_length()) < _MOST_BITS
            for top, bottom in map(Fraction.as_integer_ratio, numbers)
        )


class Region:
    """The variables' bounds, cut by `constraints`: lines that are ≥ 0 at every valid point."""

    def __init__(
        self, bounds: Sequence[tuple[float, float]], constraints: Iterable[Line] = ()
    ) -> None:
        self._ends = [(Fraction(low), Fraction(high)) for low, high in bounds]
        cutting = [
            constraint
            for constraint in dict.fromkeys(constraints)
            if self._least_in_box(constraint) < 0
        ]
        self._constraints = cutting[:_MOST_CONSTRAINTS]

    def least(self, line: Line) -> Fraction:
        """Bound a line from below over the region, by the box and any one constraint.

        For any m ≥ 0, line ≥ line − m·constraint there. The best m makes one of the slopes vanish.
        """
        slopes = dict(line.slopes)
        least = self._least_in_box(line)
        for constraint in self._constraints:
            ratios = {slopes[each] / slope for each, slope in constraint.slopes if each in slopes}
            for multiplier in sorted(each for each in ratios if each > 0)[:_MOST_MULTIPLIERS]:
                least = max(least, self._least_in_box(line.plus(constraint.times(-multiplier))))
        return least

    def greatest(self, line: Line) -> Fraction:
        """Bound a line from above over the region."""
        return -self.least(line.times(-1))

    def _least_in_box(self, line: Line) -> Fraction:
        """Give a line's least value within the variables' bounds."""
        ends = self._ends
        return sum((slope * ends[each][slope < 0] for each, slope in line.slopes), line.offset)
