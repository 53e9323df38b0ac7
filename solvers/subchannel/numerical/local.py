"""A `Programme` as the smooth, well scaled problem that a local solver gets.

It has a coordinate for each of the model's variables, and one for each minimum that is lifted: that
becomes a variable below its arguments. Any other minimum follows the argument that is the least at
the start. A solver adds a priced shortfall, on which every inequality may draw. So the inequalities
have a strict interior, and a start that breaks them begins with a search for a feasible point.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from problems.checks import Floats, Indices, Mask
from solvers.subchannel.numerical.algebra import ANYTHING, Sum, combined
from solvers.subchannel.numerical.axes import Axes, Tangent
from solvers.subchannel.numerical.layers import Layers, Linearised
from solvers.subchannel.numerical.programme import Programme

# Each inequality is to hold by this share of its scale, so that a solver's tolerance leaves the
# point inside.
ROOM = 2e-8
# A dense solver slows with the cube of its size. Past these, a minimum is left with its kink.
_MOST_LIFTED = 100
_MOST_SIDES = 1000
# With more variables than this, constraints that can be linear are posed so.
_FEW_VARIABLES = 8
# A start that misses those by less than this needs no shortfall.
_INSIDE = 1e-9
# Arguments of a minimum tie if they differ by no more than this share.
_TIE = 2e-6
# A lifted minimum with no bound gets this one, since SLSQP is given only finite bounds.
_NO_BOUND = 1e12
# A scaled equation that adds less than this to the span of the others is implied by them.
_IMPLIED = 1e-10
# A row that is smaller than this cannot be scaled up.
_TINIEST = 1e-300


class Smoothed:
    """What all local searches of one programme share.

    Its rows are the programme's, and then the sides: a minimum's arguments less that minimum.

    Logarithmic coordinates bend linear constraints, and a solver creeps along many of those. So
    such a programme gets linear coordinates, which each start scales anew.
    """

    def __init__(self, programme: Programme) -> None:
        self.axes = Axes(programme)
        linear = (
            programme.with_linear_constraints() if programme.variables > _FEW_VARIABLES else None
        )
        self.is_linear = linear is not None
        self.programme = programme = linear or programme
        self.lifted: list[int] = []
        rows = programme.rows
        # For each minimum without a kink, the row of its first side, if it has sides.
        self._first_side: dict[int, int | None] = {}
        for at, helps in reversed(programme.helps.items()):
            term = programme.terms[at]
            if term.op != "min":
                continue
            has_room = len(rows) + len(term.args) <= len(programme.rows) + _MOST_SIDES
            # Where a lower minimum is better, following any one argument is safe, with no sides.
            # Where a higher one is, it is lifted. Otherwise its sides keep that argument the least.
            if helps < 0:
                self._first_side[at] = None
            elif has_room and (helps == 0 or len(self.lifted) < _MOST_LIFTED):
                self._first_side[at] = len(rows)
                minimum = Sum(0.0, ((at, 1.0),), ANYTHING)
                rows += [combined([(1.0, each), (-1.0, minimum)]) for each in term.args]
                self.lifted += [at] if helps > 0 else []
        self.layers = Layers(programme.terms, [*range(programme.variables), *self.lifted], rows)
        self._row_count = len(rows)
        arguments = [each for at in self._first_side for each in programme.terms[at].args]
        self._arguments = programme.evaluator(arguments) if arguments else None

    def around(self, point: Floats, held: Mask, penalty: float, tie: int = 0) -> "Local | None":
        """Pose the problem for a start at `point`, unless the formulas are undefined there.

        Args:
            point: The variables' values.
            held: Which variables are to keep those values.
            penalty: The price of the shortfall.
            tie: Of a minimum's arguments that tie, it follows the first (0) or the last (−1).
        """
        axes = self.axes.tangent_at(point) if self.is_linear else self.axes
        start = axes.coordinates(point)
        lifted = np.empty((4, len(self.lifted)))
        followed = {}
        in_use = np.ones(self._row_count, dtype=bool)
        for at, values in self._minima_at(point).items():
            least = min(values)
            if not math.isfinite(sum(values)):
                return None
            if at in self.lifted:
                lifted[:, self.lifted.index(at)] = self._lifted_variable(at, values)
                continue
            ties = [i for i, each in enumerate(values) if each - least <= _TIE * abs(least)]
            followed[at] = ties[tie]
            first_side = self._first_side[at]
            if first_side is not None:  # the side that it follows is 0 by definition
                in_use[first_side + followed[at]] = False
        units, lifted_start, lifted_lower, lifted_upper = lifted
        lower = np.concatenate([np.where(held, start, 0.0), lifted_lower])
        upper = np.concatenate([np.where(held, start, axes.upper), lifted_upper])
        # A constraint on held variables alone is nothing that a solver could mend.
        in_use[1:] &= self.layers.pattern[1:, lower < upper].any(axis=1)
        rows = np.flatnonzero(in_use)
        unscaled = Local(
            smoothed=self,
            axes=axes,
            start=np.concatenate([start, lifted_start]),
            lower=lower,
            upper=upper,
            penalty=penalty,
            rows=rows,
            equations=int(in_use[1 : 1 + len(self.programme.equations)].sum()),
            factors=np.ones((len(rows), 1)),
            units=units,
            kept={
                layer.first: np.array([followed.get(at, -1) for at in layer.terms])
                for layer in self.layers.layers
                if layer.op == "min"
            },
        )
        local = _scaled(unscaled)
        at_start = local.rows_at(local.start) if local and self.is_linear else None
        if local and at_start and local.violation(at_start[0]) < _INSIDE:
            return replace(local, penalty=0.0)
        return local

    def _minima_at(self, point: Floats) -> dict[int, list[float]]:
        """Evaluate the arguments of each minimum that is to have no kink."""
        if self._arguments is None:
            return {}
        values = iter(self._arguments.values(point[None]).ravel().tolist())
        terms = self.programme.terms
        return {at: [next(values) for _ in terms[at].args] for at in self._first_side}

    def _lifted_variable(self, at: int, arguments: list[float]) -> list[float]:
        """Choose a lifted minimum's unit, and give its start and its bounds in that unit."""
        least = min(arguments)
        # A minimum near 0 takes the spread of its arguments as its unit.
        unit = max(abs(least), min(max(arguments) - least, 1.0)) or 1.0
        low, high = self.programme.terms[at].range
        return [unit, least / unit, max(low / unit, -_NO_BOUND), min(high / unit, _NO_BOUND)]


