"""A model's graph computes what its function does, and a function that has no graph is refused with its line."""

import json
import pickle

import numpy as np
import pytest

from problems import Group, Outcome
from problems.group import each_group, flat_groups, input_matrix
from problems.models.user_model import load_model

HEAD = """import math, random
import numpy as np
from numpy import minimum
from problems import Outcome, model
calls = []
def lesser(values): return np.minimum(values, 0.5)
"""
DECORATOR = '@model(users=2, variables={"a": (0, 1), "b": (0.5, 2)})'
FIRST_LINE = HEAD.count("\n") + 3


def written(folder, body, decorator=DECORATOR, arguments="group, a, b, k=0.5"):
    """The name of a model with this body, which may leave it to a last line to return `x`."""
    lines = [*body.splitlines(), "return Outcome(rates=[a, b], value=np.sum(x))"]
    source = f"{HEAD}{decorator}\ndef mine({arguments}):\n" + "".join(
        f"    {line}\n" for line in lines
    )
    (folder / "stated.py").write_text(source, encoding="utf-8")
    return f"{folder / 'stated.py'}:mine"


def some_groups(model, count=20):
    rng, users = np.random.default_rng(1), model.users
    by_user = {
        name: rng.uniform(0.1, 3, (count, users)) for name in ("gain", "gain_si", "weight", "r_min")
    }
    links, data = rng.uniform(0, 2, (count, users, users)), {"eve": rng.normal(size=(count, users))}
    return Group(
        model, **by_user, gain_d2d=links, p_bs=rng.uniform(1, 9, count), p_relay_max=2, data=data
    )


FOLLOWED = [
    "x = -a + +b - abs(a - b) * 2 / (1 + a) ** 3",
    "x = a**b + 2**a + b**-1.5 + a**0.5 + a**group.p_bs + np.power(group.gain, a).sum() + pow(a, 2) + a**0",
    "x = np.log(b) + np.log2(b) + np.log10(b) + np.log1p(a) + np.exp(a) + np.expm1(a) + np.sqrt(a) + np.square(b)",
    "x = np.log(a - 0.5) + (a - 0.7) ** 0.3",
    "x = np.log2(1 + np.array([a, b]) * group.gain)",
    "x = np.log2([1 + a, 3.0])",
    "x = np.log2(np.array([1 + a, 3]))",
    "x = np.minimum([a, b], 0.7) + np.maximum(np.array([a, 1]), group.gain) + minimum((a, b), [b, a])",
    "x = lesser([a, b])",
    "x = np.clip(a, 0.2, 0.6) + np.clip(b, None, group.p_bs) + np.clip(0.7, a, b) + np.clip(a, 0.3, np.inf)",
    "x = np.clip([a, b], 0.3, 1) + np.array([a, b]).clip(0.4, 0.9) + np.clip(group.gain * a, [0, 1], [1, 2])",
    "x = group.gain_d2d @ np.array([a, b]) + [a, b] @ group.gain_d2d.T + np.eye(2) @ [a, b]",
    "x = group.weight @ [a, b] + np.dot(group.gain, [a, b]) + group.gain.dot([b, a])",
    "x = np.sum([a, b]) + np.sum(a) + np.sum(group.gain[2:]) + sum(group.gain[::-1] * [a, 2]) + np.sum([])",
    "x = (group.gain_d2d * np.array([[a], [b]])).sum(axis=0) * [1, 3] + np.sum(group.gain_d2d, axis=1)",
    "x = np.cumsum([a, b]) * np.prod([a, b]) + np.mean([a, b]) + np.diff([a, b, 1])",
    "x = np.min([a, b]) + np.max(group.gain * a) + np.minimum.reduce([a, b, 0.6]) + (group.gain_d2d * b).max()",
    "x = np.concatenate([[a], group.gain, [1, b]])[1:4] + np.append(group.gain, a) + np.hstack([a, group.gain])",
    "x = np.stack([a, b]) + np.asarray([a, b], dtype=float) + np.outer([a, b], group.gain)[0] + np.full(2, a)",
    "x = np.zeros(2)\nx += a * group.gain\nx[0] *= b\nx /= 3",
    "x = np.zeros_like(group.gain)\nx[1] = a\nx = x + np.ones_like(group.gain)",
    "x = np.array([a, b])\ny = x\ny += 1",
    "x = np.where(group.gain[0] > group.gain[1], a, np.log(a - 2))",
    "x = np.where(group.gain >= 1, [a, b], 0) + np.where(k > 0, a, b) + np.where([True, False], a, b)",
    "x = np.where((group.p_bs < 5) & ~(group.gain[0] <= 1) | (group.gain[1] == 0), a, b)",
    "x = np.where(group.gain[0] != group.gain[1], 2, 3) * a + (group.gain[0] > 1) * b",
    "x = np.float64(2) * a + np.float32(0.5) / b + np.int64(3) ** a + np.array(2.0) * b + True * a",
    "x = group.data['eve'] * a + group.r_min * group.options['k'] + group.gain_si / group.p_relay_max",
    "x = a if k > 0 else b\nx = x * math.log(2) * max(k, 1) * len(group.gain) * group.users",
    "x = [a * gain for gain in group.gain] + [np.sin(k)]",
    "x = (a * group.p_bs).clip(0.5, 2) + (b * group.gain[0]).sum()",
    "x = 3",
    "x = group.gain.astype(float) * np.sin(a) + np.tanh([a, b])",
    "x = np.zeros(2); x[0] = a",
]


