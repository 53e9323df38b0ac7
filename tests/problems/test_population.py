"""Positions, subchannels that differ, Rician fading, and what a user's channel may return."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from problems import Cell, Outcome, draw_cells, model
from problems.channels.stream import Split
from problems.sets import cell_set


@model(users=3, variables={"share": (0, 1)})
def delayed(group, share):
    return Outcome(np.log2(1 + share * group.p_bs * group.gain) / group.data["delay"])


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


def test_subchannels_fade_apart_about_the_same_mean():
    cells = draw_cells("paper", 5, 2000, selective=True)
    assert cells.gain_subchannel.shape == (2000, 3, 5) and np.allclose(
        cells.gain, cells.gain_subchannel.mean(axis=1)
    )
    assert (
        stats.kstest(cells.gain_subchannel[:, :, 4].ravel(), stats.expon(scale=10).cdf).pvalue
        > 0.01
    )
    assert abs(np.corrcoef(cells.gain_subchannel[:, :2, 0].T)[0, 1]) < 0.06
    assert np.array_equal(cells.gain_d2d, draw_cells("paper", 5, 2000).gain_d2d)
    assert np.array_equal(replace(cells, gain=None).gain, cells.gain)
    with pytest.raises(
        ValueError, match=r"gain_subchannel has the shape \(2, 5\), but 5 users need \(..., 3, 5\)"
    ):
        replace(cells, gain_subchannel=np.ones((2, 5)))


@pytest.mark.parametrize("selective", [False, True])
def test_rician_fading_keeps_the_mean(selective):
    cells, k = draw_cells("paper", 2, 4000, rician_k_db=6, selective=selective), 10**0.6
    assert stats.kstest(cells.gain[:, 1] / 10 * 2 * (k + 1), stats.ncx2(2, 2 * k).cdf).pvalue > 0.01


def test_a_shared_budget_has_ten_times_the_power_unless_that_is_given():
    assert draw_cells(budget="shared", count=1).p_bs == pytest.approx(10 * draw_cells(count=1).p_bs)
    assert draw_cells(budget="shared", count=1, p_bs_dbm=30).p_bs == draw_cells(count=1).p_bs


def test_todays_sets_refuse_subchannels_that_differ():
    with pytest.raises(ValueError, match="--selective"):
        cell_set("macro-10", Split.TEST, {"selective": True})


def test_a_channel_gives_what_is_read_and_no_more():
    def draw(rng, users, count):
        named = {
            "gain": rng.random((count, users)),
            "delay": np.full((count, users), 2),
            "note": "no numbers",
        }
        return named | {"gain_subchannel": "not read", "position": np.ones((count, users, 2))}

    cells = draw_cells(draw, 6, 150, model=delayed)
    assert (cells.data["delay"].shape, cells.position.shape, cells.gain_d2d.any()) == (
        (150, 6),
        (150, 6, 2),
        False,
    )
    assert cells[7].data["delay"].tolist() == [2] * 6
    for keywords, words in (({}, "no gain_d2d"), ({"selective": True}, "no gain_subchannel")):
        with pytest.raises(ValueError, match=words):
            draw_cells(draw, 6, 3, **keywords)
    with pytest.raises(ValueError, match="no delay"):
        draw_cells(lambda rng, users, count: {"gain": np.ones((count, users))}, 6, 3, model=delayed)
    with pytest.raises(ValueError, match="--channel of your own"):
        draw_cells("macro", 6, 3, model=delayed)


def test_beside_a_model_the_links_may_be_left_out():
    assert Cell(gain=[1, 2, 3], p_bs=1, r_min=0, model=delayed, data={"delay": 1}).p_relay_max == 0
    with pytest.raises(ValueError, match=r"gain_si .* no default"):
        Cell(gain=[1, 2], p_bs=1, r_min=0)


def gains_of(direct):
    return direct, np.ones((*direct.shape, direct.shape[1])), np.ones(direct.shape)


@pytest.mark.parametrize(
    "direct",
    [
        lambda rng, shape: np.random.default_rng(3).exponential(1, shape),
        lambda rng, shape: (np.random.seed(3), np.random.exponential(1, shape))[1],
        lambda rng, shape: rng.random() * 0 + np.arange(np.prod(shape)).reshape(shape),
    ],
)
def test_a_channel_that_seeds_itself_is_refused(direct):
    with pytest.raises(ValueError, match="Draw from its argument rng"):
        draw_cells(lambda rng, users, count: gains_of(direct(rng, (count, users))), 4, 150)


@pytest.mark.parametrize("measured", [1, 2])
def test_measured_cells_may_be_resampled(measured):
    table = np.arange(4.0 * measured).reshape(measured, 4)
    cells = draw_cells(
        lambda rng, users, count: gains_of(table[rng.integers(measured, size=count)]), 4, 101
    )
    assert len(np.unique(cells.gain, axis=0)) == measured
