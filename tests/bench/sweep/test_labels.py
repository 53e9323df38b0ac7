import pytest

from bench import run_sweep
from bench.sweep.labels import Naming, method_labels
from problems import Outcome, model
from tests.bench.studies import DOWNLINK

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
    assert list(method_labels(methods, Naming(typed)).values()) == [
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


def test_a_baseline_with_options_is_named_by_its_solver():
    methods = ["fixed[alpha=0.8]/nested", "ftpa[decay=1]/swap", "equal/optimal"]
    labels = method_labels(methods, Naming({"model": {"name": "mine"}}, is_proven=False))
    assert list(labels.values()) == [
        "Fixed alpha=0.8, near–far",
        "FTPA, swap matching",
        "Equal powers, best known pairing",
    ]


def test_more_users_bring_nothing_if_the_subchannels_are_given():
    cells = {"model": DOWNLINK, "group_size": 2, "subchannels": 1, "no_baselines": True}
    run = run_sweep(**cells, over=("users", [2, 4]), trials=2)
    assert run.plot("sum_rate").get_xlabel() == "Users, $N$"


def test_an_option_is_shown_as_typed():
    @model(users=1)
    def scaled(group, p=1.0, a=0.0):
        return Outcome(p * group.gain + a)

    axes = {"over": ("p", [1, 2]), "by": ("a", [0, 1])}
    run = run_sweep(model=scaled, **axes, users=1, trials=2, no_baselines=True)
    assert run.plot("sum_rate").get_xlabel() == "p"
    assert "a & p & Method" in run.latex("sum_rate")
