"""A graph's evaluation, and its stored form."""

import tracemalloc

import numpy as np

from problems.models.graph import Graph
from problems.models.user_model import load_model

# As runs of format 3 hold it: one variable, and the rates a·p_bs and a, with a ≤ p_bs.
FORMAT_3 = {
    "users": 2,
    "variables": ["a"],
    "bounds": [[0.0, 1.0]],
    "minimize": False,
    "inputs": [["r_min", [0], ""], ["r_min", [1], ""], ["p_bs", [], ""]],
    "fixed": 3,
    "nodes": ["input", "input", "input", "variable", "mul 2 3"],
    "outcomes": [[[4, 3], 4, [4], [[3, 2, [2, 3]]]]],
}


def test_an_older_record_loads_and_is_written_as_it_was():
    graph = Graph.from_record(FORMAT_3)
    assert graph.values(np.array([0, 0, 8.0]), np.array([0.5]))[4] == 4
    assert (graph.outcomes[0].power, graph.levels, graph.line_of(4)) == (2, ((),), None)
    assert graph.record() == FORMAT_3


def test_few_points_and_many_get_the_same_values():
    graph = load_model("examples/models/interference.py:sum_rate").of_size(6).graph
    rng = np.random.default_rng(0)
    inputs = rng.random((300, 1, len(graph.inputs)))
    points = rng.random((2, 6))
    many = graph.values(inputs, points)
    np.testing.assert_allclose(graph.values(inputs[:3], points), many[:, :3], rtol=1e-14)
    np.testing.assert_allclose(graph.values(inputs[7, 0], points[1]), many[:, 7, 1], rtol=1e-14)


def test_some_nodes_of_a_large_batch_need_little_memory():
    graph = load_model("tests/cases/faults/models.py:sampled[samples=200]").graph
    inputs = np.random.default_rng(0).random((100, 200, len(graph.inputs)))
    nodes = graph.outcomes[0].rates
    tracemalloc.start()
    values = graph.values_at(nodes, inputs, np.array([0.5]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(graph.nodes) * inputs[..., 0].nbytes / 4
    expected = graph.values(inputs[-1], np.array([0.5]))[list(nodes)]
    np.testing.assert_allclose(values[:, -1], expected, rtol=1e-14)
