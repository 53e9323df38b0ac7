"""A cell's arguments: their defaults, copies with changes, and parts of a batch."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from problems import Cell, Outcome, draw_cells, model
from problems.cell import first_users
from solvers import solve_cell
from tests.solvers.small_models import example

CELLS = draw_cells("macro", 7, 40)
DOWNLINK = example("downlink")
THREE = example("three")


def test_a_batch_can_be_indexed():
    cells = replace(CELLS, p_bs=np.linspace(1e12, 1e13, 40))
    rates = solve_cell(cells).rates
    for index in (-1, slice(3, 9, 2), [5, 5, 0], rates[:, 0] > 2):
        assert np.array_equal(solve_cell(cells[index]).rates, rates[index])
    with pytest.raises(TypeError, match="no batch"):
        cells[0][0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"weight": [1, 0, 1, 1, 1, 1, 1]}, r"weight\[1\] is 0"),
        ({"sic_residual": 1.1}, "sic_residual is 1.1"),
        ({"r_min_user": [1, 2]}, r"r_min_user has the shape \(2,\)"),
        (
            {"weight": 2, "objective": "max-min"},
            "weight is 2.0, but the objective max-min takes no weights",
        ),
        ({"fallback": "both"}, "unknown fallback"),
    ],
)
def test_a_bad_weight_threshold_or_fallback_is_named(fields, message):
    with pytest.raises(ValueError, match=message):
        replace(CELLS, **fields)


def test_each_cell_of_a_large_batch_gets_its_gains():
    cells = draw_cells("paper", 2, 9000, objective="max-min")
    whole = solve_cell(cells, "fixed", "nested")
    assert np.array_equal(whole.value[8500:], solve_cell(cells[8500:], "fixed", "nested").value)
    assert np.array_equal(cells[np.arange(9000)[:, None]].gain[:, 0], cells.gain)


def test_positions_follow_their_cells_and_take_no_part_in_the_shape():
    cells = draw_cells("macro", 4, 6)
    assert (
        np.array_equal(cells[2:4][1].position, cells.position[3])
        and draw_cells("paper", 4, 1).position is None
    )
    assert replace(cells, p_bs=[[1], [2]])[1, 3].position.shape == (4, 2)
    one = replace(cells, gain=cells.gain[0], gain_d2d=cells.gain_d2d[0], gain_si=cells.gain_si[0])
    assert (one.shape, one.position) == ((), None)
    assert np.array_equal(pickle.loads(pickle.dumps(cells)).position, cells.position)


def cell_of(stated, users, **fields):
    return Cell(np.arange(1.0, users + 1), **{"p_bs": 10, "r_min": 0} | fields, model=stated)


def places(cell):
    assert type(cell.subchannels) is type(cell.group_size) is int
    return cell.subchannels, cell.group_size


@pytest.mark.parametrize(
    ("stated", "users", "fields", "expected"),
    [
        (THREE, 6, {}, (2, 3)),
        (THREE, 7, {}, (3, 3)),
        (THREE, 7, {"subchannels": 1}, (1, 3)),
        (THREE, 7, {"gain_subchannel": np.ones((5, 7))}, (5, 3)),
        (DOWNLINK, 7, {}, (1, 7)),
        (DOWNLINK, 150, {}, (2, 100)),
        (DOWNLINK, 7, {"group_size": 2}, (4, 2)),
        (DOWNLINK, 7, {"group_size": np.int64(2), "subchannels": 9.0}, (9, 2)),
        (example("oma"), 7, {}, (2, 4)),
    ],
)
def test_the_subchannels_and_the_group_size_are_given_or_derived(stated, users, fields, expected):
    cell = cell_of(stated, users, **fields)
    assert places(cell) == places(pickle.loads(pickle.dumps(cell))) == expected


def test_the_defaults_pose_the_papers_problem():
    cell = Cell([1, 2, 3], np.ones((3, 3)), np.ones(3), 1, 1, 1)
    assert places(cell) == (2, 2) and cell.is_base
    assert (cell.subchannels_per_user, cell.p_circuit, cell.budget) == (1, 0, "own")


def with_users(cell, users):
    blank = {"gain_d2d": None, "gain_si": None}
    return replace(cell, gain=np.arange(1.0, users + 1), **blank)


def test_replace_derives_again_only_what_was_not_given():
    assert places(with_users(cell_of(DOWNLINK, 4), 9)) == (1, 9)
    assert places(with_users(cell_of(DOWNLINK, 4, group_size=2), 9)) == (5, 2)
    assert places(with_users(cell_of(DOWNLINK, 4, subchannels=3), 9)) == (3, 9)
    assert places(replace(cell_of(DOWNLINK, 6), model=THREE)) == (2, 3)
    assert places(replace(cell_of(THREE, 6), gain_subchannel=np.ones((4, 6)))) == (4, 3)
    changed = replace(cell_of(DOWNLINK, 6), group_size=2)
    assert places(changed) == places(replace(changed, p_bs=[1, 2])[1]) == (3, 2)
    assert places(replace(changed, group_size=3)) == (2, 3)


def test_a_part_of_a_batch_keeps_its_circuit_power_and_its_subchannels():
    cells = cell_of(DOWNLINK, 4, p_circuit=[1, 2, 3], subchannels=3, subchannels_per_user=2)
    assert cells.shape == (3,) and cells[1].p_circuit == 2
    assert (cells[1:].subchannels, cells[1:].subchannels_per_user) == (3, 2)


SHAPES = {"length": (), "fading": ("users", 5), "noise": ("subchannels", "users")}


@model(users=range(1, 3), data=SHAPES, order_by="urgency")
def shaped(group):
    data = group.data
    return Outcome(value=data["length"] + data["fading"].sum() + data["noise"].sum())


def shaped_data(users=3, subchannels=2):
    return {
        "length": 2.0,
        "fading": np.ones((users, 5)),
        "noise": np.ones((subchannels, users)),
        "urgency": np.arange(users),
    }


def test_a_model_that_orders_by_its_data_needs_no_gain_no_power_and_no_threshold():
    cell = Cell(model=shaped, data=shaped_data())
    assert (cell.users, cell.shape, places(cell)) == (3, (), (2, 2))
    assert cell.subchannels_differ and not cell.thresholds.any()


def test_data_has_its_declared_axes_after_those_of_the_batch():
    cells = Cell(model=shaped, data=shaped_data() | {"length": [1, 2, 3, 4]})
    assert cells.shape == (4,) and cells[2].data["length"] == 3
    assert cells[1:3].data["noise"].shape == (2, 2, 3)
    fewer = first_users(cells, 2)
    assert (fewer.data["fading"].shape, fewer.data["noise"].shape) == ((2, 5), (1, 2))


@pytest.mark.parametrize("name", ["fading", "noise"])
def test_data_of_another_shape_is_refused_with_the_shape_that_it_needs(name):
    needed = ", ".join(map(str, np.shape(shaped_data()[name])))
    with pytest.raises(ValueError, match=rf"{name}.*\(\.\.\., {needed}\)"):
        Cell(model=shaped, data=shaped_data() | {name: np.ones(3)})


@pytest.mark.parametrize("name", shaped_data())
def test_missing_data_is_named(name):
    data = {key: value for key, value in shaped_data().items() if key != name}
    with pytest.raises(ValueError, match=name):
        Cell(model=shaped, data=data)
