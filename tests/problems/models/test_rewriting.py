"""New graphs from old ones."""

import numpy as np

from problems.models.graph import Input
from problems.models.rewriting import GraphEditor, loosened
from problems.models.user_model import load_model
from tests.problems.models.stating import written


def test_an_input_can_become_a_variable(tmp_path):
    graph = load_model(written(tmp_path, "x = a * group.p_bs")).graph
    editor = GraphEditor(graph, {Input("p_bs"): lambda tape: tape.variable("power")})
    editor.add_variable("power", (0.0, 9.0))
    edited = editor.finish(map(editor.choice, graph.outcomes))
    values = edited.values(np.zeros(len(edited.inputs)), np.array([0.5, 1.0, 6.0]))
    [choice] = edited.outcomes
    assert (values[choice.value], values[choice.power]) == (3, 6)
    assert edited.line_of(choice.value).text == "x = a * group.p_bs"


def test_a_loosened_equation_may_miss_on_either_side(tmp_path):
    body = "return Outcome(value=a, require=[a == b])"
    graph = loosened(load_model(written(tmp_path, body)).graph, 0.1)
    points = np.array([[0.6, 0.7], [0.65, 0.7], [0.75, 0.7], [0.8, 0.7]])
    values = graph.values(np.zeros(len(graph.inputs)), points)
    holds = [values[each.low] <= values[each.high] for each in graph.outcomes[0].require]
    assert np.all(holds, axis=0).tolist() == [False, True, True, False]
