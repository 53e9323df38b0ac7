"""Each operation's value, slopes, shape and enclosure, against mpmath."""

import mpmath
import numpy as np
import pytest

from problems.models.intervals import Interval
from problems.models.operations import OPERATIONS, library_op, operation

ON_VARIABLES = [op for op, each in OPERATIONS.items() if each.takes_variables]
OF_ONE = [op for op in ON_VARIABLES if OPERATIONS[op].bend]
OF_TWO = [op for op in ON_VARIABLES if op not in OF_ONE]
EDGES = [0.0, 1.0, -1.0, 2.0, 3.0, -2.0, 0.5, np.pi, np.pi / 2, 26.0, 709.9, -746.0, 5e-324, 1e300]


@pytest.fixture(autouse=True)
def exact_arithmetic():
    with mpmath.workprec(300), np.errstate(all="ignore"):
        yield


def some_numbers(rng, count):
    """Mix ordinary numbers, those of any size, and those at which something happens."""
    kinds = [
        rng.normal(0, 3, count),
        rng.uniform(-30, 30, count),
        rng.choice([-1, 1], count) * 10 ** rng.uniform(-30, 30, count),
        rng.choice(EDGES, count),
    ]
    return np.choose(rng.integers(len(kinds), size=count), kinds)


def some_intervals(rng, count):
    first = some_numbers(rng, count)
    others = [first, first * (1 + 1e-9), first + rng.random(count), some_numbers(rng, count)]
    second = np.choose(rng.integers(len(others), size=count), others)
    return Interval(np.minimum(first, second), np.maximum(first, second))


def exact(op, *args):
    """Give the exact value, or None where there is no real one, or it is out of mpmath's reach."""
    if args[0] < OPERATIONS[op].domain[0] or (op == "pow" and abs(args[1]) > 1e6):
        return None
    try:
        value = OPERATIONS[op].precise(*map(mpmath.mpf, args))
    except (ZeroDivisionError, OverflowError):
        return None
    return value if isinstance(value, mpmath.mpf) else None


@pytest.mark.parametrize("op", ON_VARIABLES)
def test_an_enclosure_holds_the_exact_value(op):
    rng = np.random.default_rng(0)
    boxes = [some_intervals(rng, 500) for _ in range(1 if op in OF_ONE else 2)]
    low, high = OPERATIONS[op].enclose(*boxes)
    held = 0
    for share in (0, 1, rng.random(500)):
        points = [np.clip(x.low * (1 - share) + x.high * share, *x) for x in boxes]
        for at in np.flatnonzero(~np.isnan(low)):
            args = [float(each[at]) for each in points]
            assert not np.isnan(OPERATIONS[op].value(*args)), args
            value = exact(op, *args)
            if value is not None:
                assert float(low[at]) <= value <= float(high[at]), args
                held += 1
    assert held > 400


@pytest.mark.parametrize("op", ON_VARIABLES)
def test_the_enclosure_of_a_point_is_narrow(op):
    x = np.random.default_rng(1).uniform(0.1, 5, (1 if op in OF_ONE else 2, 200))
    low, high = OPERATIONS[op].enclose(*(Interval(each, each) for each in x))
    assert np.all(high - low <= 1e-11 * np.abs(high))


@pytest.mark.parametrize("op", ON_VARIABLES)
def test_the_value_and_the_slopes_are_those_of_mpmath(op):
    stated = OPERATIONS[op]
    start = max(stated.domain[0], 0 if op == "pow" else -3) + 0.05
    for args in np.random.default_rng(2).uniform(start, 3, (10, 1 if op in OF_ONE else 2)):
        assert stated.value(*args) == pytest.approx(float(exact(op, *args)), rel=1e-13)
        orders = [(1,)] if op in OF_ONE else [(1, 0), (0, 1)][: 1 if op == "pow" else 2]
        for slope, order in zip(stated.slopes(*args), orders, strict=False):
            assert slope == pytest.approx(float(mpmath.diff(stated.precise, tuple(args), order)))
        if op in OF_ONE:
            bend = mpmath.diff(stated.precise, args[0], 2)
            assert stated.bend(args[0]) == pytest.approx(float(bend))


@pytest.mark.parametrize("op", OF_ONE)
def test_the_stated_shape_is_true(op):
    stated = OPERATIONS[op]
    x = np.linspace(max(stated.domain[0], -6) + 0.01, 6, 500)
    sign_of_bend = {
        "convex": 1,
        "concave": -1,
        "convex-concave": -np.sign(x),
        "concave-convex": np.sign(x),
        "linear": 0,
        "": 0,
    }[stated.curvature]
    assert np.all((stated.image[0] <= stated.value(x)) & (stated.value(x) <= stated.image[1]))
    assert np.all(stated.direction * stated.slopes(x)[0] >= 0)
    assert np.all(sign_of_bend * stated.bend(x) >= 0)


def test_any_ufunc_of_the_libraries_has_a_name_and_nothing_else_does():
    assert operation(library_op(np.modf, 1)).value(2.5) == 2
    assert operation("scipy.special.ndtri").value(0.5) == 0
    for name in ("numpy.load", "os.system", "erfi"):
        with pytest.raises(KeyError):
            operation(name)