@dataclass(frozen=True)
class Local:
    """A problem for a local solver, in coordinates x from `lower` to `upper`.

    It maximises the first row less `penalty` times the shortfall. The next `equations` rows are to
    be 0. Each later row plus the shortfall is to be at least `room`. A `penalty` of 0 means that
    there is no shortfall, because the constraints are linear and the start meets them.

    `rows` says which of the smoothed programme's rows those are, and `factors` scales them. `units`
    are those of the lifted minima, and `kept` is as for `Layers.linearised`.
    """

    smoothed: Smoothed
    axes: Axes | Tangent
    start: Floats
    lower: Floats
    upper: Floats
    penalty: float
    rows: Indices
    equations: int
    factors: Floats
    units: Floats
    kept: dict[int, Indices]

    @property
    def inequalities(self) -> slice:
        """Which rows are inequalities."""
        return slice(1 + self.equations, None)

    @property
    def room(self) -> float:
        """By how much each inequality is to hold."""
        return ROOM if self.penalty else 0.0

    @property
    def pattern(self) -> Mask:
        """Which row depends on which coordinate."""
        return self.smoothed.layers.pattern[self.rows]

    def point(self, x: Floats) -> Floats:
        """Turn coordinates into the model's variables."""
        return self.axes.points(x[: len(x) - len(self.units)])

    def rows_at(self, x: Floats) -> tuple[Floats, Floats] | None:
        """Evaluate the rows and their slopes, unless any of those is undefined."""
        table = self._linearised(x).rows.take(self.rows, axis=0)
        table *= self.factors
        return (table[:, 0], table[:, 1:]) if math.isfinite(table.sum()) else None

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """Differentiate the sum of the rows, each times its weight, twice."""
        layers = self.smoothed.layers
        of_all_rows = np.zeros(len(layers.pattern))
        of_all_rows[self.rows] = weights * self.factors[:, 0]
        hessian, slopes = layers.hessian(self._linearised(x), of_all_rows)
        variables = np.arange(len(x) - len(self.units))
        bends = self.axes.second_derivatives(x[variables])
        # The chain rule's second term, for coordinates in which the variables are not linear.
        hessian[variables, variables] += slopes[variables] * bends
        return hessian

    def shortfall(self, values: Floats) -> float:
        """Find the least shortfall with which the inequalities hold, from the rows' values."""
        return self.room - float(values[self.inequalities].min(initial=self.room))

    def violation(self, values: Floats) -> float:
        """Find the most by which an equation or an inequality misses, leaving `room` aside."""
        missed = abs(values[1 : 1 + self.equations]).max(initial=0.0)
        return max(self.shortfall(values) - self.room, float(missed))

    def _linearised(self, x: Floats) -> Linearised:
        """Evaluate all the rows, unscaled, at the variables and lifted minima that x stands for."""
        variables = len(x) - len(self.units)
        point, stretch = self.axes.points_and_slopes(x[:variables])
        if len(self.units):
            point = np.concatenate([point, self.units * x[variables:]])
            stretch = np.concatenate([stretch, self.units])
        return self.smoothed.layers.linearised(point, stretch, self.kept)


def _scaled(local: Local) -> Local | None:
    """Scale each row to a size of 1 at the start, and drop equations that the others imply."""
    found = local.rows_at(local.start)
    if found is None:
        return None
    values, slopes = found
    sizes = abs(values) + abs(slopes).sum(axis=1)
    factors = 1 / np.where(sizes > _TINIEST, sizes, 1.0)[:, None]
    if not local.equations:
        return replace(local, factors=factors)
    normals = (factors * slopes)[1 : 1 + local.equations, local.lower < local.upper]
    triangle, order = qr(normals.T, mode="r", pivoting=True)
    rank = int((abs(triangle.diagonal()) > _IMPLIED).sum())
    implied = 1 + order[rank:]
    return replace(
        local,
        rows=np.delete(local.rows, implied),
        factors=np.delete(factors, implied, axis=0),
        equations=rank,
    )
