"""Linear functions of the variables, in exact fractions, and their least values."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

# Limits on the work of `Region.least`.
_MOST_FENCES = 16
_MOST_MULTIPLIERS = 6


class Line(NamedTuple):
    """offset + Σ slope·variable. `slopes` has pairs of a variable and a slope that is not 0."""

    slopes: tuple[tuple[int, Fraction], ...]
    offset: Fraction = Fraction(0)

    @classmethod
    def of(cls, slopes: Mapping[int, Fraction], offset: Fraction = Fraction(0)) -> "Line":
        return cls(tuple(sorted(pair for pair in slopes.items() if pair[1])), offset)

    def times(self, factor: Fraction | int) -> "Line":
        slopes = {variable: slope * factor for variable, slope in self.slopes}
        return Line.of(slopes, self.offset * factor)

    def plus(self, other: "Line") -> "Line":
        slopes = dict(self.slopes)
        for variable, slope in other.slopes:
            slopes[variable] = slopes[variable] + slope if variable in slopes else slope
        return Line.of(slopes, self.offset + other.offset)

    def direction(self) -> "Line":
        """Drop the offset, and divide by the first slope."""
        return Line(self.slopes).times(1 / self.slopes[0][1])

    def is_moderate(self) -> bool:
        """Tell whether its numbers are short enough to compute with, and far from overflow."""
        numbers = (self.offset, *(slope for _, slope in self.slopes))
        return all(
            max(top.bit_length(), bottom.bit_length()) < 320
            for top, bottom in map(Fraction.as_integer_ratio, numbers)
        )


class Region:
    """The variables' bounds, cut by `fences`: lines that are at least 0 at every valid point."""

    def __init__(self, bounds: Sequence[tuple[float, float]], fences: Iterable[Line] = ()) -> None:
        self._ends = [(Fraction(low), Fraction(high)) for low, high in bounds]
        cutting = [fence for fence in dict.fromkeys(fences) if self._least_in_box(fence) < 0]
        self._fences = cutting[:_MOST_FENCES]

    def least(self, line: Line) -> Fraction:
        """Bound a line from below, by the box and any one fence."""
        slopes = dict(line.slopes)
        least = self._least_in_box(line)
        for fence in self._fences:
            ratios = {slopes[each] / slope for each, slope in fence.slopes if each in slopes}
            for multiplier in sorted(each for each in ratios if each > 0)[:_MOST_MULTIPLIERS]:
                least = max(least, self._least_in_box(line.plus(fence.times(-multiplier))))
        return least

    def most(self, line: Line) -> Fraction:
        return -self.least(line.times(-1))

    def _least_in_box(self, line: Line) -> Fraction:
        ends = self._ends
        return sum((slope * ends[each][slope < 0] for each, slope in line.slopes), line.offset)
