"""A `Programme` as the smooth, well scaled problem that a local solver gets.

Its variables are a coordinate for each of the model's, one for each minimum that may become a variable below both of
its terms, and last a priced shortfall that every margin may draw on. So each problem has a feasible start and a strict
interior. Any other minimum keeps the term that is the lesser at the start.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Floats
from solvers.subchannel.numerical.algebra import Sum
from solvers.subchannel.numerical.programme import Programme

# Each margin is to be at least this share of its scale, so that a solver's tolerance leaves the point inside.
ROOM = 2e-8
# How far from an end of a variable's range, as a share of it, the formulas are probed.
_PROBES = np.array([0.0, *np.logspace(-14, -1, 14)])

# For each operation, its value and its slope in each argument. {v} is the value.
_RULES = {
    "mul": ("{a} * {b}", "{b}", "{a}"),
    "div": ("{a} / {b}", "1 / {b}", "-{v} / {b}"),
    "log": ("log({a})", "1 / {a}"),
    "exp": ("exp({a})", "{v}"),
    "pow": ("power({a}, {b})", "{b} * power({a} or 1e-30, {b} - 1)", "0"),
}
_MATH = {name: getattr(math, name) for name in ("log", "exp", "expm1")} | {
    "power": math.pow,
    "capped": min,
}


class Axes:
    """A coordinate z for each variable, whose share of its range is u = near·(e^z − 1)/(1 + bend·e^z).

    z is logarithmic in the distance to either end of the range, down to where the formulas stop changing. So slopes
    are of order 1 whatever the gains are, and both ends stay within reach.
    """

    def __init__(self, programme: Programme) -> None:
        self.low, self.high = np.array(
            [term.range for term in programme.terms[: programme.variables]]
        ).T
        self.near, far = self._scales(programme)
        self.finest = float(min(self.near.min(), far.min()))
        self.bend = self.near / (1 + far)
        self.upper = np.where(self.low < self.high, np.log((1 + self.near) / far / self.bend), 0.0)

    def points(self, coordinates: Floats) -> Floats:
        return self.at_shares(
            self.near * np.expm1(coordinates) / (1 + self.bend * np.exp(coordinates))
        )

    def at_shares(self, shares: Floats) -> Floats:
        return np.clip(self.low + (self.high - self.low) * shares, self.low, self.high)

    def coordinates(self, points: Floats) -> Floats:
        shares = np.clip(
            (points - self.low) / np.where(self.upper > 0, self.high - self.low, 1.0), 0.0, 1.0
        )
        return np.minimum(
            np.log((self.near + shares) / (self.near - self.bend * shares)), self.upper
        )

    def _scales(self, programme: Programme) -> Floats:
        """(2, V): how near to each end a denominator, a logarithm's argument or a margin still changes by half."""
        count, terms = programme.variables, [programme.terms[at] for at in programme.helps]
        watched = [
            *programme.margins,
            *(term.args[-1] for term in terms if term.op in ("log", "div", "exp")),
        ]
        shares = np.empty((2, count, 3, len(_PROBES), count))
        shares[:] = np.array([0.0, 0.3, 1.0])[:, None, None]
        for at in range(count):
            shares[0, at, ..., at], shares[1, at, ..., at] = _PROBES, 1 - _PROBES
        values = programme.at(self.at_shares(shares.reshape(-1, count)), watched).reshape(
            -1, *shares.shape[:-1]
        )
        with np.errstate(all="ignore"):
            changed = (abs(values - values[..., :1]) > abs(values[..., :1]) / 2) & (
                values[..., :1] != 0
            )
        return np.where(changed.any(axis=(0, 3)), _PROBES, 1.0).min(axis=-1)


class Generated(NamedTuple):
    """Python for the rows (the aim, then each margin) and for their slopes, from the variables x and the numbers p.

    It holds no number of a group's, so it is compiled once for a model, and not for each group.
    """

    steps: str
    rows: str
    slope_steps: str
    slopes: str

    def rows_from(
        self, x: Sequence[Any], p: Sequence[Any], functions: dict[str, Callable[..., Any]]
    ) -> list[Any]:
        """The rows alone, in another library's expressions."""
        scope: dict[str, Any] = {"x": x, "p": p, **functions}
        exec(f"{self.steps}\nrows = [{self.rows}]", scope)
        return scope["rows"]


@lru_cache(maxsize=256)
def _compiled(
    source: Generated,
) -> Callable[[Sequence[float], Sequence[float]], tuple[list[float], list[float]]]:
    scope: dict[str, Any] = dict(_MATH)
    lines = [
        *source.steps.splitlines(),
        *source.slope_steps.splitlines(),
        f"return [{source.rows}], [{source.slopes}]",
    ]
    exec("def evaluate(x, p):\n    " + "\n    ".join(lines), scope)
    return scope["evaluate"]


