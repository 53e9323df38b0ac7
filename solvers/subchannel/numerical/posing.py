"""From a model's graph, and one group's numbers, to a `Programme` for each outcome."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from problems.checks import Floats
from problems.models.cooperative.rates import RATE_TOLERANCE
from problems.models.graph import INEQUALITY_TOLERANCE, Choice, Graph
from solvers.subchannel.numerical.algebra import Algebra, Intractable, Sum, Term, combined, number
from solvers.subchannel.numerical.programme import Programme

# A chain of operations of one family is done in one step, or a long sum would take quadratic time.
_FAMILIES = {"add": "sum", "sub": "sum", "min": "min", "max": "max"}
# So many linear constraints, the longest first, are used to narrow the formulas' ranges.
_MOST_KNOWN = 8


def programmes(graph: Graph, inputs: Floats) -> list[Programme]:
    """Pose each outcome that is not plainly invalid at every point. It may raise `Intractable`."""
    fixed = graph.fixed_values(inputs).tolist()
    try:
        with np.errstate(all="ignore"):
            posed = [_programme(graph, fixed, outcome) for outcome in graph.outcomes]
    except (OverflowError, ZeroDivisionError):
        raise Intractable from None
    return [each for each in posed if each]


def _programme(graph: Graph, fixed: list[float], outcome: Choice) -> Programme | None:
    """Pose one outcome, unless it is plainly invalid. `fixed` has the constant nodes' values."""
    known = _linear_constraints(graph, fixed, outcome)
    algebra = Algebra(graph.bounds, known)
    wanted = [outcome.value, *outcome.rates, *_sides(outcome)]
    wanted += [] if outcome.power is None else [outcome.power]
    # A graph's first inputs are the users' thresholds.
    thresholds = dict(zip(outcome.rates, fixed, strict=False))
    formulas = _formulas(graph, fixed, algebra, wanted, thresholds)

    constraints = _Constraints(algebra, known)
    for user, rate in enumerate(outcome.rates):
        margin = algebra.apply("sub", formulas[rate], number(fixed[user]))
        constraints.add(margin, RATE_TOLERANCE)
    for each in outcome.require:
        low = formulas[each.low]
        high = formulas[each.high]
        # An inequality's tolerance is a share of its largest term.
        constants = [fixed[node] for node in each.terms if node < graph.fixed]
        largest = max(map(abs, [*low.range, *high.range, *constants]))
        margin = algebra.apply("sub", high, low)
        constraints.add(margin, INEQUALITY_TOLERANCE * largest, each.equation)
    value = formulas[outcome.value]
    if constraints.are_broken or not math.isfinite(value.constant):
        return None
    return Programme(
        levels=graph.levels,
        terms=algebra.terms,
        objective=value.times(-1.0 if graph.minimize else 1.0),
        inequalities=[*constraints.inequalities.values(), *_domains(algebra.terms)],
        equations=list(constraints.equations.values()),
        power=None if outcome.power is None else formulas[outcome.power],
    )


class _Constraints:
    """Collects an outcome's constraints, each once, without those that always hold."""

    def __init__(self, algebra: Algebra, known: Sequence[Sum]) -> None:
        self.terms = algebra.terms
        self.inequalities: dict[object, Sum] = {}
        self.equations: dict[object, Sum] = {}
        self.are_broken = False
        # These hold by their ranges only because the ranges assume them.
        for margin in known:
            self._add_inequality(margin)

    def add(self, margin: Sum, tolerance: float, is_equation: bool = False) -> None:
        """Require `margin` to be at least 0, or to be 0."""
        if not math.isfinite(margin.constant):
            self.are_broken = True
        elif not margin.parts:
            miss = abs(margin.constant) if is_equation else -margin.constant
            self.are_broken |= miss > tolerance
        elif self._is_minus_squares(margin) or (
            is_equation and self._is_minus_squares(margin.times(-1.0))
        ):
            # A square that is at most 0 has no slope where it holds, but its base has.
            for term, _ in margin.parts:
                self._add_equation(self.terms[term].args[0])
        elif is_equation:
            self._add_equation(margin)
        elif margin.range[0] < 0:
            self._add_inequality(margin)

    def _add_inequality(self, margin: Sum) -> None:
        """Add margin ≥ 0. If its opposite is required too, the two become an equation."""
        opposite = _key(margin.times(-1.0))
        if opposite in self.inequalities or opposite in self.equations:
            self._add_equation(margin)
        elif _key(margin) not in self.equations:
            self.inequalities[_key(margin)] = margin

    def _add_equation(self, margin: Sum) -> None:
        """Add margin = 0, in place of any inequality on the same formula."""
        keys = [_key(margin), _key(margin.times(-1.0))]
        for key in keys:
            self.inequalities.pop(key, None)
        if not any(key in self.equations for key in keys):
            self.equations[keys[0]] = margin

    def _is_minus_squares(self, margin: Sum) -> bool:
        """Say whether a formula is minus a sum of even powers and absolute values."""
        return not margin.constant and all(
            _is_minus_square(self.terms[term], factor) for term, factor in margin.parts
        )