@pytest.mark.parametrize("body", FOLLOWED)
def test_the_graph_computes_what_the_function_does(tmp_path, body):
    mine = load_model(written(tmp_path, body))
    groups, point = some_groups(mine), np.random.default_rng(2).uniform([0, 0.5], [1, 2], (20, 2))
    with np.errstate(all="ignore"):
        called = [
            mine(group, *at).value for group, at in zip(each_group(groups), point, strict=True)
        ]
    graph = mine.graph
    np.testing.assert_allclose(
        graph.values(input_matrix(groups), point)[graph.outcomes[0].value], called, rtol=1e-12
    )


@pytest.mark.parametrize(
    ("require", "count"),
    [
        ("a + b <= 2", 1),
        ("[np.array([a, b]) <= 1, 0.1 <= a]", 3),
        ("group.gain * a >= [1, b]", 2),
        ("(x >= 0.6 for x in (a, b))", 2),
        ("[group.gain[0] >= group.gain[1]]", 1),
    ],
)
def test_inequalities_may_come_in_any_container(tmp_path, require, count):
    mine = load_model(written(tmp_path, f"return Outcome((x for x in (a, b)), require={require})"))
    assert len(mine.graph.outcomes[0].require) == count


MISTAKES = [
    ("x = a if a > b else b", "`if`"),
    ("if group.gain[0] > group.gain[1]: a = b", "np.where"),
    ("while a < 1: a = 2 * a", "`while`"),
    ("x = min(a, b)", "np.minimum"),
    ("x = max([a, b, 0])", "np.maximum"),
    ("x = sorted(group.gain)", "strongest user first"),
    ("x = np.argsort(group.gain)", "strongest user first"),
    ("assert a <= b", "`require`"),
    ("x = math.log2(1 + a)", "np.log2"),
    ("x = float(a)", "leave the conversion out"),
    ("x = group.gain.astype(np.float32)", "leave the conversion out"),
    ("x = round(a)", "whole number"),
    ("x = np.zeros(2, int); x[0] = a", "in a list"),
    ("x = np.arcsin(a)", "arcsin cannot be followed"),
    ("x = np.cosh([a, b])", "cosh cannot be followed"),
    ("x = a % 2", "remainder cannot be followed"),
    ("x = a^2", "write **"),
    ("x = a * 1j", "real number"),
    ("x = np.where(a > 0.5, a, b)", "two Outcomes"),
    ("x = np.where(a, 1, b)", "two Outcomes"),
    ("x = (a > 0.5) * b", "two Outcomes"),
    ("x = group.snr[0]", "p_relay_max"),
    ("x = group.gain[2]", "IndexError"),
    ("x = group.data.eve", "group.data['name']"),
    ("x = group.data[0]", "group.data['name']"),
    ("x = undefined", "NameError"),
    ("group.gain[0] = a", "read-only"),
    ("return Outcome([a, b], require=[0.2 <= a <= 0.8])", "chained"),
    ("return Outcome([a, b], require=[a <= 1 and b <= 1])", "each inequality apart"),
    ("return Outcome([a, b], require=[(a <= 1) & (b <= 1)])", "listed in `require`"),
    ("return Outcome([a, b], require=[a != b])", "no !="),
    ("return Outcome([a, b], require=[a < b])", "<= or >="),
    ("return Outcome([a, b], require=[a - b])", "<= or >="),
    ("return Outcome([a, b], require=[k <= 1])", "always True"),
    ("return Outcome([a, b], [a <= b])", "in `require`"),
    ("return Outcome([a, b], value=[a, b])", "one number"),
    ("return Outcome([a])", "2 rates, not 1"),
    ("return Outcome(a + b)", "2 rates, not 1"),
    ("return Outcome([a, None])", "real number"),
    ("return Outcome([a, b], constraints=[])", "constraints"),
]


