import numpy as np

from solvers.cell.loops.cuts import Cuts


def test_earlier_prices_bound_a_candidate_at_any_other():
    rng = np.random.default_rng(0)
    shares = rng.uniform(0.1, 0.9, (20, 7, 30))  # 30 points of each candidate, in 20 cells
    merits = rng.normal(size=shares.shape)

    def best_at(price):
        return (merits - price[:, None, None] * shares).max(axis=2)

    cuts = Cuts(np.empty((20, 0)), np.empty((20, 0, 7)), least=shares.min(axis=2))
    for price in rng.uniform(0, 10, (6, 20)):
        assert np.all(cuts.bound_at(price, shares.max(axis=2)) >= best_at(price) - 1e-12)
        cuts.add(price, best_at(price))
        np.testing.assert_allclose(cuts.bound_at(price, shares.max(axis=2)), best_at(price))
