"""A whole graph, enclosed by intervals and worked out by mpmath."""

import mpmath
import numpy as np
import pytest

from problems.group import input_matrix
from problems.models.enclosures import enclose, precise_values
from problems.models.user_model import load_model
from tests.problems.models.stating import some_groups, written

BODIES = [
    "x = (2**a - 1) / a + np.log2(1 + group.gain * b) ** 1.5",
    "x = np.where(group.gain > 1, a, np.sqrt(b)) * norm.isf(0.1 / group.p_bs) * norm.sf(9 * b)",
    "x = np.exp(900 * b) / (1 + np.exp(900 * b)) + np.sin(group.gain * a)",
    "x = a / (np.log(7 + a * 1e-12) - np.log(7)) + (a - b) ** 3 + (a - b) ** -2",
]


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("width", [0, 0.1])
def test_every_node_is_enclosed(tmp_path, body, width):
    mine = load_model(written(tmp_path, body))
    inputs = input_matrix(some_groups(mine, 12))
    points = mine.graph.sample_points
    low, high = enclose(mine.graph, inputs, points * (1 - width), points * (1 + width))
    assert np.mean(np.isnan(low)) < 0.2
    for at, point in enumerate(points):
        for node, value in enumerate(precise_values(mine.graph, inputs[at], point)):
            assert np.isnan(low[node, at]) or low[node, at] <= value <= high[node, at]


def at_point(tmp_path, body, point):
    graph = load_model(written(tmp_path, body)).graph
    inputs = np.ones(len(graph.inputs))
    node = graph.outcomes[0].value
    low, high = enclose(graph, inputs, np.array(point))
    return low[node], high[node], precise_values(graph, inputs, np.array(point))[node]


def test_an_exact_zero_stays_exact(tmp_path):
    assert at_point(tmp_path, "x = np.sqrt(np.log2(1 + (1 - a) * b))", [1.0, 0.7]) == (0, 0, 0)


@pytest.mark.parametrize("body", ["x = a / a", "x = np.log(a - b)", "x = (a - b) ** 0.3"])
def test_what_is_undefined_is_nan(tmp_path, body):
    assert all(map(mpmath.isnan, at_point(tmp_path, body, [0.0, 1.0])))


def test_cancellation_widens_the_enclosure_and_not_the_precise_value(tmp_path):
    low, high, value = at_point(tmp_path, "x = (2**a - 1) / a", [7e-17, 1.0])
    assert high - low > 1
    assert float(value) == pytest.approx(np.log(2))


def test_a_value_that_rests_on_a_constants_last_digit_is_seen_to(tmp_path):
    graph = load_model(written(tmp_path, "x = a - 0.1")).graph
    arguments = graph, np.ones(len(graph.inputs)), np.array([0.1, 1.0])
    node = graph.outcomes[0].value
    assert enclose(*arguments).high[node] > 0 == enclose(*arguments, uncertain=False).high[node]
    assert precise_values(*arguments, nudges=np.full(graph.fixed, 1e-16))[node] < 0