@pytest.mark.parametrize(("line", "remedy"), MISTAKES)
def test_a_mistake_gets_its_line_and_the_remedy(tmp_path, line, remedy):
    with pytest.raises(ValueError) as raised:
        load_model(written(tmp_path, line))
    message, _, place = str(raised.value).partition("\n")
    assert remedy in message and "does not import" not in message
    assert f"stated.py, line {FIRST_LINE}\n    {line}" in place


@pytest.mark.parametrize(
    ("body", "remedy"),
    [
        ("x = a * random.random()", "keep no state"),
        ("return Outcome([a, b], require=[a <= 0.5 + 1e-12 * np.random.rand()])", "keep no state"),
        ("calls.append(1)\nx = a * len(calls)", "keep no state"),
        ("calls.append(1)\nx = a * (len(calls) > 5)", "keep no state"),
        ("calls.append(a)\nx = b * calls[0]", "earlier call"),
        ("x = a if isinstance(a, float) else b", "test a type"),
        ("try:\n    x = min(a, b)\nexcept Exception:\n    x = a", "catch an exception"),
        ("return [a, b]", "return Outcome"),
        ("return", "return Outcome"),
    ],
)
def test_hidden_state_and_other_faults_of_the_whole_function(tmp_path, body, remedy):
    with pytest.raises(ValueError, match=rf"(?s){remedy}.*stated\.py, line \d+"):
        load_model(written(tmp_path, body))


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"arguments": "group, b, a"}, r"must begin \(group, a, b\)"),
        ({"arguments": "a, b"}, r"must begin \(group, a, b\)"),
        ({"arguments": "a, b, group"}, r"must begin \(group, a, b\)"),
        ({"arguments": "group, a, b, c"}, "list c in `variables`"),
        ({"decorator": "@model"}, "users=2"),
        ({"decorator": ""}, "put @model"),
        ({"decorator": "@model(users=101)"}, "1 to 100"),
        ({"decorator": "@model(users=2, variables=['a', 'b'])"}, "with its bounds"),
        (
            {"decorator": "@model(users=2, variables={'a': (0, np.inf), 'b': (0, 1)})"},
            "share of its budget",
        ),
        ({"decorator": "@model(users=2, variables={'a': (1, 0), 'b': (0, 1)})"}, "the lower first"),
        ({"decorator": "@model(users=2, variables={'a': 1, 'b': (0, 1)})"}, "two finite numbers"),
        (
            {"decorator": "@model(users=2, variables=dict.fromkeys(map(str, range(201)), (0, 1)))"},
            "limit is 200",
        ),
    ],
)
def test_a_wrong_statement_is_refused(tmp_path, changes, remedy):
    with pytest.raises(ValueError, match=remedy):
        load_model(written(tmp_path, "x = a", **changes))


