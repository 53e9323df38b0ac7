"""Rounding alone never makes a graph and its function disagree, but a small difference does."""

import numpy as np
import pytest

from problems import Group, Outcome, model
from problems.group import check_model
from problems.models.user_model import load_model

MODELS = [
    "tests/cases/faults/small_rate.py:delay",
    *(
        f"tests/cases/faults/models.py:{name}"
        for name in ("across_a_pole", "energy_per_bit", "in_watts", "overflows", "offloading")
    ),
    *(f"examples/models/{name}.py:{name}" for name in ("cooperative", "downlink", "uplink")),
    "examples/models/interference.py:efficiencies",
    "examples/models/short_packets.py:short_packets",
]


@pytest.mark.parametrize("name", MODELS)
def test_extreme_groups_and_points_agree(name):
    mine = load_model(name)
    rng = np.random.default_rng(0)
    low, high = mine.graph.box

    def wide(*shape):
        return 10 ** rng.uniform(-20, 12, shape) * (rng.random(shape) > 0.1)

    for _ in range(150):
        group = Group(
            mine,
            gain=wide(mine.users),
            gain_d2d=wide(mine.users, mine.users),
            p_bs=wide(),
            p_relay_max=wide(),
            r_min=0,
            data={"length": 200} if mine.data_names else {},
        )
        near = wide(len(low)) / 1e12
        share = np.choose(rng.integers(3, size=len(low)), [near, 1 - near, rng.random(len(low))])
        check_model(group, low + share * (high - low))


def test_a_difference_in_the_seventh_digit_is_no_rounding():
    with pytest.raises(ValueError, match="other results"):

        @model(users=1, variables={"a": (0, 1)})
        def mine(group, a):
            return Outcome(value=np.log2(1 + a) * (1 + 1e-7 * isinstance(a, float)))
