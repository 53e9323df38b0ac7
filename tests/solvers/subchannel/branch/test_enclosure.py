"""Every range and every affine form holds the exact value at sampled points."""

import mpmath
import numpy as np
import pytest

from problems.group import input_matrix
from solvers.jit.compiler import kernel
from solvers.jit.lanes import WIDTH, store
from solvers.subchannel.branch import programs, relaxations
from solvers.subchannel.branch.enclosure import CENTRE, ERROR, HIGH, LOW, RADIUS, SLOPES, enclose
from solvers.subchannel.branch.simplex import CAP, CONSTRAINT, EQUATION
from solvers.subchannel.branch.task import SearchTask
from tests.solvers.awkward_models import AWKWARD, random_groups
from tests.solvers.subchannel.branch import random_graphs as graphs
from tests.solvers.subchannel.branch.random_graphs import X, Y
from tests.solvers.subchannel.branch.traps import EXAMPLES, TRAPS


@kernel
def enclose_all(relaxation, constants, boxes, nodes, empty):
    scratch = np.empty(2 * WIDTH)
    for turn in range(len(boxes)):
        enclosed = enclose(relaxation, constants, boxes[turn], nodes[turn], scratch)
        store(empty, turn * WIDTH, enclosed.is_empty)


def allowed_values(relaxation, constants, boxes, points):
    """Give the least and the most value that a relaxation allows at points, (P, boxes, V).

    They are (∞, −∞) where it rules the point out.
    """
    variables = boxes.shape[-1]
    count = 1 + variables + len(relaxation.steps)
    nodes = np.zeros((len(boxes) // WIDTH, count, SLOPES + 2 * variables, WIDTH))
    in_lanes = np.moveaxis(boxes.reshape(-1, WIDTH, 2, variables), 1, -1).copy()
    is_empty = np.empty(len(boxes), bool)
    enclose_all(relaxation, np.tile(constants, WIDTH), in_lanes, nodes, is_empty)
    nodes = np.moveaxis(nodes, 0, 2).reshape(count, -1, len(boxes))
    scaled = nodes[1 : 1 + variables]
    places = np.nan_to_num((np.moveaxis(points, -1, 1) - scaled[:, CENTRE]) / scaled[:, RADIUS])

    def ends(node):
        if 0 < node <= variables:
            return points[..., node - 1], points[..., node - 1]
        form = nodes[node]
        line = form[CENTRE] + (form[SLOPES : SLOPES + variables] * places).sum(axis=1)
        return np.fmax(form[LOW], line - form[ERROR]), np.fmin(form[HIGH], line + form[ERROR])

    least, most = np.min([ends(node) for node, kind in relaxation.outputs if kind == CAP], axis=0)
    for node, kind in relaxation.outputs:
        if kind in (CONSTRAINT, EQUATION):
            is_empty = is_empty | (ends(node)[1] < 0)
    return np.where(is_empty, np.inf, least), np.where(is_empty, -np.inf, most)


def with_added(line, boxes, points):
    """Append an added variable to boxes and points. It is NaN where it is no float."""
    slopes = np.zeros(boxes.shape[-1])
    for variable, slope in line.slopes:
        slopes[variable] = slope
    terms = boxes * slopes
    ends = np.stack([terms.min(axis=1).sum(axis=-1), terms.max(axis=1).sum(axis=-1)], axis=-1)
    added = points @ slopes
    with mpmath.workprec(2200):
        exact = [mpmath.fdot(point, slopes) for point in points.reshape(-1, len(slopes))]
    is_float = np.reshape(exact, added.shape) == added
    is_float &= (ends[:, 0] <= added) & (added <= ends[:, 1])
    return np.dstack([boxes, ends]), np.dstack([points, np.where(is_float, added, np.nan)])


def check(rng, write, graph, inputs, outcome=0):
    """Hold one relaxation against exact arithmetic, and count the valid points."""
    fixed_nodes = programs.fixed_nodes_of(graph)
    fixed = fixed_nodes.values(inputs[None])
    kinds = dict(zip(fixed_nodes.rows, fixed.kinds[:, 0].tolist(), strict=True))
    task = SearchTask(graph, graph.outcomes[outcome], kinds)
    variables = len(graph.variables)
    boxes = graphs.boxes_in(rng, graph.bounds, 32)
    points = graphs.points_in(rng, boxes, 12)
    if task.is_unsure or (write is relaxations.rewritten and task.has_infinity):
        return 0
    if task.is_undefined:
        return graphs.assert_within(graph, inputs, points[0], np.inf, -np.inf, outcome)
    written = write(task, fixed_nodes.rows)
    constants = written.columns.values(fixed.exact, np.arange(1))
    if write is relaxations.rewritten and not np.isfinite(constants).all():
        return 0
    for line in written.added:
        boxes, points = with_added(line, boxes, points)
    least, most = allowed_values(written.relaxation, constants, boxes, points)
    usable = ~np.isnan(points).any(axis=-1)
    points = points[usable][:, :variables]
    return graphs.assert_within(graph, inputs, points, least[usable], most[usable], outcome)


def check_steps(rng, write, steps, wild, require=()):
    bounds = np.sort(graphs.numbers(rng, (2, 2), wild)).tolist()
    if rng.random() < 0.4:
        bounds = [(0.0, 1.0)] * 2
    graph = graphs.graph_of(steps, map(tuple, bounds), require, minimize=rng.random() < 0.5)
    return check(rng, write, graph, graphs.random_inputs(rng, 1, wild)[0])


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
WRITERS = pytest.mark.parametrize("write", [relaxations.as_written, relaxations.rewritten])


@pytest.mark.parametrize("step", ONE_STEP, ids=str)
def test_each_operation(step):
    """Also under a minimum and a maximum, which let its infinite results count."""
    rng = np.random.default_rng(ONE_STEP.index(step))
    clipped = [step, ("min", Y + 1, 6), ("max", Y + 2, 4)]
    checked = [
        check_steps(rng, relaxations.as_written, steps, trial % 4 > 0)
        for trial in range(60 if step[0] == "pow" else 10)
        for steps in ([step], clipped)
    ]
    assert sum(checked) > 2000


@WRITERS
@pytest.mark.parametrize("wild", [False, True])
def test_random_graphs(write, wild):
    rng = np.random.default_rng(wild)
    checked = 0
    for _ in range(200):
        steps = graphs.random_steps(rng, rng.integers(2, 14))
        sides = int(rng.integers(4, Y + len(steps))), Y + int(rng.integers(len(steps)))
        checked += check_steps(rng, write, steps, wild, [sides] * (rng.random() < 0.3))
    assert checked > 20_000


@WRITERS
@pytest.mark.parametrize("hazard", graphs.HAZARDS)
def test_graphs_that_float64_gets_wrong(write, hazard):
    rng = np.random.default_rng(5)
    checked = [
        check_steps(rng, write, graphs.random_steps(rng, trial % 3, graphs.HAZARDS[hazard]), wild)
        for trial in range(12)
        for wild in (False, True)
    ]
    assert sum(checked) > 1000


@pytest.mark.parametrize(
    "model", [each for each in EXAMPLES + AWKWARD + TRAPS if each.variables], ids=str
)
def test_models_rewritten(model):
    rng = np.random.default_rng(4)
    checked = 0
    for trial, inputs in enumerate(input_matrix(random_groups(model, 3, decades=(-2, 12)))):
        inputs[: model.users] *= 1e-3 * (trial % 3)
        outcome = trial % len(model.graph.outcomes)
        checked += check(rng, relaxations.rewritten, model.graph, inputs, outcome)
    assert checked or model.name in ("on_a_circle", "equal_rates", "whole_budget")
