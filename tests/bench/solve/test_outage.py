import numpy as np
import pytest

from bench.files.channels import Channels, equal_links, numbered
from problems.models.cooperative.pair import MODES, RELAYS
from problems.scenario import Scenario
from tests.bench.solve.answering import answer_to


def only_pair(gain, d2d=0.0, si=0.0, solver="exact", **model):
    names = numbered(len(gain))
    channels = Channels(
        names, names, np.array(gain, float), np.full(len(gain), si), equal_links(d2d)
    )
    answer = answer_to(channels, Scenario(**{"p_bs_dbm": 30.0} | model), solver, "hungarian")
    return answer.sectors[0].pairs[0]


@pytest.mark.parametrize(
    ("gain", "settings", "cause", "p_bs"),
    [
        ([0], {}, "no-signal", None),
        ([0, 0], {}, "no-signal", None),
        ([0.5], {"mode": "hd"}, "alone", 2),
        ([2, 2], {}, "strong-user", 1.5),
        ([15, 7], {"si": 9.0, "d2d": 1.0, "relay": "fixed"}, "self-interference", 2),
        ([10, 0.5], {}, "weak-user", 2.2),
        ([10, 0], {"d2d": 0.5}, "weak-user", None),
        ([10, 0.5], {"d2d": 9.0, "mode": "noma"}, "weak-user-unaided", 2.2),
    ],
)
def test_causes_and_powers_worked_out_by_hand(gain, settings, cause, p_bs):
    pair = only_pair(gain, **settings)
    assert (pair.served, pair.cause, pair.alpha, pair.rate_strong) == (False, cause, None, 0)
    if p_bs is None:
        assert pair.p_bs_dbm_needed is None
    else:
        assert 0 <= pair.p_bs_dbm_needed - (30 + 10 * np.log10(p_bs)) <= 0.01


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(("returned", "cause"), [("None", "missed"), ("0.1, 0", "invalid")])
def test_a_solvers_fault_is_not_put_down_to_the_channel(tmp_path, returned, cause):
    (tmp_path / "mine.py").write_text(f"def solve(pair):\n    return {returned}\n")
    solver = f"{tmp_path / 'mine.py'}:solve"
    assert only_pair([15, 7], solver=solver).cause == cause
    assert only_pair([2, 2], solver=solver).cause == "strong-user"


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize("users", [1, 2])
def test_the_printed_power_serves_the_pair_and_a_little_less_does_not(mode, relay, users):
    rng = np.random.default_rng(users)
    for _ in range(25):
        gain = 10 ** rng.uniform(-14, -9, users)
        (d2d, si) = 10 ** rng.uniform(-15, -10, 2)
        model = {"mode": mode, "relay": relay, "r_min": rng.uniform(0.1, 6), "noise_dbm": -100.0}
        typed = float(f"{only_pair(gain, d2d, si, p_bs_dbm=-100.0, **model).p_bs_dbm_needed:.2f}")
        assert only_pair(gain, d2d, si, p_bs_dbm=typed, **model).served
        assert not only_pair(gain, d2d, si, p_bs_dbm=typed - 0.011, **model).served