def _is_minus_square(term: Term, factor: float) -> bool:
    """Say whether factor·term is minus an even power, or minus |x|, which is min(x, −x)."""
    if term.op == "pow":
        exponent = term.args[1].constant
        return factor < 0 < exponent and exponent % 2 == 0
    if term.op != "min" or len(term.args) > 2:
        return False
    return factor > 0 and _key(term.args[0]) == _key(term.args[1].times(-1.0))


def _key(formula: Sum) -> object:
    """Make a key that is the same for positive multiples of a formula."""
    unit = formula.times(1.0 / (formula.size or 1.0))
    return unit.constant, unit.parts


def _domains(terms: Sequence[Term]) -> list[Sum]:
    """List the bases of roots that could be negative. The optimum may lie where one is 0."""
    roots = [term for term in terms if term.op == "pow" and not term.args[1].constant.is_integer()]
    return [term.args[0] for term in roots if term.args[0].range[0] < 0]


def _linear_constraints(graph: Graph, fixed: list[float], outcome: Choice) -> list[Sum]:
    """List the constraints that are linear in several variables.

    Shares that add up to at most 1 keep what is left of a budget positive, and with it an SINR's
    denominator.
    """
    algebra = Algebra(graph.bounds)
    formulas = _formulas(graph, fixed, algebra, _sides(outcome), {})
    margins = []
    for each in outcome.require:
        margin = combined([(1.0, formulas[each.high]), (-1.0, formulas[each.low])])
        is_linear = all(term < len(graph.bounds) for term, _ in margin.parts)
        if is_linear and len(margin.parts) > 1 and math.isfinite(margin.size):
            margins += [margin, margin.times(-1.0)] if each.equation else [margin]
    margins = [each for each in margins if each.range[0] < 0]
    return sorted(margins, key=lambda each: -len(each.parts))[:_MOST_KNOWN]


def _sides(outcome: Choice) -> list[int]:
    """List the nodes on both sides of each of an outcome's constraints."""
    return [side for each in outcome.require for side in (each.low, each.high)]


def _formulas(
    graph: Graph,
    fixed: list[float],
    algebra: Algebra,
    wanted: Sequence[int],
    thresholds: dict[int, float],
) -> dict[int, Sum]:
    """Work out the formula of each node that is `wanted`.

    What uses a rate may count on its threshold, as a delay does for its denominator. `thresholds`
    has those by the rate's node. The formula of the rate itself does not count on it.
    """
    first_step = graph.fixed + len(graph.bounds)
    formulas = dict(enumerate(algebra.variables, graph.fixed))

    def formula_of(node: int) -> Sum:
        return number(fixed[node]) if node < graph.fixed else formulas[node]

    def as_used(node: int) -> Sum:
        formula = formula_of(node)
        if node in thresholds and formula.parts:
            return formula.within((thresholds[node], math.inf))
        return formula

    steps, links = _steps(graph, first_step, wanted)
    for node in steps:
        op = graph.nodes[node].op
        if op not in _FAMILIES:
            formulas[node] = algebra.apply(op, *map(as_used, graph.nodes[node].args))
            continue
        signed = [(sign, as_used(each)) for sign, each in _operands(graph, node, links)]
        if _FAMILIES[op] == "sum":
            formulas[node] = algebra.total(signed)
        else:
            extreme = algebra.least if op == "min" else algebra.greatest
            formulas[node] = extreme([formula for _, formula in signed])
    return {node: formula_of(node) for node in wanted}


def _steps(graph: Graph, first_step: int, wanted: Iterable[int]) -> tuple[list[int], set[int]]:
    """Find the steps that `wanted` depend on, in order, and apart from them the links of chains.

    A link is used only once, by an operation of its own family.
    """
    uses = Counter(wanted)
    chained = set()
    for node in range(max(uses, default=0), first_step - 1, -1):
        if node in uses:
            family = _FAMILIES.get(graph.nodes[node].op)
            for argument in graph.nodes[node].args:
                uses[argument] += 1
                if family and _FAMILIES.get(graph.nodes[argument].op) == family:
                    chained.add(argument)
    links = {node for node in chained if uses[node] == 1 and node >= first_step}
    return sorted(node for node in uses if node >= first_step and node not in links), links


def _operands(graph: Graph, last: int, links: set[int]) -> list[tuple[float, int]]:
    """List the operands of the chain that ends in the node `last`, each with its sign."""
    operands = []
    waiting = [(1.0, last)]
    while waiting:
        sign, node = waiting.pop()
        if node != last and node not in links:
            operands.append((sign, node))
            continue
        left, right = graph.nodes[node].args
        waiting.append((-sign if graph.nodes[node].op == "sub" else sign, right))
        waiting.append((sign, left))
    return operands
