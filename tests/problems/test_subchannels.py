"""The order in which a model sees the users of a subchannel."""

import numpy as np
import pytest

from problems import Cell
from problems.subchannels import in_model_order
from tests.solvers.small_models import example


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("selective", [False, True])
def test_the_strongest_there_is_first_and_a_tie_goes_to_the_higher_rank(size, selective):
    rng = np.random.default_rng(0)
    gain = rng.integers(2, size=(200, 4))
    there = rng.integers(2, size=(200, 1, 4)) if selective else gain[:, None]
    fields = {"gain_subchannel": there} if selective else {}
    cells = Cell(gain, p_bs=1, r_min=0, model=example("oma"), **fields)
    members = rng.permuted(np.tile(np.arange(-1, 4), (200, 1)), axis=1)[:, :size]
    found = in_model_order(cells, np.arange(200), members, np.zeros(200, int))
    for at, row in enumerate(members):
        keys = [(user >= 0, there[at, 0, user], gain[at, user], user) for user in row]
        assert found[at].tolist() == [key[-1] for key in sorted(keys, reverse=True)]
