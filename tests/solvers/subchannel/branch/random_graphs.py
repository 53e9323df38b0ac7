"""Seeded graphs, with numbers and boxes for them."""

import mpmath
import numpy as np

from problems.models.enclosures import enclose, precise_values
from problems.models.graph import Choice, Graph, Inequality, Input, Node
from problems.models.operations import OPERATIONS

UNARY = tuple(op for op, each in OPERATIONS.items() if each.bend)
BINARY = ("add", "sub", "mul", "div", "min", "max")
# Nodes 0 and 1 are the thresholds, and node 2 is a rate that meets them. Then come an exponent,
# three numbers, the constant 1, and the product of two of the numbers.
RATE = 2
EXPONENT = 3
NUMBERS = (4, 5, 6)
ONE = 7
PRODUCT = 8
INPUTS = 7
FIXED = 9
X, Y = FIXED, FIXED + 1
EXPONENTS = (0, 1, 2, 3, 4, -1, -2, -3, 0.5, -0.5, 1.5, 0.01, 1 + 1e-9, 37.2)
_TINY = (0, 0, 5e-324, 1e-300, -1e-300, 1e-160, 1e-13)
_LARGE = (709, -745, 1e13, -1e13, 1e149, 1e160, 1e300, -1e300)
EXTREMES = (1, -1, *_TINY, *_LARGE)
DIGITS = 700


def graph_of(steps, bounds=((-1.0, 1.0), (-1.0, 1.0)), require=(), minimize=False, levels=()):
    """Make a graph whose value is the last of `steps`, each an operation and then its arguments."""
    inputs = (
        Input("r_min", (0,)),
        Input("r_min", (1,)),
        *(Input("data", (0,), name) for name in "reabc"),
    )
    nodes = (
        [Node("input")] * INPUTS
        + [Node("constant", number=1.0), Node("mul", NUMBERS[1:])]
        + [Node("variable")] * 2
        + [Node(op, tuple(args)) for op, *args in steps]
    )
    last = len(nodes) - 1
    choice = Choice(
        (RATE, RATE), last, (last,), tuple(Inequality(*sides, tuple(sides)) for sides in require)
    )
    return Graph(
        2, ("x", "y"), tuple(bounds), minimize, inputs, FIXED, tuple(nodes), (choice,), levels
    )


def random_steps(rng, count, steps=()):
    """Add random steps to some."""
    steps = list(steps)
    for top in range(Y + 1 + len(steps), Y + 1 + len(steps) + count):
        first = int(max(rng.integers(X, top, 2)))
        other = int(rng.integers(NUMBERS[0], top))
        both = (first, other) if rng.random() < 0.5 else (other, first)
        op = str(rng.choice([*UNARY, *BINARY * 3, "add", "mul", "div", "log1p", "pow", "where"]))
        special = {"pow": (first, EXPONENT), "where": (NUMBERS[0], *both)}
        steps.append((op, *special.get(op, (first,) if op in UNARY else both)))
    return steps


def _hazards():
    a, b, _ = NUMBERS
    n1, n2, n3, n4 = range(Y + 1, Y + 5)
    return {
        "pole": [("sub", X, Y), ("div", a, n1)],
        "0/0": [("mul", X, a), ("exp", n1), ("sub", n2, ONE), ("div", n3, X)],
        "perspective": [("div", Y, X), ("log1p", n1), ("mul", n2, X)],
        "cancellation": [("mul", X, PRODUCT), ("add", n1, Y), ("sub", n2, n1)],
        "overflow": [("mul", X, b), ("exp", n1), ("add", n2, ONE), ("div", n2, n3), ("mul", n4, X)],
        "underflow": [("mul", X, b), ("neg", n1), ("exp", n2), ("log", n3)],
        "rate": [("mul", X, a), ("mul", Y, b), ("add", n2, ONE), ("div", n1, n3), ("log1p", n4)],
    }


# The first steps of graphs that float64 gets wrong, or that have no bound, somewhere in [0, 1]².
HAZARDS = _hazards()


