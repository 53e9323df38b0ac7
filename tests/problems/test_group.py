"""A `Group`: its shapes, its size, its data, and the check of its model against direct calls."""

import numpy as np
import pytest

from problems import Array, Group, Outcome, model
from problems.group import check_model, each_group, flat_groups, input_matrix
from problems.user_arrays import data_of_members
from tests.problems.models.stating import written

DOWNLINK = "examples/models/downlink.py:downlink"


@model(
    users=range(1, 5),
    variables={"share": Array((0, 1), "users")},
    data={"length": (), "fading": ("users", 5), "links": ("subchannels", "users", "users")},
    order_by="due",
)
def shaped(group, share):
    faded = share @ group.data["fading"].mean(axis=1)
    return Outcome(value=faded * group.data["length"] + group.data["links"][0, -1])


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


def test_a_group_takes_its_size_from_its_arrays():
    assert Group(DOWNLINK, gain=np.ones((5, 7)), p_bs=1, r_min=1e5).model.graph.users == 7
    with pytest.raises(ValueError, match="1 to 100 users"):
        Group(DOWNLINK, gain=np.ones(101), p_bs=1, r_min=0)
    with pytest.raises(ValueError, match="needs p_bs"):
        Group(DOWNLINK, gain=[1], r_min=0)


def test_data_has_its_declared_shape_and_a_model_needs_only_what_it_reads():
    fading = np.arange(30.0).reshape(2, 3, 5)
    groups = Group(shaped, data={"fading": fading, "length": [10, 20], "links": np.ones((3, 3))})
    assert (groups.shape, groups.users) == ((2,), 3)
    graph = groups.model.graph
    values = graph.values(input_matrix(groups), np.array([1.0, 0, 0]))
    assert values[graph.outcomes[0].value].tolist() == [2 * 10 + 1, 17 * 20 + 1]
    for one in (groups[1], list(each_group(groups))[1]):
        assert one.data["length"] == 20
        assert one.data["fading"].tolist() == fading[1].tolist()
        assert not one.data["fading"].flags.writeable
    with pytest.raises(ValueError, match=r"need \(..., 3, 5\)"):
        Group(shaped, data={"fading": np.ones((3, 4)), "length": 1, "links": 0})


def test_the_data_of_members_is_gathered_along_each_axis_of_users():
    cell = np.array([1, 0])
    members = np.array([[3, 0], [1, 2]])
    subchannel = np.array([2, 0])

    def gathered(name, values):
        return data_of_members(shaped, name, values, cell, members, subchannel)

    links = np.arange(2 * 3 * 4 * 4.0).reshape(2, 3, 4, 4)
    fading = np.arange(2 * 4 * 5.0).reshape(2, 4, 5)
    assert np.array_equal(gathered("links", links)[0], links[1, 2][np.ix_([3, 0], [3, 0])])
    assert np.array_equal(gathered("fading", fading)[1], fading[0, [1, 2]])
    assert gathered("length", np.array([10.0, 20.0])).tolist() == [20, 10]


def test_a_function_that_differs_only_on_the_users_own_groups_is_caught():
    @model(users=1, variables={"a": (0, 1)})
    def clipped_for_numbers(group, a):
        gain = group.gain[0]
        return Outcome(value=a * (min(gain, 1e3) if isinstance(gain, float) else gain))

    check_model(Group(clipped_for_numbers, gain=[5]))
    with pytest.raises(ValueError, match="test a type"):
        check_model(Group(clipped_for_numbers, gain=[5e3]))


def test_a_returned_point_at_which_the_function_hides_a_nan_gets_the_line():
    @model(users=1, variables={"t": (0, 1)})
    def turn(group, t):
        rate = t * np.log2(1 + group.gain / t)
        return Outcome(np.fmax(rate, 0))

    groups = Group(turn, gain=np.ones((50, 1)), r_min=0)
    points = np.full((50, 1), 0.5)
    check_model(groups, points)
    points[37] = 0
    with pytest.raises(ValueError, match=r"(?s)undefined at t = 0.*rate = t"):
        check_model(groups, points)
