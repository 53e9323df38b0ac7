"""A model's graph computes what its function does."""

import numpy as np
import pytest

from problems import Outcome, model
from problems.group import each_group, input_matrix
from problems.models.graph import MAX_NODES
from problems.models.tracers import Tape
from problems.models.user_model import load_model
from tests.problems.models.stating import some_groups, written

FAULTS = "tests/cases/faults/models.py"
FOLLOWED = [
    "x = -a + +b - abs(a - b) * 2 / (1 + a) ** 3",
    (
        "x = a**b + 2**a + b**-1.5 + a**0.5 + a**group.p_bs + np.power(group.gain, "
        "a).sum() + pow(a, 2) + a**0"
    ),
    (
        "x = np.log(b) + np.log2(b) + np.log10(b) + np.log1p(a) + np.exp(a) + np.expm1(a)"
        " + np.sqrt(a) + np.square(b)"
    ),
    "x = np.log(a - 0.5) + (a - 0.7) ** 0.3",
    "x = np.log2(1 + np.array([a, b]) * group.gain)",
    "x = np.log2([1 + a, 3.0])",
    "x = np.log2(np.array([1 + a, 3]))",
    (
        "x = np.minimum([a, b], 0.7) + np.maximum(np.array([a, 1]), group.gain) + "
        "minimum((a, b), [b, a])"
    ),
    "x = lesser([a, b])",
    (
        "x = np.clip(a, 0.2, 0.6) + np.clip(b, None, group.p_bs) + np.clip(0.7, a, b) + "
        "np.clip(a, 0.3, np.inf)"
    ),
    (
        "x = np.clip([a, b], 0.3, 1) + np.array([a, b]).clip(0.4, 0.9) + "
        "np.clip(group.gain * a, [0, 1], [1, 2])"
    ),
    "x = group.gain_d2d @ np.array([a, b]) + [a, b] @ group.gain_d2d.T + np.eye(2) @ [a, b]",
    "x = group.weight @ [a, b] + np.dot(group.gain, [a, b]) + group.gain.dot([b, a])",
    (
        "x = np.sum([a, b]) + np.sum(a) + np.sum(group.gain[2:]) + sum(group.gain[::-1] *"
        " [a, 2]) + np.sum([])"
    ),
    (
        "x = (group.gain_d2d * np.array([[a], [b]])).sum(axis=0) * [1, 3] + "
        "np.sum(group.gain_d2d, axis=1)"
    ),
    "x = np.cumsum([a, b]) * np.prod([a, b]) + np.mean([a, b]) + np.diff([a, b, 1])",
    (
        "x = np.min([a, b]) + np.max(group.gain * a) + np.minimum.reduce([a, b, 0.6]) + "
        "(group.gain_d2d * b).max()"
    ),
    (
        "x = np.concatenate([[a], group.gain, [1, b]])[1:4] + np.append(group.gain, a) + "
        "np.hstack([a, group.gain])"
    ),
    (
        "x = np.stack([a, b]) + np.asarray([a, b], dtype=float) + np.outer([a, b], "
        "group.gain)[0] + np.full(2, a)"
    ),
    "x = np.zeros(2)\nx += a * group.gain\nx[0] *= b\nx /= 3",
    "x = np.zeros_like(group.gain)\nx[1] = a\nx = x + np.ones_like(group.gain)",
    "x = np.array([a, b])\ny = x\ny += 1",
    "x = np.where(group.gain[0] > group.gain[1], a, np.log(a - 2))",
    (
        "x = np.where(group.gain >= 1, [a, b], 0) + np.where(k > 0, a, b) + "
        "np.where([True, False], a, b)"
    ),
    "x = np.where((group.p_bs < 5) & ~(group.gain[0] <= 1) | (group.gain[1] == 0), a, b)",
    "x = np.where(group.gain[0] != group.gain[1], 2, 3) * a + (group.gain[0] > 1) * b",
    "x = np.float64(2) * a + np.float32(0.5) / b + np.int64(3) ** a + np.array(2.0) * b + True * a",
    (
        "x = group.data['eve'] * a + group.r_min * group.options['k'] + group.gain_si / "
        "group.p_relay_max"
    ),
    "x = a if k > 0 else b\nx = x * math.log(2) * max(k, 1) * len(group.gain) * group.users",
    "x = [a * gain for gain in group.gain] + [np.sin(k)]",
    "x = (a * group.p_bs).clip(0.5, 2) + (b * group.gain[0]).sum()",
    "x = 3",
    "x = group.gain.astype(float) * np.sin(a) + np.tanh([a, b])",
    "x = np.zeros(2); x[0] = a",
    "x = cached(a + 1) + cached(2)",
    (
        "x = Q(a) + norm(1, 2).cdf(a) + stats.norm.sf([a, b]) + norm.cdf(0.3, loc=a, "
        "scale=b) + norm.pdf(a)"
    ),
    "x = norm.isf(1 / (2 + group.gain)) * a + norm.ppf(0.1) + norm.ppf(k / (1 + group.p_bs), 1, b)",
    (
        "x = erfc([a, b]) + special.erf(np.array([a, b])) + special.ndtr(a) + "
        "scipy.special.exp1([b, b])"
    ),
    (
        "x = np.cos(a) + np.tan(a) + np.exp2([a, b]) + special.exp2(a) + special.expit(a)"
        " + np.hypot(a, b)"
    ),
    (
        "x = special.gammaln(group.gain) * a + special.j0(group.p_bs) + "
        "special.gammainc(2, group.gain)"
    ),
    "x = np.floor(group.gain) * a + np.arctan2(group.gain, 2) + np.modf(group.gain)[0]",
    "x = group.gain // 2 * a + group.gain % 2 + np.sign(group.gain - 1) + np.round(group.gain, 1)",
    "x = np.fmin(np.log(group.gain - 1), 2) + np.nan_to_num(np.log(group.gain - 1)) * a",
    "x = np.var([a, b, 1]) + np.std(group.gain * a, ddof=1) + np.var(group.gain_d2d * a, axis=0)",
    (
        "x = (group.gain * a).var() + (group.gain * b).std() + np.average([a, b], "
        "weights=group.weight)"
    ),
    "x = np.fmin(a, b) + np.fmax([a, b], 0.7) + np.linalg.norm([a, b])",
    "x = np.zeros(2); x[0] = a; x[1] = np.log2(1 + x[0]); x = np.log2(1 + x)",
    (
        "x = np.empty(2); x[:] = a, b; y = np.ones(2) / 2; y[1] *= a; x = "
        "np.linalg.inv(np.eye(2)) @ x + y"
    ),
    "x = np.zeros((2, 2)); x[0, 1] = a; x[1] = b; np.fill_diagonal(x, 1); x = x @ [a, b]",
    (
        "x = np.zeros(3); x[1:] += group.gain * a; x = x[np.linspace(0, 1, 3) > 0.2] * "
        "norm.isf(x[0] + 0.1)"
    ),
    "x = np.zeros(2); add_to(x, a * group.gain)",
    "x = np.zeros_like(group.gain, dtype=float); x[0] = a; x = x + np.full_like(group.gain, b)",
    "x = ((group.gain[0] > 1) + (group.gain[1] > 1)) * a + sum(group.gain > 1) * b",
    (
        "x = np.sum(group.gain > 1) * a + np.mean(group.gain > 1) + "
        "np.count_nonzero(group.gain > 1) * b"
    ),
    "x = sum(np.linalg.norm([a, -b], ord) for ord in (1, 2, 3, np.inf))",
    "x = np.linalg.norm(group.gain_d2d * a, axis=1) + np.linalg.norm(group.gain_d2d * b, 'fro')",
    "x = np.vectorize(lambda snr: np.log2(1 + snr))(a * group.gain) + b.mean()",
    "x = np.sum(a + group.gain_d2d, axis=1, where=~np.eye(2, dtype=bool))",
    "x = np.prod(a + group.gain, where=group.gain > 1)",
    "x = np.logical_and(group.gain - 1, -1) * a + np.select([group.gain > 1], [b], 0.5)",
]