class Smoothed:
    """A programme's `source`. Its first `numbers` are one for each of `minima`: see `around`."""

    def __init__(self, programme: Programme) -> None:
        self.programme, self.axes = programme, Axes(programme)
        self.minima = [at for at in programme.helps if programme.terms[at].op == "min"]
        self.lifted = [at for at in self.minima if programme.helps[at] > 0]
        self.numbers = [1.0] * len(self.minima)
        self._steps: list[str] = []
        self._slope_steps: list[str] = []
        # For each name in the source, the variables in which it has a slope.
        self._varies: dict[str, list[int]] = {}
        self._sides: list[str] = []
        for at in range(programme.variables):
            self._write_variable(at)
        for at in programme.helps:
            self._write_term(at)
        rows = [*map(self._write_sum, (programme.aim, *programme.margins)), *self._sides]
        columns = range(programme.variables + len(self.lifted))
        slopes = [
            f"{row}_{at}" if at in self._varies[row] else "0.0" for row in rows for at in columns
        ]
        self.source = Generated(
            "\n".join(self._steps), ", ".join(rows), "\n".join(self._slope_steps), ", ".join(slopes)
        )

    def around(self, coordinates: Floats, penalty: float, tie: float) -> "Local | None":
        """The problem from a start at which the formulas are defined. `tie` leans a minimum towards its first term."""
        terms = [self.programme.terms[at] for at in self.minima]
        sides = self.programme.at(
            self.axes.points(coordinates)[None], [each for term in terms for each in term.args]
        )
        start, lower, upper = (
            coordinates.tolist(),
            [0.0] * len(coordinates),
            self.axes.upper.tolist(),
        )
        numbers = list(self.numbers)
        for slot, (term, (a, b)) in enumerate(
            zip(terms, sides.reshape(-1, 2).tolist(), strict=True)
        ):
            if self.minima[slot] in self.lifted:
                numbers[slot] = unit = max(abs(min(a, b)), min(abs(a - b), 1.0)) or 1.0
                start.append(min(a, b) / unit)
                lower.append(max(term.range[0] / unit, -1e12))
                upper.append(min(term.range[1] / unit, 1e12))
            else:
                numbers[slot] = float(a - b < tie * (abs(a) + abs(b)))
        unscaled = Local(self.source, numbers, np.ones(1), penalty, start, lower, upper)
        if (found := unscaled.rows_at(start)) is None:
            return None
        sizes = abs(found[0]) + abs(found[1]).sum(axis=1)
        return unscaled._replace(factors=1 / np.where(sizes > 1e-300, sizes, 1.0))

    def _number(self, value: float) -> str:
        self.numbers.append(float(value))
        return f"p[{len(self.numbers) - 1}]"

    def _write(self, name: str, formula: str, slopes: Sequence[tuple[str, str]]) -> str:
        """A step, with its slope in each of the names that it uses."""
        self._steps.append(f"{name} = {formula}")
        self._varies[name] = sorted({at for used, _ in slopes for at in self._varies[used]})
        for at in self._varies[name]:
            chain = " + ".join(
                f"{slope} * {used}_{at}" for used, slope in slopes if at in self._varies[used]
            )
            self._slope_steps.append(f"{name}_{at} = {chain}")
        return name

    def _write_variable(self, at: int) -> None:
        axes = self.axes
        low, width, near, bend = (
            self._number(x[at]) for x in (axes.low, axes.high - axes.low, axes.near, axes.bend)
        )
        self._steps.append(f"e{at} = exp(x[{at}])")
        self._steps.append(
            f"t{at} = {low} + {width} * capped({near} * expm1(x[{at}]) / (1 + {bend} * e{at}), 1.0)"
        )
        self._slope_steps.append(
            f"t{at}_{at} = {width} * {near} * e{at} * (1 + {bend}) / (1 + {bend} * e{at}) ** 2"
        )
        self._varies[f"t{at}"] = [at]

    def _write_sum(self, formula: Sum) -> str:
        slopes = [(f"t{term}", self._number(factor)) for term, factor in formula.parts]
        products = [f"{factor} * {term}" for term, factor in slopes]
        return self._write(
            f"s{len(self._steps)}", " + ".join([*products, self._number(formula.constant)]), slopes
        )

    def _write_term(self, at: int) -> None:
        term, name = self.programme.terms[at], f"t{at}"
        args = [self._write_sum(argument) for argument in term.args]
        a, b = args[0], args[-1]
        if term.op != "min":
            formula, *slopes = (rule.format(a=a, b=b, v=name) for rule in _RULES[term.op])
            self._write(name, formula, list(zip(args, slopes, strict=True)))
            return
        own = f"p[{self.minima.index(at)}]"
        if at in self.lifted:
            column = self.programme.variables + self.lifted.index(at)
            self._steps.append(f"{name} = {own} * x[{column}]")
            self._slope_steps.append(f"{name}_{column} = {own}")
            self._varies[name] = [column]
        else:
            self._write(name, f"{own} * {a} + (1 - {own}) * {b}", [(a, own), (b, f"(1 - {own})")])
        # Where a lower minimum never harms, the wrong term only understates how good a point is.
        if self.programme.helps[at] >= 0:
            self._sides += [
                self._write(f"{name}{arg}", f"{arg} - {name}", [(arg, "1"), (name, "-1")])
                for arg in args
            ]


class Local(NamedTuple):
    """Maximise the first row less `penalty` times the shortfall, while each other row plus the shortfall is `ROOM` or
    more. Each row is multiplied by its factor. `start` and the bounds leave out the shortfall.
    """

    source: Generated
    numbers: list[float]
    factors: Floats
    penalty: float
    start: list[float]
    lower: list[float]
    upper: list[float]

    def rows_at(self, x: Sequence[float]) -> tuple[Floats, Floats] | None:
        """The rows and their slopes, unless they are undefined."""
        try:
            rows, slopes = _compiled(self.source)(x, self.numbers)
        except (ArithmeticError, ValueError):
            return None
        if not math.isfinite(sum(rows) + sum(slopes)):
            return None
        return self.factors * rows, self.factors[:, None] * np.array(slopes).reshape(len(rows), -1)


def shortfall(rows: Floats) -> float:
    return max([0.0, *(ROOM - margin for margin in rows.tolist()[1:])])
