"""Every range and every affine form holds at sampled points."""

import mpmath
import numpy as np
import pytest

from problems.group import input_matrix
from solvers.jit.compiler import kernel
from solvers.jit.lanes import WIDTH, store
from solvers.subchannel.branch import programs
from solvers.subchannel.branch.enclosure import CENTRE, ERROR, HIGH, LOW, RADIUS, SLOPES, enclose
from solvers.subchannel.branch.signs import constant_roles, kinds_of
from solvers.subchannel.branch.simplex import CAP, CONSTRAINT
from solvers.subchannel.branch.task import SearchTask
from tests.solvers.awkward_models import AWKWARD, random_groups
from tests.solvers.subchannel.branch import random_graphs as graphs
from tests.solvers.subchannel.branch.random_graphs import X, Y, judged
from tests.solvers.subchannel.branch.traps import EXAMPLES, TRAPS


@kernel
def enclose_all(steps, constants, boxes, nodes, empty):
    scratch = np.empty(2 * WIDTH)
    for turn in range(len(boxes)):
        store(empty, turn * WIDTH, enclose(steps, constants, boxes[turn], nodes[turn], scratch))


class Enclosed:
    """A program's outputs over some boxes, for one group."""

    def __init__(self, compiled, fixed, boxes):
        program, variables = compiled.program, boxes.shape[-1]
        self.constants = compiled.table.values(fixed[:, None])
        nodes = np.zeros(
            (
                len(boxes) // WIDTH,
                1 + variables + len(program.bounding),
                SLOPES + 2 * variables,
                WIDTH,
            )
        )
        in_lanes = np.moveaxis(boxes.reshape(-1, WIDTH, 2, variables), 1, -1).copy()
        self.empty = np.empty(len(boxes), bool)
        enclose_all(
            program.bounding, np.tile(self.constants, (1, 1, WIDTH)), in_lanes, nodes, self.empty
        )
        self.nodes, self.variables = (
            np.moveaxis(nodes, 0, 2).reshape(*nodes.shape[1:3], -1),
            variables,
        )
        self.caps, self.constraints = (
            program.outputs[program.outputs[:, 1] == k, 0] for k in (CAP, CONSTRAINT)
        )

    def ends(self, node, points):
        """The least and the most that a node's range and form allow at each point. The form's own sum is rounded."""
        own, scaled = self.nodes[node], self.nodes[1 : 1 + self.variables]
        if node <= self.variables:
            return points[..., node - 1], points[..., node - 1]
        places = np.nan_to_num((np.moveaxis(points, -1, 1) - scaled[:, CENTRE]) / scaled[:, RADIUS])
        line = own[CENTRE] + (own[SLOPES : SLOPES + self.variables] * places).sum(axis=1)
        return np.fmax(own[LOW], line - own[ERROR]), np.fmin(own[HIGH], line + own[ERROR])

    def assert_holds(self, points, value, valid, slack=0.0):
        lows, highs = zip(*(self.ends(cap, points) for cap in self.caps), strict=True)
        holds = (
            ~self.empty
            & (np.min(lows, axis=0) - slack <= value)
            & (value <= np.min(highs, axis=0) + slack)
        )
        for node in self.constraints:
            holds &= self.ends(node, points)[1] >= -slack
        assert not (valid & ~holds).any(), (points[valid & ~holds][0], value[valid & ~holds][0])


def task_for(graph, fixed, choice=0):
    kinds = {node: int(kinds_of(fixed[node], role)) for node, role in constant_roles(graph).items()}
    return SearchTask(graph, graph.outcomes[choice], kinds)


def is_a_quirk(graph, values):
    """Where a number of the group or of the point is −0, or a power is taken of −0 or of −∞."""
    leaves = values[: graph.fixed + len(graph.variables)]
    quirk = ((leaves == 0) & np.signbit(leaves)).any(axis=0)
    for base in (values[args[0]] for op, args, _ in graph.nodes if op == "pow"):
        quirk |= (base == -np.inf) | ((base == 0) & np.signbit(base).any(axis=0))
    return quirk


def check_as_written(rng, steps, wild):
    bounds = np.sort(graphs.numbers(rng, (2, 2), wild)).tolist()
    graph = graphs.graph_of(steps, map(tuple, bounds), minimize=rng.random() < 0.5)
    inputs, boxes = graphs.random_inputs(rng, 1, wild)[0], graphs.boxes_in(rng, bounds, 32)
    points, task = graphs.points_in(rng, boxes, 24), task_for(graph, inputs)
    values, value, valid = judged(graph, inputs, points)
    valid &= ~is_a_quirk(graph, values)
    if task.is_undefined:
        assert not valid.any()
    else:
        Enclosed(programs.as_written(task), inputs, boxes).assert_holds(points, value, valid)
    return valid.sum()


@pytest.fixture(autouse=True)
def _no_warnings():
    with np.errstate(all="ignore"):
        yield


ONE_STEP = [
    *((op, X) for op in graphs.UNARY),
    *((op, *args) for op in graphs.BINARY for args in ((X, Y), (X, X), (X, 5), (5, X))),
    ("pow", X, graphs.EXPONENT),
    ("where", 4, X, Y),
]