def numbers(rng, shape, wild):
    """Of either sign. Wild ones are of any size, and many are extreme."""
    signs = rng.choice([1, 1, 1, -1], shape)
    if not wild:
        return signs * 10 ** rng.uniform(-1.5, 1.5, shape)
    sizes = 10 ** (rng.uniform(-1, 1, shape) * rng.choice([1, 1, 3, 20, 300], shape))
    return np.where(rng.random(shape) < 0.3, rng.choice(EXTREMES, shape), signs * sizes)


def random_inputs(rng, count, wild):
    inputs = np.zeros((count, INPUTS))
    inputs[:, EXPONENT], inputs[:, NUMBERS] = (
        rng.choice(EXPONENTS, count),
        numbers(rng, (count, 3), wild),
    )
    if wild:
        inputs[:, NUMBERS[0]] *= rng.random(count) < 0.8
        odd = rng.random((count, 4)) < 0.02
        inputs[:, EXPONENT:][odd] = rng.choice([np.inf, -np.inf, np.nan], odd.sum())
    return inputs


def boxes_in(rng, bounds, count):
    """(count, 2, V): of any width down to 0, and often at an end of the bounds or at 0."""
    low, high = np.transpose(bounds)
    shape = count, len(low)
    first = (
        np.where(rng.random(shape) < 0.2, rng.choice([0, 1], shape), rng.random(shape))
        * (high - low)
        + low
    )
    first = np.where(rng.random(shape) < 0.15, 0.0, first)
    width = (
        (high - low)
        * rng.choice([-1, 1], shape)
        * 10 ** (-rng.random(shape) * rng.choice([1, 4, 18], shape))
    )
    return np.clip(np.sort([first, first + width], axis=0), low, high).swapaxes(0, 1)


def points_in(rng, boxes, count):
    """(count, boxes, V): corners, points near them, 0, and points anywhere."""
    low, high = boxes[:, 0], boxes[:, 1]
    shape = count, *low.shape
    share = np.choose(
        rng.integers(0, 4, shape), [0.0, 10 ** (-20 * rng.random(shape)), *rng.random((2, *shape))]
    )
    points = np.where(
        rng.random(shape) < 0.5, low + share * (high - low), high - share * (high - low)
    )
    return np.clip(np.where(rng.random(shape) < 0.05, 0.0, points), low, high)


def _sides(choice):
    return [*enumerate(choice.rates), *((each.low, each.high) for each in choice.require)]


def exact_value(graph, inputs, point, outcome=0):
    """Give the value to be maximised as mpmath's number, or None if the point is not valid."""
    choice = graph.outcomes[outcome]
    values = precise_values(graph, inputs, point, DIGITS)
    finite = [choice.value, *(node for pair in _sides(choice) for node in pair)]
    if not all(mpmath.isfinite(values[node]) for node in finite):
        return None
    if any(values[low] > values[high] for low, high in _sides(choice)):
        return None
    if any(each.equation and values[each.low] != values[each.high] for each in choice.require):
        return None
    return mpmath.fneg(values[choice.value], exact=True) if graph.minimize else values[choice.value]


def assert_within(graph, inputs, points, least, most, outcome=0):
    """Assert that each valid point's exact value, to be maximised, lies within its two ends.

    Intervals settle most points, and mpmath a few of the rest. The result counts the valid ones.
    """
    choice = graph.outcomes[outcome]
    low, high = enclose(graph, inputs, points, uncertain=False)
    first, last = low[choice.value], high[choice.value]
    if graph.minimize:
        first, last = -last, -first
    is_valid = np.isfinite(first) & np.isfinite(last)
    is_invalid = np.zeros(len(points), bool)
    for smaller, greater in _sides(choice):
        is_valid &= high[smaller] <= low[greater]
        is_invalid |= low[smaller] > high[greater]
    least, most = (np.broadcast_to(end, len(points)) for end in (least, most))
    is_settled = (least <= first) & (last <= most)
    checked = (is_settled & is_valid).sum()
    doubtful = np.flatnonzero(~is_settled & ~is_invalid)
    seems_outside = (last < least) | (most < first)
    for at in sorted(doubtful, key=lambda at: not seems_outside[at])[:6]:
        value = exact_value(graph, inputs, points[at], outcome)
        if value is not None:
            assert float(least[at]) <= value <= float(most[at]), (graph, inputs, points[at])
            checked += 1
    return checked
