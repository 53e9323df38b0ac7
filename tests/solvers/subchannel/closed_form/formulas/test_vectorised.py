"""The bound by which most pairs are spared the search along the crossing."""

import numpy as np

from problems import InnerProblem
from solvers.evaluation.pairs import solution_from
from solvers.subchannel.closed_form.formulas import vectorised


def test_the_pairs_whose_crossing_is_passed_over_would_gain_nothing_on_it(monkeypatch):
    rng = np.random.default_rng(0)
    count = 20_000
    gains = 10 ** rng.uniform(-1, 5, (4, count))
    needs = rng.choice([0, 0.3, 1, 2], (2, count))
    pairs = InnerProblem(
        *gains,
        1,
        1,
        0,
        r_min_strong=needs[0],
        r_min_weak=needs[1],
        weight_weak=rng.choice([0.8, 1, 1.1, 2], count),
        sic_residual=10 ** rng.uniform(-5, -1, count),
    )
    asked = []
    relaying = vectorised._may_gain_by_relay
    monkeypatch.setattr(
        vectorised,
        "_may_gain_by_relay",
        lambda *given: asked.append((relaying(*given), given[2])) or asked[0][0],
    )
    found = solution_from(pairs, "fd", vectorised.propose(pairs))
    monkeypatch.setattr(vectorised, "_may_gain_by_relay", lambda pair, *_: np.arange(len(pair.S)))
    kept, free = asked[0]
    assert 0.2 < len(kept) / len(free) < 0.8
    np.testing.assert_allclose(
        found.value, solution_from(pairs, "fd", vectorised.propose(pairs)).value, rtol=1e-11
    )
