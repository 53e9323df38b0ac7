"""Arguments that do not go together are refused, with the field and what would work."""

from dataclasses import replace

import numpy as np
import pytest

from problems import Cell, Outcome, draw_cells, model
from tests.solvers.small_models import example

DOWNLINK = example("downlink")
PAIR = Cell([1, 2, 3, 4], np.ones((4, 4)), np.ones(4), p_bs=10, p_relay_max=1, r_min=1)
EFFICIENCY = {"objective": "energy-efficiency", "p_circuit": 1}


@model(users=2, variables={"x": (0, 1)}, minimize=True)
def delay(group, x):
    return Outcome([x, x], value=1 / (1 + x * group.p_bs))


@model(users=2, variables={"x": (0, 1)})
def unpowered(group, x):
    return Outcome(np.log2(1 + x * group.gain))


@model(users=2, variables={"x": (0, 1)})
def uplink(group, x):
    return Outcome(np.log2(1 + x * group.gain), power=2 * x)


def cell_of(stated, **fields):
    return Cell([1, 2, 3, 4], **{"p_bs": 10, "r_min": 0} | fields, model=stated)


@pytest.mark.parametrize(
    ("stated", "fields", "words"),
    [
        (DOWNLINK, {"subchannels_per_user": 2, "r_min": 0.1}, "subchannels_per_user.*r_min"),
        (DOWNLINK, {"subchannels_per_user": 2, "r_min_user": [0, 0, 1, 0]}, "r_min_user"),
        (DOWNLINK, {"subchannels_per_user": 2, "objective": "max-min"}, "max-min.*sum-rate"),
        (DOWNLINK, {"subchannels_per_user": 2, "objective": "min-power"}, "min-power.*sum-rate"),
        (delay, EFFICIENCY, "energy-efficiency.*minimises.*min-power"),
        (DOWNLINK, {"objective": "energy-efficiency"}, "p_circuit.*r_min"),
        (unpowered, {"budget": "shared"}, "p_bs.*own"),
        (uplink, {"budget": "shared"}, "p_bs.*own"),
        (unpowered, {"objective": "min-power"}, "min-power.*power="),
        (unpowered, EFFICIENCY, "energy-efficiency.*power="),
        (DOWNLINK, {"mode": "hd"}, "mode.*fd"),
        (DOWNLINK, {"relay": "fixed"}, "relay.*adaptive"),
        (DOWNLINK, {"sic_residual": [0, 0.1]}, "sic_residual.*0"),
        (DOWNLINK, {"fallback": "alone"}, "fallback.*none"),
        (delay, {"group_size": 3}, "group_size is 3.*2 users"),
        (DOWNLINK, {"group_size": 101}, "group_size is 101.*1 to 100"),
        (DOWNLINK, {"group_size": 2.5}, "group_size is 2.5.*whole"),
        (DOWNLINK, {"subchannels": 0}, "subchannels is 0.*at least 1"),
        (DOWNLINK, {"subchannels": True}, "subchannels is True"),
        (DOWNLINK, {"subchannels": 10**9}, "subchannels.*5000"),
        (DOWNLINK, {"subchannels_per_user": -1}, "subchannels_per_user is -1"),
        (DOWNLINK, {"p_circuit": -1}, "p_circuit is -1"),
        (DOWNLINK, {"subchannels": 2, "gain_subchannel": np.ones((3, 4))}, "gain_subchannel.*2, 4"),
    ],
)
def test_what_a_model_cannot_take(stated, fields, words):
    with pytest.raises(ValueError, match=words):
        cell_of(stated, **fields)


@pytest.mark.parametrize(
    ("stated", "fields"),
    [
        (DOWNLINK, {"subchannels_per_user": 2, "budget": "shared", **EFFICIENCY}),
        (DOWNLINK, {"objective": "energy-efficiency", "r_min": 0.1}),
        (delay, {"objective": "max-min", "budget": "shared"}),
        (uplink, {"objective": "min-power"}),
        (uplink, EFFICIENCY),
        (DOWNLINK, {"r_min": 100_000, "weight": [1, 2, 3, 4], "objective": "max-min"}),
    ],
)
def test_what_a_model_can_take(stated, fields):
    cell = cell_of(stated, **fields)
    assert all(np.all(getattr(cell, name) == value) for name, value in fields.items())


@pytest.mark.parametrize("name", ["group_size", "subchannels", "subchannels_per_user"])
def test_our_pair_refuses_another_layout_and_names_its_model(name):
    with pytest.raises(ValueError, match=rf"{name} is 3.*examples/models/cooperative\.py"):
        replace(PAIR, **{name: 3})
    with pytest.raises(ValueError, match=rf"{name} is 3.*examples/models/cooperative\.py"):
        draw_cells("paper", 4, 1, **{name: 3})


@pytest.mark.parametrize(
    "fields",
    [
        {"weight": [1, 2, 3, 4]},
        {"sic_residual": 0.1},
        {"objective": "min-power"},
        {"fallback": "alone"},
        EFFICIENCY,
    ],
)
def test_our_pair_takes_every_variant_under_a_shared_budget(fields):
    assert replace(PAIR, budget="shared", **fields).is_coupled


def test_our_pairs_efficiency_needs_a_circuit_power_or_a_threshold():
    with pytest.raises(ValueError, match=r"p_circuit.*r_min"):
        replace(PAIR, objective="energy-efficiency", r_min=0)


@pytest.mark.parametrize("errors", [{"csi_error": 0.1}, {"outage_target": 0.1}])
def test_channel_errors_do_not_go_with_a_model(errors):
    with pytest.raises(ValueError, match="--csi-error"):
        draw_cells("paper", 4, 1, model=DOWNLINK, **errors)