@pytest.mark.parametrize("body", FOLLOWED)
def test_the_graph_computes_what_the_function_does(tmp_path, body):
    mine = load_model(written(tmp_path, body))
    groups = some_groups(mine)
    point = np.random.default_rng(2).uniform([0, 0.5], [1, 2], (20, 2))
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


def test_a_helper_may_follow_the_model_and_numpy_is_put_back(tmp_path):
    name = written(tmp_path, "x = later(a)")
    with (tmp_path / "stated.py").open("a") as file:
        file.write("def later(x): return 2 * x if np.ndarray else None\n")
    mine = load_model(name)
    assert mine(None, 0.25, 1).value == 0.5
    assert mine.traces.function.__globals__["np"] is np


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


def test_an_equation_and_the_lines_of_constraints_and_steps_are_kept(tmp_path):
    body = "x = np.log(b)\nequal = a + b == 1\nreturn Outcome(value=x, require=[equal, a <= b])"
    graph = load_model(written(tmp_path, body)).graph
    [choice] = graph.outcomes
    assert [each.equation for each in choice.require] == [True, False]
    assert choice.require[0].line.text == "equal = a + b == 1"
    assert graph.line_of(choice.value).text == "x = np.log(b)"
    assert not graph.has_rates


@pytest.mark.parametrize(
    ("outcome", "gives_power", "power"),
    [
        ("value=a", False, None),
        ("value=a * group.p_bs", False, 3.0),
        ("value=a, power=b * group.p_bs", True, 6.0),
    ],
)
def test_the_power_is_the_outcomes_or_else_p_bs(tmp_path, outcome, gives_power, power):
    graph = load_model(written(tmp_path, f"return Outcome({outcome})")).graph
    values = graph.values(np.full(len(graph.inputs), 3.0), np.array([1.0, 2.0]))
    node = graph.outcomes[0].power
    assert graph.gives_power == gives_power
    assert (None if node is None else values[node]) == power