@pytest.mark.parametrize("step", ONE_STEP, ids=str)
def test_each_operation(step):
    """Also under a minimum and a maximum, which let its infinite results count."""
    rng, clipped = (
        np.random.default_rng(ONE_STEP.index(step)),
        [step, ("min", Y + 1, 6), ("max", Y + 2, 4)],
    )
    trials = 60 if step[0] == "pow" else 8
    checked = [
        check_as_written(rng, steps, trial % 4 > 0)
        for trial in range(trials)
        for steps in ([step], clipped)
    ]
    assert sum(checked) > 2000


@pytest.mark.parametrize("wild", [False, True])
def test_random_graphs(wild):
    rng = np.random.default_rng(wild)
    checked = [
        check_as_written(rng, graphs.random_steps(rng, rng.integers(2, 14)), wild)
        for _ in range(300)
    ]
    assert sum(checked) > 50_000


EXACTLY = {
    "add": lambda a, b: a + b, "sub": lambda a, b: a - b, "mul": lambda a, b: a * b, "div": lambda a, b: a / b,
    "min": min, "max": max, "pow": lambda a, b: a**b, "neg": lambda a: -a, "abs": abs, "square": lambda a: a * a,
    "where": lambda condition, a, b: a if condition else b,
    **{name: getattr(mpmath, name) for name in ("sqrt", "log", "log1p", "exp", "expm1")},
}  # fmt: skip


def exact_value(graph, choice, floats):
    """In 2,200 bits, from the constants and the point. NaN if the point is not valid then."""
    leaves = graph.fixed + len(graph.variables)
    values, (rates, value, _, require) = (
        list(map(mpmath.mpf, floats[:leaves])),
        graph.outcomes[choice],
    )
    with mpmath.workprec(2200):
        for op, args, _ in graph.nodes[leaves:]:
            if op == "div" and not values[args[1]]:
                return np.nan
            values.append(EXACTLY[op](*(values[arg] for arg in args)))
            if not isinstance(values[-1], mpmath.mpf) or abs(values[-1]) > 1e300:
                return np.nan
            if (
                0 < abs(values[-1]) < 1e-300 and op != "exp"
            ):  # what underflows is 0 to the judge, and to us
                return np.nan
    valid = all(
        values[low] <= values[high]
        for low, high in (*enumerate(rates), *(each[:2] for each in require))
    )
    return float(-values[value] if graph.minimize else values[value]) if valid else np.nan


def check_rewritten(rng, graph, inputs, choice=0):
    """The rewritten model is the same one only in exact arithmetic, so it is held against that."""
    fixed = graph.fixed_values(inputs)
    task, boxes = task_for(graph, fixed, choice), graphs.boxes_in(rng, graph.bounds, 64)
    if task.is_undefined or task.has_infinity:
        return 0
    compiled, points = programs.rewritten(task), graphs.points_in(rng, boxes, 2)
    values, value, valid = judged(graph, inputs, points, choice)
    valid &= np.isfinite(values[graph.fixed :]).all(axis=0) & (
        np.cumsum(valid).reshape(valid.shape) <= 12
    )
    value[valid] = [exact_value(graph, choice, floats) for floats in values[:, valid].T]
    for direction in np.array(compiled.added, float).reshape(-1, len(graph.bounds) + 1)[:, :-1]:
        terms, added = (
            boxes[..., : len(direction)] * direction,
            points[..., : len(direction)] @ direction,
        )
        ends = np.stack([terms.min(axis=1).sum(axis=-1), terms.max(axis=1).sum(axis=-1)], axis=-1)
        with mpmath.workprec(
            2200
        ):  # only a point at which the added variable is a float can be looked up
            valid[valid] = [
                mpmath.fdot(p, direction) == a
                for p, a in zip(points[valid], added[valid], strict=True)
            ]
        boxes, points = np.dstack([boxes, ends]), np.dstack([points, np.clip(added, *ends.T)])
    enclosed = Enclosed(compiled, fixed, boxes)
    valid &= ~np.isnan(value) & np.isfinite(enclosed.constants).all()
    enclosed.assert_holds(points, value, valid)
    return valid.sum()


@pytest.mark.parametrize("wild", [False, True])
def test_random_graphs_rewritten(wild):
    rng, checked = np.random.default_rng(2 + wild), 0
    for _ in range(200):
        steps = graphs.random_steps(rng, rng.integers(2, 12))
        require = [
            (int(rng.integers(4, Y + len(steps))), Y + int(rng.integers(len(steps))))
        ] * rng.integers(2)
        bounds = (
            [(0.0, 1.0)] * 2
            if rng.random() < 0.6
            else map(tuple, np.sort(graphs.numbers(rng, (2, 2), wild)).tolist())
        )
        graph = graphs.graph_of(steps, bounds, require, minimize=rng.random() < 0.5)
        checked += check_rewritten(rng, graph, graphs.random_inputs(rng, 1, wild)[0])
    assert checked > 500


@pytest.mark.parametrize(
    "own", [each for each in EXAMPLES + AWKWARD + TRAPS if each.variables], ids=str
)
def test_models_rewritten(own):
    rng, checked = np.random.default_rng(4), 0
    for trial, inputs in enumerate(input_matrix(random_groups(own, 3, decades=(-2, 12)))):
        inputs[: own.users] *= 1e-3 * (trial % 3)
        checked += check_rewritten(rng, own.graph, inputs, trial % len(own.graph.outcomes))
    assert checked or own.name in ("on_a_circle", "equal_rates", "whole_budget")
