"""The decorator, and the model that it makes: its sizes, options, unit and record."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from problems import Array, Group, Outcome, model
from problems.models.user_model import UserModel, load_model
from tests.problems.models.stating import some_groups, written


@model(
    users=range(2, 9),
    variables={"share": Array((0, 1), "users"), "pilots": range(1, 41), "on": Array({0, 1}, 2)},
    data={"length": (), "eve": ("subchannels", "users")},
    order_by="due",
)
def everything(group, share, pilots, on):
    value = share @ group.data["eve"] * group.data["length"] / pilots + sum(on)
    return Outcome(value=value, require=[sum(share) == 1], power=pilots)


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"arguments": "group, b, a"}, r"must begin \(group, a, b\)"),
        ({"arguments": "a, b"}, r"must begin \(group, a, b\)"),
        ({"arguments": "a, b, group"}, r"must begin \(group, a, b\)"),
        ({"arguments": "group, a, b, c"}, "list c in `variables`"),
        ({"decorator": "@model"}, "users=2"),
        ({"decorator": ""}, "put @model"),
        ({"decorator": "@model(users=0)"}, "1 to 100"),
        ({"decorator": "@model(users=range(5))"}, "1 to 100"),
        ({"decorator": "@model(users=2.0)"}, "1 to 100"),
        ({"decorator": "@model(2, {'a': set()})"}, "one or more"),
        ({"decorator": "@model(2, {'a': {'on', 'off'}})"}, "finite numbers"),
        ({"decorator": "@model(2, {'a': [1, 2, 4]})"}, "a set or a range"),
        ({"decorator": "@model(2, {'a': range(10**9)})"}, "1,000,000"),
        ({"decorator": "@model(2, {'a': Array((0, 1), 'links')})"}, "shape of a"),
        ({"decorator": "@model(2, {'a': Array((0, 1), 10**12)})"}, "limit is 200"),
        ({"decorator": "@model(range(1, 99), {'a': Array((0, 1), ('users', 3))})"}, "66 users"),
        ({"decorator": "@model(2, data=['eve'])"}, "with its shape"),
        ({"decorator": "@model(2, data={'eve': ('users', 'subchannels')})"}, "shape of data"),
        ({"decorator": "@model(2, data={'due': ()}, order_by='due')"}, "for each user"),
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


def test_options_make_another_graph_and_a_pickle_needs_no_function(tmp_path):
    name = written(tmp_path, "x = k * a")
    mine = load_model(name)
    other = load_model(f"{name}[k=3]")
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


def test_a_range_of_sizes_has_a_graph_for_each():
    three = everything.of_size(3)
    assert (everything.users, three.graph.users, three.sizes) == (4, 3, range(2, 9))
    assert three.variables == ("share[0]", "share[1]", "share[2]", "pilots", "on[0]", "on[1]")
    assert three.of_size(4) is everything
    with pytest.raises(ValueError, match="2 to 8 users, not 9"):
        everything.of_size(9)


def test_a_model_knows_what_it_reads():
    assert set(everything.data_names) == {"length", "eve", "due"}
    assert not everything.needs_gain
    assert not any(map(everything.reads, ("gain", "p_bs", "r_min")))


def test_what_only_a_small_size_reads_counts_as_read():
    @model(users=range(1, 6))
    def relays_in_pairs(group):
        return Outcome(group.gain + (group.gain_d2d[0, 1] if group.users == 2 else 0))

    assert relays_in_pairs.reads("gain_d2d")


def test_the_default_unit_is_only_that_of_the_default_value():
    assert load_model("examples/models/harvest.py:harvest").objective.unit == "bit/s/Hz"
    assert everything.objective.unit == ""


def test_a_record_keeps_all_but_the_function():
    three = everything.of_size(3)
    stored = UserModel.from_record(json.loads(json.dumps(three.record())), everything.record())
    assert stored.of_size(4).graph == everything.graph
    assert stored.graph == three.graph
    assert stored.layout == three.layout
    assert (stored.sizes, stored.order_by) == (three.sizes, "due")
    assert stored.data_shapes == three.data_shapes
    with pytest.raises(ValueError, match="only its graph"):
        stored(None)


def test_a_mistake_in_one_model_leaves_the_rest_of_its_file_usable():
    faults = "tests/cases/faults/models.py"
    assert load_model(f"{faults}:all_tie").users == 4
    with pytest.raises(ValueError, match="nan_to_num"):
        load_model(f"{faults}:turns")


def test_the_models_of_the_reference_page_run():
    page = Path("docs/own-models.md").read_text(encoding="utf-8")
    names = {}
    for listing in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(listing, names)
    assert names["best"].value == pytest.approx(names["best"].upper_bound, rel=2e-5)
    assert names["ergodic"].data_shape("fading").in_group(2) == (2, 1000)
    assert names["plan"].proven.all()
    drawn = names["draw"](np.random.default_rng(0), 2, 1)
    amplitude = drawn["amplitude"][0]
    angle = drawn["angle"][0]
    group = Group(names["surface"], drawn.pop("gain"), p_bs=10, r_min=0, data=drawn)[0]
    step = np.arange(4)
    channel = np.sqrt(group.gain[0]) + amplitude[0] @ np.exp(1j * (angle[0] + step * np.pi / 2))
    rates = names["surface"](group, 0.0, step).rates
    assert rates[0] == pytest.approx(np.log2(1 + 10 * abs(channel) ** 2))
