"""Our pair as a smooth programme for SLSQP."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from problems import InnerProblem
from solvers.subchannel.numerical.pair.smooth import smooth_form

EXTENDED = {"sic_residual": 0.02, "r_min_strong": 1.5}
each_kind = pytest.mark.parametrize(
    "pair",
    [
        InnerProblem(150, 7, 3, 4, 1, 1, 0.3, **fields)
        for fields in (
            {},
            {**EXTENDED, "weight_weak": 2.5},
            {"objective": "max-min"},
            {**EXTENDED, "objective": "max-min"},
            {**EXTENDED, "objective": "min-power"},
        )
    ],
)


@each_kind
def test_slsqp_gradients_match_finite_differences(pair):
    smooth = smooth_form(pair)

    def evaluate(x):
        values, slopes = (
            np.empty(1 + smooth.constraints),
            np.empty((1 + smooth.constraints, len(x))),
        )
        smooth.evaluate(list(x), values, slopes, weight=1.0)
        return values, slopes

    x = np.array(smooth.start((0.6, 0.4)))
    np.testing.assert_allclose(
        evaluate(x)[1], approx_fprime(x, lambda x: evaluate(x)[0]), atol=1e-6
    )
