"""Random pairs of the extended problem, with each awkward value that the checks let through."""

import numpy as np

from problems import InnerProblem

# The gains' decades. The last reach the limit of 1e30 once they are multiplied by a power.
SCALES = {"ordinary": (-1, 3), "wide": (-6, 9), "extreme": (-20, 28)}


def awkward_pairs(count, scale, objective, mode="fd", relay="adaptive", seed=0):
    rng = np.random.default_rng([seed, *"".join((scale, objective, mode, relay)).encode()])

    def decades(low, high):
        return 10 ** rng.uniform(low, high, count)

    def mostly(usual, *others):
        """Each of `others` takes the place of 6% of the values."""
        for other in others:
            usual = np.where(rng.random(count) < 0.06, other, usual)
        return usual

    first, second, d2d, si = (mostly(decades(*SCALES[scale]), 0.0) for _ in range(4))
    strong = np.maximum(first, second)
    weak = mostly(np.minimum(first, second), strong, strong * (1 - decades(-15, -1)))
    strong = mostly(strong, np.minimum(first, second) * rng.random(count), 0.0)
    needs = [
        mostly(rng.uniform(0, 2, count), 0.0, 0.0, 1.0, decades(-12, 0), rng.uniform(0, 15, count))
        for _ in "sw"
    ]
    weights = [mostly(decades(-0.5, 0.5), 1.0, 1.0, decades(-3, 3), decades(-30, 30)) for _ in "sw"]
    return InnerProblem(
        *(
            strong,
            weak,
            d2d,
            si,
            mostly(decades(-1, 2), 1.0),
            mostly(decades(-1, 2), 1.0, 0.0),
            0.0,
            mode,
            relay,
        ),
        r_min_strong=needs[0],
        r_min_weak=needs[1],
        sic_residual=mostly(
            decades(-5, -0.5), 0.0, 0.0, 0.0, 1.0, rng.random(count), decades(-30, 0)
        ),
        objective=objective,
        **(
            {"weight_strong": weights[0], "weight_weak": weights[1]}
            if objective == "sum-rate"
            else {}
        ),
    )