def test_compiled_helpers_take_numbers_and_tracers():
    import numba

    @numba.njit
    def path_loss(distance):
        return np.sqrt(distance)

    hidden = {"log": numba.njit(lambda x: np.log(x))}

    @model(users=1, variables={"a": (0, 1)})
    def mine(group, a):
        return Outcome(value=path_loss(4.0) * path_loss(a) + hidden["log"](1.0))

    values = mine.graph.values(np.zeros(1), np.array([0.25]))
    assert values[mine.graph.outcomes[0].value] == 1.0


def test_a_graph_grows_with_the_steps_however_its_sums_nest():
    def nested(times):
        @model(users=1, variables={"a": (0, 1)})
        def mine(group, a):
            for step in range(times):
                a = a - a * (group.gain[0] / (step + 2))
            return Outcome(value=a)

        return len(mine.graph.nodes)

    assert nested(1000) < 30 * 1000
    assert len(load_model(f"{FAULTS}:sampled[samples=500,worst=True]").graph.nodes) < 10 * 500


def test_a_hundred_users_are_traced():
    downlink = load_model("examples/models/downlink.py:downlink").of_size(100)
    assert len(downlink.variables) == 100
    assert len(downlink.graph.nodes) < 20 * 100


def test_an_array_past_the_limit_of_a_graph_is_refused_before_its_steps(monkeypatch):
    def averaged(group, a):
        return Outcome(value=np.mean(a * np.linspace(1, 2, MAX_NODES + 1)))

    monkeypatch.delattr(Tape, "apply")
    with pytest.raises(ValueError, match=f"{MAX_NODES:,}"):
        model(users=2, variables={"a": (0, 1)})(averaged)


def test_data_past_the_limit_of_a_graph_is_refused_before_it_is_made():
    with pytest.raises(ValueError, match=f"{MAX_NODES:,}"):

        @model(users=100, data={"fading": ("users", 10**9)})
        def mine(group):
            return Outcome(value=group.data["fading"].sum())