def test_a_helper_may_follow_the_model_and_numpy_is_put_back(tmp_path):
    name = written(tmp_path, "x = later(a)")
    with (tmp_path / "stated.py").open("a") as file:
        file.write("def later(x): return 2 * x if np.ndarray else None\n")
    mine = load_model(name)
    assert mine(None, 0.25, 1).value == 0.5
    assert mine.traces.function.__globals__["np"] is np


def test_options_make_another_graph_and_a_pickle_needs_no_function(tmp_path):
    name = written(tmp_path, "x = k * a")
    mine, other = load_model(name), load_model(f"{name}[k=3]")
    assert other.graph == mine.options(k=3).graph != mine.graph
    assert some_groups(other).options == {"k": 3} and some_groups(mine).options == {"k": 0.5}
    with pytest.raises(ValueError, match="no option c; its options are: k"):
        mine.options(c=1)
    (tmp_path / "stated.py").unlink()
    copy = pickle.loads(pickle.dumps(some_groups(other)))
    assert (
        json.dumps(copy.model.record()) == json.dumps(other.record())
        and not copy.gain.flags.writeable
    )
    assert type(other).from_record(json.loads(json.dumps(other.record()))).graph == other.graph


def test_a_graph_shares_its_steps_and_reads_only_what_counts(tmp_path):
    mine = load_model(
        written(
            tmp_path, "unused = group.p_bs * a\nx = np.log(a * b) + np.log(b * a) * group.gain[1]"
        )
    )
    assert [node.op for node in mine.graph.nodes].count("log") == 1
    assert mine.reads("gain") and not any(map(mine.reads, ("p_bs", "weight", "gain_d2d", "eve")))


@pytest.mark.parametrize(
    "steps", ["for k in range(2000): y = y + b * k", "for k in range(60): y = y + y"]
)
def test_the_logarithm_of_a_long_sum_is_traced(tmp_path, steps):
    mine = load_model(written(tmp_path, f"y = a + 2\n{steps}\nx = np.log(y)"))
    assert [node.op for node in mine.graph.nodes].count("log") == 1


def test_a_group_broadcasts_and_keeps_its_users_order():
    groups = Group(
        "examples/models/three.py:three", gain=[1, 9, 4], p_bs=[[1], [2]], r_min=np.ones((5, 3))
    )
    assert groups.shape == (2, 5) and flat_groups(groups).p_bs.tolist() == [1] * 5 + [2] * 5
    one = groups[1, 3]
    assert (one.shape, one.p_bs, one.gain.tolist(), one.weight.tolist()) == (
        (),
        2.0,
        [1, 9, 4],
        [1, 1, 1],
    )
    assert one.gain_d2d.shape == (3, 3) and Outcome(one.gain).value is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain": [1, 2, 3]}, r"gain has the shape \(3,\), but 2 users need"),
        ({"gain": [1, -2]}, r"gain\[1\] is -2"),
        ({"r_min": [1, 2, 3]}, "r_min has the shape"),
        ({"r_min": -1}, "not negative"),
        ({"weight": [1, 0]}, "above 0"),
        ({"gain": np.ones((3, 2)), "p_bs": [1, 2]}, "do not broadcast"),
        ({"data": {}}, r"reads data\['eve'\]"),
        ({"data": {"eve": [1, np.nan]}}, "must be finite"),
        ({"model": np.log}, "put @model"),
    ],
)
def test_a_bad_group_is_refused(tmp_path, changes, message):
    mine = written(tmp_path, "x = a * group.data['eve']")
    with pytest.raises(ValueError, match=message):
        Group(
            **{"model": mine, "gain": [2, 1], "p_bs": 1, "r_min": 0, "data": {"eve": [1, -1]}}
            | changes
        )
