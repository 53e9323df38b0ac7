"""Seeded graphs, with numbers and boxes for them."""

import numpy as np

from problems.models.graph import Choice, Graph, Inequality, Input, Node

UNARY = ("neg", "abs", "square", "sqrt", "log", "log1p", "exp", "expm1")
BINARY = ("add", "sub", "mul", "div", "min", "max")
# Nodes 0 and 1 are the thresholds, and node 2 is a rate that meets them. Then come an exponent and three numbers.
RATE, EXPONENT, NUMBERS, FIXED = 2, 3, (4, 5, 6), 7
X, Y = FIXED, FIXED + 1
EXPONENTS = (0, 1, 2, 3, 4, -1, -2, -3, 0.5, -0.5, 1.5, 0.01, 1 + 1e-9, 37.2)
EXTREMES = (
    0,
    0,
    1,
    -1,
    5e-324,
    1e-300,
    -1e-300,
    1e-160,
    1e-13,
    1e13,
    -1e13,
    1e149,
    1e160,
    1e300,
    -1e300,
    709,
    -745,
)


def graph_of(steps, bounds=((-1.0, 1.0), (-1.0, 1.0)), require=(), minimize=False):
    """Its value is the last of `steps`, each an operation and then its arguments."""
    inputs = (
        Input("r_min", (0,)),
        Input("r_min", (1,)),
        *(Input("data", (0,), name) for name in "reabc"),
    )
    nodes = (
        [Node("input")] * FIXED
        + [Node("variable")] * 2
        + [Node(op, tuple(args)) for op, *args in steps]
    )
    last = len(nodes) - 1
    choice = Choice(
        (RATE, RATE), last, (last,), tuple(Inequality(*sides, tuple(sides)) for sides in require)
    )
    return Graph(2, ("x", "y"), tuple(bounds), minimize, inputs, FIXED, tuple(nodes), (choice,))


def random_steps(rng, count):
    steps = []
    for top in range(Y + 1, Y + 1 + count):
        first, other = int(max(rng.integers(X, top, 2))), int(rng.integers(NUMBERS[0], top))
        both = (first, other) if rng.random() < 0.5 else (other, first)
        op = str(
            rng.choice([*UNARY, *BINARY, *BINARY, "add", "mul", "div", "log1p", "pow", "where"])
        )
        args = {"pow": (first, EXPONENT), "where": (NUMBERS[0], *both)}.get(
            op, (first,) if op in UNARY else both
        )
        steps.append((op, *args))
    return steps


def numbers(rng, shape, wild):
    """Of either sign. Wild ones are of any size, and many are extreme."""
    signs = rng.choice([1, 1, 1, -1], shape)
    if not wild:
        return signs * 10 ** rng.uniform(-1.5, 1.5, shape)
    sizes = 10 ** (rng.uniform(-1, 1, shape) * rng.choice([1, 1, 3, 20, 300], shape))
    return np.where(rng.random(shape) < 0.3, rng.choice(EXTREMES, shape), signs * sizes)


def random_inputs(rng, count, wild):
    inputs = np.zeros((count, FIXED))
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


def judged(graph, inputs, points, choice=0):
    """All nodes, the value to be maximised, and whether the point is valid without any tolerance."""
    values, (rates, value, _, require, _) = graph.values(inputs, points), graph.outcomes[choice]
    valid = np.isfinite(values[value])
    for low, high in (*enumerate(rates), *((each.low, each.high) for each in require)):
        valid &= (values[low] <= values[high]) & np.isfinite(values[[low, high]]).all(axis=0)
    return values, -values[value] if graph.minimize else values[value], valid
