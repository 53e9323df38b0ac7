import pytest

from bench import run_sweep
from bench.sweep.labels import method_labels

pytestmark = pytest.mark.usefixtures("quick")


def test_the_axes_say_what_power_and_users_mean():
    by_power, by_users = (
        run_sweep(over=over, baselines=["oma"], trials=2)
        for over in (("p_bs_dbm", [20, 30]), ("users", [2, 4]))
    )
    for run, words in (
        (by_power, "power per subchannel"),
        (by_users, "more users bring more power and spectrum"),
    ):
        assert (
            words in run.plot("sum_rate").get_xlabel()
            and words in run.report.charts["sum_rate"].caption
        )


def test_labels_are_as_short_as_tells_methods_apart():
    typed = {
        "solver": ["a/b.py:rule"],
        "pairing": ["c/d.py:pair[k=1]", "c/d.py:pair[k=2]", "e/live.m"],
    }
    methods = [f"exact/{pairing}" for pairing in typed["pairing"]]
    methods += [
        "a/b.py:rule/hungarian",
        "C:\\x\\p.py:plan",
        "file:x/a.mat",
        "file:y/a.mat",
        "file:b.mat",
    ]
    assert list(method_labels(methods, typed, ()).values()) == [
        *(
            "pair [k=1]",
            "pair [k=2]",
            "live",
            "rule",
            "plan",
            "file:x/a.mat",
            "file:y/a.mat",
            "b.mat",
        )
    ]
